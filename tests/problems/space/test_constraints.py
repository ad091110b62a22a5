import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Real

X = np.array([1.0, 2.0])


def read(given, high=3.0):
    space = Space([Real(0.0, high)] * 2)
    (constraint,) = read_constraints(given, space, space.box)
    return constraint


def values(given):
    return read(given).values(X)


def test_each_finite_limit_gives_one_value():
    assert list(values(NonlinearConstraint(lambda x: x, [0, -np.inf], [4, 1.5]))) == [-1, -3, 0.5]


@pytest.mark.parametrize(
    ("given", "high", "tolerance"),
    [
        ({"type": "eq", "fun": lambda x: x.sum() - 3}, 3, 1e-6),
        ({"type": "eq", "fun": lambda x: x.sum() - 1e-7}, 1e-7, 1e-13),
        ({"type": "eq", "fun": lambda x: 1e-9 * (x[0] - x[1])}, 3, 1e-15),
        (LinearConstraint([1, 1], 1e-7, 1e-7), 3, 1e-13),
        (LinearConstraint([1, -1], 0.1 + 0.2 - 0.3, 0.1 + 0.2 - 0.3), 3, 1e-6),
        (LinearConstraint([1, 1], 1e12, 1e12), 1e12, 30),
        (NonlinearConstraint(lambda x: x @ x, 1, 1), 1e9, 1e-6),
    ],
)
def test_an_equality_holds_relative_to_its_scale(given, high, tolerance):
    slack = read(given, high).sides(X * high / 3)[1]
    assert ((tolerance / 10 < slack) & (slack < tolerance * 3)).all()


def test_an_equality_of_a_usual_scale_costs_no_further_call():
    calls = []
    constraint = read({"type": "eq", "fun": lambda x: calls.append(1) or x[0]})
    met = [constraint.values(np.array([miss, 0])).max() <= 0 for miss in (1, 9e-7, 2e-6)]
    assert (met, len(calls)) == ([False, True, False], 3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"type": "less", "fun": sum}, "'eq' or 'ineq'"),
        ({"type": "eq"}, "fun of constraints"),
        (sum, "LinearConstraint, NonlinearConstraint or dict"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "columns of constraints"),
        (NonlinearConstraint(sum, 1, 0), "limits of constraints"),
        (LinearConstraint([[1, np.nan]], 0, 1), "matrix of constraints"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "3 numbers"),
        (NonlinearConstraint(str, 0, 1), "real numbers"),
    ],
)
def test_a_bad_constraint_is_named(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        values(given)
