"""An earlier format becomes the present one at the first change, and never halfway."""

import json
import os
import shutil
import sqlite3
import zlib
from contextlib import closing

import pytest

from asktell import Optimizer
from tests.released.programs import seen
from tests.released.test_stored_runs import FORMAT_1, RUNS
from tests.storage.killing import killed_at_each_statement

pytestmark = pytest.mark.filterwarnings("error:The snapshot")
OLD = FORMAT_1 / "hsiga.db"


def query(path, statement, *parameters):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()


def test_only_a_change_migrates(path):
    shutil.copy(OLD, path)
    optimizer, other = Optimizer.open(path), Optimizer.open(path)
    told = optimizer.history[1]
    optimizer.tell(told.id, told.value)
    with pytest.raises(ValueError, match="unknown id"):
        optimizer.tell(999, 1.0)
    assert path.read_bytes() == OLD.read_bytes()
    optimizer.tell(optimizer.pending[0], None, note="mesh collapsed")
    assert query(path, "PRAGMA user_version") == [(3,)]
    assert other.history.notes[-1] == "mesh collapsed"
    optimizer.retry(optimizer.history[-1])
    assert query(path, "SELECT note FROM retried") == [("mesh collapsed",)]
    Optimizer([(0, 1)], store=(new := path.with_name("new.db")))
    schema = "SELECT name, sql FROM sqlite_schema ORDER BY 1"
    assert query(path, schema) == query(new, schema)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_statement_leaves_the_old_file(tmp_path):
    call = "run.tell(run.pending[0], 1.0, note='long ' * 50_000)"
    *killed, finished = killed_at_each_statement(OLD, tmp_path, call)
    assert any(path.read_bytes() != OLD.read_bytes() for path in killed)
    for path in killed:
        assert seen(Optimizer.open(path)) == RUNS["hsiga"]["opened"]
        assert query(path, "PRAGMA user_version") == [(1,)]
    assert len(Optimizer.open(finished).history.notes[-1]) == 250_000


@pytest.mark.parametrize(
    "change", [{"wishes": 3}, {"variables": [{"kind": "real", "low": 0, "high": 1, "wishes": 3}]}]
)
def test_a_setting_of_a_later_release_is_refused(path, change):
    Optimizer([(0, 1)], store=path)
    [(text,)] = query(path, "SELECT json FROM run WHERE key = 'problem'")
    text = json.dumps(json.loads(text) | change)
    update = "UPDATE run SET json = ?, checksum = ? WHERE key = 'problem'"
    query(path, update, text, zlib.crc32(text.encode()))
    with pytest.raises(ValueError, match=r"uses wishes.*upgrade asktell"):
        Optimizer.open(path)
