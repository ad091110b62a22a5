import csv
import io
import itertools
import json
import re
from pathlib import Path

import pytest

import asktell

CHOICES = ["=1+1", "+a", "-a", "@a", "\t=a", "'=1+1", "a;=b", 'x,"y"\nz', "$a_b^", " a", -2, True]
STUDY = f"""
budget = 30
seed = 0
method = "hsiga"
[variables]
value = [-2, -1]
rate = {{ low = 1e-9, high = 1, log = true }}
ribs = {{ low = 2, high = 12, integer = true }}
word = {{ choices = {json.dumps(CHOICES)} }}
[constraints]
stress = {{ min = 0.1, max = 250 }}
"""


@pytest.fixture
def run(cli):
    Path("s.toml").write_text(STUDY)
    points = cli("ask", "s.toml", "--count", 30).json()
    results = [
        {"id": id, "value": -id / 7 if id % 4 else None, "constraints": [id * 10.1]}
        for id in range(len(points))
    ]
    Path("results.json").write_text(json.dumps(results))
    cli("tell", "s.db", "--json", "results.json")
    rows = [[-1.5, 0.5, 3, choice, 0, 1] for choice in range(len(CHOICES))]
    optimizer = asktell.Optimizer.open("s.db")
    optimizer.add(
        [row[:4] for row in rows], [0] * len(rows), constraints=[[-0.9, -249]] * len(rows)
    )
    return "s.db"


def test_status(cli, run):
    out = cli("status", run).out
    assert "30 of 30, 8 failed, 12 more added" in out
    assert f"{-23 / 7:.10g} (evaluation 23)" in out
    assert re.search(r"stress +232\.3 \(at least 0\.1, at most 250\)", out)
    assert cli("status", "s.toml").out == out


def test_no_exported_cell_is_a_formula(cli, run):
    text = cli("export", run).out
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["id", "status", "value", "rate", "ribs", "word", "_value", "stress"]
    assert {row[1] for row in rows} == {"ok", "failed", "infeasible"}
    assert all(float(row[2]) < 0 for row in rows)
    parts = {part for row in rows for part in re.split("[;\t]", row[5])}
    assert {part for part in parts if part.strip().startswith(tuple("=+-@"))} == {"-2"}


def test_an_export_reads_back_exactly_and_only_once(cli, run):
    cli("export", run, "-o", "all.csv")
    Path("again.toml").write_text(STUDY)
    assert "Added 42 of 42" in cli("add", "again.toml", "all.csv").out
    assert "Added 0 of 42" in cli("add", "again.toml", "all.csv").out
    first, second = (cli("export", each, "--format", "json").json() for each in (run, "again.db"))
    assert [row | {"id": 0} for row in first] == [row | {"id": 0} for row in second]
    assert cli("status", "again.db", "--json").json()["remaining"] == 30


def test_a_run_from_python_reads_back_with_its_constraints(cli):
    arguments = {"bounds": [(0, 1)], "method": "hsiga", "budget": 4, "seed": 0}
    asktell.minimize(lambda x: (x[0], [0.5 - x[0]]), store="a.db", history=False, **arguments)
    cli("export", "a.db", "-o", "a.csv")
    assert Path("a.csv").read_text().startswith("id,status,x1,value,g1\n")
    asktell.Optimizer(store="b.db", **arguments)
    cli("add", "b.db", "a.csv")
    history = asktell.Optimizer.open("b.db").history
    assert len(history) == 4
    assert (history.constraints == 0.5 - history.x).all()


class OneStep(asktell.Strategy):
    told = False

    def ask(self):
        return self.nothing() if self.told else [[0.5], [0.25]]

    def tell(self, results):
        self.told = True


def test_a_run_of_a_user_s_own_strategy_can_be_read_but_not_driven(cli):
    asktell.minimize(sum, bounds=[(0, 1)], method=OneStep, options={"restart": False}, store="a.db")
    state = cli("status", "a.db", "--json").json()
    assert (state["method"], state["state"], state["done"]) == ("OneStep", "converged", True)
    assert cli("export", "a.db").out.split()[1:] == ["0,ok,0.5,0.5", "1,ok,0.25,0.25"]
    assert "OneStep: pass it again as method= to Optimizer.open" in cli("ask", "a.db", status=1).err


