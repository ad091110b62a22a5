"""What the estimate makes of outliers, of told errors, of odd noise and of the start."""

import numpy as np
import pytest

import asktell
from asktell import Optimizer
from asktell.optimizer import engine_of

BOX = [(-2, 2)] * 2


def outliers_of(optimizer):
    return engine_of(optimizer).run.record.estimate().outliers


def peak(row, factor):
    """Four samples at each of five points, of which one is mistyped."""
    x = np.repeat([1.0, 3, 5, 7, 9], 4)
    values = np.repeat([10.0, 30, 50, 30, 10], 4) + np.random.default_rng(0).normal(size=20)
    values[row] *= factor
    optimizer = Optimizer([(0, 10)], noisy=True, maximize=True)
    optimizer.add(x[:, None], values)
    return optimizer


@pytest.mark.parametrize("row", [5, 9])
@pytest.mark.parametrize("factor", [10, 0.1, -1, 1e6])
def test_a_mistyped_replicate_does_not_move_the_answer(row, factor):
    optimizer = peak(row, factor)
    assert (optimizer.best.x[0], outliers_of(optimizer)) == (5, [-1 - row])
    assert optimizer.best.value == pytest.approx(50, abs=1.5)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_mistyped_result_without_replicates_does_not_move_the_answer(factor):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (50, 2))
    values = 20 + (x * x).sum(axis=1) + 0.3 * rng.normal(size=50)
    values[7] *= factor
    optimizer = Optimizer(BOX, noisy=True)
    optimizer.add(x, values)
    assert outliers_of(optimizer) == [-8]
    assert optimizer.best.value == pytest.approx(20, abs=0.6)


def test_an_outlier_that_a_replicate_confirms_is_believed():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (50, 2))
    optimizer = Optimizer(BOX, noisy=True)
    optimizer.add(x, (x * x).sum(axis=1) + 0.3 * rng.normal(size=50))
    optimizer.add([1.5, 1.5], -30.0)
    assert outliers_of(optimizer) == [-51]
    optimizer.add([1.5, 1.5], -30.4)
    assert (optimizer.best.x.tolist(), outliers_of(optimizer)) == ([1.5, 1.5], [])


@pytest.mark.parametrize("count", [40, 620])
@pytest.mark.campaign_for(count=[620])
def test_two_mistyped_results_do_not_hide_each_other(count):
    rng = np.random.default_rng(2)
    x = rng.uniform(-2, 2, (count, 2))
    values = 20 + 3 * (x * x).sum(axis=1) + 0.5 * rng.normal(size=count)
    values[rows := values.argsort()[[-2, -5]]] /= 10
    optimizer = Optimizer(BOX, noisy=True)
    optimizer.add(x, values)
    assert sorted(outliers_of(optimizer)) == sorted(-1 - rows)
    assert optimizer.best.value == pytest.approx(20, abs=1.5)


def test_any_method_repeats_an_outlier_that_would_be_the_best():
    def well(x):
        return 10 + 0.1 * x @ x - 10 * np.exp(-100 * (x - 0.5) @ (x - 0.5))

    rng, settings = np.random.default_rng(0), {"method": "cmaes", "budget": 60, "seed": 0}
    result = asktell.minimize(
        lambda x: well(x) + rng.normal(0, 0.2), [0.5] * 4, bounds=BOX * 2, noisy=True, **settings
    )
    assert well(result.x) < 1


@pytest.mark.parametrize("told", [0.0, 0.1])
def test_replicates_that_contradict_their_told_errors_widen_them(told):
    optimizer = Optimizer([(0, 10)], noisy=True)
    optimizer.add([[5.0], [5.0]], [1, 9], stderr=told)
    assert optimizer.best.value == 5
    assert optimizer.best.stderr > 2


