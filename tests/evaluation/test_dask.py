"""A real Dask cluster on loopback."""

import os
import signal
import time

import pytest

from asktell import minimize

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


def test_a_job_that_dask_gives_up_on_is_a_failure(client):
    result = minimize(lambda x: os._exit(1), budget=1, workers=client, **KEYWORDS)
    assert (result.nfev, result.nfail) == (1, 1)
