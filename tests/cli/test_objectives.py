"""Studies with several objectives."""

import csv
import io
from pathlib import Path

import pytest

import asktell

BEAM = """
budget = 24
seed = 0
variables = { width = [1, 2], height = [1, 4] }
objectives.mass.expression = "width * height"
objectives.stiffness = { pattern = "k", maximize = true }
constraints.slender = { expression = "height / width", max = 3 }
"""
SIMULATOR = """
[simulator]
command = ["awk", 'BEGIN { if ({{id}} == 3) exit 1; print "k", {{width}} * {{height}}^3 }']
keep = "best"
"""


def rows(cli, *more, run="study.toml"):
    return cli("export", run, "--format", "json", *more).json()


def test_status_export_and_plot_show_the_front(cli):
    Path("study.toml").write_text(BEAM + SIMULATOR)
    assert "stiffness = " in cli("check").out
    shown = cli("run").out
    good = {row["id"]: row["value"] for row in rows(cli) if row["status"] == "ok"}
    front = {
        id
        for id, own in good.items()
        if not any(
            other != own and other["mass"] <= own["mass"] and other["stiffness"] >= own["stiffness"]
            for other in good.values()
        )
    }
    assert 2 < len(front) < len(good)
    assert f"{len(front)} points" in shown
    assert "(maximised)" in shown
    state = cli("status", "study.db", "--json").json()
    exported = list(csv.DictReader(io.StringIO(cli("export", "study.db").out)))
    assert list(exported[0])[4:8] == ["mass", "stiffness", "slender", "front"]
    assert {int(row["id"]) for row in exported if row["front"] == "true"} == front
    assert {row["id"] for row in rows(cli, "--front")} == {each["id"] for each in state["front"]}
    assert {int(each.name) for each in Path("study.evaluations").glob("0*")} == front
    assert (state["best"] in state["front"], state["maximize"]) == (True, [False, True])

    pytest.importorskip("matplotlib")
    from asktell.reporting.plots import overview
    from asktell.study.runs import read_run

    panel = overview(read_run(Path("study.db"))).axes[0]
    [line] = [line for line in panel.lines if line.get_label() == "front"]
    assert sorted(line.get_xdata()) == sorted(good[id]["mass"] for id in front)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("mass", "stiffness")


def test_objectives_go_through_tell_export_and_add(cli):
    Path("study.toml").write_text(BEAM)
    points = cli("ask", "study.toml", "--count", 5).json()
    assert "must be 1 (stiffness), got 3" in cli("tell", "study.db", 0, 1, 2, 3, status=1).err
    cli("tell", "study.db", 0, 7)
    cli("tell", "study.db", 1, "stiffness=8")
    cli("tell", "study.db", 2, "failed")
    Path("told.json").write_text(
        '[{"id": 3, "value": [1, 9]}, {"id": 4, "value": {"stiffness": null}}]'
    )
    cli("tell", "study.toml", "--json", "told.json")
    values = [row["value"] for row in rows(cli)]
    assert [value and value["stiffness"] for value in values] == [7, 8, None, 9, None]
    assert values[0]["mass"] == points[0]["x"][0] * points[0]["x"][1]
    cli("export", "study.toml", "-o", "all.csv")
    Path("again.toml").write_text(BEAM)
    assert "Added 5 of 5" in cli("add", "again.toml", "all.csv").out
    assert "Added 0 of 5" in cli("add", "again.toml", "all.csv").out
    assert [row["value"] for row in rows(cli, run="again.db")] == values


def test_objectives_without_names(cli):
    asktell.minimize(lambda x: [x[0], -x[0]], bounds=[(0, 1)], objectives=2, budget=3, store="a.db")
    assert cli("export", "a.db", "--front").out.startswith("id,status,x1,f1,f2,front\n")
    Path("s.toml").write_text("budget = 2\nobjectives = 2\nmaximize = true\nvariables.x = [0, 1]")
    cli("ask", "s.toml")
    assert cli("tell", "s.toml", 0, 1, -2).json()["best"]["value"] == {"f1": 1, "f2": -2}