def test_a_told_error_of_zero_among_others_is_not_taken_for_certainty():
    rng = np.random.default_rng(0)
    trials = rng.random((30, 10)) < 0.1
    optimizer = Optimizer(BOX, noisy=True)
    stderrs = trials.std(axis=1, ddof=1) / 10**0.5
    optimizer.add(rng.uniform(-2, 2, (30, 2)), trials.mean(axis=1), stderr=stderrs)
    assert (stderrs == 0).any()
    assert abs(optimizer.best.value - 0.1) < 2 * optimizer.best.stderr


@pytest.mark.parametrize("budget", [4, 8])
def test_a_very_short_run_does_not_overstate_its_precision(budget):
    rng, covered = np.random.default_rng(0), 0
    for seed in range(10):
        result = asktell.minimize(
            lambda x: x @ x + rng.normal(), bounds=BOX, noisy=True, budget=budget, seed=seed
        )
        covered += abs(result.fun - result.x @ result.x) < 2 * result.stderr
    assert covered >= 8


def test_clean_samples_have_no_outlier():
    assert outliers_of(peak(0, 1)) == []


@pytest.mark.parametrize("unit", [1e-120, 1e120, 1e300])
def test_the_estimate_does_not_depend_on_the_unit_of_the_values(unit):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.uniform(-2, 2, (12, 2)), 2, axis=0)
    values, found = 5 + (x * x).sum(axis=1) + 0.3 * rng.normal(size=24), []
    for factor in (1, unit):
        optimizer = Optimizer(BOX, noisy=True)
        optimizer.add(x, factor * values)
        best = optimizer.best
        found.append([*best.x, best.value / factor, best.stderr / factor])
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_a_precise_result_beats_a_lower_one_that_is_vague():
    x = np.linspace(-2, 2, 9)
    values, stderrs = x * x, np.full(9, 0.01)
    values[7], stderrs[7] = -3, 4
    optimizer = Optimizer([(-2, 2)], noisy=True)
    optimizer.add(x[:, None], values, stderr=stderrs)
    best = optimizer.best
    assert (best.x[0], best.value) == pytest.approx((0, 0), abs=0.02)
    assert 0.005 < best.stderr < 0.012


def test_results_with_and_without_a_stderr_give_a_front_one_row_a_point():
    optimizer = Optimizer([(0, 1)], noisy=True, objectives=2)
    optimizer.add([[0.0], [1.0]], [[0, 1], [1, 0]], stderr=[[0.1, 0.1]] * 2)
    optimizer.add([[0.0], [1.0]], [[-0.1, 1.1], [1.1, -0.1]])
    assert optimizer.front.x.tolist() == [[0], [1]]


@pytest.mark.parametrize(("slope", "moves"), [(0.0, False), (3.0, True)])
def test_the_start_is_left_only_for_a_point_that_is_shown_to_be_better(slope, moves):
    rng = np.random.default_rng(0)
    result = asktell.minimize(
        lambda x: slope * x[0] + rng.normal(), [0.5, 0.5], bounds=BOX, noisy=True, budget=40, seed=0
    )
    assert (result.x.tolist() != [0.5, 0.5]) == moves


@pytest.mark.campaign
def test_the_error_of_a_chance_is_honest():
    def chance(x):
        return 0.15 + 0.49 * (x[0] - 0.2) ** 2

    covered = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        result = asktell.minimize(
            lambda x, rng=rng: float(rng.random() < chance(x)),
            bounds=[(-1, 1)],
            noisy=True,
            budget=100,
            seed=seed,
        )
        covered += abs(result.fun - chance(result.x)) < 2 * result.stderr < 0.5
    assert covered >= 0.85 * 30


@pytest.mark.campaign
def test_a_noisy_constraint_has_an_honest_error_and_is_likely_met():
    met = covered = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = asktell.minimize(
            lambda x, rng=rng: (x @ x + rng.normal(0, 0.3), [1 - x[0] + rng.normal(0, 0.3)]),
            bounds=BOX,
            noisy=True,
            budget=80,
            seed=seed,
        )
        met += 1 <= result.x[0] < 1.4
        covered += abs(result.constraints[0] - (1 - result.x[0])) < 2 * result.constraint_stderr[0]
    assert min(met, covered) >= 8
