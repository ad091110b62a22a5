"""A run with its lock and its file: what `Optimizer` is a checked front for.

Drivers and studies, which need more than the public calls, get it from `engine_of(optimizer)`.
"""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias

from asktell.core.run import Run
from asktell.strategies.method import Method

if TYPE_CHECKING:
    from asktell.storage.store import Store

FilePath: TypeAlias = str | os.PathLike[str]


class Engine:
    """Read `run` freely, but keep none of its parts: another process may replace them.

    Args:
        budgeted, seeded: Whether the user chose these. If not, those of a stored run hold.
    """

    def __init__(self, run: Run, method: Method, *, budgeted: bool, seeded: bool) -> None:
        self.run = run
        self.method = method
        self.store: Store | None = None
        self.moves: Run | Store = run  # a store makes the run's moves, and records them
        self._stated = (budgeted, seeded)

    def transaction(self, *, write: bool = True) -> AbstractContextManager[None]:
        """Calls inside it see nobody else's changes, and are stored all together or not at all."""
        return nullcontext() if self.store is None else self.store.session(write=write)

    def keep_in(self, path: FilePath, notes: Mapping[str, Any], m: int | None = None) -> None:
        """Store a run that has not begun, or become the stored one. See `begin_or_resume`."""
        from asktell.storage.access import begin_or_resume  # only stored runs load SQLite

        store = begin_or_resume(path, self.run, self.method, *self._stated, notes, m)
        self.moves = self.store = store

    def reopen(self, path: FilePath) -> None:
        """Become the stored run, with its budget and target."""
        from asktell.storage.access import reopen

        self.moves = self.store = reopen(path, self.run, self.method)

    def __getstate__(self) -> dict[str, Any]:
        """Pickles and copies are detached: what is done to them never reaches the file."""
        with self.transaction(write=False):
            return vars(self) | {"store": None, "moves": self.run}
