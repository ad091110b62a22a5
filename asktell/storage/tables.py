"""The tables of a stored run. Every row carries a checksum, since SQLite keeps none."""

import json
import math
import sqlite3
import struct
import time
import zlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import LACKS_OBJECTIVE, Answers, Told, seed_column
from asktell.core.changes import Change
from asktell.core.settings import Stops
from asktell.storage.database import Damaged

_FORMAT_1 = (
    "CREATE TABLE run (key TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER NOT NULL)",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY,
        position INTEGER UNIQUE,
        status TEXT NOT NULL,
        x BLOB NOT NULL,
        value,  -- REAL would drop the sign of a zero
        constraints BLOB,
        asked REAL,
        told REAL,
        checksum INTEGER NOT NULL
    )""",
    """CREATE TABLE state (
        revision INTEGER PRIMARY KEY,
        kind TEXT NOT NULL,
        data BLOB NOT NULL,
        checksum INTEGER NOT NULL
    )""",
)
# No row is rewritten: one without the new columns keeps its checksum.
_TO_FORMAT_2 = (
    "ALTER TABLE evaluations ADD COLUMN vector BLOB",
    "ALTER TABLE evaluations ADD COLUMN outputs TEXT",
    "ALTER TABLE evaluations ADD COLUMN note TEXT",
    "CREATE TABLE retried AS SELECT * FROM evaluations WHERE 0",
    "PRAGMA user_version = 2",
)
_NEW_IN_FORMAT_3 = ("excluded INTEGER", "seed INTEGER", "stderr REAL", "fidelity TEXT")
_TO_FORMAT_3 = (
    *(
        f"ALTER TABLE {table} ADD COLUMN {column}"
        for table in ("evaluations", "retried")
        for column in _NEW_IN_FORMAT_3
    ),
    """CREATE TABLE changes (
        number INTEGER PRIMARY KEY,
        json TEXT NOT NULL,
        checksum INTEGER NOT NULL
    )""",
    "PRAGMA user_version = 3",
)
#: The statements that bring a file from each format to the next.
_MIGRATIONS = {1: _TO_FORMAT_2, 2: _TO_FORMAT_3}
# What a reader takes for the columns that came with each format.
_NEWER_COLUMNS = {
    1: "NULL, NULL, NULL, NULL, NULL, NULL",
    2: "vector, CAST(outputs AS BLOB), CAST(note AS BLOB), NULL, NULL, NULL",
    3: "vector, CAST(outputs AS BLOB), CAST(note AS BLOB), CAST(excluded AS BLOB), seed, stderr",
}
_FLOAT = "<f8"
_BLOCK = 1000  # rows read at once, each of which may hold a long vector


class Tables:
    """Reads and writes rows inside one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def create(self) -> None:
        for statement in (*_FORMAT_1, *_TO_FORMAT_2, *_TO_FORMAT_3):
            self.connection.execute(statement)

    @property
    def format(self) -> int:
        return int(self.connection.execute("PRAGMA user_version").fetchone()[0])

    def migrate(self) -> None:
        """Bring the file to today's format, as part of the transaction that is open."""
        while statements := _MIGRATIONS.get(self.format):
            for statement in statements:
                self.connection.execute(statement)

    def get(self, key: str) -> Any:
        """The JSON value under `key` in the table `run`: "problem" or "progress"."""
        query = "SELECT CAST(json AS BLOB), checksum FROM run WHERE key = ?"
        data, checksum = self.connection.execute(query, [key]).fetchone() or (None, None)
        return json.loads(_verified(f"its {key}", data, checksum))

    def progress(self) -> dict[str, Any]:
        """The counts and limits, with defaults for those that the file does not name."""
        defaults = {"withdrawn": 0, "changes": 0, "labels": {}, "problem": None}
        return attrs.asdict(Stops()) | defaults | dict(self.get("progress"))

    def put(self, key: str, value: Any) -> None:
        text = json.dumps(value)
        self.connection.execute(
            "INSERT INTO run VALUES (?, ?, ?) ON CONFLICT (key) "
            "DO UPDATE SET json = excluded.json, checksum = excluded.checksum",
            (key, text, zlib.crc32(text.encode())),
        )

    def changes(self, count: int) -> list[Change]:
        """The run's revisions and corrections, of which it should have `count`."""
        query = "SELECT CAST(json AS BLOB), checksum FROM changes ORDER BY number"
        rows = self.connection.execute(query).fetchall() if count else []
        if len(rows) != count:
            raise Damaged("some of its revisions and corrections are missing")
        return [Change(**json.loads(_verified("a change", *row))) for row in rows]

    def put_changes(self, changes: list[Change], first: int) -> None:
        """Write the `changes` from number `first` on."""
        for number, change in enumerate(changes[first:], first):
            text = json.dumps(attrs.asdict(change))
            row = (number, text, zlib.crc32(text.encode()))
            self.connection.execute("INSERT INTO changes VALUES (?, ?, ?)", row)

    def state_since(self, revision: int) -> list[tuple[int, str, bytes]]:
        """The revision, kind and data of each later entry: a snapshot, or a move made after it."""
        query = "SELECT revision, kind, data, checksum FROM state WHERE revision > ? ORDER BY 1"
        return [
            (number, kind, _verified("its snapshot", data, checksum))
            for number, kind, data, checksum in self.connection.execute(query, [revision])
        ]

    def put_state(self, revision: int, kind: str, data: bytes) -> None:
        """Write a move, or a snapshot, which replaces all earlier entries."""
        if kind == "snapshot":
            self.connection.execute("DELETE FROM state")
        row = (revision, kind, data, zlib.crc32(data))
        self.connection.execute("INSERT INTO state VALUES (?, ?, ?, ?)", row)

    def put_pending(self, ids: Indices, x: Array, seeds: Indices | None) -> None:
        column = [None] * len(ids) if seeds is None else seeds.tolist()
        now, points = time.time(), zip(ids.tolist(), map(_pack, x), column, strict=True)
        self.connection.executemany(
            "INSERT INTO evaluations (id, status, x, asked, seed, checksum) "
            "VALUES (?, 'pending', ?, ?, ?, ?) "
            "ON CONFLICT (id) DO UPDATE SET status = 'pending', x = excluded.x, "
            "asked = excluded.asked, seed = excluded.seed, checksum = excluded.checksum",
            ((id, point, now, seed, _checksum(id, point, seed=seed)) for id, point, seed in points),
        )

    def put_points(self, untold: list[tuple[int, Array, bool]]) -> None:
        """Write the x of points that have no result, after the variables have been revised."""
        seeds, points = self.untold_seeds(), [(id, _pack(x)) for id, x, _ in untold]
        rows = [(point, _checksum(id, point, seed=seeds.get(id)), id) for id, point in points]
        self.connection.executemany("UPDATE evaluations SET x = ?, checksum = ? WHERE id = ?", rows)

    def delete(self, ids: list[int]) -> None:
        """Take out results. The later ones must then be written again, to close the gaps."""
        self.connection.executemany("DELETE FROM evaluations WHERE id = ?", ([id] for id in ids))

    def put_released(self, ids: list[int]) -> None:
        query = "UPDATE evaluations SET status = 'released' WHERE id = ?"
        self.connection.executemany(query, ([id] for id in ids))

    def put_told(self, told: Told, first: int) -> None:
        """Record results, at the positions from `first` on. One that is there keeps its time."""
        now, rows = time.time(), []
        for position, (id, x, answer) in enumerate(told, first):
            failed = math.isnan(answer.value)
            numbers = (
                _pack(x),
                None if failed else answer.value,
                None if answer.constraints is None else _pack(answer.constraints),
                None if answer.vector is None else _pack(answer.vector),
            )
            texts = (json.dumps(answer.outputs) if answer.outputs else None, answer.note)
            excluded = f"{answer.excluded:d}" if answer.excluded else None
            encoded = (text and text.encode() for text in (*texts, excluded))
            seed, stderr = answer.seed, _stderr_cell(answer.stderr)
            checksum = _checksum(id, *numbers, *encoded, seed=seed, stderr=stderr)
            status = "failed" if failed and answer.excluded != LACKS_OBJECTIVE else "ok"
            cells = (*numbers, *texts, excluded, seed, stderr)
            rows.append((id, now, position, status, *cells, checksum))
        columns = (
            "position, status, x, value, constraints, vector, outputs, note, excluded, seed, "
            "stderr, checksum"
        )
        # In SQLite's upsert, the table "excluded" is the row that was to be inserted.
        changes = ", ".join(f"{name} = excluded.{name}" for name in columns.split(", "))
        self.connection.executemany(
            f"INSERT INTO evaluations (id, told, {columns}) VALUES ({', '.join('?' * 14)}) "
            f"ON CONFLICT (id) DO UPDATE SET told = coalesce(told, excluded.told), {changes}",
            rows,
        )

    def put_retried(self, ids: list[int]) -> None:
        """Move failures to the table of retried ones, and close the gaps in the positions."""
        execute, first = self.connection.execute, math.inf
        for id in ids:
            execute("INSERT INTO retried SELECT * FROM evaluations WHERE id = ?", [id])
            position, x, seed = execute(
                "SELECT position, x, seed FROM evaluations WHERE id = ?", [id]
            ).fetchone()
            first = min(first, position)
            execute(
                "UPDATE evaluations SET status = 'released', position = NULL, outputs = NULL, "
                "note = NULL, told = NULL, checksum = ? WHERE id = ?",
                (_checksum(id, x, seed=seed), id),
            )
        later = execute("SELECT id FROM evaluations WHERE position > ? ORDER BY position", [first])
        self.connection.executemany(
            "UPDATE evaluations SET position = ? WHERE id = ?",
            [(position, id) for position, (id,) in enumerate(later.fetchall(), int(first))],
        )

    def told(self, start: int, stop: int) -> Iterator[Told]:
        """The results at the positions from `start` up to `stop`, in blocks."""
        for first in range(start, stop, _BLOCK):
            last = min(stop, first + _BLOCK)
            rows = self.connection.execute(
                f"SELECT checksum, id, x, value, constraints, {_NEWER_COLUMNS[self.format]} "
                "FROM evaluations WHERE position >= ? AND position < ? ORDER BY position",
                (first, last),
            ).fetchall()
            if len(rows) != last - first:
                raise Damaged("some of its evaluations are missing")
            for row in rows:
                _verify_evaluation(*row[:-2], seed=row[-2], stderr=row[-1])
            _, ids, x, values, constraints, vectors, outputs, notes, excluded, seeds, stderrs = zip(
                *rows, strict=True
            )
            answers = Answers(
                np.array(values, float),
                _table(constraints),
                _table(vectors),
                [each and json.loads(each) for each in outputs] if any(outputs) else None,
                [each and each.decode() for each in notes] if any(notes) else None,
                [int(each or 0) for each in excluded] if any(excluded) else None,
                seed_column(seeds),
                _table([_stderr_bytes(each) for each in stderrs]),
            )
            yield Told(np.array(ids, np.intp), _unpack(x), answers)

    def times(self) -> Array:
        """A row for each point that is out or told: its id, when it was asked, and told or NaN."""
        rows = self.connection.execute(
            "SELECT id, asked, told FROM evaluations "
            "WHERE asked IS NOT NULL AND status != 'released' ORDER BY asked, id"
        ).fetchall()
        return np.array(rows, float).reshape(-1, 3)

    def untold(self) -> list[tuple[int, Array, bool]]:
        """The id and x of each point without a result, and whether it is released."""
        return [(id, _unpack([x])[0], bool(released)) for id, x, released, _ in self._untold()]

    def untold_seeds(self) -> dict[int, int]:
        """The seed of each point without a result that has gone out with one."""
        return {id: seed for id, _, _, seed in self._untold() if seed is not None}

    def _untold(self) -> list[tuple[int, bytes, int, int | None]]:
        rows = self.connection.execute(
            f"SELECT checksum, id, x, status = 'released', {'seed' if self.format > 2 else 'NULL'} "
            "FROM evaluations WHERE position IS NULL ORDER BY id"
        ).fetchall()
        for checksum, id, x, _, seed in rows:
            _verify_evaluation(checksum, id, x, seed=seed)
        return [row[1:] for row in rows]


