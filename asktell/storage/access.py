"""Opening a stored run: for a stated problem, from its path alone, or only to read it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.core.edits.constraint_values import agree_with_record
from asktell.core.edits.revision import Revision
from asktell.core.run import Run
from asktell.errors import expected
from asktell.problems.space.constraints import Constraint
from asktell.storage import database
from asktell.storage.differences import Difference, another_problem, differences
from asktell.storage.problem import (
    MEASURED_LIMITS,
    MEASURED_MATRICES,
    Description,
    completed,
    describe,
    outline_of,
    seed_of,
)
from asktell.storage.revisions import described_revision
from asktell.storage.snapshots import rebuild
from asktell.storage.store import Store
from asktell.storage.tables import Tables
from asktell.strategies.auto.options import Auto


def begin_or_resume(
    path: object,
    run: Run,
    budgeted: bool,
    has_seed: bool,
    notes: Mapping[str, Any],
    m: int | None,
    revise: bool,
    measured: Sequence[Constraint],
) -> Store:
    """Store `run`, which has not begun, or turn it into the stored run: see `Engine.keep_in`.

    `budgeted` and `has_seed` say whether the user chose these. If not, the file's own hold.
    """
    seed = seed_of(run.setup.rng) if has_seed else None
    given = describe(run.problem) | {
        "seed": seed,
        "notes": dict(notes),
        "workers": run.setup.workers,
    }
    budget, stops = run.budget.total if budgeted else None, run.record.stops
    store = Store(_absolute("store", path), run, measured)
    store.create(given)
    if revise:
        with store.session_of_another_problem():
            _revise(store, given)
    store.load(given)
    if m is not None and run.record.m not in (None, m):
        found = [Difference("the number of constraint values", str(run.record.m), str(m))]
        raise another_problem(store.path, found, can_revise=False)
    store.update_limits(budget, stops)
    return store


def _revise(store: Store, given: Description) -> None:
    """Revise the file's run to the `given` problem of the store's own run, if the two differ."""
    stored, problem = store.description(), store.run.problem
    found, constraints = differences(stored, given), [*store.measured, *problem.constraints]
    if not (found or constraints):
        return
    # This method takes any problem, and needs none of the user's code.
    facts, history = store.facts(outline_of(stored, Auto()))
    # A file cannot show that a function has changed, except by the values that it has recorded.
    are_new = any(
        each.what in ("constraints", MEASURED_LIMITS, MEASURED_MATRICES) for each in found
    )
    if constraints and not are_new:
        are_new = not facts.problem.space.reads_like(problem.space) or not agree_with_record(
            constraints, history[problem.space.allows(history.x)]
        )
    if not (found or are_new):
        return
    revision = Revision(problem=problem, replaces_constraints=are_new, measured=store.measured)
    seed = stored["seed"] if given["seed"] is None else given["seed"]
    further = {"notes": stored["notes"] | given["notes"], "seed": seed}
    store.apply(*described_revision(facts, history, revision, stored, further))


def reopen(path: object, run: Run) -> Store:
    """Turn `run`, which was made from the `stored_problem`, into the stored one."""
    store = Store(_absolute("path", path), run)
    store.load(describe(run.problem))
    return store


def stored_problem(path: object) -> Description:
    """The problem of the run at `path`, as JSON values."""
    file = _absolute("path", path)
    database.recognise(file)
    with database.transaction(file, write=False) as connection:
        return completed(Tables(connection).get("problem"), file)


def read_record(path: object, run: Run) -> None:
    """Give `run` the stored evaluations and counts. It needs no snapshot, so any method will do.

    The run must have been made from the `stored_problem`.
    """
    with database.transaction(_absolute("path", path), write=False) as connection:
        database.check_pages(connection)
        tables, problem = Tables(connection), run.problem
        stored = outline_of(completed(tables.get("problem"), path), run.method)
        if stored.space.variables != run.space.variables:
            raise ValueError(f"{path} was revised while it was being read. Try again")
        if stored.space.dropped:
            problem = attrs.evolve(problem, space=stored.space).constrained(problem.constraints)
        rebuild(run, problem, tables, tables.progress())


def add_notes(path: object, notes: Mapping[str, Any], added: Mapping[str, Any]) -> None:
    """Give the file further notes, unless another process has changed its `notes` meanwhile."""
    with database.transaction(_absolute("path", path), write=True) as connection:
        tables = Tables(connection)
        if (latest := tables.get("problem"))["notes"] == notes:
            tables.put("problem", latest | {"notes": {**notes, **added}})


def read_times(path: object) -> Array:
    """A row for each point that is out or told: its id, when it was asked, and when told or NaN."""
    with database.transaction(_absolute("path", path), write=False) as connection:
        return Tables(connection).times()


def _absolute(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(expected(name, "the path of a file", path))
    # Fixed now, since an objective may change the working folder.
    return Path(os.path.realpath(Path(path).expanduser()))
