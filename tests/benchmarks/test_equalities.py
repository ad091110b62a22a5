import attrs
import numpy as np
import pytest

from benchmarks.measure import Meter
from benchmarks.settings import SETTINGS
from benchmarks.solvers import solve
from benchmarks.tasks import equalities


@pytest.mark.parametrize(("h", "met"), [(9e-5, True), (-9e-5, True), (2e-4, False), (-2e-4, False)])
def test_an_equality_is_met_within_its_tolerance_on_both_sides(h, met):
    meter = Meter(equalities.smooth(30, "g11", 1))
    meter(np.array([0.5, 0.25 + h]))
    assert np.isfinite(meter.error) == met


@pytest.mark.parametrize("name", equalities.OPTIMA)
def test_slsqp_with_true_equalities_reaches_the_stated_optimum(name):
    if name not in equalities._WRITTEN_OUT:
        pytest.importorskip("pymoo")
    task = attrs.evolve(equalities.smooth(30, name, 1), budget=20_000)
    meter = solve("slsqp", SETTINGS["equalities"], task, np.random.default_rng(0))
    assert -2e-3 < meter.error <= 1e-8  # the tolerance admits values a little under the optimum
