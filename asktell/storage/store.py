"""A run kept in step with its file, which other processes may change too."""

import secrets
import sqlite3
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import Answer, Answers, Told
from asktell.core.changes import discarded_ids
from asktell.core.edits.facts import Edit, Facts, edited
from asktell.core.history import History
from asktell.core.log import Log
from asktell.core.problem import Problem
from asktell.core.run import Run
from asktell.core.settings import Stops
from asktell.problems.space.constraints import Constraint
from asktell.storage import database
from asktell.storage.classes import Classes
from asktell.storage.codec import Outdated, decode, encode
from asktell.storage.differences import another_problem, differences
from asktell.storage.first_release import upgrade_move
from asktell.storage.problem import Description, check_storable, completed, revised_problem
from asktell.storage.snapshots import Snapshots, rebuild, stored_facts
from asktell.storage.tables import Tables
from asktell.strategies.protocol import Budget

_MOVES: dict[str, Callable[..., Any]] = {
    "ask": Run.hand_out,
    "tell": Run.tell,
    "release": Run.release,
    "add": Run.add,
    "plan": Run.plan,
    "tell at": Run.tell_at,
}
# Opening replays the moves made since the snapshot, so they are kept to this many.
_MOST_MOVES = 500
# The serial number of a run that matches none in the file. A session that ends well saves such a
# run. Otherwise the next session reads it from the file again.
_UNKNOWN = -1


