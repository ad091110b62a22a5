"""Worker processes on this machine."""

import functools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from loky import ProcessPoolExecutor
from loky.backend import get_context

from asktell.arrays import Array
from asktell.evaluation.parcel import pack, unpack
from asktell.evaluation.script import Script

_given: tuple[bytes, Script]  # in a worker, the function that it evaluates and its origin


class Processes:
    """Evaluates one function in as many processes as there are jobs at once.

    Each process is a pool of its own: a pool loses all its jobs when one worker dies, and cannot
    say which job was to blame.
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self.parcel, _ = pack(function)
        self.workers: list[_Worker] = []

    def submit(self, x: Array) -> Future[Any]:
        for worker in [worker for worker in self.workers if worker.idle]:
            try:
                return worker.submit(x)
            except BrokenExecutor:
                self.workers.remove(worker)
                worker.kill()
                worker.close()
        self.workers.append(_Worker(self.parcel))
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
                threads.submit(worker.close)


class _Worker:
    def __init__(self, parcel: bytes) -> None:
        # Each process says who it is, since loky replaces one whose memory has grown.
        self.pids, self.announce = multiprocessing.Pipe(duplex=False)
        self.pid: int | None = None
        self.pool = ProcessPoolExecutor(
            1,
            context=get_context("loky"),  # whatever the default: `_end_with` needs a true child
            initializer=_prepare,
            initargs=(parcel, Script.of_this_process(), os.getpid(), self.announce),
        )
        self.job: Future[Any] = self.pool.submit(int)

    @property
    def idle(self) -> bool:
        return self.job.done()

    def submit(self, x: Array) -> Future[Any]:
        self._read_pids()  # or the pipe would fill
        # loky fails to shut down while it holds a cancelled future, so its own is not handed out.
        outer: Future[Any] = Future()
        outer.set_running_or_notify_cancel()
        self.job = self.pool.submit(_evaluate, x)
        self.job.add_done_callback(functools.partial(_pass_on, outer))
        return outer

    def kill(self) -> None:
        self._read_pids()
        if os.name == "posix" and self.pid is not None:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def close(self) -> None:
        with self.pids, self.announce:
            self.pool.shutdown(kill_workers=not self.idle)

    def _read_pids(self) -> None:
        while self.pids.poll():
            self.pid = self.pids.recv()


def _pass_on(outer: Future[Any], inner: Future[Any]) -> None:
    if (error := inner.exception()) is None:
        outer.set_result(inner.result())
    else:
        outer.set_exception(error)


def _prepare(parcel: bytes, script: Script, parent: int, announce: Any) -> None:
    global _given
    _given = parcel, script
    if os.name == "posix":
        # Out of reach of the terminal's Ctrl-C, which would make simulators look as if they failed.
        os.setsid()
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    with announce:
        announce.send(os.getpid())


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


@functools.cache
def _function() -> Any:
    # Not loaded in `_prepare`, where an error would look like the worker's death.
    parcel, script = _given
    function, names = unpack(parcel)
    script.stand_in(names)
    return function


def _evaluate(x: Array) -> Any:
    return _function()(x)
