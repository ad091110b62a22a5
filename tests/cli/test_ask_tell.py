import io
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import asktell

STUDY = """
budget = 3
seed = 0
[variables]
x = [0, 1]
metal = { choices = ["steel", "alu"] }
"""
LIMITS = "[constraints]\nstress = { max = 250 }\ngap = { min = 1, max = 2 }"


@pytest.fixture
def study(cli):
    Path("s.toml").write_text(STUDY)
    return "s.toml"


def test_a_script_can_drive_a_run_to_its_end(cli, study):
    for id in range(3):
        point = cli("ask", study).json()
        assert (point["id"], point["x"][0]) == (id, point["params"]["x"])
        state = cli("tell", "s.db", id, id + 1).json()
    assert (state["state"], state["best"]["value"]) == ("budget", 1)
    assert cli("ask", "s.db", status=3).json() == state
    Path(study).write_text(STUDY.replace("budget = 3", "budget = 5"))
    assert [point["id"] for point in cli("ask", study, "--count", 9).json()] == [3, 4]


def test_a_released_point_comes_next(cli, study):
    points = cli("ask", study, "--count", 3).json()
    assert cli("ask", study, status=3).json()["pending"] == [0, 1, 2]
    assert cli("release", study, 1).json() == {"released": [1]}
    assert cli("ask", study).json() == points[1]
    assert cli("release", study, "--all").json() == {"released": [0, 1, 2]}


@pytest.mark.parametrize(
    ("text", "value"),
    [("-1.5e-3", -0.0015), ("-1.5D-03", -0.0015), ("-.5", -0.5), ("0", 0)]
    + [(failure, None) for failure in ("nan", "-nan", "-inf", "Inf", "failed", "null")],
)
def test_values_as_arguments(cli, study, text, value):
    cli("ask", study)
    cli("tell", study, 0, text)
    assert cli("export", study, "--format", "json").json()[0]["value"] == value


@pytest.mark.parametrize("given", [["243", "-1e-3"], ["gap=-1e-3", "stress=243"]])
def test_constraints_are_told_as_they_were_measured(cli, study, given):
    Path(study).write_text(STUDY + LIMITS)
    cli("ask", study, "--count", 2)
    best = cli("tell", "s.db", 0, 5, "--constraints", *given).json()["best"]
    assert (best["status"], best["constraints"]) == ("infeasible", {"stress": 243, "gap": -1e-3})
    assert asktell.Optimizer.open("s.db").best.constraints.tolist() == [-7, 1.001, -2.001]
    assert "2 (stress, gap), got 0" in cli("tell", study, 1, 5, status=1).err
    wrong = ["--constraints", "stres=1", "gap=1"]
    assert "Did you mean 'stress'" in cli("tell", study, 1, 5, *wrong, status=1).err
    assert cli("tell", study, 1, "failed").json()["failed"] == 1


def test_results_in_json_are_told_all_or_none(cli, study, monkeypatch):
    points = cli("ask", study, "--count", 2).json()
    results = [points[0] | {"value": 2.5}, {"id": 1, "value": None}]
    Path("bad.json").write_text(json.dumps([*results, {"id": 7, "value": 1}]), "utf-16")
    assert "unknown id 7" in cli("tell", study, "--json", "bad.json", status=1).err
    assert cli("status", study, "--json").json()["pending"] == [0, 1]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(json.dumps(results).encode())))
    state = cli("tell", study, "--json", "-").json()
    assert (state["failed"], state["best"]["value"]) == (1, 2.5)


def test_a_run_from_python_without_names(cli):
    asktell.Optimizer([(0, 1), (2, 5)], integrality=[False, True], store="run.db")
    params = cli("ask", "run.db").json()["params"]
    assert {name: type(value) for name, value in params.items()} == {"x1": float, "x2": int}
    best = cli("tell", "run.db", 0, 1, "--constraints", -2).json()["best"]
    assert best["constraints"] == {"g1": -2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tell", "s.db", 0], "either an ID and a VALUE"),
        (["tell", "s.db", 0, ""], "it is empty"),
        (["tell", "s.db", 0, "1,5"], "decimal point"),
        (["tell", "s.db", 0, "oops"], "'oops' is not a number"),
        (["tell", "s.db", 9, 1], "unknown id 9"),
        (["tell", "s.db", 10**30, 1], "one that ask has given"),
        (["tell", "s.db", 0, 1, "--constraints", 1], "the run has none"),
        (["tell", "s.db", "--json", "s.toml"], "s.toml: line 2, column 1: not JSON"),
        (["release", "s.db"], "either ids or --all"),
        (["release", "s.db", 0, 9], "unknown id 9"),
        (["ask", "s.db", "--count", 0], "--count must be"),
        (["ask", "absent.db"], "does not exist"),
        (["status", "absent.toml"], "no such file"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_nothing(cli, study, arguments, message):
    cli("ask", study)
    before = Path("s.db").read_bytes()
    result = cli(*arguments, status=1)
    assert message in result.err
    assert (result.err.count("\n"), result.out) == (1, "")
    assert Path("s.db").read_bytes() == before


def test_the_protocol_loads_no_slow_library(study):
    code = f"""if True:
        import sys
        from asktell.cli import main
        assert main(["methods"]) == 0
        for command in "ask {study}", "release s.db 0", "ask s.db", "tell s.db 0 1", "status s.db":
            assert main(command.split()) == 0
        sys.exit(sorted({{"scipy", "matplotlib", "tqdm", "loky"}} & sys.modules.keys()) or 0)
    """
    environment = os.environ | {"PYTHONPATH": str(Path(asktell.__file__).parents[1])}
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, env=environment)
    assert result.returncode == 0, result.stderr


def test_a_warning_is_one_plain_line(cli, study):
    cli("ask", study)
    with closing(sqlite3.connect("s.db", isolation_level=None)) as database:
        database.execute("DELETE FROM state")
    (line,) = cli("ask", study).err.splitlines()
    assert line.startswith("asktell: warning: ")
