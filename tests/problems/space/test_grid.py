"""Steps and log scales."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell
from asktell import Integer, Optimizer, Real


def every_value(variable, method="de"):
    result = asktell.minimize(lambda p: p["a"], bounds={"a": variable}, method=method, seed=0)
    assert result.reason is asktell.Reason.EXHAUSTED
    return sorted(each.params["a"] for each in result.history)


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.75, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-0.3, 0.3, step=0.3), [-0.3, 0.0, 0.3]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(1e-30, 3e-30, step=1e-30), [1e-30, 2e-30, 3e-30]),
        (Real(0.1, 0.7, log=True, step=0.3), [0.1, 0.4, 0.7]),
        (Integer(1, 8, step=3), [1, 4, 7]),
        (Integer(1, 60, log=True), list(range(1, 61))),
        (Integer(2, 20, log=True, step=6), [2, 8, 14, 20]),
    ],
)
def test_each_value_comes_once_and_prints_as_written(variable, values):
    assert repr(every_value(variable)) == repr(values)


@given(st.integers(-999, 999), st.integers(1, 999), st.integers(-12, 6), st.integers(1, 10**6))
def test_any_decimal_on_a_grid_is_kept_to_the_bit(low, step, exponent, index):
    first, width, value = (
        float(Decimal(each).scaleb(exponent)) for each in (low, step, low + index * step)
    )
    optimizer = Optimizer([Real(first, value, step=width)], "de", x0=[first + index * width])
    assert optimizer.ask().x[0] == value


def test_a_log_scale_is_even_in_the_logarithm_and_reaches_its_bounds():
    x = Optimizer([Integer(1, 10**6, log=True)] * 2, "de", seed=0).ask_batch().x
    assert 100 < np.median(x) < 10_000
    bounds = [Real(1e-3, 1e6, log=True)] * 2
    result = asktell.minimize(
        lambda x: np.log(x[0] / x[1]), bounds=bounds, method="quasi-newton", budget=60, seed=0
    )
    assert result.x.tolist() == [1e-3, 1e6]


@pytest.mark.parametrize(
    ("variable", "x0", "words"),
    [
        (Real(0, 1, step=0), None, "step of variable 0 must be a finite number above 0"),
        (Real(0, 1, step=2), None, "wider than its range"),
        (Integer(0, 3, step=4), None, "wider than its range"),
        (Integer(0, 3, step=0.5), None, "step of variable 0 must be a whole number"),
        (Real(0, 1, step=1e-20), None, "too fine"),
        (Integer(0, 9, log=True), None, "above 0 on a log scale"),
        (Real(1, None, log=True), None, "open side on a log scale, so it needs an x0"),
        (Real(0, 1, scale=-1), None, "scale of variable 0"),
        (Real(0, 1, step=0.1), [0.25], "multiple of its step 0.1"),
    ],
)
def test_bad_input_is_named(variable, x0, words):
    with pytest.raises(ValueError, match=words):
        Optimizer([variable], x0=x0)


def test_lists_of_lows_and_highs_get_a_warning():
    with pytest.warns(UserWarning, match=r"Every variable is fixed.*zip\(lows, highs\)"):
        Optimizer(([0, 0], [1, 1]))
