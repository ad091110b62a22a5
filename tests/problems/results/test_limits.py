from hypothesis import given
from hypothesis import strategies as st

from asktell.problems.results.limits import Limit, constraint_values, measured_values

LIMITS = [Limit("gain", 30.0, None), Limit("stress", None, 250.0), Limit("gap", 0.1, 0.3)]


def test_each_end_is_a_constraint_that_is_feasible_at_or_below_zero():
    assert constraint_values(LIMITS, [32, 251, 0.1]) == [-2, 1, 0, 0.1 - 0.3]


def test_measured_values_come_back_as_they_were_written():
    measured = [0.1, 0.007, 0.123456]
    assert measured_values(LIMITS, constraint_values(LIMITS, measured)) == measured


@given(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3))
def test_recovered_values_give_the_same_constraints(measured):
    constraints = constraint_values(LIMITS, measured)
    assert constraint_values(LIMITS, measured_values(LIMITS, constraints)) == constraints
