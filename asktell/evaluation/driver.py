"""The loops that ask, evaluate and tell: with futures, in this thread, or through a `map`."""

import functools
import queue
from collections import deque
from collections.abc import Callable, Iterable, Set
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from asktell.core.candidates import Batch
from asktell.errors import Finished
from asktell.evaluation.evaluated import Evaluated, RaisedByObjective, Task, task_of
from asktell.evaluation.interrupts import Interrupts
from asktell.optimizer import Optimizer, engine_of

#: How often a job is started before the deaths of its workers count as its failure.
ATTEMPTS = 3
_POLL_SECONDS = 0.5  # how often the number of workers is read again while waiting
_DEATH = "its worker died each time that it was tried"

Job: TypeAlias = Any  # a Candidate, or a Batch if batched
Tell: TypeAlias = Callable[[Job, Evaluated], None]


def drive(
    optimizer: Optimizer,
    submit: Callable[[Job], Future[Any]],
    workers: int | Callable[[], int],
    *,
    asynchronous: bool = False,
    batched: bool = False,
    tell: Tell | None = None,
    after_tell: Callable[[Job], bool | None] = lambda job: False,
    given_up: tuple[type[BaseException], ...] = (),
) -> None:
    """Evaluate until the run is done and no job is left running.

    Args:
        submit: Starts a job. Its future gives an `Evaluated`, or raises `BrokenExecutor`
            if the worker died, and is then submitted again.
        workers: The most jobs at once, or a function that says so now.
        asynchronous: Give idle workers speculative points, instead of waiting for the batch to end.
        batched: Share each batch among the workers, as one `Batch` each.
        tell: Takes each job and its result, in place of `tell_unless_told`.
        after_tell: Called with each job once it is told. After it returns True, none is started.
        given_up: Exceptions that mean the executor has used up its own retries. The job has failed.

    Any other exception, or Ctrl-C, is raised at once. Finished jobs are told first, and the others
    are cancelled and released. The caller must stop those that are still running.
    """
    tell = tell or functools.partial(tell_unless_told, optimizer)
    driver = _Driver(optimizer, submit, tell, asynchronous, batched, given_up)
    count = workers if callable(workers) else lambda: workers
    stopping = False
    with Interrupts() as interrupts:
        try:
            while True:
                if not stopping:
                    driver.start_jobs(interrupts.allow(count))
                if not driver.running:
                    break
                if finished := interrupts.allow(driver.wait):
                    for job in driver.finish(finished):
                        stopping |= bool(interrupts.allow(after_tell, job))
        except BaseException:
            driver.salvage()
            raise
        give_back(optimizer, driver.held)


def drive_here(
    optimizer: Optimizer,
    evaluate: Callable[[Task], Evaluated],
    *,
    batched: bool,
    tell: Tell,
    after_tell: Callable[[Job], bool | None],
) -> None:
    """`drive` without workers: each job is evaluated in this thread."""
    job: Job = None
    with Interrupts() as interrupts:
        try:
            while (job := _next_job(optimizer, batched)) is not None:
                tell(job, interrupts.allow(evaluate, task_of(job)))
                if interrupts.allow(after_tell, job):
                    break
        except BaseException:
            with suppress(OSError, ValueError):  # a store that fails must not hide the exception
                give_back(optimizer, set() if job is None else set(_ids_of(job)))
            raise


def drive_by_map(
    optimizer: Optimizer,
    evaluate: Callable[[Task], Evaluated],
    mapper: Callable[..., Iterable[Evaluated]],
    *,
    batched: bool,
    tell: Tell,
    after_tell: Callable[[Job], bool | None],
) -> None:
    """`drive` with a function like `map`, as in SciPy's `workers`. It maps a batch at a time."""
    batch, stopping = None, False
    with Interrupts() as interrupts:
        try:
            while not stopping and (batch := _next_job(optimizer, batched=True)) is not None:
                jobs = [batch] if batched else list(batch)
                results = iter(interrupts.allow(mapper, evaluate, list(map(task_of, jobs))))
                for job in jobs:
                    tell(job, interrupts.allow(next, results))
                    stopping |= bool(interrupts.allow(after_tell, job))
        except BaseException:
            with suppress(OSError, ValueError):
                give_back(optimizer, set() if batch is None else set(_ids_of(batch)))
            raise


def _next_job(optimizer: Optimizer, batched: bool) -> Job | None:
    try:
        return (optimizer.ask_batch() or optimizer.ask_batch(1)) if batched else optimizer.ask()
    except Finished:
        return None


