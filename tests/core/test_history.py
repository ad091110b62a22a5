"""Outputs, notes, vectors and retries, in memory and in a file."""

import pickle
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
import pytest

import asktell
from asktell import Choice, Integer, Optimizer
from asktell.core.answers import Answers
from asktell.optimizer import engine_of
from asktell.strategies.method import Method

BOX = [(-1, 1)] * 2
pytestmark = pytest.mark.filterwarnings("error:The snapshot")


@pytest.fixture(params=[False, True], ids=["memory", "stored"])
def store(request, tmp_path):
    return tmp_path / "run.db" if request.param else None


def again(optimizer, store, **keywords):
    return Optimizer.open(store, **keywords) if store else pickle.loads(pickle.dumps(optimizer))


def test_outputs_and_notes_are_kept_in_every_form(store):
    optimizer = Optimizer(BOX, "de", seed=0, store=store)
    batch = optimizer.ask_batch()
    optimizer.tell(batch[0], 0.0, outputs={"lift": np.float32(1.5)}, note="fine")
    optimizer.tell(batch[1:3], [None, 2], outputs={"drag": [7, None]}, note=["bad \udcff", None])
    optimizer.tell(batch[3:5], [3, 4], outputs=[{"lift": np.inf}, None], note="'; --")
    frame = pd.DataFrame({"lift": [6.0, 5.0]}, index=[6, 5])
    optimizer.tell(batch[5:7], [5, 6], outputs=frame)
    optimizer.add([0, 0], 9, outputs={"drag": 1}, note="old")
    optimizer = again(optimizer, store)
    assert [(each.outputs, each.note) for each in optimizer.history] == [
        ({"lift": 1.5}, "fine"),
        ({"drag": 7}, "bad \\udcff"),
        ({}, None),
        ({"lift": np.inf}, "'; --"),
        ({}, "'; --"),
        ({"lift": 5}, None),
        ({"lift": 6}, None),
        ({"drag": 1}, "old"),
    ]
    assert (optimizer.best.outputs, optimizer.best.note) == ({"lift": 1.5}, "fine")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"outputs": {"lift": "high"}}, "output 'lift'"),
        ({"outputs": {"lift": [1, 2]}}, "output 'lift'"),
        ({"outputs": {1: 2}}, "name to number"),
        ({"outputs": 3}, "name to number"),
        ({"note": 3}, "note must be a string"),
    ],
)
def test_bad_outputs_and_notes_change_nothing(keywords, words):
    optimizer = Optimizer(BOX, "de")
    with pytest.raises((TypeError, ValueError), match=words):
        optimizer.tell(optimizer.ask(), 1, **keywords)
    assert (len(optimizer.history), len(optimizer.pending)) == (0, 1)


def test_the_table_has_plain_values_and_loses_no_column():
    optimizer = Optimizer({"value": Integer(0, 9), "metal": Choice(["tin", "zinc"])})
    optimizer.add({"value": 3, "metal": "zinc"}, 1.5, constraints=[-1], outputs={"metal": 2})
    assert optimizer.history.to_pandas().to_dict("index") == {
        -1: {"value": 3, "metal": "zinc", "value_": 1.5, "constraint_0": -1, "metal_": 2}
        | {"failed": False, "note": None}
    }
    assert list(Optimizer(BOX).history.to_pandas()) == ["x0", "x1", "value", "failed", "note"]


@pytest.mark.parametrize("batched", [False, True])
def test_a_forgiven_exception_is_the_note(batched, store):
    def fun(x):
        raise KeyError("mass")

    keywords = {"budget": 3, "on_error": "fail", "batched": batched, "store": store}
    result = asktell.minimize(fun, bounds=BOX, **keywords)
    assert result.history.notes.tolist() == ["KeyError: 'mass'"] * 3


@pytest.mark.parametrize("method", ["auto", "de", "nelder-mead", "hsiga"])
@pytest.mark.parametrize("bounds", [BOX, [Integer(0, 30)] * 2])
@pytest.mark.campaign_for(method=["auto"])
def test_retried_failures_go_out_again_at_no_cost(method, bounds, store):
    optimizer = Optimizer(bounds, method, budget=30, seed=0, store=store)
    other, failed = again(optimizer, store), {}
    while not optimizer.done:
        candidate = optimizer.ask()
        if candidate.id in (0, 7, 28, 29):
            failed[candidate.id] = candidate.x.tolist()
        optimizer.tell(candidate, None if candidate.id in failed else candidate.x.sum())
    before = optimizer.history
    assert len(other.history) == (30 if store else 0)
    optimizer.retry([7, 7])
    optimizer.retry(7)
    optimizer.retry()
    assert (before.failed.sum(), optimizer.remaining, optimizer.result().nfail) == (4, 4, 0)
    optimizer = other if store else optimizer
    batch = optimizer.ask_batch(9)
    assert dict(zip(batch.ids.tolist(), batch.x.tolist(), strict=True)) == failed
    optimizer.tell(batch, [-9, 0, 0, None])
    result = again(optimizer, store).result()
    assert (result.nfev, result.nfail, result.fun) == (30, 1, -9)
    assert result.history.ids[-5:].tolist() == [27, 0, 7, 28, 29]


def test_only_failures_are_retried():
    optimizer = Optimizer(BOX, "de")
    optimizer.tell(optimizer.ask_batch(3)[:2], [1, None])
    for id, words in [(0, "did not fail"), (2, "release it"), (3, "unknown id")]:
        with pytest.raises(ValueError, match=words):
            optimizer.retry([1, id])
    assert optimizer.result().nfail == 1


class Summing(asktell.Strategy):
    """Checks that each value comes with the vector that it sums up."""

    seen = 0

    def ask(self):
        return self.box.uniform(self.rng, 2)

    def tell(self, results):
        np.testing.assert_allclose(results.vectors.sum(axis=1), results.values)
        self.seen += len(results)

    absorb = tell


@attrs.frozen(kw_only=True)
class Sums(Method):
    name: ClassVar[str] = "sums"
    reads_vectors: ClassVar[bool] = True

    def search(self, setup):
        return Summing(setup)


def test_vectors_reach_the_history_and_the_methods_that_read_them(store):
    optimizer = Optimizer(BOX, Sums(restart=False), seed=0, store=store)
    engine, vectors = engine_of(optimizer), np.random.default_rng(0).random((9, 10_000))
    vectors[1] = np.nan
    for rows in np.split(vectors, 3):
        ids = optimizer.ask_batch(3).ids
        with engine.transaction():
            engine.moves.tell(ids, Answers(rows.sum(axis=1), vectors=rows))
            engine.moves.plan()
    optimizer = again(optimizer, store, method=Sums)
    np.testing.assert_array_equal(optimizer.history.vectors, vectors)
    assert optimizer.best.vector.sum() == pytest.approx(optimizer.best.value)
    assert engine_of(optimizer).run.planner.search.strategy.seen == 9
