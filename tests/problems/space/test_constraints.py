import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell.problems.space.constraints import read_constraints

X = np.array([1.0, 2.0])


def values(given):
    (constraint,) = read_constraints(given, 2)
    return constraint.values(X, X.copy())


def test_each_finite_limit_gives_one_value():
    assert list(values(NonlinearConstraint(lambda x: x, [0, -np.inf], [4, 1.5]))) == [-1, -3, 0.5]


@pytest.mark.parametrize(("miss", "met"), [(9e-7, True), (-9e-7, True), (2e-6, False)])
def test_an_equality_has_its_stated_tolerance(miss, met):
    assert (values({"type": "eq", "fun": lambda x: miss}).max() <= 0) == met


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"type": "less", "fun": sum}, "'eq' or 'ineq'"),
        ({"type": "eq"}, "fun of constraints"),
        (sum, "LinearConstraint, NonlinearConstraint or dict"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "columns of constraints"),
        (NonlinearConstraint(sum, 1, 0), "limits of constraints"),
        (NonlinearConstraint(sum, 0, 1, keep_feasible=True), "keep_feasible"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "3 numbers"),
        (NonlinearConstraint(str, 0, 1), "real numbers"),
    ],
)
def test_a_bad_constraint_is_named(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        values(given)
