"""Long choices and very many variables cost linear time and memory, or are refused at once."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint

from asktell import Choice, Integer, Optimizer

N = 6000
MANY = [(0, 1)] * N
SUM = np.ones((1, N))


@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: [v], lambda v: {"key": v}])
def test_a_choice_does_not_compare_each_value_with_every_other(wrap):
    comparisons = []

    class Counted(int):
        __hash__ = int.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return int(self) == int(other)

    values = [wrap(Counted(each)) for each in range(500)]
    optimizer = Optimizer({"c": Choice(values)}, "de")
    optimizer.add([{"c": wrap(Counted(each))} for each in range(50)], np.zeros(50))
    assert optimizer.history.x[:, 0].tolist() == list(range(50))
    assert len(comparisons) < 10 * len(values)


@pytest.mark.parametrize(
    "values",
    [[1, 1.0], [[1], np.array([1.0])], [{"a": [1], "b": 2}, {"b": 2, "a": [1]}], [{1}, {1}]],
)
def test_equal_values_of_any_kind_are_still_found(values):
    with pytest.raises(ValueError, match="more than once"):
        Optimizer([Choice(values)])


@pytest.mark.parametrize("variable", [(0, 1), Integer(0, 3)])
@pytest.mark.campaign_except(variable=[(0, 1)])
def test_a_linear_equality_needs_no_square_array(variable):
    tracemalloc.start()
    try:
        optimizer = Optimizer([variable] * N, "cmaes", constraints=LinearConstraint(SUM, 9, 9))
        optimizer.tell(optimizer.ask(), 0)
        assert tracemalloc.get_traced_memory()[1] < N * N  # an eighth of one such array
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (LinearConstraint(SUM, 0, 9, keep_feasible=True), "at most 2,000 variables"),
        (LinearConstraint(scipy.sparse.eye(N), 0, 1), "at most 25,000,000 entries"),
        (Bounds(0, 1), "at most 25,000,000 entries"),
    ],
)
def test_a_constraint_that_needs_one_names_its_limit(constraint, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(MANY, constraints=constraint)


@pytest.mark.parametrize(
    "method", ["quasi-newton", "nelder-mead", "scga", "rcgaqs", "cga", "ganm", "rfganm", "rfnm"]
)
def test_a_method_that_needs_one_names_its_limit(method):
    with pytest.raises(ValueError, match=f"'{method}' takes at most 5,000 variables"):
        Optimizer(MANY, method)
