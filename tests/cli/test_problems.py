"""The ways of stating a problem, through every command."""

from pathlib import Path

import pytest

ECHO = """simulator.command = ["awk", "BEGIN { print (({{x}}) - 30)^2 + ({{y}} - 0.33)^2 }"]"""


def write(*lines, budget=20):
    Path("study.toml").write_text("\n".join([f"budget = {budget}", "seed = 0", *lines]))


def points(cli):
    return [row["params"] for row in cli("export", "study.toml", "--format", "json").json()]


def test_open_sides_and_steps(cli):
    stepped = "variables.y = { low = 0, high = 1, step = 0.1 }"
    write("variables.x = { low = 0, scale = 2 }", stepped, "start.x = 1", ECHO, budget=30)
    best = cli("run", "--json").json()["best"]
    assert best["params"] == {"x": pytest.approx(30, abs=0.5), "y": 0.3}
    assert points(cli)[0] == {"x": 1, "y": 0.5}
    pytest.importorskip("matplotlib")
    from asktell.reporting.plots import overview
    from asktell.study.runs import read_run

    assert 30 < overview(read_run(Path("study.db"))).axes[2].get_xlim()[1] < 1000


def test_log_integers_with_a_step_and_infinite_bounds(cli):
    integer = "variables.x = { low = 2, high = 1000, integer = true, log = true, step = 2 }"
    write(integer, "variables.y = [-inf, inf]")
    values = [each["params"]["x"] for each in cli("ask", "study.toml", "--count", 9).json()]
    assert all(type(value) is int and value % 2 == 0 for value in values)
    assert min(values) < 50


def test_patience_stops_a_run_and_more_of_it_goes_on(cli):
    lines = ["variables.x = [0, 1]", "variables.y = [0, 1]", ECHO, "tol = 1000"]
    write(*lines, "patience = 4")
    first = cli("run", "--json").json()
    write(*lines, "patience = 8")
    second = cli("run", "--json").json()
    assert (first["state"], second["state"]) == ("stalled", "stalled")
    assert second["evaluations"] == first["evaluations"] + 4 < 20


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        ("expression = 'total - 1', min = 0, max = 0", lambda x, y: abs(x + y - 1) < 2e-6),
        ("expression = 'x * y', max = 0.1", lambda x, y: x * y <= 0.1),
    ],
)
def test_no_point_breaks_a_constraint_that_is_kept_feasible(cli, constraint, holds):
    variables = ["variables.x = [0, 1]", "variables.y = [0, 1]", "derived.total = 'x + y'"]
    lines = [*variables, ECHO, f"constraints.g = {{ {constraint}, keep_feasible = true }}"]
    write(*lines, budget=8)
    cli("check")
    assert "\n  g " in cli("run").out
    write(*lines, budget=12)
    asked = [cli("ask", run).json() for run in ("study.toml", "study.db")]
    cli("tell", "study.db", asked[1]["id"], 0)
    assert all(holds(**each) for each in [*points(cli), *(each["params"] for each in asked)])
    Path("old.csv").write_text("x,y,value\n0.9,0.9,1\n1,0,2")
    assert "line 2: this row breaks g" in cli("add", "study.db", "old.csv", status=1).err
    assert "Skipped 1" in cli("add", "study.toml", "old.csv", "--skip-outside").out


def test_a_run_keeps_its_steps_when_a_format_changes(cli):
    def run(field, budget):
        write("variables.x = [0.004, 1]", f"simulator.command = 'echo {field}'", budget=budget)
        cli("run")
        return [each["x"] for each in points(cli)]

    run("{{x:.2f}}", 2)
    assert all(x == round(x, 2) >= 0.01 for x in run("{{x}}", 4))
    Path("old.csv").write_text("x,value\n0.123,1")
    assert "1 rows were rounded" in cli("add", "study.db", "old.csv").err
    assert points(cli)[-1] == {"x": 0.12}
    Path("study.db").unlink()
    run("{{x}}", 2)
    rows = run("{{x:.2f}}", 4)
    assert [x == round(x, 2) for x in rows] == [False, False, True, True]
    assert cli("status", "study.db", "--json").json()["failed"] == 0


def test_a_noisy_study_gives_a_mean_with_its_error(cli):
    program = "BEGIN { srand({{id}} * 7919); print {{n}} + rand() - 0.5 }"
    variable = "variables.n = { low = 1, high = 3, integer = true }"
    command = f"simulator = {{ command = ['awk', '{program}'], keep = 'best' }}"
    write("noisy = true", variable, command)
    assert "a mean with standard error" in cli("run").out
    state = cli("status", "study.db", "--json").json()
    best = state["best"]
    assert (state["evaluations"], best["params"]) == (20, {"n": 1})
    assert abs(best["value"] - 1) < 4 * best["stderr"] < 1
    assert [str(each) for each in Path("study.evaluations").glob("0*")] == [best["folder"]]


def test_added_replicates_all_count_but_only_once(cli):
    write("noisy = true", "variables.x = [0, 1]")
    Path("old.csv").write_text("x,value\n0.5,1\n0.5,1\n0.5,4")
    assert "Added 3 of 3" in cli("add", "study.toml", "old.csv").out
    assert "Added 0 of 3" in cli("add", "study.toml", "old.csv").out
    assert cli("status", "study.toml", "--json").json()["best"]["value"] == pytest.approx(2)
