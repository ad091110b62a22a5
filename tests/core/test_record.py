"""What a run reports follows from its results, however they were grouped or kept."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import asktell
from asktell import Optimizer
from asktell.optimizer import engine_of

BOX = [(-1, 1)] * 2
TIMES = np.linspace(0, 5, 20)


def progress(optimizer):
    return engine_of(optimizer).run.record.progress.gained_at


@pytest.mark.parametrize("stored", [False, True])
def test_early_failures_are_retried_without_history(tmp_path, stored):
    path = tmp_path / "run.db" if stored else None
    runs = [
        Optimizer(BOX, "sga", budget=4000, seed=0, history=history, store=None if history else path)
        for history in (True, False)
    ]
    for optimizer in runs:
        optimizer.add([[0.5, 0.5]] * 3, [None, 9.0, None])
        while not optimizer.done:
            batch = optimizer.ask_batch()
            fails = (batch.ids < 100) & (batch.ids % 10 == 3)
            optimizer.tell(batch, np.where(fails, np.nan, (batch.x**2).sum(axis=1)))
    whole, bounded = runs[0], Optimizer.open(path) if stored else runs[1]
    for optimizer in (whole, bounded):
        optimizer.retry([13])
        optimizer.retry()
    retried = bounded.ask_batch()
    assert retried.ids.tolist() == list(range(3, 100, 10))
    assert np.array_equal(retried.x, whole.ask_batch().x)
    assert (bounded.result().nfail, progress(bounded)) == (0, progress(whole))


def test_progress_is_the_same_for_blocks_and_for_single_results():
    values = 1 + 1e-9 * np.array([5, 4.6, 3.9, 3.7, 3.6, 9, 9, 9])
    block, single = (Optimizer(BOX, "cmaes", options={"population": 8}, seed=0) for _ in range(2))
    block.tell(block.ask_batch(), values)
    for candidate, value in zip(single.ask_batch(), values, strict=True):
        single.tell(candidate, value)
    assert progress(block) == progress(single) == 3


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("masked", [False, True])
def test_a_missing_measurement_stops_a_fit_early_and_is_named(batched, masked):
    data = np.ma.array(2 * np.exp(-TIMES), mask=np.arange(20) == 7)

    def residuals(x):
        return x[..., :1] * np.exp(-x[..., 1:] * TIMES) - (data if masked else data.filled(np.nan))

    result = asktell.least_squares(
        residuals, bounds=[(0, 3)] * 2, budget=200, seed=0, batched=batched
    )
    assert result.reason is asktell.Reason.NO_FINITE_VALUE
    assert result.nfev < 20
    assert "residual 7 (of 20, counted from 0) is NaN or infinite" in result.message


def test_a_simulation_that_blows_up_at_varying_times_does_not_stop_a_fit():
    optimizer = Optimizer(BOX, residuals=True, budget=60, seed=0)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, np.where(np.arange(20) > candidate.id % 7, np.inf, 1.0))
    assert optimizer.result().nfev == 60


def test_a_success_lets_a_stopped_fit_go_on(tmp_path):
    optimizer = Optimizer(BOX, residuals=True, seed=0, store=tmp_path / "run.db")
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), [1.0, np.nan])
    optimizer = Optimizer.open(tmp_path / "run.db")
    assert optimizer.done
    optimizer.add([0, 0], [1.0, 2.0])
    assert not optimizer.done


@pytest.mark.parametrize("constraint", [None, NonlinearConstraint(lambda x: x @ x, 0, 1)])
@pytest.mark.campaign_except(constraint=[None])
def test_the_errors_of_a_fit_outlast_the_rows_that_are_dropped(monkeypatch, constraint):
    monkeypatch.setattr("asktell.core.log.RECENT", 8)
    data = 2 * np.exp(-TIMES) + 0.01 * np.sin(50 * TIMES)
    whole, bounded = (
        asktell.least_squares(
            lambda x: x[0] * np.exp(-x[1] * TIMES) - data,
            bounds=[(0, 3)] * 2,
            method="nelder-mead",
            budget=300,
            seed=0,
            history=history,
            constraints=constraint,
            keep_feasible=True,
        )
        for history in (True, False)
    )
    assert np.isfinite(whole.x_stderr).all()
    assert bounded.x_stderr == pytest.approx(whole.x_stderr, rel=0.01)