def _pack(numbers: Array) -> bytes:
    return numbers.astype(_FLOAT, copy=False).tobytes()


def _unpack(rows: Any) -> Array:
    return np.frombuffer(b"".join(rows), _FLOAT).reshape(len(rows), -1).astype(float)


def _table(rows: Any) -> Array | None:
    """A column of numbers, with NaN in the rows of failures. None if it holds none."""
    if not any(rows):
        return None
    failure = _pack(np.full(len(next(filter(None, rows))) // 8, np.nan))
    return _unpack([each or failure for each in rows])


def _stderr_cell(stderr: Array | None) -> float | bytes | None:
    """A number for one objective, and packed numbers for several."""
    if stderr is None:
        return None
    return float(stderr[0]) if len(stderr) == 1 else _pack(stderr)


def _stderr_bytes(cell: float | bytes | None) -> bytes | None:
    return cell if cell is None or isinstance(cell, bytes) else struct.pack("<d", cell)


def _checksum(
    id: int,
    x: bytes,
    value: float | None = None,
    *rest: Any,
    seed: int | None = None,
    stderr: float | bytes | None = None,
) -> int:
    """The checksum of a row. An empty column has no part in it, so older rows keep theirs."""
    parts = [struct.pack("<qd", id, math.inf if value is None else value), x, *filter(None, rest)]
    if seed is not None:
        parts += [b"seed", struct.pack("<q", seed)]
    if (packed := _stderr_bytes(stderr)) is not None:
        parts += [b"stderr", packed]
    return zlib.crc32(b"".join(parts))


def _verify_evaluation(checksum: Any, id: int, *columns: Any, **noise: Any) -> None:
    try:
        intact = _checksum(id, *columns, **noise) == checksum
    except (TypeError, struct.error):
        intact = False
    if not intact:
        raise Damaged(f"evaluation {id} does not match its checksum")


def _verified(what: str, data: object, checksum: object) -> bytes:
    if not isinstance(data, bytes) or zlib.crc32(data) != checksum:
        raise Damaged(f"{what} does not match its checksum")
    return data
