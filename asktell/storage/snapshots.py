"""Snapshots: a run's state as bytes.

A snapshot leaves out what grows with the run, which is the log and the cache. Those are read from
the table of evaluations. If a snapshot cannot be used, the whole run is rebuilt from that table.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import Answers
from asktell.core.cache import keys_of
from asktell.core.log import Log
from asktell.core.record import Record
from asktell.core.run import Run
from asktell.core.settings import Stops
from asktell.storage.classes import Classes, is_own
from asktell.storage.codec import Outdated, decode, encode
from asktell.storage.database import Damaged
from asktell.storage.problem import methods_in
from asktell.storage.tables import Tables, Told
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget
from asktell.strategies.registry import Custom


class Snapshots:
    """Saves and restores `run`. It is changed in place, so whoever holds it stays current."""

    def __init__(self, run: Run, method: Method) -> None:
        self.run = run
        self.method = method
        self.x0 = (run.planner.x0, run.setup.x0)
        # A snapshot only names these objects, and is given them again when it is read.
        self.given: dict[str, Any] = {"space": run.space, "box": run.space.box, "method": method}
        self.given["cache limit"] = run.cache.limit
        self.given["settings"] = run.record.settings
        # Functions are not stored. A call that resumes brings its own.
        self.constraints, self.region = run.constraints, run.cache.region
        if self.constraints:
            self.given["constraints"] = self.constraints
        if self.region is not None:
            self.given["region"] = self.region
        users: list[type] = []
        for index, each in enumerate(methods_in(method)):
            users.append(each.strategy if isinstance(each, Custom) else type(each))
            if isinstance(each, Custom):  # it holds a class, and perhaps functions
                self.given[f"method {index}"] = each
                functions = {key: value for key, value in each.keywords.items() if callable(value)}
                self.given |= {f"option {key}": value for key, value in functions.items()}
        self.classes = Classes(kind for kind in users if not is_own(kind))

    def take(self) -> bytes:
        run = self.run
        return encode(run, self.classes, self._given(run.record.log, run.cache.known))

    def restore(self, data: bytes, tables: Tables, *, afresh: bool) -> None:
        """Set the run to the snapshot in `data`.

        Unless `afresh`, the run is an earlier state of the same file, and only the results that
        have come since are read.
        """
        run = self.run
        log, known, start = Log(run.space, run.record.settings, self.region), {}, 0
        since = run.cache.since
        if not afresh:
            log, known, start = run.record.log, run.cache.known, run.record.told
            run.cache.cancel(run.planner.planned_keys())
        loaded = decode(data, self.classes, self._given(log, known))
        if type(loaded) is not Run:
            raise Outdated("it is not a run")
        vars(run).update(vars(loaded))
        cached = start
        if afresh or run.cache.since != since:
            known.clear()
            cached = run.cache.since
        position = min(start, cached)
        for told in tables.told(position, run.record.told):
            if len((new := told[max(0, start - position) :]).ids):
                log.append(new.ids, new.x, new.answers)
            self._remember(told[max(0, cached - position) :])
            position += len(told.ids)
        run.planner.reserve()

    def rebuild(self, tables: Tables, progress: dict[str, Any]) -> None:
        """Make the run anew from the stored evaluations and the counts in `progress`."""
        run, space = self.run, self.run.space
        stops = Stops(**{key: progress[key] for key in attrs.fields_dict(Stops)})
        record = Record(space, run.record.settings, stops)
        setup = attrs.evolve(
            run.setup,
            budget=Budget(progress["budget"], progress["issued"]),
            rng=np.random.default_rng([progress["token"], progress["revision"]]),
            x0=self.x0[1],
        )
        vars(run).update(vars(Run(space, self.method, setup, self.x0[0], record)))
        run.constraints = self.constraints
        if self.region is not None:
            run.keep_to(self.region)
        run.planner.batches = progress["steps"]
        record.enter_all(self._remembered(tables.told(0, progress["told"])))
        for id, x, released in tables.untold():
            run.planner.await_again(id, x)
            if released:
                run.released.append(id)
        if run.budget.spent != record.nfev + len(run.planner.out):
            raise Damaged("some of its evaluations are missing")
        run.planner.restart()
        if progress.get("ended"):  # by the method's own rule
            run.planner.batch = run.planner.empty_batch()

    def _given(self, log: Log, known: object) -> dict[str, Any]:
        return self.given | {"log": log, "known": known}

    def _remembered(self, blocks: Iterable[Told]) -> Iterator[tuple[Indices, Array, Answers]]:
        """The `blocks` as `Record.enter_all` takes them, each put in the cache on the way."""
        for told in blocks:
            yield told.ids, told.x, told.answers
            self._remember(told)

    def _remember(self, told: Told) -> None:
        """Put results in the cache, as `tell` and `add` did."""
        run, added = self.run, told.ids < 0
        if run.cache.noisy:
            return
        x = told.x.copy()
        x[added] = run.cache.decode(run.space.encode(x[added]))
        rows = added | bool(run.cache.limit)
        answers = told.answers
        minimised = np.fmin(run.record.sign * answers.values[rows], np.inf)
        constraints = None if answers.constraints is None else answers.constraints[rows]
        vectors = answers.vectors if self.method.reads_vectors else None
        vectors = None if vectors is None else vectors[rows]
        run.cache.remember(keys_of(x[rows]), minimised, constraints, vectors)
