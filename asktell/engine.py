"""A run together with its lock and its file.

`Optimizer` checks each call and passes it on to its engine. Drivers and studies, which need more
than the public calls, get the engine from `engine_of(optimizer)`.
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
    """Holds a `run`, and makes changes to it safe among threads and processes.

    Read `run` freely, but keep none of its parts: a change by another process replaces them. Change
    it only through `moves`, which is the run itself, or the store that also writes each change.

    Args:
        budgeted, seeded: Whether the user chose the budget and the seed. If not, those of a stored
            run hold.
    """

    def __init__(self, run: Run, method: Method, *, budgeted: bool, seeded: bool) -> None:
        self.run = run
        self.method = method
        self.store: Store | None = None
        self.moves: Run | Store = run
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
        """Store the run, which has not begun, or resume the run of the same problem at `path`.

        `notes` are JSON values that belong to the problem, and `m` is the number of constraint
        values in a result, if that is known.
        """
        from asktell.storage.access import begin_or_resume  # only stored runs load SQLite

        workers = self.run.setup.workers
        store = begin_or_resume(path, self.run, self.method, *self._stated, notes, m)
        self.moves = self.store = store
        self.set_workers(workers)

    def reopen(self, path: FilePath) -> None:
        """Replace the run by the one stored at `path`, with its budget and target."""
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
    """Renew the locks in a forked child, where the threads that held them do not exist."""
    for engine in list(_ENGINES):
        engine.make_lock()
        if engine.store is not None:
            engine.store.invalidate()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
