"""The two ways to a stored run: by stating its problem, or by its path alone."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell.core.run import Run
from asktell.errors import expected
from asktell.storage import database
from asktell.storage.problem import Noted, arguments, describe
from asktell.storage.store import Store
from asktell.storage.tables import Tables
from asktell.strategies.method import Method
from asktell.strategies.registry import MethodLike


def begin_or_resume(
    path: object, run: Run, method: Method, budgeted: bool, seeded: bool, notes: Mapping[str, Any]
) -> Store:
    """Store `run`, which has not begun, or turn it into the stored run of the same problem.

    `budgeted` and `seeded` say whether the user chose these. If not, the file's own hold.
    """
    if isinstance(path, Noted):
        notes = {**path.notes, **notes}
    problem = describe(run, method, seeded, notes)
    budget, target = run.budget.total if budgeted else None, run.tally.target
    store = Store(_absolute("store", path), run, method)
    store.create(problem)
    store.load(problem)
    store.restate(budget, target)
    return store


def stored_arguments(
    path: object, method: MethodLike | None, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The arguments with which `Optimizer` makes a run for `reopen`."""
    file = _absolute("path", path)
    database.recognise(file)
    with database.transaction(file, write=False) as connection:
        return arguments(Tables(connection).get("problem"), method, options)


def reopen(path: object, run: Run, method: Method) -> Store:
    """Turn `run` into the stored one."""
    store = Store(_absolute("path", path), run, method)
    store.load(describe(run, method, False, {}))
    return store


def _absolute(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(expected(name, "the path of a file", path))
    # Fixed now, since an objective may change the working folder.
    return Path(os.path.realpath(Path(path).expanduser()))
