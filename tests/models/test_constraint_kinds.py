import numpy as np
import pytest

from asktell.models.constraint_kinds import equality_pairs, flat_where_met

H, OTHER = np.random.default_rng(0).normal(size=(2, 12))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("tolerance", [0, 1e-6])
def test_two_limits_that_meet_are_an_equality_in_any_units(scale, tolerance):
    columns = np.column_stack([H - tolerance, OTHER, -H - tolerance, -H - tolerance])
    assert equality_pairs(scale * columns).tolist() == [[0, 2]]


@pytest.mark.parametrize("gap", [0.5, -0.5])
def test_limits_that_are_apart_or_that_cross_are_not(gap):
    assert not len(equality_pairs(np.column_stack([H - gap, -H - gap, 0 * H, 0 * H])))


def test_a_flag_is_binary():
    assert flat_where_met(np.column_stack([H > 0, H, 0 * H])).tolist() == [True, False, False]
