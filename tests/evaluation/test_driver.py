"""The driver, on threads whose order of finishing the tests control."""

import dataclasses
import itertools
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import asktell
from asktell import Optimizer, Reason, minimize
from asktell.evaluation.driver import ATTEMPTS, drive
from asktell.evaluation.evaluated import Evaluated

BOX = [(-1, 1)] * 3
PATIENCE = 60  # seconds; it is only reached when a test fails


def sphere(x):
    return (x**2).sum(axis=-1)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


def done(value):
    future = Future()
    if isinstance(value, BaseException):
        future.set_exception(value)
    else:
        future.set_result(Evaluated(value))
    return future


@pytest.mark.parametrize("method", sorted(set(asktell.methods()) - {"auto", "surrogate"}))
@pytest.mark.campaign_except(method=["cmaes", "hsiga", "nelder-mead"])
def test_in_step_the_run_is_the_same_for_any_workers(threads, method):
    def run(**keywords):
        points = []

        def jittery(x):
            time.sleep(1e-4 * (hash(x.tobytes()) % 2))
            points.extend(np.atleast_2d(x).tolist())
            return sphere(x)

        result = minimize(jittery, bounds=BOX, method=method, budget=150, seed=0, **keywords)
        return sorted(points), result.x.tolist(), result.nit, result.nfev

    assert run() == run(workers=threads) == run(workers=threads, batched=True)


def test_a_batched_step_is_shared_among_the_workers(threads):
    sizes = []
    fun = lambda x: (sizes.append(len(x)), sphere(x))[1]  # noqa: E731
    minimize(fun, bounds=BOX, method="hsiga", budget=60, workers=threads, batched=True)
    assert sizes == [15] * 4


@pytest.mark.parametrize("batched", [False, True])
def test_asynchronous_workers_go_on_past_a_straggler(threads, batched):
    calls, others_done = itertools.count(), threading.Event()

    def first_is_slow(x):
        call = next(calls)
        if call == 60:
            others_done.set()
        if call == 0:
            assert others_done.wait(PATIENCE)
        return sphere(x)

    keywords = {"workers": threads, "asynchronous": True, "batched": batched}
    assert (
        minimize(first_is_slow, None, (), "nelder-mead", bounds=BOX, budget=99, **keywords).nfev
        == 99
    )


def test_an_executors_size_reaches_the_strategy(threads):
    class Curious(asktell.Strategy):
        def ask(self):
            return self.box.uniform(self.rng, self.setup.workers)

        def tell(self, results):
            pass

    together = threading.Barrier(4, timeout=PATIENCE)
    result = minimize(
        lambda x: together.wait(), None, (), Curious, bounds=BOX, budget=12, workers=threads
    )
    assert result.nit == 3


@pytest.mark.parametrize(
    ("keywords", "reason"), [({"target": 9}, Reason.TARGET), ({"max_time": 1e-9}, Reason.MAX_TIME)]
)
def test_a_stop_starts_nothing_and_keeps_what_was_running(threads, keywords, reason):
    calls = itertools.count()

    def staggered(x):
        time.sleep(0.02 * next(calls))
        return sphere(x)

    result = minimize(staggered, bounds=BOX, method="hsiga", workers=threads, **keywords)
    assert (result.reason, result.nfev, next(calls)) == (reason, 4, 4)


@pytest.mark.parametrize("trouble", [ZeroDivisionError(), KeyboardInterrupt(), "no number"])
@pytest.mark.parametrize("stored", [False, True])
def test_an_exception_keeps_what_has_finished_and_releases_the_rest(tmp_path, trouble, stored):
    futures = [done(1.0), done(trouble), done(2.0), Future()]
    optimizer = Optimizer(BOX, "hsiga", budget=9, store=tmp_path / "run.db" if stored else None)
    with pytest.raises(TypeError if isinstance(trouble, str) else type(trouble)):
        drive(optimizer, lambda candidate: futures[candidate.id], 4)
    assert optimizer.history.ids.tolist() == [0, 2]
    assert (optimizer.pending, optimizer.remaining, futures[3].cancelled()) == ([], 7, True)


@pytest.mark.parametrize("parallel", [False, True])
def test_a_frozen_exception_carries_the_run_too(tmp_path, threads, parallel):
    @dataclasses.dataclass(frozen=True)
    class Diverged(Exception):
        step: int

    def diverges(x):
        raise Diverged(3)

    workers = threads if parallel else 1
    with pytest.raises(Diverged) as caught:
        minimize(diverges, bounds=BOX, budget=9, workers=workers, store=tmp_path / "run.db")
    assert caught.value.optimizer.remaining == 9


def test_ctrl_c_is_raised_at_once(threads):
    calls, ended = itertools.count(), threading.Event()

    def hangs_after_six(x):
        if (call := next(calls)) == 9:  # by now every thread hangs
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return sphere(x) if call < 6 else ended.wait(PATIENCE)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            minimize(hangs_after_six, bounds=BOX, method="hsiga", workers=threads)
    finally:
        ended.set()
        signal.signal(signal.SIGINT, before)
    assert (len(caught.value.optimizer.history), caught.value.optimizer.pending) == (6, [])


def test_a_dead_workers_job_is_tried_a_bounded_number_of_times():
    started = []

    def submit(candidate):
        started.append(candidate.id)
        dies = candidate.id == 0 or (candidate.id == 1 and started.count(1) == 1)
        return done(BrokenExecutor() if dies else 1.0)

    optimizer = Optimizer(BOX, "hsiga", budget=3)
    drive(optimizer, submit, 2)
    assert np.bincount(started).tolist() == [ATTEMPTS, 2, 1]
    assert optimizer.history.ids[optimizer.history.failed].tolist() == [0]


@pytest.mark.parametrize("where", ["fun", "constraint"])
@pytest.mark.parametrize("parallel", [False, True])
def test_the_user_chooses_what_an_exception_means(threads, where, parallel):
    def fragile(x):
        if x[0] < 0:
            raise ArithmeticError("diverged")
        return sphere(x)

    keywords = {"bounds": BOX, "method": "hsiga", "budget": 60, "seed": 0}
    keywords |= {"fun": fragile, "workers": threads if parallel else 1}
    if where == "constraint":
        keywords |= {"fun": sphere, "constraints": {"type": "ineq", "fun": fragile}}
    with pytest.raises(ArithmeticError, match="diverged"):
        minimize(**keywords)
    result = minimize(on_error="fail", **keywords)
    assert (result.nfev, result.success) == (60, True)
    assert 10 < result.nfail < 50


def test_a_batched_call_that_raises_fails_all_its_points():
    result = minimize(lambda x: 1 / 0, bounds=BOX, budget=70, batched=True, on_error="fail")
    assert (result.nfail, result.reason) == (70, Reason.NO_FINITE_VALUE)


def test_a_value_that_is_no_number_is_a_mistake_and_never_a_failure():
    with pytest.raises(TypeError, match="real number"):
        minimize(lambda x: "1.0", bounds=BOX, on_error="fail")


@pytest.mark.parametrize(
    "keywords",
    [
        {"workers": 0},
        {"workers": "4"},
        {"workers": None},
        {"on_error": "skip"},
        {"asynchronous": "y"},
    ],
    ids=str,
)
def test_bad_arguments_are_named_before_a_file_is_made(tmp_path, keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(keywords))} must be"):
        minimize(sphere, bounds=BOX, store=tmp_path / "run.db", **keywords)
    assert not list(tmp_path.iterdir())
