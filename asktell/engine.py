"""A run with its lock and its file: what `Optimizer` is a checked front for.

Drivers and studies, which need more than the public calls, get it from `engine_of(optimizer)`.
"""

import copy
import os
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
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
        self.make_lock()

    def make_lock(self) -> None:
        self.lock = threading.RLock()
        _ENGINES.add(self)

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """Calls inside it see nobody else's changes, and are stored all together or not at all."""
        with self.lock, nullcontext() if self.store is None else self.store.session(write=write):
            yield

    def set_workers(self, count: int) -> None:
        """Let the search know how many evaluations can run at once now."""
        if count != self.run.setup.workers and not self.run.done:
            with self.transaction():
                self.moves.set_workers(count)

    def keep_in(self, path: FilePath, notes: Mapping[str, Any], m: int | None = None) -> None:
        """Store a run that has not begun, or become the stored one. See `begin_or_resume`."""
        from asktell.storage.access import begin_or_resume  # only stored runs load SQLite

        workers = self.run.setup.workers
        store = begin_or_resume(path, self.run, self.method, *self._stated, notes, m)
        self.moves = self.store = store
        self.set_workers(workers)

    def reopen(self, path: FilePath) -> None:
        """Become the stored run, with its budget and target."""
        from asktell.storage.access import reopen

        self.moves = self.store = reopen(path, self.run, self.method)

    def __getstate__(self) -> dict[str, Any]:
        """Pickles and copies are detached: what is done to them never reaches the file."""
        with self.transaction(write=False):
            run = copy.deepcopy(self.run)  # now, before another thread goes on
        return {"run": run, "method": run.method, "_stated": self._stated}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, store=None, moves=state["run"])
        self.make_lock()


_ENGINES: weakref.WeakSet[Engine] = weakref.WeakSet()


def _after_fork() -> None:
    """A thread that held a lock does not exist in the child, and would never let go."""
    for engine in list(_ENGINES):
        engine.make_lock()
        if engine.store is not None:
            engine.store.forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
