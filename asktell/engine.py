"""A run together with its lock and its file.

`Optimizer` checks each call and passes it on to its engine. Drivers and studies, which need more
than the public calls, get the engine from `engine_of(optimizer)`.
"""

import copy
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias

from asktell.core.edits.facts import Edit, Facts, edited
from asktell.core.edits.revision import Revision
from asktell.core.history import History
from asktell.core.run import Run
from asktell.problems.space.constraints import Constraint

if TYPE_CHECKING:
    from asktell.storage.store import Store

FilePath: TypeAlias = str | os.PathLike[str]


class Engine:
    """Holds a `run`, and makes changes to it safe among threads and processes.

    Read `run` freely, but keep none of its parts: a change by another process replaces them. Change
    it only through `moves`, which is the run itself, or the store that also writes each change.

    Args:
        budgeted, has_seed: Whether the user chose the budget and the seed. If not, those of a
            stored run hold.
    """

    def __init__(self, run: Run, *, budgeted: bool, has_seed: bool) -> None:
        self.run = run
        self.store: Store | None = None
        self.moves: Run | Store = run
        self._stated = (budgeted, has_seed)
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

    def keep_in(
        self,
        path: FilePath,
        notes: Mapping[str, Any],
        m: int | None = None,
        *,
        revise: bool = False,
        measured: Sequence[Constraint] = (),
    ) -> None:
        """Store the run, which has not begun, or resume the run of the same problem at `path`.

        Args:
            notes: JSON values that belong to the problem. A file whose note of the same name
                differs holds another problem.
            m: The number of constraint values in a result, if that is known.
            revise: Whether to revise the file's run if it has another problem.
            measured: The constraints on x whose values will be told with each result.
        """
        from asktell.storage.access import begin_or_resume  # only stored runs load SQLite

        workers = self.run.setup.workers
        store = begin_or_resume(path, self.run, *self._stated, notes, m, revise, measured)
        self.moves = self.store = store
        self.set_workers(workers)

    def reopen(self, path: FilePath) -> None:
        """Replace the run by the one stored at `path`, with its budget and target."""
        from asktell.storage.access import reopen

        self.moves = self.store = reopen(path, self.run)

    def facts(self) -> tuple[Facts, History]:
        """The run's facts and all its results. It needs an open transaction."""
        if self.store is not None:
            return self.store.facts(self.run.problem)
        if not self.run.record.log.is_whole:
            raise ValueError(
                "this run has history=False and no store, so it has forgotten most of its results, "
                "and can be neither revised nor corrected"
            )
        return Facts.of(self.run), self.run.record.log.view()

    def edit(self, change: Callable[[Facts, History], Edit | None]) -> None:
        """Correct or discard results by `change`, which returns None if there is nothing to do."""
        with self.transaction():
            if (edit := change(*self.facts())) is not None:
                self._apply(edit, None)

    def revise(
        self,
        revision: Revision,
        further: Mapping[str, Any] | None = None,
        sentences: Sequence[str] | None = None,
    ) -> None:
        """Let the run solve another problem. The other arguments are as in `described_revision`."""
        from asktell.storage.problem import describe
        from asktell.storage.revisions import described_revision

        with self.transaction():
            before = describe(self.run.problem)
            before = before if self.store is None else self.store.description() | before
            facts, history = self.facts()
            entries = dict(further or {})
            self._apply(*described_revision(facts, history, revision, before, entries, sentences))

    def _apply(self, edit: Edit, description: dict[str, Any] | None) -> None:
        if self.store is None:
            self.run.become(edited(self.run, edit))
        else:
            self.store.apply(edit, description)

    def __getstate__(self) -> dict[str, Any]:
        """Pickles and copies are detached: what is done to them never reaches the file."""
        with self.transaction(write=False):
            run = copy.deepcopy(self.run)  # now, before another thread goes on
        return {"run": run, "_stated": self._stated}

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
