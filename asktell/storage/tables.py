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
from asktell.core.run import one_by_one
from asktell.storage.database import Damaged

_SCHEMA = (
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
_FLOAT = "<f8"
_BLOCK = 10_000  # rows read at once


@attrs.frozen(eq=False)
class Told:
    """`k` results in the order told. A failure is NaN, in its constraints too."""

    ids: Indices
    x: Array
    values: Array
    constraints: Array | None

    def __getitem__(self, rows: slice) -> "Told":
        constraints = None if self.constraints is None else self.constraints[rows]
        return Told(self.ids[rows], self.x[rows], self.values[rows], constraints)

    def __iter__(self) -> Iterator[tuple[int, Array, float, Array | None]]:
        results = one_by_one(self.ids, self.values, self.constraints)
        return ((id, x, value, own) for x, (id, value, own) in zip(self.x, results, strict=True))


class Tables:
    """Reads and writes rows inside one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def create(self) -> None:
        for statement in _SCHEMA:
            self.connection.execute(statement)

    def get(self, key: str) -> Any:
        query = "SELECT CAST(json AS BLOB), checksum FROM run WHERE key = ?"
        data, checksum = self.connection.execute(query, [key]).fetchone() or (None, None)
        return json.loads(_verified(f"its {key}", data, checksum))

    def put(self, key: str, value: Any) -> None:
        text = json.dumps(value)
        self.connection.execute(
            "INSERT INTO run VALUES (?, ?, ?) ON CONFLICT (key) "
            "DO UPDATE SET json = excluded.json, checksum = excluded.checksum",
            (key, text, zlib.crc32(text.encode())),
        )

    def state_since(self, revision: int) -> list[tuple[int, str, bytes]]:
        """The revision, kind and data of each later entry: a snapshot, or a move made after it."""
        query = "SELECT revision, kind, data, checksum FROM state WHERE revision > ? ORDER BY 1"
        return [
            (number, kind, _verified("its snapshot", data, checksum))
            for number, kind, data, checksum in self.connection.execute(query, [revision])
        ]

    def put_state(self, revision: int, kind: str, data: bytes) -> None:
        if kind == "snapshot":
            self.connection.execute("DELETE FROM state")
        row = (revision, kind, data, zlib.crc32(data))
        self.connection.execute("INSERT INTO state VALUES (?, ?, ?, ?)", row)

    def put_pending(self, ids: Indices, x: Array) -> None:
        now, points = time.time(), zip(ids.tolist(), map(_pack, x), strict=True)
        self.connection.executemany(
            "INSERT INTO evaluations (id, status, x, asked, checksum) "
            "VALUES (?, 'pending', ?, ?, ?) "
            "ON CONFLICT (id) DO UPDATE SET status = 'pending', asked = excluded.asked",
            ((id, point, now, _checksum(id, point)) for id, point in points),
        )

    def put_released(self, ids: list[int]) -> None:
        query = "UPDATE evaluations SET status = 'released' WHERE id = ?"
        self.connection.executemany(query, ([id] for id in ids))

    def put_told(self, told: Told, first: int) -> None:
        """Record results, at the positions from `first` on."""
        now, rows = time.time(), []
        for position, (id, x, value, own) in enumerate(told, first):
            status, number = ("failed", None) if math.isnan(value) else ("ok", value)
            result = (_pack(x), number, None if own is None else _pack(own))
            rows.append((id, position, status, *result, now, _checksum(id, *result)))
        self.connection.executemany(
            "INSERT INTO evaluations (id, position, status, x, value, constraints, told, checksum) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
            "position = excluded.position, status = excluded.status, value = excluded.value, "
            "constraints = excluded.constraints, told = excluded.told, "
            "checksum = excluded.checksum",
            rows,
        )

    def told(self, start: int, stop: int) -> Iterator[Told]:
        """The results at the positions from `start` up to `stop`, in blocks."""
        for first in range(start, stop, _BLOCK):
            last = min(stop, first + _BLOCK)
            rows = self.connection.execute(
                "SELECT id, x, value, constraints, checksum FROM evaluations "
                "WHERE position >= ? AND position < ? ORDER BY position",
                (first, last),
            ).fetchall()
            if len(rows) != last - first:
                raise Damaged("some of its evaluations are missing")
            for row in rows:
                _verify_evaluation(*row)
            ids, x, values, constraints, _ = zip(*rows, strict=True)
            table = None
            if width := max(len(each or b"") for each in constraints):
                failure = _pack(np.full(width // 8, np.nan))
                table = _unpack([each or failure for each in constraints])
            yield Told(np.array(ids, np.intp), _unpack(x), np.array(values, float), table)

    def untold(self) -> list[tuple[int, Array, bool]]:
        """The id and x of each point without a result, and whether it is released."""
        rows = self.connection.execute(
            "SELECT id, x, status = 'released', checksum FROM evaluations "
            "WHERE position IS NULL ORDER BY id"
        ).fetchall()
        for id, x, _, checksum in rows:
            _verify_evaluation(id, x, None, None, checksum)
        return [(id, _unpack([x])[0], bool(released)) for id, x, released, _ in rows]


def _pack(numbers: Array) -> bytes:
    return numbers.astype(_FLOAT, copy=False).tobytes()


def _unpack(rows: Any) -> Array:
    return np.frombuffer(b"".join(rows), _FLOAT).reshape(len(rows), -1).astype(float)


def _checksum(id: int, x: bytes, value: float | None = None, own: bytes | None = None) -> int:
    head = struct.pack("<qd", id, math.inf if value is None else value)
    return zlib.crc32(head + x + (own or b""))


def _verify_evaluation(id: int, x: Any, value: Any, constraints: Any, checksum: Any) -> None:
    try:
        intact = _checksum(id, x, value, constraints) == checksum
    except (TypeError, struct.error):
        intact = False
    if not intact:
        raise Damaged(f"evaluation {id} does not match its checksum")


def _verified(what: str, data: object, checksum: object) -> bytes:
    if not isinstance(data, bytes) or zlib.crc32(data) != checksum:
        raise Damaged(f"{what} does not match its checksum")
    return data
