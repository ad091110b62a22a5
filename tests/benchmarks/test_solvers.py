import attrs
import numpy as np
import pytest

import asktell
from benchmarks import clock
from benchmarks.measure import Meter, RunOver, Task
from benchmarks.peers.workarounds import on_each_worker
from benchmarks.settings import Setting
from benchmarks.solvers import solve

TASK = Task(
    function=lambda x: 1 + np.abs(x).sum(),  # it never reaches the last target
    lower=np.full(2, -5.0),
    upper=np.full(2, 4.0),
    budget=400,
    optimum=0.0,
)


def run(solver, task=TASK, **terms):
    return solve(solver, Setting("", None, (), **terms), task, np.random.default_rng(0))


def test_run_times_have_the_stated_mean_and_spread():
    rng = np.random.default_rng(0)
    times = [clock.run_time(rng) for _ in range(20_000)]
    assert (np.mean(times), np.log(times).std()) == pytest.approx((1, 0.5), abs=0.01)


def test_hits_are_dated_by_the_clock_and_late_results_are_lost(monkeypatch):
    monkeypatch.setattr(clock, "run_time", lambda rng: 3.0)
    meter = run("de", workers=8)
    assert meter.evaluations == 8 * 16  # the seventeenth round would end at 51, and time ends at 50
    assert meter.hits[0] == 3 * 8


def test_waiting_for_a_batch_costs_evaluations():
    asynchronous = run("cmaes", workers=8).evaluations
    assert 360 < asynchronous <= 400
    assert run("cmaes", workers=8, in_step=True).evaluations < 0.8 * asynchronous


def test_independent_runs_share_the_time_and_the_first_to_hit_counts(monkeypatch):
    monkeypatch.setattr("benchmarks.peers.workarounds.run_time", lambda rng: 1.0)
    errors = iter([100, 100, 10, 500, 10, 10])
    meter = Meter(attrs.evolve(TASK, function=lambda x: next(errors), budget=6), workers=2)
    with pytest.raises(RunOver):
        on_each_worker(lambda own, rng: own(np.zeros(2)), meter, None)
    assert (meter.evaluations, meter.hits) == (6, [2] + [4] * 5)


def test_a_warm_start_adds_the_earlier_run_and_spends_the_rest(monkeypatch):
    added, add = [], asktell.Optimizer.add

    def spy(optimizer, x, values):
        add(optimizer, x, values)
        added.append((len(optimizer.history), optimizer.remaining))

    monkeypatch.setattr(asktell.Optimizer, "add", spy)
    assert run("de", added=20).evaluations == 400
    assert added == [(20, 380)]
