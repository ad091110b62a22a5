"""Studies with `seeded = true`, with standard errors, with outliers and with noisy fronts."""

import csv
import io
import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell

TOP = 'budget = 12\nseed = 0\nmethod = "cmaes"\nvariables.x = [0, 1]\n'
ECHO = 'simulator.command = ["echo", "{{x}}\\n{{seed}}"]\n'
MEAN = """
noisy = true
simulator.command = ["echo", "mean {{x}} sd 0.4 n 4"]
objective = { pattern = "mean", stderr = "error" }
outputs = { sd.pattern = "sd", n.pattern = "n", error.expression = "sd / sqrt(n)" }
"""

posix = pytest.mark.skipif(sys.platform == "win32", reason="simulators need process groups")


def study(text):
    Path("s.toml").write_text(TOP + text)
    return "s.toml"


def rows(cli, run="s.toml"):
    return cli("export", run, "--format", "json").json()


def stderrs(cli, run="s.toml"):
    return [row.get("stderr") for row in rows(cli, run)]


@posix
def test_the_seed_reaches_commands_templates_and_env(cli):
    Path("in.template").write_text("{{x}} {{seed:10d}}")
    study("""
        seeded = true
        workers = 2
        [simulator]
        command = ["sh", "-c", "echo env $SEED; echo file $(cut -d' ' -f2- in); echo {{seed}}"]
        templates = { in = "in.template" }
        env.SEED = "{{seed}}"
        [outputs]
        seed.pattern = "env"
        file.pattern = "file"
    """)
    checked = cli("check", "s.toml").out
    assert "stderr" in cli("run", "s.toml", "--json").json()["best"]
    found = rows(cli, "s.db")
    assert f"Seed     {min(found, key=lambda row: row['id'])['seed']}\n" in checked
    for row in found:
        assert row["seed"] == row["value"] == row["outputs"]["seed"] == row["outputs"]["file"]
    table = list(csv.DictReader(io.StringIO(cli("export", "s.toml").out)))
    assert [int(row["_seed"]) for row in table] == [row["seed"] for row in found]
    assert 1 < len({row["seed"] for row in found}) < len(found) == 12


@posix
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ECHO, "{{seed}} needs seeded = true"),
        ("noisy = true\n" + ECHO, "{{seed}} needs seeded = true"),
        ('seeded = true\nsimulator.command = "echo {{x}}"', "no command, template or env has"),
        ("seeded = true\nvariables.seed = [0, 1]\n" + ECHO, "Remove or rename"),
        ("seeded = true\nconstants.seed = 1", "Remove or rename"),
        ("seeded = true\nnoisy = false\n" + ECHO, "leave out noisy = false"),
        ('seeded = "yes"\n' + ECHO, "seeded must be"),
        ('seeded = true\nsimulator.command = "echo {{seed}} {{seed + 1}}"', "passed as it is"),
        (MEAN.replace("noisy = true", ""), "set noisy = true"),
        (MEAN.replace('"error"', '"eror"'), "Did you mean 'error'"),
        (MEAN.replace('"error"', "0.1"), "For a fixed error"),
        (MEAN.replace("sd 0.4", "sd -0.4"), "the standard error error must be a finite number"),
    ],
)
def test_a_mistake_is_named(cli, text, message):
    assert message in cli("check", study(text), status=1).err


@posix
def test_a_study_without_seeds_may_have_a_variable_of_that_name(cli):
    cli("run", study("noisy = true\nvariables.seed = [2, 3]\n" + ECHO))
    assert all(row["value"] == row["params"]["seed"] and "seed" not in row for row in rows(cli))


@posix
def test_a_point_that_is_run_again_to_check_the_simulator_has_its_seed(cli):
    Path("sim.sh").write_text(
        'echo "$2 $3" >> "$1/calls"; [ $(wc -l < "$1/calls") -lt 4 ] && echo 1'
    )
    command = 'simulator.command = "sh sim.sh {{study}} {{x}} {{seed}}"'
    assert "stopped working" in cli("run", study(f"seeded = true\n{command}"), status=1).err
    calls = Path("calls").read_text().splitlines()
    assert calls[-2:] == [calls[2], calls[1]]


