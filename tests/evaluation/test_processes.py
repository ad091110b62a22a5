"""Real worker processes, which die, hang and are left behind."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import loky
import psutil
import pytest

from asktell import Optimizer, minimize
from asktell.evaluation.driver import ATTEMPTS
from asktell.evaluation.processes import Processes

KEYWORDS = {"bounds": [(-1, 1)] * 2, "method": "hsiga", "seed": 0}

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")


def alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def pids(folder):
    return [int(each.stem) for each in folder.glob("*.pid")]


def test_a_lambda_with_two_workers(tmp_path):
    fun = lambda x: (tmp_path / f"{os.getpid()}.pid").touch() or x @ x  # noqa: E731
    result = minimize(fun, budget=150, workers=2, **KEYWORDS)
    assert len(pids(tmp_path)) == 2
    assert not any(map(alive, pids(tmp_path)))
    assert result.x.tolist() == minimize(fun, budget=150, **KEYWORDS).x.tolist()


@pytest.mark.campaign
def test_only_the_job_that_kills_its_workers_fails(tmp_path, wait_until):
    log = tmp_path / "starts"

    def deadly_at_zero(x):
        with log.open("a") as file:
            print("other" if x.any() else "deadly", file=file)
        if not x.any():
            (tmp_path / f"{subprocess.Popen(['sleep', '300']).pid}.pid").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        while log.read_text().count("deadly") < ATTEMPTS:  # so that this job sees the deaths
            time.sleep(0.02)
        return 1.0

    result = minimize(deadly_at_zero, [0, 0], budget=5, workers=2, **KEYWORDS)
    assert (result.nfev, result.nfail) == (5, 1)
    assert "seen once: its worker died" in result.message
    assert sorted(log.read_text().split()) == ["deadly"] * ATTEMPTS + ["other"] * 4
    wait_until(lambda: not any(map(alive, pids(tmp_path))))


@pytest.mark.campaign
def test_an_exception_ends_the_busy_workers_even_if_it_cannot_be_pickled(tmp_path):
    class Awkward(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} ({code})")

    def fun(x):
        if x.any():
            (tmp_path / f"{os.getpid()}.pid").touch()
            time.sleep(300)
        while not list(tmp_path.iterdir()):
            time.sleep(0.02)
        raise Awkward(7, "diverged")

    with pytest.raises(RuntimeError, match=r"Awkward: diverged \(7\)") as caught:
        minimize(fun, [0, 0], budget=9, workers=2, **KEYWORDS)
    assert caught.value.optimizer.remaining == 9
    assert [alive(pid) for pid in pids(tmp_path)] == [False]


def test_a_function_that_cannot_reach_the_workers():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"must be picklable.*ThreadPoolExecutor"):
        minimize(lambda x: lock.locked(), workers=2, on_error="fail", **KEYWORDS)


PROGRAM = """
import os, pathlib, signal, subprocess, sys, asktell
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = pathlib.Path(sys.argv[1])

def simulate(x):
    if x[0] > 0.7:
        simulator = subprocess.Popen(["sleep", "300"])
        for pid in (os.getpid(), simulator.pid):
            (folder / f"{pid}.pid").touch()
        simulator.wait()
        raise RuntimeError
    return x @ x

asktell.minimize(
    simulate, bounds=[(-1, 1)] * 2, method="hsiga", budget=80, seed=0,
    workers=2, on_error="fail", store=folder / "run.db",
)
"""


@pytest.mark.campaign
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_an_ended_program_leaves_no_process_and_resumes(tmp_path, ending, wait_until):
    command = [sys.executable, "-c", PROGRAM, tmp_path]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as program:
        try:
            wait_until(lambda: len(pids(tmp_path)) == 4)
        finally:
            os.killpg(program.pid, signal.Signals[ending])
    wait_until(lambda: not any(map(alive, pids(tmp_path))))
    stored = Optimizer.open(tmp_path / "run.db")
    assert len(stored.pending) == (2 if ending == "SIGKILL" else 0)
    assert len(stored.history) > 0
    assert not stored.history.failed.any()
    stored.release(stored.pending)
    unbroken = Optimizer(budget=80, **KEYWORDS).ask_batch()
    rest = stored.ask_batch()
    assert sorted([*stored.history.x.tolist(), *rest.x.tolist()]) == sorted(unbroken.x.tolist())


def test_a_users_pool_is_left_running():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert minimize(sum, budget=20, workers=pool, **KEYWORDS).nfev == 20
        assert pool.submit(abs, -1).result() == 1


def test_a_users_pool_that_breaks_stops_the_run_and_blames_no_point():
    with loky.ProcessPoolExecutor(1) as pool, pytest.raises(BrokenExecutor) as caught:
        minimize(lambda x: os._exit(1), budget=20, workers=pool, **KEYWORDS)
    assert caught.value.optimizer.remaining == 20


def test_importing_asktell_loads_no_machinery():
    script = "import sys, asktell; print(*{'loky', 'sqlite3', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


@pytest.mark.campaign
def test_the_simulator_of_a_worker_that_replaced_a_grown_one_is_killed(tmp_path, wait_until):
    def grows_and_then_dies(x):
        if not (tmp_path / "first").exists():
            (tmp_path / "first").write_text(str(os.getpid()))
        elif (tmp_path / "first").read_text() == str(os.getpid()):
            sys.ballast = b"x" * 350_000_000
            time.sleep(1.1)  # loky looks at the memory once a second
        elif not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            (tmp_path / f"{subprocess.Popen(['sleep', '300']).pid}.pid").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    with warnings.catch_warnings(action="ignore"), Processes(grows_and_then_dies) as submit:
        errors = [submit(None).exception() for _ in range(3)]
    assert [isinstance(error, BrokenExecutor) for error in errors] == [False, False, True]
    [simulator] = pids(tmp_path)
    wait_until(lambda: not alive(simulator))


@pytest.mark.campaign
@pytest.mark.parametrize(
    "kind", ["processes", "threads", pytest.param("pool", marks=pytest.mark.campaign)]
)
def test_the_death_of_an_objectives_own_worker_is_raised(tmp_path, kind):
    joblib = pytest.importorskip("joblib")
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    def loses_a_worker(x):
        with (tmp_path / "calls").open("a") as file:
            file.write("!")
        joblib.Parallel(2)([joblib.delayed(os._exit)(1)])

    with ThreadPoolExecutor(1) as threads, loky.ProcessPoolExecutor(1) as pool:
        workers = {"processes": 2, "threads": threads, "pool": pool}[kind]
        with pytest.raises(TerminatedWorkerError) as caught:
            minimize(loses_a_worker, budget=1, workers=workers, **KEYWORDS)
    assert (tmp_path / "calls").read_text() == "!"
    assert caught.value.optimizer.remaining == 1
    assert "in loses_a_worker" in "".join(traceback.format_exception(caught.value))
