"""The kinds of problem for which there is a model of the whole run."""

import numpy as np
import pytest

import asktell
from asktell.strategies.results import Results
from asktell.strategies.surrogate.training import global_training_set


@pytest.mark.parametrize("n", [70, 150])
@pytest.mark.campaign
def test_a_few_variables_that_matter_among_many(n):
    def hidden(x):
        return (x[3] - 0.2) ** 2 + (x[41] - x[3] - 0.5) ** 2 + (x[n - 1] - 0.9) ** 2

    # So many random points reach about 0.02. One run in ten misses a variable, and gets a second.
    runs = (asktell.minimize(hidden, bounds=[(0, 1)] * n, budget=80, seed=seed) for seed in (1, 2))
    assert any(result.fun < 1e-3 for result in runs)


@pytest.mark.campaign
def test_a_chain_of_bars_is_fully_stressed():
    loads = np.geomspace(0.2, 20, 12)
    result = asktell.minimize(
        lambda areas: (areas.sum(), loads / areas - 1), bounds=[(0.1, 35)] * 12, budget=60, seed=0
    )
    assert result.maxcv == 0
    assert result.fun < 1.06 * loads.sum()


@pytest.mark.campaign
def test_many_choices():
    costs = np.random.default_rng(0).random((12, 4))
    bounds = {f"stage {index}": asktell.Choice([0, 1, 2, 3]) for index in range(12)}
    result = asktell.minimize(
        lambda p: costs[np.arange(12), list(p.values())].sum(), bounds=bounds, budget=70, seed=0
    )
    assert result.fun < costs.min(axis=1).sum() + 0.2
    assert len(np.unique(result.history.x, axis=0)) == 70


def test_workers_get_distinct_points_that_gain():
    optimizer = asktell.Optimizer([(0, 1)] * 120, budget=96, workers=16, seed=0)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, ((batch.x[:, :4] - 0.3) ** 2).sum(axis=1))
    assert len(np.unique(optimizer.history.x, axis=0)) == 96
    assert optimizer.result().fun < 0.02  # So many random points reach about 0.04.


@pytest.mark.campaign
def test_a_start_with_more_variables_than_evaluations():
    x0 = np.full(200, 0.5)
    result = asktell.minimize(lambda x: x[:100].sum(), x0, bounds=[(0, 1)] * 200, budget=40, seed=0)
    assert (result.history.x[0] == x0).all()
    assert result.fun < 40  # Forty steps along the axes would reach 49.98.


@pytest.mark.campaign
def test_most_points_succeed_beside_a_failing_region():
    failed = []
    for seed in range(3):
        result = asktell.minimize(
            lambda x: np.nan if x.sum() > 1.5 else ((x - 0.7) ** 2).sum(),
            bounds=[(0, 1)] * 3,
            budget=60,
            seed=seed,
        )
        assert result.fun < 0.12 + 3e-3
        failed += result.history.failed[10:].tolist()
    assert np.mean(failed) < 0.4


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.campaign_except(power=[1], seed=[0])
def test_two_limits_that_meet_are_an_equality(power, seed):
    target = np.array([0.3, 0.35, 0.4, 0.45, 0.5])
    nearest = target - 0.2 if power == 1 else target / np.linalg.norm(target)

    def simulate(x):
        total = (x**power).sum()
        return ((x - target) ** 2).sum(), [total - 1, 1 - total]

    result = asktell.minimize(simulate, bounds=[(0, 1)] * 5, budget=300, seed=seed)
    assert result.success
    assert result.fun == pytest.approx(((nearest - target) ** 2).sum(), rel=1e-6)


@pytest.mark.parametrize("penalty", [1e30, 1.7e308])
@pytest.mark.campaign
def test_a_huge_penalty_is_avoided(penalty):
    result = asktell.minimize(
        lambda x: penalty if x[0] < 0.2 else (1 - x[0]) ** 2 + 3 * (x[1] - 0.4) ** 2,
        bounds=[(0, 1)] * 3,
        budget=50,
        seed=0,
    )
    assert result.fun < 1e-3


def test_a_long_run_is_modelled_from_a_bounded_part_with_its_best_and_its_latest():
    values = np.random.default_rng(0).random(5000)
    part = global_training_set(Results.of(np.arange(5000.0)[:, None], values), 10)
    assert len(part) == 220
    assert {values.argmin(), 4999} <= set(part.x[:, 0])
    assert np.diff(part.x[:, 0]).max() < 100


def test_a_stored_run_in_many_variables_resumes_exactly(tmp_path):
    def run(store, count):
        optimizer = asktell.Optimizer([(0, 1)] * 110, budget=30, seed=0, store=store)
        for _ in range(count):
            x = (candidate := optimizer.ask()).x
            optimizer.tell(candidate, x @ x if x[1] < 0.8 else None, constraints=[0.5 - x[0]])
        return optimizer.history.x

    run(tmp_path / "broken.db", 13)
    assert (run(tmp_path / "broken.db", 4) == run(tmp_path / "whole.db", 17)).all()


def test_the_search_does_not_stay_on_a_plateau():
    def terraces(x):
        return float(np.floor(4 * np.abs(x - 0.3)).sum())

    result = asktell.minimize(terraces, bounds=[(0, 1)] * 3, method="surrogate", budget=45, seed=1)
    assert result.fun == 0
    assert (result.history.values == 0).sum() < 23  # Expected improvement alone puts 30 there.
