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

from asktell.evaluation.evaluated import Task
from asktell.evaluation.pickling import pack, unpack
from asktell.evaluation.script import Script

_payload: tuple[bytes, Script]  # in a worker: the pickled function and its script


class Processes:
    """Evaluates one function in as many processes as there are concurrent jobs.

    Each process is a pool of its own, since a pool loses all its jobs when one worker dies and
    cannot say which job caused it.
    """

    def __init__(self, function: Callable[[Task], Any]) -> None:
        self.pickled, _ = pack(function)
        self.workers: list[_Worker] = []

    def submit(self, task: Task) -> Future[Any]:
        for worker in [worker for worker in self.workers if worker.idle]:
            try:
                return worker.submit(task)
            except BrokenExecutor:
                self.workers.remove(worker)
                worker.kill()
                worker.close()
        self.workers.append(_Worker(self.pickled))
        return self.workers[-1].submit(task)

    def __enter__(self) -> Callable[[Task], Future[Any]]:
        return self.submit

    def __exit__(self, *_: object) -> None:
        """End every worker, and whatever the busy or dead ones have started."""
        for worker in self.workers:
            if not worker.idle or isinstance(worker.job.exception(), BrokenExecutor):
                worker.kill()
        # Close them in parallel, since each takes a while to exit.
        with ThreadPoolExecutor(max(1, len(self.workers))) as threads:
            for worker in self.workers:
                threads.submit(worker.close)


class _Worker:
    def __init__(self, pickled: bytes) -> None:
        # Each process sends its pid, since loky replaces a process whose memory has grown.
        self.pids, self.pid_sender = multiprocessing.Pipe(duplex=False)
        self.pid: int | None = None
        self.pool = ProcessPoolExecutor(
            1,
            context=get_context("loky"),  # `_exit_with_parent` needs a direct child
            initializer=_initialise,
            initargs=(pickled, Script.of_this_process(), os.getpid(), self.pid_sender),
        )
        self.job: Future[Any] = self.pool.submit(int)

    @property
    def idle(self) -> bool:
        return self.job.done()

    def submit(self, task: Task) -> Future[Any]:
        self._read_pids()  # or the pipe would fill
        # loky cannot shut down while it holds a cancelled future, so the caller gets a proxy.
        outer: Future[Any] = Future()
        outer.set_running_or_notify_cancel()
        self.job = self.pool.submit(_evaluate, task)
        self.job.add_done_callback(functools.partial(_copy_outcome, outer))
        return outer

    def kill(self) -> None:
        self._read_pids()
        if os.name == "posix" and self.pid is not None:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def close(self) -> None:
        with self.pids, self.pid_sender:
            self.pool.shutdown(kill_workers=not self.idle)

    def _read_pids(self) -> None:
        while self.pids.poll():
            self.pid = self.pids.recv()


def _copy_outcome(outer: Future[Any], inner: Future[Any]) -> None:
    if (error := inner.exception()) is None:
        outer.set_result(inner.result())
    else:
        outer.set_exception(error)


def _initialise(pickled: bytes, script: Script, parent: int, pid_sender: Any) -> None:
    global _payload
    _payload = pickled, script
    if os.name == "posix":
        # Leave the terminal's session. Its Ctrl-C would make running simulators look as if they had
        # failed.
        os.setsid()
        threading.Thread(target=_exit_with_parent, args=[parent], daemon=True).start()
    with pid_sender:
        pid_sender.send(os.getpid())


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


@functools.cache
def _function() -> Any:
    # Not loaded in `_initialise`, where an error would look like the worker's death.
    pickled, script = _payload
    function, names = unpack(pickled)
    script.install_as_main(names)
    return function


def _evaluate(task: Task) -> Any:
    return _function()(task)
