"""A real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, CancelledError
from types import SimpleNamespace

import numpy as np
import pytest

from asktell import Strategy, minimize

distributed = pytest.importorskip("distributed")

KEYWORDS = {"bounds": [(-1, 1)] * 2, "method": "hsiga", "seed": 0, "options": {"population": 10}}


@pytest.fixture(scope="module")
def client():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=60,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.campaign
def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    unbroken = minimize(lambda x: x @ x, budget=40, **KEYWORDS)

    def dies_once(x):
        if x.tolist() == unbroken.x.tolist() and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return x @ x

    result = minimize(dies_once, budget=40, workers=client.scheduler.address, **KEYWORDS)
    assert (tmp_path / "died").exists()
    assert (result.fun, result.nfev, result.nfail) == (unbroken.fun, 40, 0)


def test_an_executor_uses_every_worker_and_raises_as_it_came(client, tmp_path):
    def meets_the_other(x):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 120
        while len(os.listdir(tmp_path)) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        raise KeyError(len(os.listdir(tmp_path)))

    client.wait_for_workers(2)
    with pytest.raises(KeyError, match="2") as caught:
        minimize(meets_the_other, workers=client.get_executor(), **KEYWORDS)
    assert caught.value.optimizer.pending == []


def held_objectives(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins))
    return sum(name.startswith("asktell") for each in names.values() for name in each)


def test_args_are_sent_once_and_then_forgotten(client, tmp_path, wait_until):
    def arrive(data):
        with (tmp_path / "arrivals").open("a") as file:
            file.write("!")
        return data

    class Large:
        def __reduce__(self):
            (tmp_path / f"{time.monotonic_ns()}.sent").touch()
            return arrive, (np.ones(2_000_000),)

    result = minimize(lambda x, data: data[0], args=Large(), budget=20, workers=client, **KEYWORDS)
    assert (result.fun, result.nfev) == (1, 20)
    assert len(list(tmp_path.glob("*.sent"))) == 1
    assert (tmp_path / "arrivals").read_text() in ("!", "!!")
    wait_until(lambda: not held_objectives(client))


@pytest.mark.campaign
def test_a_killed_program_leaves_nothing_on_the_workers(client, wait_until):
    script = """if True:
        import sys, asktell
        stall = lambda x: input()
        asktell.minimize(sum, bounds=[(0, 1)] * 2, workers=sys.argv[1], callback=stall)"""
    command = [sys.executable, "-c", script, client.scheduler.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as program:
        try:
            wait_until(lambda: held_objectives(client))
        finally:
            program.kill()
    wait_until(lambda: not held_objectives(client))


def test_futures_in_args_are_resolved(client):
    three, four = client.scatter(np.array([3.0])), client.submit(abs, -4)
    result = minimize(
        lambda x, first, rest: first[0] + rest["more"][0],
        args=(three, {"more": [four]}),
        constraints={"type": "ineq", "fun": lambda x, limit: limit, "args": (four,)},
        budget=6,
        workers=client,
        **KEYWORDS,
    )
    assert (result.fun, result.constraints.tolist()) == (7, [-4])


def test_scattered_data_that_is_lost_stops_the_run_and_blames_no_point(client):
    data = client.scatter(np.array([5.0]))
    data.cancel()
    with pytest.raises(CancelledError, match="scattered") as caught:
        minimize(lambda x, data: 0, args=(data,), budget=6, workers=client, **KEYWORDS)
    assert caught.value.optimizer.remaining == 6


KILLED = distributed.KilledWorker("own", SimpleNamespace(address="elsewhere"), 3)


@pytest.mark.parametrize("error", [BrokenExecutor("own"), KILLED])
def test_a_death_that_the_objective_reports_is_raised(client, error):
    def fun(x):
        raise error

    with pytest.raises(type(error)) as caught:
        minimize(fun, budget=2, workers=client, **KEYWORDS)
    assert caught.value.args == error.args
    assert caught.value.optimizer.remaining == 2


@pytest.mark.campaign
def test_a_forgiven_exception_is_named(client):
    result = minimize(lambda x: {}["mass"], budget=2, workers=client, on_error="fail", **KEYWORDS)
    assert result.message.endswith("KeyError: 'mass'")


@pytest.mark.campaign
def test_the_search_follows_a_cluster_that_starts_empty():
    with (
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=4,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=60,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        sizes = []

        class Curious(Strategy):
            def ask(self):
                sizes.append(self.setup.workers)
                cluster.scale(1)
                return self.box.uniform(self.rng, 1)

            def tell(self, results):
                pass

        stop = lambda x: sizes[-1] > 1  # noqa: E731
        keywords = {"bounds": [(0, 1)], "budget": 200, "callback": stop, "workers": client}
        minimize(lambda x: time.sleep(0.1) or x[0], method=Curious, **keywords)
    assert (sizes[0], sizes[-1]) == (1, 4)


@pytest.mark.campaign
def test_a_job_that_dask_gives_up_on_is_a_failure(client):
    result = minimize(lambda x: os._exit(1), budget=1, workers=client, **KEYWORDS)
    assert (result.nfev, result.nfail) == (1, 1)
    assert "its worker died" in result.message