class Store:
    """Has the methods that change a `Run`, and writes each change to the file as it makes it.

    Such a change is a *move*, and must be made inside `session(write=True)`. The file holds a
    snapshot and the moves made since, which a reader replays. Each has a *serial number*, which the
    file calls "revision".

    Planning comes after the commit, so a fault in it costs no result. A replayed plan may round
    differently on another machine, so a snapshot is taken before any newly planned point goes out.

    Attributes:
        measured: The constraints on x whose values are told, which may shape the run's region.
        before_asking: Is called before a point goes out, and may raise to prevent that.
    """

    def __init__(self, path: Path, run: Run, measured: Sequence[Constraint] = ()) -> None:
        self.path, self.run, self.measured = path, run, measured
        self.before_asking: Callable[[], None] | None = None
        self._snapshots = Snapshots(run)
        # The problems that this process has had, by the random token that a revision gives each.
        self._problems: dict[int | None, Problem] = {None: run.problem}
        self._replacements = 0  # of the file's constraints, when this process last gave its own
        self._tables: Tables  # of the session that is open
        self._in_session = False
        self._serial = _UNKNOWN  # the one that `run` is at
        # The file's row of that name. It has the `_counts`, the latest "revision", that of the
        # "snapshot", that of the last change to earlier results ("renumbered"), a random "token"
        # for this run, and that of its "problem".
        self._progress: dict[str, Any] = {}
        self._moves: list[tuple[str, bytes]] = []  # made in this session
        self._snapshot_due = False
        self._planned = False  # whether points were planned since the last snapshot
        # Whether the strategy's state came from the file, and so perhaps from other code. If such a
        # strategy raises, it is replaced with a warning.
        self._inherited = False

    def create(self, description: Description) -> None:
        """Make the file, unless it is there."""
        check_storable(self.run.space)

        def fill(connection: sqlite3.Connection) -> None:
            tables = Tables(connection)
            tables.create()
            tables.put("problem", description)
            # Any reader of JSON holds 52 bits exactly.
            first = {"token": secrets.randbits(52), "stated_budget": self.run.budget.total}
            tables.put("progress", first | self._counts() | {"revision": 0, "snapshot": 0})
            tables.put_state(0, "snapshot", self._snapshots.take())

        database.create(self.path, fill)

    def load(self, description: Description) -> None:
        """Check the whole file, and take the run from it if it holds the described problem."""
        with database.transaction(self.path, write=False) as connection:
            database.check_pages(connection)
            self._tables = Tables(connection)
            if found := differences(stored := self.description(), description):
                raise another_problem(self.path, found, can_revise=True)
            self._replacements = stored["replacements"]
            self._inherited = self._tables.progress()["issued"] > 0
            self._catch_up(self._tables)

    def description(self) -> Description:
        """The file's problem. Like `facts` and `apply`, it needs an open session."""
        return completed(self._tables.get("problem"), self.path)

    def put_note(self, key: str, value: Any) -> None:
        stored = self._tables.get("problem")
        if stored["notes"].get(key) != value:
            self._begin_change(snapshot=False)
            self._tables.put("problem", stored | {"notes": stored["notes"] | {key: value}})

    def facts(self, problem: Problem) -> tuple[Facts, History]:
        """The facts and all the results of the file, whose problem is `problem`."""
        log = Log(problem.space, attrs.evolve(problem.settings, history=True))
        for told in self._tables.told(0, self._progress["told"]):
            log.append(told.ids, told.x, told.answers)
        return stored_facts(problem, self._tables, self._progress), log.view()

    def apply(self, edit: Edit, description: Description | None = None) -> None:
        """Make an `edit`, and write it. A revision also has the new `description`."""
        run = edited(self.run, edit)
        check_storable(run.space)
        self._begin_change(snapshot=True)
        tables, progress, changes = self._tables, self._progress, edit.facts.changes
        tables.put_changes(changes, progress["changes"])
        tables.delete(discarded_ids(changes[progress["changes"] :]))
        tables.put_told(edit.results[edit.first :], edit.first)
        if description is not None:
            tables.put("problem", description)
            self._replacements = description["replacements"]
            tables.put_points(edit.facts.untold)
            progress["problem"] = secrets.randbits(52)
            self._problems[progress["problem"]] = run.problem
        progress["renumbered"] = progress["revision"] + 1
        self.run.become(run)
        self._snapshots = Snapshots(self.run)
        progress.update(self._counts())

    def update_limits(self, budget: int | None, stops: Stops) -> None:
        """Take the limits of a call that resumes. The same budget again does not undo `extend`."""
        if budget in (None, self._progress["stated_budget"]) and stops == self.run.record.stops:
            return
        with self.session(write=True):
            run = self.run
            self._begin_change(snapshot=True)
            if budget is not None and budget != self._progress["stated_budget"]:
                self._progress["stated_budget"] = budget
                run.budget.total = max(budget, run.budget.spent)
            run.record.stop_by(stops)

    @contextmanager
    def session(self, *, write: bool) -> Iterator[None]:
        """Lock the file and bring the run up to date. One inside another is part of it.

        If it fails, the file is as before, and the next session reads the run from it again.
        """
        if self._in_session:
            yield
            return
        with self._transaction(write):
            yield
        if write and self.run.planner.plan_is_due:
            self._plan()

    @contextmanager
    def session_of_another_problem(self) -> Iterator[None]:
        """Lock the file without reading its run into `run`. Only `apply` may change it then."""
        with self._transaction(write=True, catch_up=False):
            database.check_pages(self._tables.connection)
            yield
        self._serial = _UNKNOWN

    def invalidate(self) -> None:
        """Read the run from the file again, whatever was under way."""
        self._in_session, self._serial = False, _UNKNOWN

    @contextmanager
    def _transaction(self, write: bool, catch_up: bool = True) -> Iterator[None]:
        self._in_session, self._moves = True, []
        try:
            with database.transaction(self.path, write=write) as connection:
                self._tables = Tables(connection)
                if catch_up:
                    self._catch_up(self._tables)
                else:
                    self._progress = self._tables.progress()
                    self._serial = self._progress["revision"]
                yield
                if self._serial == _UNKNOWN:
                    self._save()
            self._serial = self._progress["revision"]
        finally:
            self._in_session = False

    def _plan(self) -> None:
        """Plan the next batch. The last commit has already noted this move."""
        serial, self._serial = self._serial, _UNKNOWN
        try:
            self.run.plan()
        except Exception as error:  # the run has replaced its strategy
            self._serial, self._snapshot_due = serial, True
            if not self._inherited:
                raise
            self._warn(f"its strategy raised {error!r}")
            return
        self._serial, self._planned = serial, True
        if self.run.planner.has_converged:  # so that the file says "ended" without a snapshot
            with self._transaction(write=True):
                self._begin_change(snapshot=True)

    def hand_out_one(self) -> int | None:
        ids, _ = self.hand_out(1)
        return int(ids[0]) if len(ids) else None

    def hand_out(self, count: int | None) -> tuple[Indices, Array]:
        if self.before_asking is not None:
            self.before_asking()
        if self.run.done or (count is None and self.run.waiting):
            return self.run.hand_out(count)  # which is nothing
        run = self.run
        batch, first = run.planner.batch, run.budget.spent
        try:
            ids, x = self._move("ask", count)
        except Exception as error:
            if not self._inherited:
                raise
            self._warn(f"its strategy raised {error!r}")  # and the run has replaced it
            ids, x = run.hand_out(count)
        # Replayed moves must not decide a point, so any that has just been chosen needs a snapshot.
        owners = (run.planner.out[id][0] for id in range(first, run.budget.spent))
        are_new = run.planner.batch is not batch or any(each is not batch for each in owners)
        self._snapshot_due |= self._planned or are_new
        self._tables.put_pending(ids, x, run.seeds_of(ids))
        return ids, x

    def tell_one(self, id: int, answer: Answer) -> None:
        self.tell(np.array([id], np.intp), Answers.of([answer]))

    def tell(self, ids: Indices, answers: Answers, rows: object = None) -> None:
        """`Run.tell`. It ignores `rows`, since a stored move has only the ids."""
        self._tell(ids, None, answers)

    def tell_at(self, ids: Indices, x: Array, answers: Answers) -> None:
        self._tell(ids, x, answers)

    def _tell(self, ids: Indices, actual: Array | None, answers: Answers) -> None:
        """Take the first result of each awaited id, at its `actual` x if those are given."""
        firsts = np.sort(np.unique(ids, return_index=True)[1])
        if not (rows := [row for row in firsts.tolist() if self.run.awaits(int(ids[row]))]):
            return
        if len(rows) < len(ids):
            ids, answers = ids[rows], Answers.of([answers.at(row) for row in rows])
        first = self.run.record.told
        answers = attrs.evolve(answers, seeds=self.run.seeds_of(ids))
        if actual is None:
            x = np.array([self.run.x_of(id) for id in ids.tolist()])
            self._move("tell", ids, answers)
        else:
            self._move("tell at", ids, x := actual[rows], answers)
        self._tables.put_told(Told(ids, x, answers), first)

    def release(self, ids: list[int]) -> None:
        if ids:
            self._move("release", ids)
            self._tables.put_released(ids)

    def enqueue(self, x: Array) -> list[int]:
        self._begin_change(snapshot=True)
        ids = self.run.enqueue(x)
        self._tables.put_pending(np.array(ids), x, None)
        self._tables.put_released(ids)
        return ids

    def set_labels(self, labels: dict[str, list[str]]) -> None:
        self._begin_change(snapshot=True)
        self.run.set_labels(labels)

    def retry(self, ids: list[int]) -> None:
        self._begin_change(snapshot=True)
        self._progress["renumbered"] = self._progress["revision"] + 1
        self.run.retry(ids)
        self._tables.put_retried(ids)

    def add(self, x: Array, answers: Answers) -> None:
        if len(x):
            ids, first = self.run.added_ids(len(x)), self.run.record.told
            self._move("add", x, answers)
            self._tables.put_told(Told(ids, x, answers), first)

    def extend(self, count: int) -> None:
        self._begin_change(snapshot=True)
        self.run.extend(count)

    def plan(self) -> None:
        """Do nothing, since planning waits until the session has committed."""

    def set_workers(self, count: int) -> None:
        self._begin_change(snapshot=True)
        self.run.set_workers(count)

    def _begin_change(self, *, snapshot: bool) -> None:
        """Mark the run as ahead of the file. With `snapshot`, the change is saved as one."""
        self._serial = _UNKNOWN  # until the change is on the disk
        self._tables.migrate()
        self._snapshot_due |= snapshot

    def _move(self, kind: str, *arguments: Any) -> Any:
        """Make a move, and note it for the file."""
        self._begin_change(snapshot=False)
        self._moves.append((kind, encode(arguments, Classes(), {})))
        return _MOVES[kind](self.run, *arguments)

    def _counts(self) -> dict[str, Any]:
        run = self.run
        return {
            "budget": run.budget.total,
            **attrs.asdict(run.record.stops),
            "issued": run.budget.spent,
            "told": run.record.told,
            "withdrawn": len(run.withdrawn),
            "changes": len(run.record.log.changes),
            "steps": run.planner.batches_after_plan,
            **({"seed_key": run.seeds.key, "seeds_drawn": run.seeds.drawn} if run.seeds else {}),
        }

    def _save(self) -> None:
        """Write this session's moves, or a snapshot in their place, and then the counts."""
        progress, entries = self._progress, self._moves
        if self._snapshot_due or progress["revision"] - progress["snapshot"] >= _MOST_MOVES:
            entries = [("snapshot", self._snapshots.take())]
            progress["snapshot"], self._planned = progress["revision"] + 1, False
        if self.run.planner.plan_is_due:
            entries.append(("plan", encode((), Classes(), {})))
        for kind, data in entries:
            progress["revision"] += 1
            self._tables.put_state(progress["revision"], kind, data)
        others = {"ended": self.run.planner.has_converged, "labels": self.run.record.log.labels}
        self._tables.put("progress", progress | self._counts() | others)
        self._snapshot_due = False

    def _catch_up(self, tables: Tables) -> None:
        """Bring the run to the file's latest move, from the evaluations alone if need be."""
        progress = tables.progress()
        if progress["token"] != self._progress.get("token", progress["token"]):
            raise ValueError(f"{self.path} has been replaced by another run")
        self._progress = progress
        if progress["revision"] == self._serial:
            return
        # A file that is behind this process has been put back from a copy.
        behind = progress["revision"] < self._serial
        # Since a retry or an edit, the file's results are no longer those in this process's log.
        renumbered = progress.get("renumbered", 0) > self._serial
        since = _UNKNOWN if self._snapshot_due or behind or renumbered else self._serial
        self._serial, self._snapshot_due = _UNKNOWN, False
        self._follow_problem(progress["problem"])
        try:
            self._replay(tables, since)
        except Outdated as reason:
            rebuild(self.run, self.run.problem, tables, progress)
            self._snapshot_due = True
            self._warn(str(reason))
        self._serial = progress["revision"]

    def _follow_problem(self, token: int | None) -> None:
        """Replace the run by an empty one of the file's problem, unless it has that problem."""
        run = self.run
        if token not in self._problems:
            known = (run.problem, self.measured, self._replacements)
            self._problems[token] = revised_problem(self.description(), *known)
        if (problem := self._problems[token]) is not run.problem:
            run.become(Run(problem, Stops(), Budget(1), run.setup.rng, run.setup.workers))
            self._snapshots = Snapshots(run)

    def _warn(self, reason: str) -> None:
        self._inherited = False
        warnings.warn(
            f"The snapshot in {self.path} cannot be used ({reason}). The search starts again "
            "from the stored evaluations: none is lost, but the next points will differ.",
            stacklevel=2,
        )

    def _replay(self, tables: Tables, since: int) -> None:
        """Apply the snapshot and the moves after number `since`, and check the outcome."""
        run, progress = self.run, self._progress
        entries = tables.state_since(since)
        first = max(since + 1, progress["snapshot"])
        if [entry[0] for entry in entries] != list(range(first, progress["revision"] + 1)):
            raise Outdated("it is missing")
        start = run.record.told
        for _, kind, data in entries:
            if kind == "snapshot":
                self._snapshots.restore(data, tables, progress, afresh=since == _UNKNOWN)
                start = run.record.told
            elif kind in _MOVES:
                self._replay_move(kind, upgrade_move(kind, decode(data, Classes(), {})))
            else:
                raise Outdated(f"it has the unknown move {kind!r}")
        for _ in tables.told(start, progress["told"]):
            pass  # reading checks them
        stored, own = (
            [(id, x.tobytes(), released) for id, x, released in each.untold()]
            for each in (tables, run)
        )
        has_seeds = run.seeds is None or run.seeds.awaited == tables.untold_seeds()
        if not self._counts().items() <= progress.items() or stored != own or not has_seeds:
            raise Outdated("it disagrees with the evaluations")

    def _replay_move(self, kind: str, arguments: tuple[Any, ...]) -> None:
        self._planned |= kind == "plan"
        try:
            _MOVES[kind](self.run, *arguments)
        except Exception as error:
            raise Outdated(f"its strategy raised {error!r}") from error
