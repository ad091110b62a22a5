"""Worker processes on this machine."""

import functools
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor
from loky.backend import get_context

from asktell.arrays import Array

_pickled = b""  # in a worker, the function that it evaluates


class Processes:
    """Evaluates one function in as many processes as there are jobs at once.

    Each process is a pool of its own: a pool loses all its jobs when one worker dies, and cannot
    say which job was to blame.
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        try:
            self.pickled = cloudpickle.dumps(function)
        except Exception as error:
            raise TypeError(
                f"fun, args and constraints must be picklable to reach worker processes: {error}. "
                "For threads, pass workers=concurrent.futures.ThreadPoolExecutor(n)"
            ) from error
        self.workers: list[_Worker] = []

    def submit(self, x: Array) -> Future[Any]:
        for worker in [worker for worker in self.workers if worker.idle]:
            try:
                return worker.submit(x)
            except BrokenExecutor:
                self.workers.remove(worker)
                worker.kill()
                worker.pool.shutdown()
        self.workers.append(_Worker(self.pickled))
        return self.workers[-1].submit(x)

    def __enter__(self) -> Callable[[Array], Future[Any]]:
        return self.submit

    def __exit__(self, *_: object) -> None:
        """End every worker, and whatever the busy or dead ones have started."""
        for worker in self.workers:
            if not worker.idle or isinstance(worker.job.exception(), BrokenExecutor):
                worker.kill()
        # Together, since each takes a while to leave.
        with ThreadPoolExecutor(max(1, len(self.workers))) as threads:
            for worker in self.workers:
                threads.submit(worker.pool.shutdown, kill_workers=not worker.idle)


class _Worker:
    def __init__(self, pickled: bytes) -> None:
        context = get_context("loky")  # whatever the default, since `_end_with` needs a true child
        self.pool = ProcessPoolExecutor(
            1, context=context, initializer=_prepare, initargs=(pickled, os.getpid())
        )
        self.pid: Future[int] = self.pool.submit(os.getpid)
        self.job: Future[Any] = self.pid

    @property
    def idle(self) -> bool:
        return self.job.done()

    def submit(self, x: Array) -> Future[Any]:
        # loky fails to shut down while it holds a cancelled future, so its own is not handed out.
        outer: Future[Any] = Future()
        outer.set_running_or_notify_cancel()
        self.job = self.pool.submit(_evaluate, x)
        self.job.add_done_callback(functools.partial(_pass_on, outer))
        return outer

    def kill(self) -> None:
        if os.name == "posix" and self.pid.done() and self.pid.exception() is None:
            with suppress(OSError):
                os.killpg(self.pid.result(), signal.SIGKILL)


def _pass_on(outer: Future[Any], inner: Future[Any]) -> None:
    if (error := inner.exception()) is None:
        outer.set_result(inner.result())
    else:
        outer.set_exception(error)


def _prepare(pickled: bytes, parent: int) -> None:
    global _pickled
    _pickled = pickled
    if os.name == "posix":
        # Out of reach of the terminal's Ctrl-C, which would make simulators look as if they failed.
        os.setsid()
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


@functools.cache
def _function() -> Any:
    # Not loaded in `_prepare`, where an error would look like the worker's death.
    return cloudpickle.loads(_pickled)


def _evaluate(x: Array) -> Any:
    return _function()(x)
