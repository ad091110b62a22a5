import numpy as np
import pytest

from asktell.strategies.results import Results
from asktell.strategies.surrogate.allocation import Allocation


def result(value):
    return Results.of(np.zeros((1, 1)), np.array([float(value)]))


def global_turns(allocation):
    return sum(allocation.take_turn() for _ in range(100))


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_model_that_predicts_better_gets_most_turns_but_never_all(unit):
    allocation = Allocation()
    for _ in range(10):
        allocation.add_predictions(unit * np.array([[1.001], [1.1]]), np.array([unit]))
    assert 0 < global_turns(allocation) < 10
    for _ in range(20):
        allocation.add_predictions(unit * np.array([[1.1], [1.001]]), np.array([unit]))
    assert 70 < global_turns(allocation) < 100


@pytest.mark.parametrize("global_gains", [True, False])
def test_of_two_that_predict_alike_the_one_that_gains_gets_most_turns(global_gains):
    allocation = Allocation()
    for best in range(20, 0, -1):
        allocation.add_result(global_gains, result(best - 1), result(best))
        allocation.add_result(not global_gains, result(best), result(best - 1))
    assert (global_turns(allocation) > 50) == global_gains
