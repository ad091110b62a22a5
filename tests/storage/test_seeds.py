"""Seeds and standard errors in a stored run."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from asktell import Optimizer
from asktell.core.answers import Answers, Told
from asktell.storage.tables import Tables
from tests.storage.killing import killed_at_each_statement

SETTINGS = {"bounds": [(0, 1)] * 2, "method": "cmaes", "budget": 40, "seed": 0, "seeded": True}


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def step(optimizer):
    candidate = optimizer.ask()
    optimizer.tell(candidate, candidate.x.sum(), stderr=candidate.id / 8)
    return candidate.seed


def test_a_run_that_is_reopened_at_each_step_has_the_seeds_of_an_unbroken_one(path):
    unbroken = Optimizer(**SETTINGS)
    seeds = [step(Optimizer(**SETTINGS, store=path)) for _ in range(15)]
    assert seeds == [step(unbroken) for _ in range(15)]
    assert sql(path, "SELECT seed, stderr FROM evaluations ORDER BY id") == [
        (seed, id / 8) for id, seed in enumerate(seeds)
    ]
    history = Optimizer.open(path).history
    assert history.seeds.tolist() == seeds
    assert history.stderrs.tolist() == unbroken.history.stderrs.tolist()


def test_without_its_snapshot_a_run_keeps_pending_seeds_and_uses_no_other_again(path):
    optimizer = Optimizer(**SETTINGS, store=path)
    used = {step(optimizer) for _ in range(8)}
    failed, released, pending = optimizer.ask_batch(3)
    optimizer.tell(failed, None)
    optimizer.release(released)
    optimizer.retry()
    optimizer.revise([(0, 2)] * 3, earlier={2: 1})
    optimizer.discard(optimizer.history)
    sql(path, "DELETE FROM state")
    with pytest.warns(UserWarning, match="The snapshot"):
        optimizer = Optimizer.open(path)
    assert [each.seed for each in optimizer.pending] == [pending.seed]
    assert optimizer.ask_batch(2).seeds.tolist() == [failed.seed, released.seed]
    used |= {failed.seed, released.seed, pending.seed}
    assert used.isdisjoint(step(optimizer) for _ in range(20))


@pytest.mark.campaign
@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("call", ["run.ask()", "run.tell(1, 2.0, stderr=0.5)"])
def test_a_kill_at_any_statement_loses_no_seed(path, tmp_path, call):
    optimizer = Optimizer(**SETTINGS, store=path)
    seeds = [step(optimizer), optimizer.ask().seed]
    twin = Optimizer(**SETTINGS)
    step(twin)
    seeds.append(twin.ask_batch(2)[1].seed)
    for copy in killed_at_each_statement(path, tmp_path, call):
        run = Optimizer.open(copy)
        found = [*run.history.seeds.tolist(), *(each.seed for each in run.pending)]
        assert found in (seeds[:2], seeds)
        assert run.history.stderrs.tolist() in ([0], [0, 0.5])


@pytest.mark.parametrize(
    "change",
    [
        "seed = seed + 1 WHERE id = 0",
        "seed = NULL WHERE id = 1",
        "seed = 'x' WHERE id = 1",
        "stderr = NULL",
        "stderr = 2",
        "stderr = 'x'",
    ],
)
def test_the_checksum_covers_both(path, change):
    optimizer = Optimizer(**SETTINGS, store=path)
    step(optimizer)
    optimizer.ask()
    sql(path, f"UPDATE evaluations SET {change}")
    with pytest.raises(ValueError, match="does not match its checksum"):
        Optimizer.open(path)


def test_the_errors_of_several_objectives_are_kept():
    stderrs = np.array([[0.5, np.nan], [np.nan, np.nan], [0, 1]])
    answers = Answers(np.ones(3), vectors=np.ones((3, 2)), stderrs=stderrs)
    with closing(sqlite3.connect(":memory:")) as connection:
        (tables := Tables(connection)).create()
        tables.put_told(Told(np.arange(3), np.zeros((3, 1)), answers), 0)
        np.testing.assert_array_equal(next(tables.told(0, 3)).answers.stderrs, stderrs)


def test_seeds_belong_to_the_problem_and_can_be_revised(path):
    noisy = SETTINGS | {"seeded": False, "noisy": True}
    step(Optimizer(**noisy, store=path))
    with pytest.raises(ValueError, match="seeded is false in the file, but true here"):
        Optimizer(**SETTINGS, store=path)
    optimizer = Optimizer(**SETTINGS, store=path, revise=True)
    seed = step(optimizer)
    optimizer.release(optimizer.ask())
    assert step(Optimizer(**noisy, store=path, revise=True)) is None
    assert optimizer.history.seeds.tolist() == [-1, seed, -1]
    assert optimizer.history.stderrs.tolist() == [0, 1 / 8, 2 / 8]
    assert step(Optimizer(**SETTINGS, store=path, revise=True)) not in (None, seed)
