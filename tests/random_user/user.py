"""A user who makes random calls, on a run in memory and on a stored twin that is often reopened."""

import io
import json
import pickle
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from asktell import Finished, Optimizer
from asktell.reporting.exports import write_csv
from asktell.reporting.status import status_text, summary
from asktell.study.runs import read_run
from tests.random_user.ledger import Ledger
from tests.random_user.problem import Problem


class User:
    """Each entry of `CALLS` is a method, with how often it is drawn. A new call gets one there."""

    CALLS = (
        ("ask", 5),
        ("ask_batch", 3),
        ("tell_one", 5),
        ("tell_several", 3),
        ("finish_batches", 3),
        ("tell_again", 1),
        ("refused_tell", 1),
        ("release", 1),
        ("retry", 1),
        ("add", 1),
        ("extend", 1),
        ("tell_elsewhere", 1),
        ("enqueue", 1),
        ("revise", 2),
        ("correct", 1),
        ("discard", 1),
        ("reopen", 3),
        ("copy", 1),
    )

    def __init__(self, seed, folder):
        self.rng, self.path = np.random.default_rng(seed), folder / "run.db"
        self.problem = Problem(self.rng)
        self.ledger = Ledger(self.problem)
        self.unbroken = Optimizer(**self.problem.arguments)
        self.stored = Optimizer(**self.problem.arguments, store=self.path)

    def work(self, calls):
        names = [name for name, weight in self.CALLS for _ in range(weight)]
        for _ in range(calls):
            getattr(self, self.problem.pick(names))()
            self.ledger.check(self.unbroken)
            assert self.stored.done == self.unbroken.done
        self.ledger.check(self.stored)
        np.testing.assert_equal(reported(self.stored), reported(self.unbroken))
        np.testing.assert_equal(reported(self._from_the_record_alone()), reported(self.stored))
        self._check_what_is_shown()

    def ask(self):
        if self.unbroken.done:
            with pytest.raises(Finished):
                self.unbroken.ask()
        else:
            self._hand_out(lambda run: [run.ask()])

    def ask_batch(self):
        if self.unbroken.done or self.problem.chance(0.5):
            self._hand_out(lambda run: list(run.ask_batch()))
            return
        count = int(self.rng.integers(1, 12))
        allowed = min(count, self.unbroken.remaining)
        handed = self._hand_out(lambda run: list(run.ask_batch(count)))
        assert handed == allowed or (handed and self.unbroken.done)

    def tell_one(self):
        if awaited := self.ledger.out | self.ledger.released:
            id = self.problem.pick(sorted(awaited))
            value, constraints = self.problem.simulate(awaited[id], id)
            stderr = self.problem.stderr(id)
            self._both(lambda run: run.tell(id, value, constraints=constraints, stderr=stderr))
            self.ledger.enter(id, awaited[id], value, constraints, stderr)

    def tell_several(self):
        ids = self.rng.permutation(sorted(self.ledger.out)).tolist()
        self._tell(ids[: self.rng.integers(len(ids) + 1)])

    def finish_batches(self):
        for _ in range(self.rng.integers(1, 6)):
            self._tell(sorted(self.ledger.out))
            self._hand_out(lambda run: list(run.ask_batch()))

    def tell_again(self):
        if own := self.ledger.own:
            id = self.problem.pick(sorted(own))
            self.stored.tell(id, own[id].value, constraints=own[id].constraints)

    def refused_tell(self):
        """Only the stored run gets it, so any trace that it leaves shows as a difference."""
        ids = [*sorted(self.ledger.out), 10**6]
        with pytest.raises(ValueError, match="unknown id"):
            self.stored.tell(ids, [None] * len(ids))

    def release(self):
        if self.ledger.out:
            id = self.problem.pick(sorted(self.ledger.out))
            self._both(lambda run: run.release(id))
            self.ledger.released[id] = self.ledger.out.pop(id)

    def retry(self):
        self._both(lambda run: run.retry())
        for id, entry in self.ledger.own.items():
            if entry.value is None and self.problem.allows(entry.x):
                self.ledger.released[id] = self.ledger.results.pop(id).x

    def add(self):
        x, id = self.problem.some_point(), self.ledger.next_added_id
        value, constraints = self.problem.simulate(x, id)
        if not (strict := self.problem.allows(x)):
            with pytest.raises(ValueError, match=r"keep_feasible|within its bounds|must be one of"):
                self.stored.add(x, value, constraints=constraints)
        told = {"constraints": constraints, "stderr": self.problem.stderr(id)}
        self._both(lambda run: run.add(x, value, **told, strict=strict))
        self.ledger.enter(id, x, value, **told)

    def tell_elsewhere(self):
        if awaited := self.ledger.out | self.ledger.released:
            id, x = self.problem.pick(sorted(awaited)), self.problem.some_point()
            value, constraints = self.problem.simulate(x, id)
            told = {"constraints": constraints, "stderr": self.problem.stderr(id)}
            self._both(lambda run: run.tell(id, value, **told, x=x))
            self.ledger.enter(id, x, value, **told)

    def enqueue(self):
        x = self.problem.some_point()
        if self.problem.allows(x) and self.unbroken.remaining > len(self.ledger.due):
            self._both(lambda run: run.enqueue(x))
            self.ledger.released[self.ledger.next_id] = x

    def revise(self):
        other, change = self._another_process(), self.problem.revise()
        self.unbroken.revise(**change)
        other.revise(**change)
        self.ledger.end_seeds()
        self.ledger.forget_former_objectives()
        for value in change.get("earlier", {}).values():
            self.ledger.append_variable(value)
        # Released points that are allowed again go out, even if others have taken their budget.
        self.ledger.budget = max(
            self.ledger.budget,
            self.ledger.next_id - len(self.ledger.released) + len(self.ledger.due),
        )

    def correct(self):
        if self.ledger.results:
            id = self.problem.pick(sorted(self.ledger.results))
            value, constraints = self.problem.simulate(self.problem.some_point(), id)
            told = {"constraints": constraints, "stderr": self.problem.stderr(id + 1)}
            self.unbroken.correct(id, value, **told)
            self._another_process().correct(id, value, **told)
            self.ledger.enter(id, self.ledger.results[id].x, value, **told)

    def discard(self):
        if self.ledger.results:
            id = self.problem.pick(sorted(self.ledger.results))
            self.unbroken.discard(id)
            self._another_process().discard(id)
            del self.ledger.results[id]
            self.ledger.discarded.append(id)
            self.ledger.end_seeds()

    def extend(self):
        count = int(self.rng.integers(15))
        self._both(lambda run: run.extend(count))
        self.ledger.budget += count

    def reopen(self):
        if self.problem.chance(0.5):
            self.stored = Optimizer(**self.problem.arguments, store=self.path)
        else:
            self.stored = Optimizer.open(self.path, constraints=self.problem.known)

    def copy(self):
        self.unbroken = pickle.loads(pickle.dumps(self.unbroken))

    def _another_process(self):
        """The stored run, or at times another `Optimizer` on its file."""
        if self.problem.chance(0.5):
            return self.stored
        return Optimizer.open(self.path, constraints=self.problem.known)

    def _both(self, call):
        return call(self.unbroken), call(self.stored)

    def _hand_out(self, ask):
        for candidate, twin in zip(*(both := self._both(ask)), strict=True):
            assert (candidate.id, candidate.x.tobytes()) == (twin.id, twin.x.tobytes())
            assert candidate.seed == twin.seed
            self.ledger.hand_out(candidate)
        return len(both[0])

    def _tell(self, ids):
        if not ids:
            return
        answers = [self.problem.simulate(self.ledger.out[id], id) for id in ids]
        values, constraints = map(list, zip(*answers, strict=True))
        stderrs = list(map(self.problem.stderr, ids))
        self._both(lambda run: run.tell(ids, values, constraints=constraints, stderr=stderrs))
        for id, answer, stderr in zip(ids, answers, stderrs, strict=True):
            self.ledger.enter(id, self.ledger.out[id], *answer, stderr)

    def _check_what_is_shown(self):
        """The commands can show the file, and agree with the run's own message."""
        named_run = read_run(self.path)
        json.dumps(summary(named_run), allow_nan=False)
        for front in {False, named_run.has_front}:
            write_csv(named_run, io.StringIO(), front=front)
        texts = self.stored.result().message, " ".join(status_text(named_run).split())
        assert len({*re.findall(r"of note in the last (\d+)", " ".join(texts))}) <= 1, texts

    def _from_the_record_alone(self):
        path = shutil.copy(self.path, self.path.with_name("record.db"))
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("DELETE FROM state")
        with pytest.warns(UserWarning, match="The snapshot"):
            return Optimizer.open(path, constraints=self.problem.known)


def reported(optimizer):
    """All that a run says of itself."""
    fields = {name: each for name, each in optimizer.result().items() if name != "history"}
    if "front" in fields:
        fields["front"] = fields["front"].ids, fields["front"].values, fields["front"].stderrs
    fields |= {"seeds": optimizer.history.seeds, "stderrs": optimizer.history.stderrs}
    return fields | {"done": optimizer.done, "remaining": optimizer.remaining}
