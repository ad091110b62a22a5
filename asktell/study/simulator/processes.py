"""Running programs with a timeout, so that none of their processes is ever left behind."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from asktell.study.files.text import MEGABYTE
from asktell.study.simulator.outputs import STANDARD_ERROR, STANDARD_OUTPUT

_GRACE = 2.0  # seconds from SIGTERM to SIGKILL, in which a simulator can return its licence
_POLL = 0.05  # seconds between checks of a running program
_ASKED_TO_END = (-signal.SIGTERM, 128 + signal.SIGTERM)  # exit statuses: direct, and from a shell


class Stopped(Exception):
    """The program was ended because the run is stopping. Its point has not failed."""


class Supervisor:
    """Runs programs from any number of threads, each in a process group of its own."""

    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("watchdog.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._watchdog.communicate()

    def stop(self) -> None:
        """Make every call of `run`, now and later, end its program and raise `Stopped`."""
        self._stopping.set()

    def run(
        self,
        command: Sequence[str],
        folder: Path,
        *,
        stdin: Path | None = None,
        env: Mapping[str, str] | None = None,
        timeout: float | None = None,
        megabytes: float = math.inf,
    ) -> str | None:
        """Run `command` in `folder`, adding to the logs there. Return why it failed, or None."""
        if self._stopping.is_set():
            raise Stopped
        with (
            open(stdin or os.devnull, "rb") as source,
            open(folder / STANDARD_OUTPUT, "ab") as output,
            open(folder / STANDARD_ERROR, "ab") as errors,
        ):
            try:
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env={**os.environ, "PWD": str(folder), **(env or {})},
                    stdin=source,
                    stdout=output,
                    stderr=errors,
                    start_new_session=True,
                )
            except (FileNotFoundError, PermissionError) as error:
                return f"{command[0]} cannot start: {error.strerror}"
            try:
                self._tell_watchdog(process.pid)
                return self._wait(process, [output.fileno(), errors.fileno()], timeout, megabytes)
            finally:
                _end_group(process)
                self._tell_watchdog(-process.pid)

    def _wait(
        self,
        process: subprocess.Popen[bytes],
        logs: list[int],
        timeout: float | None,
        megabytes: float,
    ) -> str | None:
        """Wait for the process, and return why it failed, or None. `logs` are file descriptors."""
        deadline = time.monotonic() + (timeout or math.inf)
        while not _has_ended(process):
            if self._stopping.is_set():
                raise Stopped
            if time.monotonic() > deadline:
                return f"no result within the timeout of {timeout:g} s"
            if any(os.fstat(log).st_size > megabytes * MEGABYTE for log in logs):
                return f"it printed more than the output_limit of {megabytes:g} MB"
        if process.returncode == 0:
            return None
        # A batch queue or a shutdown signals the simulators along with the run, in any order.
        if self._stopping.wait(_GRACE if process.returncode in _ASKED_TO_END else 0):
            raise Stopped
        if process.returncode > 0:
            return f"exit status {process.returncode}"
        return f"ended by signal {-process.returncode} ({signal.strsignal(-process.returncode)})"

    def _tell_watchdog(self, group: int) -> None:
        """Send watchdog.py the id of a process group that has started, or its negative after."""
        assert self._watchdog.stdin is not None
        # One short write to a pipe is atomic, so threads need no lock.
        with contextlib.suppress(BrokenPipeError, ValueError):
            self._watchdog.stdin.write(b"%d\n" % group)


def _has_ended(process: subprocess.Popen[bytes]) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(_POLL)
    return process.returncode is not None


def _end_group(process: subprocess.Popen[bytes]) -> None:
    """End the program, if it still runs, and all that it started."""
    deadline = time.monotonic() + _GRACE
    alive = _signal_group(process, signal.SIGTERM)
    while alive and time.monotonic() < deadline:
        time.sleep(_POLL / 5)
        process.poll()
        alive = _signal_group(process, 0)
    if alive:
        _signal_group(process, signal.SIGKILL)
    process.wait()


def _signal_group(process: subprocess.Popen[bytes], number: int) -> bool:
    """Send a signal to the process's group, and return whether the group still exists."""
    try:
        os.killpg(process.pid, number)
    except (ProcessLookupError, PermissionError):  # macOS gives the second for a group of zombies
        return False
    return True
