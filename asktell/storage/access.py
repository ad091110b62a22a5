"""Opening a stored run: for a stated problem, from its path alone, or only to read it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell.arrays import Array
from asktell.core.run import Run
from asktell.errors import expected
from asktell.storage import database
from asktell.storage.problem import Problem, completed, describe
from asktell.storage.snapshots import Snapshots
from asktell.storage.store import Store
from asktell.storage.tables import Tables
from asktell.strategies.method import Method


def begin_or_resume(
    path: object,
    run: Run,
    method: Method,
    budgeted: bool,
    seeded: bool,
    notes: Mapping[str, Any],
    m: int | None,
) -> Store:
    """Store `run`, which has not begun, or turn it into the stored run of the same problem.

    Args:
        budgeted, seeded: Whether the user chose these. If not, the file's own hold.
        notes: JSON values that belong to the problem, and are kept when the file is made. A file
            whose note of the same name differs is refused.
        m: How many constraint values a result will have, if that is known.
    """
    problem = describe(run, method, seeded, notes)
    budget, stops = run.budget.total if budgeted else None, run.record.stops
    store = Store(_absolute("store", path), run, method)
    store.create(problem)
    store.load(problem)
    if m is not None and run.record.m not in (None, m):
        difference = f"the number of constraint values is {run.record.m} in the file, but {m} here"
        raise store.another_problem(difference)
    store.update_limits(budget, stops)
    return store


def stored_problem(path: object) -> Problem:
    """The problem of the run at `path`, as JSON values."""
    file = _absolute("path", path)
    database.recognise(file)
    with database.transaction(file, write=False) as connection:
        return completed(Tables(connection).get("problem"), file)


def reopen(path: object, run: Run, method: Method) -> Store:
    """Turn `run`, which was made from the `stored_problem`, into the stored one."""
    store = Store(_absolute("path", path), run, method)
    store.load(describe(run, method, False, {}))
    return store


def read_record(path: object, run: Run, method: Method) -> None:
    """Give `run` the stored evaluations and counts. It needs no snapshot, so any method will do."""
    with database.transaction(_absolute("path", path), write=False) as connection:
        database.check_pages(connection)
        tables = Tables(connection)
        Snapshots(run, method).rebuild(tables, tables.progress())


def read_times(path: object) -> Array:
    """A row for each point that is out or told: its id, when it was asked, and when told or NaN."""
    with database.transaction(_absolute("path", path), write=False) as connection:
        return Tables(connection).times()


def _absolute(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(expected(name, "the path of a file", path))
    # Fixed now, since an objective may change the working folder.
    return Path(os.path.realpath(Path(path).expanduser()))
