"""`asktell correct` and `discard`, and results at other points than those that were asked for."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import pytest

import asktell

STUDY = """
budget = 6
seed = 0
method = "de"
variables.x = [0, 1]
variables.metal.choices = ["alu", "tin"]
objective.expression = "cd / cl + x"
constraints.stress.max = 250
outputs = { cl = {}, cd = {}, twice.expression = "2 * stress" }
"""


@pytest.fixture
def run(cli):
    Path("s.toml").write_text(STUDY)
    cli("ask", "s.toml", "--count", 4)
    for id in 0, 1:
        numbers = "--constraints", 200, "--outputs", "cl=2", "cd=515"
        cli("tell", "s.toml", id, *numbers, "--x", "x=0.5", "metal=tin", "--note", "by hand")
    cli("tell", "s.toml", 2, "failed", "--note", "lost")
    return "s.toml"


def rows(cli, run="s.toml"):
    return {row["id"]: row for row in cli("export", run, "--format", "json").json()}


@pytest.mark.parametrize("run_name", ["s.toml", "s.db"])
def test_what_is_not_given_stays_and_expressions_follow(cli, run, run_name):
    before = rows(cli)
    changes = cli("correct", run_name, 0, "cd=51.5", "--note", "a typing error").json()["changes"]
    assert "cd was 515, and is now 51.5" in changes
    outputs = {"cl": 2, "cd": 51.5, "twice": 400}
    assert rows(cli) == before | {0: before[0] | {"value": 26.25, "outputs": outputs}}
    cli("correct", run_name, 0, "--constraints", 300, "--x", "x=0.25")
    row = rows(cli)[0]
    assert (row["value"], row["outputs"]["twice"], row["status"]) == (26, 600, "infeasible")
    assert cli("correct", run_name, 0, "stress=300").json()["changes"] == []


def test_a_success_becomes_a_failure_and_the_reverse(cli, run):
    cli("correct", run, 0, "failed", "--note", "the mesh was wrong")
    cli("correct", run, 1, "cl=0")
    assert "lacks the output" in cli("correct", run, 2, "cl=1", status=1).err
    cli("correct", run, 2, "cl=1", "cd=0", "stress=1")
    now = rows(cli)
    assert [row["status"] for row in now.values()] == ["failed", "failed", "ok"]
    assert (now[0]["note"], now[2]["value"]) == ("the mesh was wrong", now[2]["params"]["x"])
    assert "divides by zero" in now[1]["note"]


def test_added_results_are_corrected_and_discarded_by_their_negative_ids(cli, run):
    Path("old.csv").write_text("x,metal,value,stress\n0.1,alu,1,1\n0.2,alu,2,2\n")
    cli("add", run, "old.csv")
    cli("correct", run, -2, "-1.5e-3")
    assert rows(cli)[-2]["value"] == -0.0015
    assert cli("discard", run, -1, 0, "--note", "an old mesh").json() == {"discarded": [-1, 0]}
    assert list(rows(cli)) == [1, 2, -2]
    assert cli("status", run, "--json").json()["remaining"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["correct", 0], "what is to change"),
        (["correct", 0, "stres=1"], "Did you mean 'stress'"),
        (["correct", 0, "x=1"], "give --x x=VALUE"),
        (["correct", 3, 1], "no result yet"),
        (["correct", 9, 1], "unknown id 9"),
        (["discard", 0, 9], "unknown id 9"),
        (["discard", 10**30], "one that ask has given"),
        (["tell", 3, "failed", "--x", "0.5"], "NAME=VALUE"),
        (["tell", 3, "failed", "--x", "y=1"], "unknown variable 'y'"),
        (["tell", 3, "failed", "--x", "x=nan"], "x must be"),
        (["tell", 3, "failed", "--x", "metal=iron"], "unknown choice 'iron'"),
    ],
)
def test_a_mistake_changes_nothing(cli, run, arguments, message):
    before = Path("s.db").read_bytes()
    assert message in cli(arguments[0], run, *arguments[1:], status=1).err
    assert Path("s.db").read_bytes() == before


def test_a_point_outside_the_bounds_is_told_as_an_excluded_result(cli, run):
    result = {"id": 3, "value": -9, "constraints": [1], "x": [0, 0], "actual": {"x": 1.5}}
    Path("r.json").write_text(json.dumps(result))
    for _ in range(2):
        told = cli("tell", run, "--json", "r.json")
        assert "kept as excluded" in told.err
        assert told.json()["best"]["id"] == 0
    assert (rows(cli)[3]["params"]["x"], rows(cli)[3]["status"]) == (1.5, "excluded")


def test_rows_outside_the_bounds_are_kept_on_request_and_their_export_reads_back(cli, run):
    Path("old.csv").write_text("x,metal,value,stress\n7,alu,1,1\n8,alu,failed,\n0.5,iron,1,1\n")
    assert "--keep-outside" in cli("add", run, "old.csv", status=1).err
    added = cli("add", run, "old.csv", "--keep-outside").out
    assert added == "Added 2 of 3 rows. Skipped 1 with an unknown choice\n"
    cli("discard", run, 1)
    cli("export", run, "-o", "all.csv")
    assert "Added 0 of 4" in cli("add", run, "all.csv").out
    Path("again.toml").write_text(STUDY)
    cli("add", "again.toml", "all.csv")
    first, second = (
        [row | {"id": 0} for row in rows(cli, it).values()] for it in (run, "again.db")
    )
    assert first == second


def test_a_run_from_python_is_told_and_corrected_by_its_own_names(cli):
    limits = {"stress": (1, 250), "mass": (None, 90)}
    asktell.Optimizer({"x": (0, 1)}, "de", objectives="mass", limits=limits, store="a.db")
    cli("ask", "a.db", "--count", 2)
    cli("tell", "a.db", 0, "mass=515", "stress=200", "--outputs", "sag=1")
    cli("tell", "a.db", 1, 80, "--constraints", "stress=100")
    cli("correct", "a.db", 0, "mass=51.5")
    cli("export", "a.db", "-o", "a.csv")
    assert "Added 0 of 2" in cli("add", "a.db", "a.csv").out
    assert asktell.Optimizer.open("a.db").best.outputs == {"mass": 51.5, "stress": 200, "sag": 1}


def test_a_run_from_python_without_names_is_corrected_by_position(cli):
    optimizer = asktell.Optimizer([(0, 1)], "de", store="a.db")
    optimizer.tell(optimizer.ask(), 5, constraints=[-1, -2], outputs={"sag": 1})
    cli("correct", "a.db", 0, "value=4", "g2=-3", "--x", "x1=0.5")
    best = optimizer.best
    assert (best.value, best.constraints.tolist(), best.x.tolist()) == (4, [-1, -3], [0.5])
    assert best.outputs == {"sag": 1}


def test_a_linear_constraint_from_python_is_neither_told_nor_corrected(cli):
    known = SimpleNamespace(A=[[1.0]], lb=-math.inf, ub=0.75)
    optimizer = asktell.Optimizer([(0, 1)], "de", constraints=[known], store="a.db")
    optimizer.add([0.5], 5, constraints=[-1])
    cli("correct", "a.db", -1, 4)
    cli("tell", "a.db", cli("ask", "a.db").json()["id"], 3, "--constraints", -2, "--x", "x1=0.25")
    assert optimizer.history.constraints.round(6).tolist() == [[-1, -0.25], [-2, -0.5]]


def test_a_fit_keeps_its_residuals_unless_they_are_given(cli):
    Path("s.toml").write_text(
        "budget = 3\nresiduals = true\nvariables.x = [0, 1]\nconstraints.g.max = 1"
    )
    cli("ask", "s.toml")
    cli("tell", "s.toml", 0, 1, 2, "--constraints", 5)
    cli("correct", "s.toml", 0, "g=0.5")
    assert (rows(cli)[0]["residuals"], rows(cli)[0]["status"]) == ([1, 2], "ok")
    cli("correct", "s.toml", 0, 3, -4)
    assert (rows(cli)[0]["value"], rows(cli)[0]["constraints"]) == (25, {"g": 0.5})
