"""What users stored with a release opens whole, and goes on."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell.cli import main
from tests.released.programs import BOX, Walk, go_on, seen, value_of

FORMAT_1 = Path(__file__).with_name("format_1")
RUNS = json.loads((FORMAT_1 / "runs.json").read_text())

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "runs")


def reopen(folder, name):
    return asktell.Optimizer.open(folder / f"{name}.db", method=Walk if name == "own" else None)


def distinct(points):
    return list(dict.fromkeys(map(tuple, points)))


def assert_whole_and_finished(optimizer, name):
    assert seen(optimizer) == RUNS[name]["opened"]
    ids = go_on(optimizer).history.ids.tolist()
    assert ids[: len(RUNS[name]["opened"]["ids"])] == RUNS[name]["opened"]["ids"]
    assert sorted(ids) == list(range(-1, 60))


@pytest.mark.parametrize("name", sorted(RUNS.keys() - {"auto"}))
def test_a_usable_snapshot_resumes_as_the_release_would_have(folder, name):
    optimizer = reopen(folder, name)
    assert_whole_and_finished(optimizer, name)
    then, now = distinct(RUNS[name]["finished"]["x"]), distinct(optimizer.history.x.tolist())
    # The release paid for some points twice. Not to the bit, since processors round differently.
    np.testing.assert_allclose(now[: len(then)], then, atol=1e-6)
    assert seen(reopen(folder, name)) == seen(optimizer)


def test_the_first_auto_goes_on_as_todays(folder):
    with pytest.warns(UserWarning, match="The snapshot .* cannot be used"):
        optimizer = reopen(folder, "auto")
    assert_whole_and_finished(optimizer, "auto")
    assert optimizer.best.value < 1e-8


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.campaign_except(name=["auto", "hsiga"])
def test_an_unusable_snapshot_warns_and_loses_nothing(folder, name):
    with closing(sqlite3.connect(folder / f"{name}.db")) as connection, connection:
        connection.execute("DELETE FROM state")
    with pytest.warns(UserWarning, match="The snapshot .* cannot be used"):
        optimizer = reopen(folder, name)
    assert_whole_and_finished(optimizer, name)


@pytest.mark.parametrize("name", RUNS)
def test_reading_changes_nothing(folder, name, capsys):
    path = folder / f"{name}.db"
    assert main(["export", str(path)]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + len(RUNS[name]["opened"]["ids"])
    assert path.read_bytes() == (FORMAT_1 / path.name).read_bytes()


def test_the_same_call_resumes_a_polished_run(folder):
    keywords = {"method": "nelder-mead", "polish": True, "budget": 60, "seed": 0}
    result = asktell.minimize(value_of, bounds=BOX, store=folder / "polished.db", **keywords)
    assert result.nfev == 60
    assert result.fun < 1e-8


def test_the_same_command_resumes_a_study(folder):
    assert main(["run", str(folder / "study.toml")]) == 0
    history = reopen(folder, "study").history
    assert history.values[1:20].tolist() == RUNS["study"]["opened"]["values"][1:20]
    assert (len(history), history.failed.sum()) == (61, 1)


def test_a_run_with_every_kind_of_variable_is_read_as_it_was_told(folder):
    with pytest.warns(UserWarning, match="Restarts has other fields"):
        optimizer = reopen(folder, "every_kind")
    assert optimizer.history.ids.tolist() == [-1, *range(12)]
    assert optimizer.history.ids[optimizer.history.failed].tolist() == [3]
    assert ([each.id for each in optimizer.pending], optimizer.remaining) == ([12], 17)
    best = optimizer.best
    assert (best.id, best.value, best.constraints.tolist()) == (-1, 99.0, [-0.25])
    assert best.params == {"width": 0.25, "rate": 0.01, "teeth": 7, "metal": "tin"}
    assert optimizer.ask().id == 13
    optimizer.release(optimizer.pending)
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), 100.0, constraints=[0.0])
    assert (len(optimizer.history), optimizer.best.id) == (31, 12)
