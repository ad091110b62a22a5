"""Keeping SQLite usable in a process that is forked while a connection is open.

SQLite notes its locks in memory, so such a child believes for ever that the file is locked. Nor may
it close the connection, which would roll back the parent's transaction. A fork therefore waits a
moment for other threads' connections. On the files of any that stay open, the child takes SQLite's
locks itself.
"""

import ctypes
import errno
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

# Seconds. The wait has an end because a strategy may itself be waiting for the fork.
_FORK_WAIT = 1.0
_PAUSE = 0.002
# The length and start of the bytes that SQLite locks, which are part of its file format.
_LOCK_BYTES = (512, 2**30)

_File = tuple[int, int]  # device and inode

_gate = threading.RLock()  # held during a fork, when nothing may be opened
_open: dict[sqlite3.Connection, tuple[int, _File]] = {}  # with the thread that uses each
_inherited: dict[_File, threading.Lock] = {}


@contextmanager
def connected(
    path: Path, connect: Callable[[bool], sqlite3.Connection], patience: float
) -> Iterator[sqlite3.Connection]:
    """A connection, closed at the end. `connect` is told whether the file is locked for it."""
    status = path.stat()  # also for the system's own word on a file that is missing
    file = (status.st_dev, status.st_ino)
    with ExitStack() as stack:
        if locked := file in _inherited:
            stack.enter_context(_locked(path, _inherited[file], patience))
        with _gate:
            connection = connect(locked)
            stack.callback(_close, connection, os.getpid())
            _open[connection] = (threading.get_ident(), file)
        yield connection


def _close(connection: sqlite3.Connection, owner: int) -> None:
    try:
        if os.getpid() == owner:
            connection.close()
    finally:
        _open.pop(connection, None)


@contextmanager
def _locked(path: Path, among_threads: threading.Lock, patience: float) -> Iterator[None]:
    import fcntl  # not on Windows, which has no fork

    deadline = time.monotonic() + patience
    timeout = TimeoutError(errno.ETIMEDOUT, "database is locked", str(path))
    if not among_threads.acquire(timeout=patience):
        raise timeout
    try:
        with path.open("r+b") as file:
            while True:
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, *_LOCK_BYTES)
                    break
                except (BlockingIOError, PermissionError):
                    if time.monotonic() > deadline:
                        raise timeout from None
                    time.sleep(_PAUSE)
            yield
    finally:
        among_threads.release()


def _before_fork() -> None:
    _gate.acquire()
    deadline = time.monotonic() + _FORK_WAIT
    me = threading.get_ident()
    while any(thread != me for thread, _ in _open.copy().values()) and time.monotonic() < deadline:
        time.sleep(_PAUSE)


def _in_child() -> None:
    for file in [*_inherited, *(file for _, file in _open.values())]:
        _inherited[file] = threading.Lock()
    for connection in _open:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(connection))  # or Python closes it at exit
    _open.clear()
    _gate.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_gate.release, after_in_child=_in_child
    )
