import numpy as np
import pytest

from benchmarks.measure import Meter
from benchmarks.tasks import bbob, fits, fronts


@pytest.mark.parametrize("instance", range(1, 4))
def test_failures_lie_beyond_the_optimum_and_at_one_point_in_ten_elsewhere(instance):
    function = bbob.failing(5, 100, "1", instance).function
    best = np.asarray(bbob.problem_of(5, "1", instance).optimum.x)
    directions = np.random.default_rng(0).standard_normal((1000, 5))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def failed(points):
        return np.isnan([function(x) for x in points])

    assert failed(best + 0.049 * directions).mean() == pytest.approx(0.1, abs=0.03)
    assert failed(0.01 * directions).mean() == pytest.approx(0.1, abs=0.03)
    assert failed(best + 3 * directions).mean() == pytest.approx(0.55, abs=0.05)
    assert (failed(directions) == failed(directions)).all()


@pytest.mark.parametrize("make", [bbob.added_noise, bbob.relative_noise])
def test_the_stated_mean_is_that_of_the_samples(make):
    noise = make(5, 100, "1", 1).noise
    samples = [noise.sample(10.0) for _ in range(20_000)]
    assert (np.mean(samples), np.std(samples)) == pytest.approx((noise.mean(10.0), 1), abs=0.025)


def test_the_optima_of_a_pair_are_the_corners_of_its_front():
    assert len(fronts.PAIRS) == 55
    task = fronts.pair(5, 100, "8+8", 3)
    corners = [task.function(bbob.problem_of(5, "8", instance).optimum.x) for instance in (6, 7)]
    assert task.normalised(np.array(corners)) == pytest.approx(1 - np.eye(2))


def test_the_start_of_each_fit_reaches_just_the_first_target():
    pytest.importorskip("optimagic")
    assert len(set(fits.FUNCTIONS)) == 53
    for name in fits.FUNCTIONS:
        for task in fits.residuals(5, name, 1), fits.scalar(5, np.inf, name, 1):
            meter = Meter(task)
            meter(task.x0)
            assert meter.hits == [1], name
