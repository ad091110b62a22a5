"""A run's state, to bytes and back. What grows with the run comes from the record instead."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from asktell.core.batch import OpenBatch
from asktell.core.history import Log
from asktell.core.record import Record
from asktell.core.run import Detached, Run
from asktell.storage.classes import Classes, is_own, layout
from asktell.storage.codec import Outdated, decode, encode
from asktell.storage.database import Damaged
from asktell.storage.problem import methods_in
from asktell.storage.tables import Tables, Told
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget
from asktell.strategies.registry import Custom

# A search that starts again from the record is shown this many of the best results.
_SHOWN = 1000


class Snapshots:
    """Saves and restores `run`. It is changed in place, so whoever holds it stays current."""

    def __init__(self, run: Run, method: Method) -> None:
        self.run = run
        self.method = method
        self.x0 = (run.x0, run.setup.x0)
        self.finite = run.space.size < math.inf
        self.given: dict[str, Any] = {"space": run.space, "box": run.space.box}
        users: list[type] = []
        for index, each in enumerate(methods_in(method)):
            users.append(each.strategy if isinstance(each, Custom) else type(each))
            if isinstance(each, Custom):  # it holds a class, and perhaps functions
                self.given[f"method {index}"] = each
                functions = {key: value for key, value in each.keywords.items() if callable(value)}
                self.given |= {f"option {key}": value for key, value in functions.items()}
        self.classes = Classes(kind for kind in users if not is_own(kind))

    def take(self) -> bytes:
        return encode(
            self.run, self.classes, self._given(self.run.record.log, self.run.cache.known)
        )

    def restore(self, data: bytes, tables: Tables, *, afresh: bool) -> None:
        """Become the snapshot. Unless `afresh`, the run is an earlier state, whose log is kept."""
        run = self.run
        log, known, start = Log(len(run.space.variables), run.record.log.complete), {}, 0
        if not afresh:
            log, known, start = run.record.log, run.cache.known, told_count(run)
            for key in self._unanswered():
                if known.get(key) is None:
                    known.pop(key, None)
        loaded = decode(data, self.classes, self._given(log, known))
        if type(loaded) is not Run or sorted(vars(loaded)) != sorted(vars(run)):
            raise Outdated(f"it is not a run with the attributes {', '.join(layout(Run))}")
        vars(run).update(vars(loaded))
        if run.record.m and not log.constraints.shape[1]:
            log.set_constraint_count(run.record.m)
        for told in tables.told(start, told_count(run)):
            log.append(told.ids, told.x, told.values, told.constraints)
            if self.finite:
                self._remember(told)
        for key in self._unanswered():
            known.setdefault(key, None)

    def rebuild(self, tables: Tables, progress: dict[str, Any]) -> None:
        """Start the method again, with all that the record knows."""
        run, space = self.run, self.run.space
        record = Record(space, run.record.sign < 0, progress["target"], run.record.log.complete)
        x0, start = (None, None) if progress["issued"] else self.x0
        setup = attrs.evolve(
            run.setup,
            budget=Budget(progress["budget"], progress["issued"]),
            rng=np.random.default_rng([progress["token"], progress["revision"]]),
            x0=start,
        )
        vars(run).update(vars(Run(space, self.method, setup, x0, record)))
        run.batches = progress["steps"]
        ranked = []
        for told in tables.told(0, progress["told"]):
            for id, x, value, own in told:
                minimised = record.count_one(id, x, value, own)
                violation = 0.0 if own is None else float(own.max(initial=0.0))
                ranked.append((math.isnan(value), violation, minimised, id, x, own))
            ranked = sorted(ranked)[:_SHOWN]  # the ids differ, so no arrays are compared
            if self.finite:
                self._remember(told)
        for _, _, minimised, id, x, own in ranked:
            point = space.encode(x[None])[0]
            run.inbox[id] = (point, (minimised, own))
            if not self.finite:
                run.cache.remember(point, minimised, own)
        for id, x, released in tables.untold():
            run.detached[id] = Detached(space.encode(x[None])[0], x)
            run.released += [id] * released
        if run.budget.spent != record.nfev + len(run.detached):
            raise Damaged("some of its evaluations are missing")
        for key in self._unanswered():
            run.cache.known.setdefault(key, None)
        if progress.get("ended"):  # by the method's own rule
            nothing = run.strategy.nothing()
            run.batch = OpenBatch(run.budget.spent, nothing, space.decode(nothing))

    def _given(self, log: Log, known: object) -> dict[str, Any]:
        return self.given | {"log": log} | ({"known": known} if self.finite else {})

    def _remember(self, told: Told) -> None:
        run = self.run
        keys = run.cache.keys(run.space.encode(told.x))
        for key, (_, _, value, own) in zip(keys, told, strict=True):
            run.cache.known[key] = (math.inf if math.isnan(value) else run.record.sign * value, own)

    def _unanswered(self) -> Iterable[bytes]:
        """The points of a finite space that may be reserved without a result."""
        run = self.run
        if not self.finite:
            return ()
        points = [detached.point[None] for detached in run.detached.values()]
        points += [] if run.batch is None else [run.batch.points]
        return run.cache.keys(np.concatenate(points)) if points else ()


def told_count(run: Run) -> int:
    return run.record.nfev + run.record.added
