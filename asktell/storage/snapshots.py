"""Snapshots: a run's state as bytes.

A snapshot leaves out what grows with the run, which is the log and the cache. Those are read from
the table of evaluations. If a snapshot cannot be used, the whole run is rebuilt from that table.
"""

from typing import Any

import attrs
import numpy as np

from asktell.core.edits.facts import Facts, rebuilt
from asktell.core.log import Log
from asktell.core.noise.seeds import SeedSchedule
from asktell.core.problem import Problem
from asktell.core.run import Run
from asktell.core.settings import Stops
from asktell.storage.classes import Classes, is_own
from asktell.storage.codec import Outdated, decode, encode
from asktell.storage.database import Damaged
from asktell.storage.methods import methods_in
from asktell.storage.tables import Tables
from asktell.strategies.registry import Custom


class Snapshots:
    """Saves and restores `run` while it has its present problem. It is changed in place."""

    def __init__(self, run: Run) -> None:
        self.run = run
        space, method = run.space, run.method
        # A snapshot only names these objects, and is given them again when it is read.
        self.given: dict[str, Any] = {"problem": run.problem, "space": space, "box": space.box}
        self.given |= {"method": method, "settings": run.record.settings}
        self.given["cache limit"] = run.cache.limit
        # Functions are not stored. A call that resumes brings its own.
        if run.constraints:
            self.given["constraints"] = run.constraints
        if run.problem.region is not None:
            self.given["region"] = run.problem.region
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

    def restore(
        self, data: bytes, tables: Tables, progress: dict[str, Any], *, afresh: bool
    ) -> None:
        """Set the run to the snapshot in `data`.

        Unless `afresh`, the run is an earlier state of the same file, and only the results that
        have come since are read.
        """
        run = self.run
        log, known, start = Log(run.space, run.record.settings, run.problem.region), {}, 0
        log.changes = tables.changes(progress["changes"]) if afresh else []
        since = run.cache.since
        if not afresh:
            log, known, start = run.record.log, run.cache.known, run.record.told
            run.cache.cancel(run.planner.planned_keys())
        loaded = decode(data, self.classes, self._given(log, known))
        if type(loaded) is not Run:
            raise Outdated("it is not a run")
        run.become(loaded)
        log.labels = progress["labels"]
        cached = start
        if afresh or run.cache.since != since:
            known.clear()
            cached = run.cache.since
        position = min(start, cached)
        for told in tables.told(position, run.record.told):
            if len(new := told[max(0, start - position) :]):
                log.append(new.ids, new.x, new.answers)
            run.remember(told[max(0, cached - position) :])
            position += len(told)
        run.planner.reserve()

    def _given(self, log: Log, known: object) -> dict[str, Any]:
        return self.given | {"log": log, "known": known}


def stored_facts(problem: Problem, tables: Tables, progress: dict[str, Any]) -> Facts:
    """The facts of the file's run, whose row "progress" has been read already."""
    seeds = None
    if "seed_key" in progress:
        seeds = SeedSchedule(progress["seed_key"], progress["seeds_drawn"], tables.untold_seeds())
    return Facts(
        problem=problem,
        stops=Stops(**{key: progress[key] for key in attrs.fields_dict(Stops)}),
        untold=tables.untold(),
        budget=progress["budget"],
        withdrawn=progress["withdrawn"],
        issued=progress["issued"],
        batches=progress["steps"],
        changes=tables.changes(progress["changes"]),
        labels=progress["labels"],
        seeds=seeds,
    )


def rebuild(run: Run, problem: Problem, tables: Tables, progress: dict[str, Any]) -> None:
    """Make `run` anew from the stored evaluations, without a snapshot."""
    facts = stored_facts(problem, tables, progress)
    rng = np.random.default_rng([progress["token"], progress["revision"]])
    run.become(rebuilt(facts, tables.told(0, progress["told"]), rng, run.setup.workers))
    if facts.issued != run.record.paid + len(facts.untold):
        raise Damaged("some of its evaluations are missing")
    if progress.get("ended"):  # by the method's own rule
        run.planner.batch = run.planner.empty_batch()
