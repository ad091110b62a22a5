import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import asktell
from asktell.optimizer import engine_of


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize(("method", "budget"), [("auto", 200), ("hsiga", 3000)])
@pytest.mark.campaign_for(method=["auto"])
def test_threads_may_share_an_optimizer(method, budget):
    optimizer = asktell.Optimizer([(-1, 1)] * 3, method, budget=budget, seed=0)

    def work(_):
        for _ in range(budget // 4):
            candidate = optimizer.ask()
            optimizer.tell(candidate, candidate.x[0] + candidate.x[1] ** 2)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    history = optimizer.history
    assert sorted(history.ids) == list(range(budget))
    np.testing.assert_allclose(history.values, history.x[:, 0] + history.x[:, 1] ** 2, atol=1e-15)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_is_not_locked_out():
    optimizer = asktell.Optimizer([(-1, 1)], "de")
    holding, release = threading.Event(), threading.Event()

    def hold():
        with engine_of(optimizer).transaction():
            holding.set()
            release.wait()

    threading.Thread(target=hold).start()
    holding.wait()
    if not (child := os.fork()):
        os._exit(int(not engine_of(optimizer).lock.acquire(timeout=5)))
    release.set()
    assert os.waitpid(child, 0)[1] == 0
