"""What a study says itself, so that its simulator needs no script around it."""

import csv
import io
import shutil
from pathlib import Path

import pytest

WING = """
budget = 4
seed = 0
maximize = true
variables.x = [1, 2]
constants.q = 10
derived.twice = "2 * x"
objective.expression = "cl / cd"
constraints.lift = { expression = "q * cl", min = 1 }
outputs.cl = { file = "polar", column = "CL", take = "max" }
outputs.cd = { file = "polar", column = 3, take = "mean" }
outputs.spare = { pattern = "never" }
outputs.drag = { expression = "q * cd" }
"""
SIMULATOR = """
[simulator]
env = { SPAN = "{{twice}}" }
templates = { first = "polar.tpl" }
commands = [
    "awk 'BEGIN { print 1, ENVIRON[\\"SPAN\\"], 3 >> \\"first\\" }'",
    { command = "tee polar", stdin = "first" },
]
"""


@pytest.fixture
def wing(cli):
    Path("polar.tpl").write_text("alpha CL CD\n0 {{x}} 1")
    Path("study.toml").write_text(WING + SIMULATOR)
    return "study.toml"


def rows(cli, run="study.toml"):
    return cli("export", run, "--format", "json").json()


def test_derived_inputs_and_outputs_tables_commands_and_the_environment(cli, wing):
    assert cli("run").err.count("no spare in stdout.log") == 1
    for row in rows(cli):
        cl = 2 * row["params"]["x"]
        assert (row["value"], row["constraints"]["lift"]) == pytest.approx((cl / 2, 10 * cl))
        assert row["outputs"] == {"cl": cl, "cd": 2, "drag": 20}


def test_an_export_with_outputs_and_notes_reads_back(cli, wing):
    cli("ask", wing, "--count", 2)
    cli("tell", wing, 0, "--outputs", "cl=3", "cd=2", "--note", "=on node 7")
    cli("tell", wing, 1, "failed", "--note", "lost")
    text = cli("export", wing).out
    assert text.startswith("id,status,x,value,lift,cl,cd,spare,drag,note\n")
    assert "\r" not in text
    Path("all.csv").write_text(text)
    Path("again.toml").write_text(WING)
    cli("add", "again.toml", "all.csv")
    assert [row | {"id": 0} for row in rows(cli, "again.db")] == [
        row | {"id": 0} for row in rows(cli)
    ]


@pytest.mark.parametrize("run", ["study.toml", "study.db"])
def test_expressions_work_through_ask_tell_and_add(cli, wing, run):
    cli("release", wing, cli("ask", wing).json()["id"])
    point = cli("ask", run).json()
    assert point["derived"] == {"q": 10, "twice": 2 * point["params"]["x"]}
    assert "lacks the output cd" in cli("tell", run, 0, "--outputs", "cl=3", status=1).err
    best = cli("tell", run, 0, "--outputs", "cl=3", "cd=2").json()["best"]
    assert (best["value"], best["constraints"], best["outputs"]["drag"]) == (1.5, {"lift": 30}, 20)
    Path("old.csv").write_text("x,cl,cd\n1.5,8,2\n1.6,8,0\n5,1,1")
    assert "Added 2 of 3 rows. Skipped 1" in cli("add", run, "old.csv", "--skip-outside").out
    assert [row["value"] for row in rows(cli)] == [1.5, 4, None]
    assert "divides by zero" in rows(cli)[2]["note"]


def test_tell_reads_a_job_s_folder(cli, wing):
    cli("ask", wing, "--count", 2)
    Path("job").mkdir()
    assert (
        "no cl in polar" in cli("tell", wing, 0, "--folder", "job").json()["failures"][0]["cause"]
    )
    Path("job/polar").write_text("alpha CL CD\n0 3 2")
    assert cli("tell", wing, 1, "--folder", "job").json()["best"]["value"] == 1.5


@pytest.mark.parametrize("change", [("q = 10", "q = 11"), ("cl / cd", "cl - cd")])
def test_a_run_keeps_the_meaning_of_its_numbers(cli, wing, change):
    cli("ask", wing)
    Path(wing).write_text((WING + SIMULATOR).replace(*change))
    assert "holds another problem" in cli("run", status=1).err
    best = cli("tell", wing, 0, "--outputs", "cl=3", "cd=2").json()["best"]
    assert (best["value"], best["constraints"]) == (1.5, {"lift": 30})


def write(script, *lines):
    Path("sim.sh").write_text(script)
    head = ["budget = 4", "variables.x = [0, 1]", 'simulator.command = "sh sim.sh {{id}} {{x}}"']
    Path("study.toml").write_text("\n".join([*head, *lines]))


def test_a_point_gets_its_attempts(cli):
    write(
        "case $1$PWD in 1*-3) echo 1;; [12]*) exit 1;; *) echo 2;; esac", "simulator.attempts = 3"
    )
    cli("run")
    exported = csv.DictReader(io.StringIO(cli("export", "study.toml").out))
    assert [(row["value"], Path(row["folder"]).name) for row in exported] == [
        ("2.0", "000000"),
        ("1.0", "000001-3"),
        ("", "000002-3"),
        ("2.0", "000003"),
    ]


@pytest.mark.parametrize(
    ("keep", "ids"),
    [("'failed'", [2]), ("'best'", [1]), ("['best', 'failed']", [1, 2]), ("'none'", [])],
)
def test_which_folders_are_kept(cli, keep, ids):
    write("case $1 in 1) echo 1;; 2) exit 1;; *) echo 2;; esac", f"simulator.keep = {keep}")
    cli("run")
    assert sorted(int(each.name) for each in Path("study.evaluations").glob("0*")) == ids


def test_a_command_that_fails_is_named_and_ends_the_evaluation(cli):
    commands = "simulator.commands = ['false {{x}}', 'touch {{study}}/ran']"
    Path("study.toml").write_text(f"budget = 1\nvariables.x = [0, 1]\n{commands}")
    assert "false: exit status 1" in cli("run", status=1).err
    assert not Path("ran").exists()


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.campaign
def test_the_cantilever_example_is_fully_stressed(cli):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "cantilever", ".", dirs_exist_ok=True)
    study = Path("cantilever.toml")
    study.write_text(f"target = 7.163\n{study.read_text()}")  # the least mass is 7.16215
    result = cli("run", study, "--quiet", "--json")
    best = result.json()["best"]
    assert (result.err, best["status"]) == ("", "ok")
    assert list(best["constraints"].values()) == pytest.approx([150] * 4, rel=0.01)
    # By beam theory, at the integration points of the element nearest to the wall.
    moments = [2000 * (1000 - 250 * segment - 14) for segment in range(4)]
    heights = [(0.775 * 6 * moment / (20 * 150)) ** 0.5 for moment in moments]
    assert list(best["params"].values()) == pytest.approx(heights, rel=0.1)