def tell_unless_told(optimizer: Optimizer, job: Job, evaluated: Evaluated) -> None:
    """Tell a result, except for points that another process on the same store has told already."""
    value, constraints, cause, _ = evaluated
    engine = engine_of(optimizer)
    if engine.store is None:
        optimizer.tell(job, value, constraints=constraints, note=cause)
        return
    with engine.transaction():
        awaited = [engine.run.awaits(id) for id in _ids_of(job)]
        if all(awaited):
            optimizer.tell(job, value, constraints=constraints, note=cause)
        elif rows := np.flatnonzero(awaited).tolist():
            own = None if constraints is None else [constraints[row] for row in rows]
            notes = None if cause is None else [cause[row] for row in rows]
            optimizer.tell(job[rows], [value[row] for row in rows], constraints=own, note=notes)


def give_back(optimizer: Optimizer, ids: Set[int] | None = None) -> None:
    """Release those of `ids` that are still pending; by default, all that is pending."""
    engine = engine_of(optimizer)
    with engine.transaction():
        optimizer.release([id for id in engine.run.pending() if ids is None or id in ids])


def _ids_of(job: Job) -> list[int]:
    return list(job.ids.tolist()) if isinstance(job, Batch) else [job.id]


class _Driver:
    """The state of `drive`: jobs that are queued, running and finished."""

    def __init__(
        self,
        optimizer: Optimizer,
        submit: Callable[[Job], Future[Any]],
        tell: Tell,
        asynchronous: bool,
        batched: bool,
        given_up: tuple[type[BaseException], ...],
    ) -> None:
        self.optimizer = optimizer
        self.engine = engine_of(optimizer)
        self.submit = submit
        self.tell = tell
        self.asynchronous = asynchronous
        self.batched = batched
        self.given_up = given_up
        self.held: set[int] = set()  # the ids that were asked for here and are not yet told
        self.queued: deque[tuple[Job, int]] = deque()  # with the number of its next attempt
        self.running: dict[Future[Any], tuple[Job, int]] = {}
        self.finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self.job_size = 1  # the number of points in each batched job

    def start_jobs(self, workers: int) -> None:
        self.engine.set_workers(workers)
        free = workers - len(self.running)
        if free > len(self.queued):
            # One transaction for all, so that a slow disk does not limit the number of workers.
            with self.engine.transaction():
                while free > len(self.queued) and (jobs := self._ask(workers)):
                    self.held.update(id for job in jobs for id in _ids_of(job))
                    self.queued.extend((job, 1) for job in jobs)
        if self.engine.run.record.target_met:
            return
        for _ in range(min(free, len(self.queued))):
            job, attempt = self.queued.popleft()
            future = self.submit(job)
            self.running[future] = (job, attempt)
            future.add_done_callback(self.finished.put)

    def wait(self) -> list[Future[Any]]:
        with suppress(queue.Empty):
            first = self.finished.get(timeout=_POLL_SECONDS)
            return [first, *(self.finished.get() for _ in range(self.finished.qsize()))]
        return []

    def finish(self, futures: list[Future[Any]]) -> list[Job]:
        """Tell the results and return their jobs. Those of dead workers are queued again."""
        results = []
        for future in futures:
            job, attempt = self.running[future]
            if future.cancelled():
                raise CancelledError(
                    "the executor cancelled an evaluation: it was shut down, or data that was "
                    "scattered on a Dask cluster is lost"
                )
            error = future.exception()
            if isinstance(error, RaisedByObjective):
                raise error.unwrapped()
            if isinstance(error, BrokenExecutor) and attempt < ATTEMPTS:
                self.queued.appendleft((job, attempt + 1))
            elif isinstance(error, (BrokenExecutor, *self.given_up)):
                results.append((job, self._failure(job)))
            else:
                results.append((job, future.result()))
        with self.engine.transaction():
            for job, result in results:
                self.tell(job, result)
        told = [job for job, _ in results]
        for future in futures:  # only now, so that `salvage` finds them if a tell fails
            del self.running[future]
        self.held.difference_update(id for job in told for id in _ids_of(job))
        return told

    def salvage(self) -> None:
        """After an exception, tell the finished jobs and release the rest. It does not raise."""
        for future in list(self.running):
            if not future.cancel() and future.done() and future.exception() is None:
                with suppress(Exception):
                    self.finish([future])
        with suppress(OSError, ValueError):
            give_back(self.optimizer, self.held)

    def _failure(self, job: Job) -> Evaluated:
        if self.batched:
            return Evaluated(np.full(len(job), np.nan), None, [_DEATH] * len(job))
        return Evaluated(None, None, _DEATH)

    def _ask(self, workers: int) -> list[Job]:
        optimizer = self.optimizer
        waiting = self.engine.run.waiting
        # If no id is held here, the batch waits for another process, which may have died.
        if optimizer.done or (waiting and self.held and not self.asynchronous):
            return []
        if not self.batched:
            return [job] if (job := _next_job(optimizer, batched=False)) else []
        if waiting:
            return [optimizer.ask_batch(self.job_size)]
        batch = optimizer.ask_batch()
        parts = np.array_split(np.arange(len(batch)), workers)
        self.job_size = max(1, len(parts[0]))
        return [batch[rows] for rows in parts if len(rows)]
