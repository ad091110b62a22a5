from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.strategies.papers.rcgaqs.digits import digit_mutation


def mutated(x, decimals, rate):
    return digit_mutation(np.random.default_rng(0), np.array(x, float), decimals, rate)


@pytest.mark.parametrize(
    ("number", "decimals", "result"),
    [(12.345, 3, 87.654), (-0.3, 1, -9.6), (100, 0, 899), (5.4321, 2, 4.5621), (0, 2, 9.99)],
)
def test_a_full_mask_turns_each_digit_into_nine_less_it(number, decimals, result):
    assert mutated([[number]], decimals, 1) == pytest.approx(result, rel=1e-14)


@given(st.integers(-(10**8), 10**8))
def test_it_agrees_with_the_mutation_of_the_written_number(thousandths):
    written = f"{Decimal(thousandths) / 1000:.3f}"
    opposite = written.translate(str.maketrans("0123456789", "9876543210"))
    # A last digit that stays keeps the float from lying just below the written number.
    assert mutated([[float(written + "5")]], 3, 1) == pytest.approx(float(opposite + "5"), abs=1e-9)


def test_each_digit_mutates_by_itself_at_the_rate():
    x = np.tile([11.15, -1.15], (3000, 1))
    result = mutated(x, 1, 0.2)
    assert (x == x[0]).all()
    for column, length in zip(np.abs(result).T, [3, 2], strict=True):
        eights = np.array([[d == "8" for d in f"{100 * each:.0f}"] for each in column])
        assert eights.mean(axis=0) == pytest.approx([0.2] * length + [0], abs=0.025)
        assert (eights[:, 0] & eights[:, 1]).mean() == pytest.approx(0.04, abs=0.015)


def test_an_empty_mask_changes_nothing():
    assert mutated([[0.1, -1e300]], 15, 0).tolist() == [[0.1, -1e300]]
    assert mutated(np.empty((0, 3)), 15, 0.5).shape == (0, 3)


def test_extreme_sizes_stay_finite():
    assert np.isfinite(mutated([[1e300, 1e-300]], 100, 0.5)).all()