@posix
def test_a_revision_begins_and_ends_the_seeds(cli):
    plain = 'simulator.command = "echo {{x}}"\n'
    cli("run", study(plain))
    for budget, text, has_seeds in [(20, "seeded = true\n" + ECHO, True), (25, plain, False)]:
        count = len(rows(cli))
        Path("s.toml").write_text(TOP.replace("12", str(budget)) + text)
        assert "seeded was" in cli("run", "s.toml", status=1).err
        cli("revise", "s.toml")
        cli("run", "s.toml")
        assert {"seed" in row for row in rows(cli)[count:]} == {has_seeds}
    assert sum("seed" in row for row in rows(cli)) == 8


def test_ask_prints_the_seed_and_a_released_point_keeps_it(cli):
    point = cli("ask", study("seeded = true")).json()
    cli("release", "s.db", 0)
    assert cli("ask", "s.db").json() == point
    cli("tell", "s.toml", 0, 1.5)
    cli("correct", "s.toml", 0, 2.5)
    assert rows(cli)[0]["seed"] == point["seed"] > 0


@posix
def test_an_output_is_the_standard_error(cli):
    assert "with the standard error 0.2" in cli("check", study(MEAN)).out
    cli("run", "s.toml")
    assert set(stderrs(cli)) == {0.2}
    for words, wanted in [(["sd=1"], 0.5), (["--stderr", 0.3], 0.3), ([7], 0.3)]:
        cli("correct", "s.db", 0, *words)
        assert stderrs(cli)[0] == rows(cli)[0]["outputs"]["error"] == wanted


@posix
def test_a_revision_takes_the_errors_from_the_recorded_outputs(cli):
    without = MEAN.replace(', stderr = "error"', "")
    cli("run", study(without))
    for text, wanted in [
        (MEAN, 0.2),
        (MEAN.replace("sqrt(n)", "n"), 0.1),
        (MEAN.replace('"error"', '"sd"'), 0.4),
        (without, None),
    ]:
        assert "asktell revise" in cli("run", study(text), status=1).err
        cli("revise", "s.toml")
        assert set(stderrs(cli)) == {wanted}


def test_errors_are_told_corrected_exported_and_added(cli):
    cli("ask", study("noisy = true"), "--count", 5)
    cli("tell", "s.toml", 0, 1.5, "--stderr", 0.25)
    cli("tell", "s.toml", 1, 1.5)
    Path("r.json").write_text(json.dumps({"id": 2, "value": 2, "stderr": 0}))
    cli("tell", "s.db", "--json", "r.json")
    Path("job").mkdir()
    Path("job/stdout.log").write_text("3\n")
    cli("tell", "s.toml", 3, "--folder", "job", "--stderr", "value=0.5")
    for bad in (["-1"], ["inf"], ["much"], [1, 2], ["mass=1"]):
        cli("tell", "s.toml", 4, 1, "--stderr", *bad, status=1)
    assert stderrs(cli) == [0.25, None, 0, 0.5]
    cli("correct", "s.toml", 0, 2.5)
    changes = cli("correct", "s.toml", 1, "--stderr", 0.75).json()["changes"]
    assert changes == ["the standard error of objective was missing, and is now 0.75"]
    cli("correct", "s.toml", 3, "--stderr", "nan")
    assert stderrs(cli) == [0.25, 0.75, 0, None]
    cli("export", "s.toml", "-o", "all.csv")
    assert Path("all.csv").read_text().startswith("id,status,x,value,stderr\n")
    Path("t.toml").write_text(TOP + "seeded = true")
    cli("add", "t.toml", "all.csv")
    assert stderrs(cli, "t.toml") == stderrs(cli)
    Path("bad.csv").write_text("x,value,Stderr\n0.5,1,-2\n")
    assert "line 2: the standard error" in cli("add", "t.toml", "bad.csv", status=1).err


def test_a_told_error_stays_through_a_revision_while_its_value_does(cli):
    cli("ask", study("noisy = true\noutputs.cost = {}"))
    cli("tell", "s.toml", 0, 1.5, "--stderr", 0.25, "--outputs", "cost=3")
    study("noisy = true\noutputs.cost = {}\nobjectives.mass = {}")
    cli("revise", "s.toml", "--earlier", "mass=objective")
    assert stderrs(cli) == [0.25]
    cli("revise", study('noisy = true\noutputs.cost = {}\nobjectives.mass.expression = "cost"'))
    assert stderrs(cli) == [None]


