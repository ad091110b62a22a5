import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import Choice, Integer, Real
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.encoding import Space

MIXED = Space(
    *read_bounds(
        {
            "fixed": (3, 3),
            "kind": Choice(["z", None, 2.5]),
            "rate": Real(1e-4, 0.2, log=True),
            "count": Integer(-2, 1),
        }
    )
)


def test_values_are_equally_likely():
    x = MIXED.decode(MIXED.box.uniform(np.random.default_rng(0), 24_000))
    assert np.bincount(x[:, 1].astype(int)) == pytest.approx([8000] * 3, rel=0.04)
    assert np.bincount(x[:, 3].astype(int) + 2) == pytest.approx([6000] * 4, rel=0.04)
    assert np.median(x[:, 2]) == pytest.approx((1e-4 * 0.2) ** 0.5, rel=0.1)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_any_point_of_the_box_decodes_inside_the_bounds_and_encodes_back(unit):
    x = MIXED.decode(MIXED.box.from_unit(np.array([unit])))
    assert (MIXED.read("x", MIXED.params(x[0])) == x).all()
    assert MIXED.decode(MIXED.encode(x)) == pytest.approx(x, rel=1e-14)


def test_integrality_makes_integers_of_the_whole_values_in_range():
    variables, *_ = read_bounds([(0.5, 3.9), (0, 1)], [True, False])
    assert variables == (Integer(1, 3), Real(0, 1))


def test_true_is_not_taken_for_one():
    space = Space(*read_bounds({"a": Choice([1, True])}))
    assert space.read("x", [{"a": True}, {"a": 1}]).tolist() == [[1], [0]]
