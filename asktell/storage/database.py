"""The SQLite file: making it, recognising it, locking it, and saying what went wrong with it."""

import errno
import os
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

from asktell.storage import forks

APPLICATION_ID = int.from_bytes(b"askt")
FORMAT_VERSION = 3
#: Seconds to wait for another process to finish with the file.
PATIENCE = 300.0
# SQLite cannot be interrupted while it waits, and tries less often the longer it has waited.
_ONE_WAIT = 0.05

_SYSTEM_ERRORS = {
    sqlite3.SQLITE_BUSY: errno.ETIMEDOUT,
    sqlite3.SQLITE_CANTOPEN: errno.EACCES,
    sqlite3.SQLITE_FULL: errno.ENOSPC,
    sqlite3.SQLITE_IOERR: errno.EIO,
    sqlite3.SQLITE_PERM: errno.EACCES,
    sqlite3.SQLITE_READONLY: errno.EACCES,
}


class Damaged(Exception):
    """The file's contents are not what was written. It leaves a transaction as a ValueError."""


@contextmanager
def transaction(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    """A connection whose writes all reach the disk at the end, or none of them does.

    Each has a connection of its own, so a run needs no closing and survives threads and forks.
    """
    with _explained(path), _connect(path, "mode=rw") as connection:
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                _begin(connection, write)
                break
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                connection.rollback()
        _check_version(connection, path)  # another process may have migrated the file
        yield connection
        connection.commit()


def create(path: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Make the file unless it holds something. Nobody ever sees it half made."""
    # The journal of a deleted run would be played back into the new one.
    journal = path.with_name(f"{path.name}-journal")
    if journal.exists() and not path.exists():
        journal.unlink(missing_ok=True)
    if path.exists():
        if path.is_dir() or path.stat().st_size:
            recognise(path)
        _fill_if_empty(path, fill)
        return
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.touch(exist_ok=False)
        _fill_if_empty(draft, fill)
        _publish(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def recognise(path: Path) -> None:
    """Refuse any file but a run that this release can read, without changing a byte of it."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a stored run is a file, not a folder", str(path))
    # Opened in the usual way, another program's database might be recovered or checkpointed.
    with _explained(path), _connect(path, "mode=ro&immutable=1") as connection:
        connection.execute("PRAGMA writable_schema = ON")  # tolerates a commit that is under way
        _check_format(connection, path)


def check_pages(connection: sqlite3.Connection) -> None:
    """Raise `Damaged` if SQLite's own check of the file's structure fails."""
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise Damaged(verdict.splitlines()[-1])


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if _pragma(connection, "application_id") != APPLICATION_ID:
        what = "another program's database" if path.stat().st_size else "empty"
        raise ValueError(f"{path} is not a stored run: it is {what}")
    _check_version(connection, path)


def _check_version(connection: sqlite3.Connection, path: Path) -> None:
    if (version := _pragma(connection, "user_version")) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format {version}, and this asktell reads up to format "
            f"{FORMAT_VERSION}: upgrade asktell"
        )


def uri_of(path: PurePath) -> str:
    """SQLite's URI for exactly this file. `as_uri` would make a share's server an authority."""
    verbatim = path.drive.startswith("\\\\?")  # Windows' long paths need their backslashes
    return "file:" + quote(os.fsencode(path if verbatim else path.as_posix()), safe="")


def _connect(path: Path, query: str) -> AbstractContextManager[sqlite3.Connection]:
    def connect(locked: bool) -> sqlite3.Connection:
        uri = f"{uri_of(path)}?{query}&nolock={locked:d}"
        return sqlite3.connect(uri, timeout=_ONE_WAIT, isolation_level=None, uri=True)

    return forks.connected(path, connect, PATIENCE)


def _begin(connection: sqlite3.Connection, write: bool) -> None:
    # The rollback journal is kept, and not WAL, which cannot work between machines. Deleting the
    # journal is what commits, so only EXTRA, which syncs the folder, survives a power cut.
    if write:
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk without it
        connection.execute("PRAGMA secure_delete = OFF")
    connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
    _pragma(connection, "schema_version")  # a reader takes its lock at its first read


def _fill_if_empty(path: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
    with transaction(path, write=False) as connection:
        if _pragma(connection, "application_id"):
            return
    with transaction(path, write=True) as connection:
        if not _pragma(connection, "application_id"):
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            fill(connection)


def _publish(draft: Path, path: Path) -> None:
    """Give `draft` its name, unless another process got there first."""
    try:
        os.link(draft, path)
    except OSError:
        if not path.exists():  # the file system has no links
            draft.rename(path)


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into an OSError or a ValueError that names the file and the cause."""
    try:
        yield
    # SQLite's error for a damaged schema quotes that schema, which may not be valid text.
    except (sqlite3.DatabaseError, UnicodeDecodeError, Damaged) as error:
        if _code(error) in _SYSTEM_ERRORS:
            message = f"{error}. What was stored is safe, and the call can be repeated"
            raise OSError(_SYSTEM_ERRORS[_code(error)], message, str(path)) from error
        if _code(error) == sqlite3.SQLITE_NOTADB:
            raise ValueError(f"{path} is not a stored run, or is damaged: {error}") from error
        raise ValueError(f"{path} is damaged: {error}") from error
