"""A process that forks in the middle of a stored call."""

import os
import subprocess
import sys

import pytest

from asktell import Optimizer

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

START = """
import os, signal, sys, threading, asktell
from asktell.optimizer import engine_of
path = sys.argv[1]
run = asktell.Optimizer([(-1, 1)] * 2, "hsiga", budget=10**6, seed=0, store=path)

def fork(count):
    if child := os.fork():
        return child
    signal.alarm(60)
    own = asktell.Optimizer.open(path)
    for _ in range(count):
        own.tell(own.ask(), 2.0)
    sys.exit()
"""

BUSY = """
stop = threading.Event()
def work():
    while not stop.wait(0.002):
        run.tell(run.ask(), 1.0)
thread = threading.Thread(target=work, daemon=True)
thread.start()
statuses = [os.waitpid(fork(2), 0)[1] for _ in range(10)]
stop.set(), thread.join()
sys.exit(any(statuses))
"""

# The transaction has written to its journal, and cannot end before the forks.
HELD = """
inside, forked = threading.Event(), threading.Event()
def work():
    with engine_of(run).transaction():
        run.tell(run.ask(), 1.0)
        inside.set(), forked.wait()
    for _ in range(9):
        run.tell(run.ask(), 1.0)
thread = threading.Thread(target=work, daemon=True)
thread.start(), inside.wait()
children = [fork(10), fork(10)]
forked.set(), thread.join()
sys.exit(any(os.waitpid(child, 0)[1] for child in children))
"""

LEAVES = """
with engine_of(run).transaction():
    run.tell(run.ask(), 1.0)
    if not os.fork():
        sys.exit()
    os.wait()
    assert os.path.exists(path + "-journal")
"""


def values_after(script, path):
    subprocess.run([sys.executable, "-c", START + script, path], check=True, timeout=120)
    history = Optimizer.open(path).history
    assert sorted(history.ids) == list(range(len(history)))
    return history.values.tolist()


@pytest.mark.campaign
def test_children_share_the_run_with_a_busy_thread(path):
    assert values_after(BUSY, path).count(2.0) == 20


@pytest.mark.campaign
def test_a_transaction_that_outlasts_the_fork(path):
    assert sorted(values_after(HELD, path)) == [1.0] * 10 + [2.0] * 20


def test_a_child_that_ends_leaves_its_parents_transaction_alone(path):
    assert values_after(LEAVES, path) == [1.0]