def test_a_run_that_is_not_noisy_takes_no_error(cli):
    cli("ask", study(""))
    assert "noisy = true" in cli("tell", "s.toml", 0, 1, "--stderr", 1, status=1).err
    Path("r.json").write_text(json.dumps({"id": 0, "value": 2, "stderr": "a simulator's log"}))
    cli("tell", "s.toml", "--json", "r.json")
    Path("old.csv").write_text("x,value,stderr\n0.5,1,a log\n")
    cli("add", "s.toml", "old.csv")
    assert stderrs(cli) == [None, None]


def test_a_run_from_python_keeps_an_output_apart_from_the_error(cli):
    optimizer = asktell.Optimizer([(0, 1)], "de", seeded=True, store="p.db")
    optimizer.tell(first := optimizer.ask(), 1.0, outputs={"stderr": 9}, stderr=0.5)
    cli("tell", "p.db", cli("ask", "p.db").json()["id"], 2, "--stderr", 0.1)
    row = next(csv.DictReader(io.StringIO(cli("export", "p.db").out)))
    assert (row["stderr"], row["_stderr"], row["seed"]) == ("9.0", "0.5", str(first.seed))
    assert optimizer.history.stderrs.tolist() == [0.5, 0.1]


FRONT = """
{kind} = true
[simulator]
command = ["awk", "BEGIN {{ srand({seed}); print {{{{x}}}} + rand() / 9, rand() / 9 - {{{{x}}}} }}"]
keep = "best"
[objectives]
mass = {{ column = 1, take = "last" }}
cost = {{ column = 2, take = "last" }}
"""


@pytest.mark.parametrize(
    ("run", "heading", "text"),
    [
        ("-my $tudy.toml", "value", ""),
        ("-my $tudy.db", "value", ""),
        ("-my $tudy.toml", "gain", "objectives.gain = {}\nconstraints.gap.max = 5\n"),
    ],
)
def test_the_printed_command_corrects_an_outlier(cli, run, heading, text):
    top = "budget = 9\nnoisy = true\nmaximize = true\nvariables.x = [0, 10]\n"
    Path("-my $tudy.toml").write_text(top + text)
    values = np.repeat([10.0, 30, 50, 30, 10], 4) + np.random.default_rng(0).normal(size=20)
    values[9] = 503
    lines = [f"{1 + 2 * (row // 4)},{value},1" for row, value in enumerate(values)]
    Path("lab.csv").write_text("\n".join([f"x,{heading},gap", *lines]))
    cli("add", "./-my $tudy.toml", "lab.csv")
    (command,) = re.findall(r"^ +asktell (correct .*)", cli("status", f"./{run}").out, re.MULTILINE)
    command = command.replace("VALUE", "50.3", 1).replace("VALUE", "1")
    assert cli(*shlex.split(command)).json()["changes"][0].endswith("was 503, and is now 50.3")
    state = cli("status", f"./{run}", "--json").json()
    assert (state["outliers"], state["best"]["params"]) == ([], {"x": 5})


@posix
@pytest.mark.parametrize(("kind", "seed"), [("noisy", "7"), ("seeded", "{{seed}}")])
def test_a_study_has_a_noisy_front(cli, kind, seed):
    text = TOP.replace("cmaes", "pareto-de") + FRONT.format(kind=kind, seed=seed)
    Path("s.toml").write_text(text)
    ran = cli("run", "s.toml")
    front = cli("export", "s.toml", "--front", "--format", "json").json()
    assert "means with their standard errors" in ran.out
    assert f"front={len(front)}," in ran.err.split("\r")[-1]
    assert all(row["stderr"].keys() == {"mass", "cost"} for row in front)
    kept = {each.name for each in Path("s.evaluations").iterdir() if each.is_dir()}
    assert kept == {Path(row["folder"]).name for row in front}
    if kind == "noisy":
        Path("s.toml").write_text(text.replace("noisy = true", ""))
        before, now = re.findall("Best .*", cli("revise", "s.toml").out)
        assert ("+-" in before, "+-" in now) == (True, False)
        Path("s.toml").write_text(text.replace("budget = 12", "budget = 16"))
        cli("revise", "s.toml")
        assert "stderr" in cli("run", "s.toml", "--json").json()["best"]
