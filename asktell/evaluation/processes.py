"""Worker processes on this machine."""

import functools
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor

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
        self.latest: dict[Any, Future[Any]] = {}  # each pool's last job

    def submit(self, x: Array) -> Future[Any]:
        for pool in [pool for pool, job in self.latest.items() if job.done()]:
            try:
                return self._submit_to(pool, x)
            except BrokenExecutor:
                del self.latest[pool]
                pool.shutdown(kill_workers=True)
        pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=(self.pickled, os.getpid()))
        return self._submit_to(pool, x)

    def close(self) -> None:
        """End every worker, and whatever the busy ones have started."""
        for pool, job in self.latest.items():
            pool.shutdown(kill_workers=job.cancelled() or not job.done())

    def _submit_to(self, pool: Any, x: Array) -> Future[Any]:
        self.latest[pool] = pool.submit(_evaluate, x)
        return self.latest[pool]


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
