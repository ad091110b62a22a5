import math

import attrs
import numpy as np
import pytest

import asktell
from benchmarks import quality, records
from benchmarks.measure import Replications, Task, meter_for
from benchmarks.settings import SETTINGS
from benchmarks.solvers import solve
from benchmarks.tasks import laboratory, noise_kinds

HERE, THERE = np.array([0.2, 0.9]), np.array([0.7, 0.4])


def meter_of(function=lambda x: x[0], **terms):
    """A sample is its seed."""
    noise = Replications(lambda x, seed: seed, **terms)
    box = {"lower": np.zeros(2), "upper": np.ones(2)}
    return meter_for(Task(function=function, **box, budget=9, optimum=0.1, scale=2, noise=noise))


def test_a_replication_has_the_solvers_seed_or_else_a_fresh_one():
    meter = meter_of()
    assert [meter(HERE, 0), meter(THERE, 0)] == [0, 0]
    assert 10**9 < meter(HERE) < meter(HERE)


def test_the_deviation_allows_for_the_error_of_the_true_mean():
    meter = meter_of(check=lambda x: np.array([0.26, 0.34]))
    meter.recommend(HERE, estimate=0.4, stderr=0.03)
    meter.finish()
    assert (meter.error, meter.deviation) == pytest.approx((0.05, 2))


def test_a_recommended_point_that_fails_reaches_no_target():
    meter = meter_of(lambda x: math.nan)
    meter.recommend(HERE, estimate=0.3, stderr=0.03)
    meter.finish()
    assert (meter.error, meter.hits) == (math.inf, [])


def test_rounding_is_no_deviation_where_a_simulation_has_no_noise():
    meter = meter_of(check=lambda x: np.full(2, 0.2))
    meter.recommend(HERE, estimate=np.nextafter(0.2, 1), stderr=0.0)
    meter.finish()
    assert abs(meter.deviation) < 0.01


@pytest.mark.parametrize(("recommended", "volume"), [(None, 0.3 * 0.6), ([HERE], 0.8 * 0.1)])
def test_a_noisy_front_is_scored_on_the_true_values_of_its_points(recommended, volume):
    """The true values are the point itself, and the sample at THERE dominates the other."""
    noise = Replications(lambda x, seed: np.full(2, -x[0]))
    corners = {"lower": np.zeros(2), "upper": np.ones(2), "ideal": np.zeros(2), "nadir": np.ones(2)}
    meter = meter_for(Task(function=lambda x: x, **corners, budget=9, noise=noise))
    meter(HERE)
    meter(THERE)
    if recommended:
        meter.recommend(recommended)
    meter.finish()
    assert 1 - meter.error == pytest.approx(volume)


def samples(function, x, count=2000):
    task = noise_kinds.task(function, 11)
    return np.array([task.noise.sample(x, seed) for seed in range(count)]), task.function(x)


@pytest.mark.parametrize("kind", noise_kinds.KINDS)
def test_each_kind_of_noise_has_the_stated_mean(kind):
    values, mean = samples(f"{kind}/bowl", HERE)
    assert values.mean() == pytest.approx(mean, abs=3.5 * values.std() / math.sqrt(len(values)))


@pytest.mark.parametrize(
    ("kind", "correlation", "repeats"),
    [("offset", 1, True), ("slope", -0.89, True), ("half", 0.5, True), ("ignored", 0, False)],
)
def test_what_two_results_on_one_seed_have_in_common(kind, correlation, repeats):
    task = noise_kinds.task(f"{kind}/bowl", 11)
    pairs = [[task.noise.sample(x, seed) for x in (HERE, THERE)] for seed in range(400)]
    assert task.seeded
    assert np.corrcoef(np.transpose(pairs))[0, 1] == pytest.approx(correlation, abs=0.12)
    assert (task.noise.sample(HERE, 0) == pairs[0][0]) == repeats


@pytest.mark.parametrize("shape", noise_kinds.SHAPES)
def test_a_typical_point_has_an_error_of_one(shape):
    task = noise_kinds.task(f"counts/{shape}", 11)
    points = np.random.default_rng(0).random((4000, len(task.lower)))
    errors = [(task.function(x) - task.optimum) / task.scale for x in points]
    assert min(errors) > 0
    assert np.median(errors) == pytest.approx(1, abs=0.15)


def test_each_kind_is_reported(tmp_path, capsys):
    path = records.path_of(tmp_path, "noise-kinds", "auto")
    records.append(path, records.Run("normal/bowl", 11, 9, 0.0, (1,) * 31, 0.5))
    records.append(path, records.Run("binary/bowl", 11, 9, 1.0, (), 2.5))
    chosen = ["--functions", "normal/bowl,binary/bowl", "--instances", "11"]
    quality.main(["noise-kinds", *chosen, "--out", str(tmp_path)])
    lines = [line.split()[:3] for line in capsys.readouterr().out.splitlines()[1:]]
    assert lines == [["normal", "1.000", "100%"], ["binary", "0.000", "0%"]]


@pytest.mark.parametrize("name", laboratory.EXPERIMENTS)
def test_an_experiments_peak_can_be_reached_but_seldom_by_chance(name):
    experiment, task = laboratory.EXPERIMENTS[name], laboratory.task(400, name, 11)
    for value, setting in zip(experiment.best, experiment.settings.values(), strict=False):
        assert setting.low <= value <= setting.high
        if setting.step:
            assert math.remainder(value - setting.low, setting.step) == pytest.approx(0, abs=1e-9)
    assert task.function(np.array(experiment.best)) == pytest.approx(task.optimum)
    assert 0.02 <= experiment.noise / experiment.peak <= 0.05

    first_generation = {"options": {"population": 400}, "seed": 0}
    points = asktell.Optimizer(task.variables, "de", **first_generation).ask_batch().x
    shares = np.array([task.function(x) for x in points]) / task.optimum
    assert shares.max() <= 1
    assert np.mean(shares >= 1 - laboratory.NEAR_THE_BEST) < 0.03


@pytest.mark.campaign_for(name=["laboratory"])
@pytest.mark.parametrize("name", ["laboratory", "laboratory-undeclared"])
def test_experiments_come_in_batches_of_eight_and_only_declared_noise_has_an_estimate(
    name, monkeypatch
):
    sizes, tell = [], asktell.Optimizer.tell

    def spy(optimizer, batch, values):
        sizes.append(len(batch))
        tell(optimizer, batch, values)

    monkeypatch.setattr(asktell.Optimizer, "tell", spy)
    setting = SETTINGS[name]
    task = attrs.evolve(setting.task("reaction", 11), budget=24)
    meter = solve("auto", setting, task, np.random.default_rng(0))
    assert sizes == [8] * 3
    assert 0 <= meter.error < 1
    assert math.isfinite(meter.deviation) == setting.declared
