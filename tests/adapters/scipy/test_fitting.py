import inspect

import numpy as np
import pytest
import scipy.optimize

import asktell
from asktell.adapters.scipy import least_squares

TIMES = np.linspace(0, 4, 30)
DATA = 3 * np.exp(-1.3 * TIMES) + 0.5 + 0.05 * np.random.default_rng(0).standard_normal(30)
DATA[[4, 17]] += [1, -2]
START = [2, 1, 0.2]


def residuals(x, times=TIMES, *, data=DATA):
    return x[0] * np.exp(-x[1] * times) + x[2] - data


def test_the_signature_is_scipys():
    theirs = list(inspect.signature(scipy.optimize.least_squares).parameters)
    assert list(inspect.signature(least_squares).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize("settings", [{}, {"method": "lm"}, {"method": "dogbox", "loss": "huber"}])
def test_scipys_names_go_to_scipy(settings):
    theirs = scipy.optimize.least_squares(residuals, START, **settings)
    assert least_squares(residuals, START, **settings).x.tolist() == theirs.x.tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        *({"loss": loss, "f_scale": 0.1} for loss in ("soft_l1", "huber", "cauchy", "arctan")),
        {"loss": lambda z: np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])},
        {"bounds": (0, [2.5, np.inf, 9])},
        {"bounds": scipy.optimize.Bounds([0, 0, -1], [9, 9, 0.2]), "x_scale": [1, 1, 0.1]},
        {"args": (2 * TIMES,), "kwargs": {"data": DATA + 1}},
    ],
)
def test_the_result_is_scipys(settings):
    theirs = scipy.optimize.least_squares(residuals, START, ftol=1e-14, xtol=1e-14, **settings)
    ours = least_squares(residuals, START, method="auto", **settings)
    assert theirs.keys() <= ours.keys()
    assert (ours.success, ours.status) == (True, 2)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
    for field in ("x", "fun", "jac", "grad", "optimality", "active_mask"):
        assert ours[field] == pytest.approx(theirs[field], rel=0.01, abs=5e-3), field


def test_max_nfev_counts_every_call():
    calls = []
    result = least_squares(
        lambda x: calls.append(x) or residuals(x), START, method="de", max_nfev=7
    )
    assert (len(calls), result.nfev, result.status, result.success) == (7, 7, 0, False)


def test_without_tolerances_it_looks_for_a_better_minimum():
    def wave(x):
        return np.sin(x[0] * TIMES) - np.sin(9 * TIMES)

    off = {"ftol": None, "xtol": None, "gtol": None, "max_nfev": 150}
    assert least_squares(wave, 1, bounds=(0, 12), method="auto").cost > 1
    result = least_squares(wave, 1, bounds=(0, 12), method="auto", **off)
    assert result.success
    assert result.x == pytest.approx([9])


def test_a_callback_sees_each_gain_and_may_stop():
    costs = []

    def callback(intermediate_result):
        costs.append(intermediate_result.cost)
        if len(costs) == 3:
            raise StopIteration

    result = least_squares(residuals, START, method="auto", callback=callback)
    assert (result.status, result.success, result.cost) == (-2, False, min(costs))


@pytest.mark.parametrize("workers", [2, map])
def test_workers_are_a_number_or_a_map(workers):
    result = least_squares(np.log, [3, 4], bounds=(0.1, 9), method="auto", workers=workers)
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "atuo"}, "Did you mean 'auto'"),
        ({"loss": "hubert"}, "Did you mean 'huber'"),
        ({"f_scale": 0}, "f_scale"),
        ({"bounds": [(0, 9)] * 3}, "lows, highs"),
        ({"bounds": (5, 9)}, "within its bounds"),
        ({"fun": lambda x: np.eye(2)}, "one dimension"),
        ({"fun": lambda x: x * np.nan, "max_nfev": 9}, "every evaluation failed"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        least_squares(**{"fun": residuals, "x0": START, "method": "auto"} | settings)


def test_other_kinds_of_variable_are_refused():
    with pytest.raises(TypeError, match=r"call asktell\.least_squares"):
        least_squares(lambda x: x, [1, 1], bounds=[asktell.Ordinal([1, 2])] * 2, method="auto")