def test_a_polished_run_shows_its_method(cli):
    asktell.minimize(sum, bounds=[(0, 1)], method="de", polish=True, budget=3, store="a.db")
    assert cli("status", "a.db", "--json").json()["method"] == "de"


@pytest.mark.parametrize("constraints", [[], [-0.5, -0.25], [-1, -2, -3]])
def test_a_study_names_the_constraints_from_python_only_if_they_are_as_many(cli, constraints):
    Path("s.toml").write_text("budget = 2\nvariables.x = [0, 1]\nconstraints.s = {min=1, max=1.75}")
    asktell.minimize(lambda p: (0, constraints), bounds={"x": (0, 1)}, budget=1, store="s.db")
    shown = cli("status", "s.toml", "--json").json()["best"]["constraints"]
    if len(constraints) == 2:
        assert shown == {"s": 1.5}
        cli("tell", "s.toml", cli("ask", "s.toml").json()["id"], 0, "--constraints", "s=1.25")
        return
    assert shown == {f"g{number}": -number for number in range(1, len(constraints) + 1)}
    before = Path("s.db").read_bytes()
    assert f"values was {len(constraints)}, and is now 2" in cli("ask", "s.toml", status=1).err
    assert Path("s.db").read_bytes() == before


def test_a_bad_last_row_adds_nothing(cli, run):
    before = Path(run).read_bytes()
    Path("new.csv").write_text("value,rate,ribs,word,mass,stress\n-1,1,2,+a,1,1\n-1,1,13,+a,1,1")
    error = cli("add", run, "new.csv", "--value", "mass", status=1).err
    assert "new.csv: line 3: variable 'ribs'" in error
    assert Path(run).read_bytes() == before


def test_a_refused_file_begins_no_run(cli):
    Path("s.toml").write_text(STUDY)
    assert "absent.csv: no such file" in cli("add", "s.toml", "absent.csv", status=1).err
    assert not Path("s.db").exists()


def test_names_survive_an_ascii_terminal(cli, monkeypatch):
    asktell.Optimizer({"µ": (0, 1)}, store="a.db").add({"µ": 0.5}, 2)
    for command, shown in ("status", b"\\xb5"), ("export", "µ".encode()):
        monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
        cli(command, "a.db")
        assert shown in terminal.buffer.getvalue()


def test_an_export_never_overwrites_the_run(cli, run):
    assert "overwrite" in cli("export", "s.toml", "-o", run, "--format", "csv", status=1).err
    assert ".csv or .json" in cli("export", run, "-o", "s.xlsx", status=1).err


def test_the_plot_shows_every_evaluation_and_variable(cli, run):
    pytest.importorskip("matplotlib")
    from asktell.reporting.plots import overview
    from asktell.study.runs import read_run

    convergence, failures, *variables = overview(read_run(Path(run))).axes
    lines = {line.get_label(): line.get_ydata() for line in convergence.lines}
    assert [len(lines[kind]) for kind in ("feasible", "infeasible", "failed")] == [30, 4, 8]
    assert lines["best so far"][-1] == -23 / 7
    assert failures.lines[0].get_ydata()[-1] == 8
    assert [panel.get_xlabel() for panel in variables] == ["value", "rate", "ribs", "word"]
    cli("plot", run)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.campaign
def test_the_plot_of_many_added_rows_with_long_choices_is_legible_and_small(cli):
    pytest.importorskip("matplotlib")
    from asktell.reporting.plots import overview
    from asktell.study.runs import read_run

    choices = [f"a rather long name of alloy number {index} as it is sold" for index in range(12)]
    optimizer = asktell.Optimizer({"x": (0, 1), "alloy": asktell.Choice(choices)}, store="a.db")
    count = 5000
    optimizer.add([[index / count, index % 12] for index in range(count)], list(range(count)))
    figure = overview(read_run(Path("a.db")))
    figure.savefig("a.svg")
    assert Path("a.svg").stat().st_size < 400_000
    assert figure.axes[0].get_xlim()[1] > count
    labels = figure.axes[-1].get_xticklabels()
    assert len({label.get_text() for label in labels}) == 12
    boxes = [label.get_window_extent() for label in labels]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))
