"""The recommendation of a noisy run, and its standard error."""

import numpy as np
import pytest

import asktell
from asktell import Integer, Optimizer, Reason
from asktell.optimizer import engine_of
from asktell.study.runs import read_run

BOX = [(-5, 5)] * 2


def bowl(seed, sd=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: x @ x + sd * rng.normal()


def test_added_replicates_all_count():
    optimizer = Optimizer({"k": Integer(0, 1)}, noisy=True)
    steady = 1 + np.tile([-0.5, 0.5], 50)
    optimizer.add([[0]] * 100, steady)
    optimizer.add([[1]] * 4, [-3, 4, 5, 6])
    best = optimizer.best
    assert (best.params, best.value) == ({"k": 0}, pytest.approx(1))
    assert best.stderr == pytest.approx(steady.std() / 10, rel=0.2)
    assert not optimizer.done


@pytest.mark.campaign
def test_the_luckiest_of_equal_points_is_not_believed():
    covered = 0
    for seed in range(20):
        optimizer = Optimizer([Integer(0, 29)], noisy=True)
        x = np.repeat(np.arange(30), 5)[:, None]
        optimizer.add(x, np.random.default_rng(seed).normal(size=150))
        covered += abs(optimizer.best.value) < 2 * optimizer.best.stderr < 1
    assert covered >= 17


@pytest.mark.parametrize("method", ["cmaes", "nelder-mead", "hsiga"])
def test_any_method_gets_an_honest_estimate(method):
    result = asktell.minimize(bowl(0), bounds=BOX, method=method, budget=120, seed=0, noisy=True)
    assert result.history.values.min() < min(result.fun, 0)
    assert abs(result.fun - result.x @ result.x) < 2 * result.stderr < 1.2
    assert result.nfev == 120


def test_constraints_are_judged_by_their_means_and_the_sign_is_the_users():
    optimizer = Optimizer([Integer(0, 1)], noisy=True, maximize=True)
    swings = np.tile([-1.0, 1.0], 20)
    optimizer.add([[0]] * 40, 9 + swings, constraints=(0.5 + swings)[:, None])
    optimizer.add([[1]] * 40, 5 + swings, constraints=(-0.5 + swings)[:, None])
    result = optimizer.result()
    assert (result.x[0], result.fun, result.constraints[0]) == pytest.approx((1, 5, -0.5))


@pytest.mark.campaign
def test_a_lucky_sample_meets_no_target():
    settings = {"bounds": BOX, "method": "cmaes", "budget": 100, "seed": 0, "noisy": True}
    unmet = asktell.minimize(bowl(1), target=-0.7, **settings)
    assert unmet.reason is Reason.BUDGET
    assert unmet.history.values.min() < -0.7
    met = asktell.minimize(bowl(1), target=2, **settings)
    assert met.reason is Reason.TARGET
    assert met.x @ met.x < 2


def test_patience_goes_by_the_estimate():
    result = asktell.minimize(bowl(2), bounds=BOX, method="cmaes", seed=0, noisy=True, patience=50)
    assert result.reason is Reason.STALLED
    assert result.nfev < 300
    assert result.x @ result.x < 1


def test_the_record_alone_gives_the_same_recommendation(tmp_path):
    path = tmp_path / "run.db"
    result = asktell.minimize(
        bowl(3), bounds=BOX, method="de", budget=60, seed=0, noisy=True, store=path
    )
    for best in (read_run(path).optimizer.best, Optimizer.open(path).best):
        assert (*best.x, best.value, best.stderr) == (*result.x, result.fun, result.stderr)
    with pytest.raises(ValueError, match="noisy is true in the file"):
        Optimizer(BOX, "de", store=path)


@pytest.mark.campaign
def test_an_early_best_outlasts_a_long_run_in_bounded_memory():
    rng = np.random.default_rng(0)
    optimizer = Optimizer(BOX, noisy=True, history=False)
    for x in (0.2 * rng.normal(size=(50, 2)), rng.uniform(2, 5, (2500, 2))):
        optimizer.add(x, (x * x).sum(axis=1) + rng.normal(size=len(x)))
    assert np.abs(optimizer.best.x).max() < 1
    assert len(engine_of(optimizer).run.record.estimator.samples) <= 1000


def test_a_fit_cannot_be_noisy():
    with pytest.raises(ValueError, match="noisy=True"):
        Optimizer(BOX, noisy=True, residuals=True)
