"""Odd but legitimate input, and mistakes that are easy to make."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from asktell import Choice, Finished, Optimizer, Reason, minimize

BOX = [(-1, 2)] * 2


def sphere(x):
    return float(x @ x)


@pytest.mark.parametrize(
    ("value", "constraints", "verdict"),
    [(None, None, Reason.NO_FINITE_VALUE), (1.0, [3.0], Reason.INFEASIBLE)],
)
def test_a_run_has_not_failed_while_results_are_out(value, constraints, verdict):
    optimizer = Optimizer(BOX, budget=2)
    for candidate in optimizer.ask_batch(2):
        assert optimizer.result().reason is Reason.RUNNING
        with pytest.raises(Finished, match=r"\(budget\)"):
            optimizer.ask()
        optimizer.tell(candidate, value, constraints=constraints)
    assert optimizer.result().reason is verdict


def test_parts_of_a_batch_and_of_the_history():
    optimizer = Optimizer({"a": (0, 1)}, "hsiga", seed=0)
    batch = optimizer.ask_batch(5)
    optimizer.tell(batch[:2], [None, 7.0])
    optimizer.release(batch[batch.ids > 2])
    assert [each.id for each in optimizer.pending] == [2]
    assert [each.params for each in batch[np.array([4])]] == [{"a": batch.x[4, 0]}]
    history = optimizer.history
    assert [(each.id, each.value) for each in history[~history.failed]] == [(1, 7.0)]


def test_a_set_may_hold_ids_but_not_values():
    optimizer = Optimizer(BOX, "hsiga")
    batch = optimizer.ask_batch(2)
    with pytest.raises(ValueError, match="the number of values must be 2"):
        optimizer.tell(batch, {2.0, 1.0})
    with pytest.raises(TypeError, match="what must be"):
        optimizer.tell(b"\0", 1.0)
    assert not optimizer.history
    optimizer.release({0, 1})
    assert not optimizer.pending


def test_a_value_told_with_its_constraints_in_a_tuple_is_shown_the_keyword():
    optimizer = Optimizer(BOX)
    with pytest.raises(ValueError, match=r"constraints=\[g1"):
        optimizer.tell(optimizer.ask(), (1.0, [2.0]))


@pytest.mark.parametrize("x", [[Fraction(1, 2), 1], np.array([0.5, 1, "note"], object)[:2]])
def test_a_point_may_be_any_real_numbers(x):
    optimizer = Optimizer(BOX, x0=x)
    assert optimizer.ask().x.tolist() == [0.5, 1]
    optimizer.add(x, 3)
    assert optimizer.best.x.tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 10**400)]}, "upper bound of variable 0"),
        ({"bounds": [np.array(1.0)]}, "bounds of variable 0"),
        ({"bounds": np.array(1.0)}, "bounds must be"),
        ({"bounds": {(0, 1), (2, 3)}}, "bounds must be"),
        ({"integrality": [[1], [0, 1]]}, "integrality must be"),
        ({"x0": [0, 10**400]}, "x0 must be"),
        ({"x0": np.array([0, "1"], object)}, "x0 must be"),
        ({"constraints": {"type": "eq", "fun": sphere, "args": 1}}, r"args of constraints\[0\]"),
        ({"constraints": {"type": "eq", "fun": lambda x: [x, 1]}}, r"value of constraints\[0\]"),
        ({"constraints": NonlinearConstraint(sphere, [0, 0], [1, 1, 1])}, "limits of constraints"),
        ({"constraints": NonlinearConstraint(sphere, 0, None)}, "infinity for no limit"),
    ],
)
def test_a_mistake_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(sphere, **{"bounds": BOX, **keywords})


def test_one_nan_fails_a_constraint_of_several_values():
    limit = NonlinearConstraint(lambda x: np.nan if x[0] < 0 else x, [0, 0], [1, 1])
    result = minimize(sphere, [-1, 0], bounds=BOX, constraints=limit, budget=40, seed=0)
    assert (result.success, result.nfev) == (True, 40)
    assert result.nfail > 0


def test_an_objective_may_change_the_lists_and_dicts_that_it_is_given():
    nets = [{"layers": [8, 4]}, {"layers": [16, 2]}]
    bounds = {"net": Choice(nets), "rate": (0, 1)}
    result = minimize(lambda p: p["net"]["layers"].pop(), bounds=bounds, budget=40, seed=0)
    assert nets == [{"layers": [8, 4]}, {"layers": [16, 2]}]
    assert (result.fun, result.params["net"]) == (2, nets[1])
