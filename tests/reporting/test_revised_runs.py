"""Excluded results, revisions and corrections in status, exports, plots and the report."""

import io
import re

import pytest

from asktell import Choice, Integer, Optimizer, Real
from asktell.cli import main
from asktell.reporting.plots import overview

BOUNDS = {"gap": (0, 1), "metal": Choice(["alu", "tin"]), "ribs": Integer(1, 9)}


def tell(optimizer, point, value):
    optimizer.enqueue(dict(zip(BOUNDS, point, strict=True)))
    optimizer.tell(optimizer.ask(), value)


@pytest.fixture(params=[False, True], ids=["in memory", "stored"])
def revised(request, tmp_path):
    """A run whose results 0 to 4 are excluded, each for its own reason, and 5 to 7 are not."""
    store = tmp_path / "a.db" if request.param else None
    optimizer = Optimizer(BOUNDS, "de", seed=0, objectives="mass", store=store)
    tell(optimizer, (0.0, "alu", 1), {"mass": 1, "cost": 1, "sag": 1})
    tell(optimizer, (0.5, "tin", 1), {"mass": 2, "cost": 2, "sag": 1})
    tell(optimizer, (0.5, "alu", 3), {"mass": 3, "sag": 1})
    tell(optimizer, (0.6, "alu", 3), {"mass": 4, "cost": 4})
    tell(optimizer, (0.1, "alu", 3), None)
    tell(optimizer, (0.7, "alu", 3), None)
    tell(optimizer, (0.8, "alu", 3), {"mass": 5, "cost": 515, "sag": 1})
    tell(optimizer, (0.9, "alu", 3), {"mass": 6, "cost": 60, "sag": 1})
    bounds = {"gap": Real(0.2, 1, log=True), "metal": Choice(["alu", "zinc"])}
    optimizer.revise(BOUNDS | bounds, objectives="cost", limits={"sag": (None, 2)})
    return optimizer


def test_excluded_results_are_kept_and_marked_but_never_count(revised, shown):
    revised.add({"gap": 0.5, "metal": "alu", "ribs": 2.5}, {"cost": 0, "sag": 0}, strict=False)
    seen = shown(revised)
    assert seen.csv == [
        "id,status,gap,metal,ribs,cost,sag,mass",
        "0,excluded,0.0,alu,1,1.0,1.0,1.0",
        "1,excluded,0.5,tin,1,2.0,1.0,2.0",
        "2,excluded,0.5,alu,3,,1.0,3.0",
        "3,excluded,0.6,alu,3,4.0,,4.0",
        "4,excluded,0.1,alu,3,,,",
        "5,failed,0.7,alu,3,,,",
        "6,ok,0.8,alu,3,515.0,1.0,5.0",
        "7,ok,0.9,alu,3,60.0,1.0,6.0",
        "-1,excluded,0.5,alu,2.5,0.0,0.0,",
    ]
    assert (seen.summary["excluded"], seen.summary["failed"]) == (6, 2)
    assert seen.summary["failures"] == [{"cause": None, "ids": [4, 5]}]
    assert "Excluded 6 results" in seen.status
    for text in "6 excluded", "The lowest cost is 60,", "2 of 8 evaluations failed":
        assert text in seen.page
    for trace in (trace for figure in seen.figures for trace in figure["data"]):
        ids = set(trace.get("customdata", ()))
        assert ids <= ({-1, 0, 1, 2, 3, 4} if trace["name"] == "excluded" else {5, 6, 7})
        assert trace["name"] != "pending"
    traces = {trace["name"]: trace for trace in seen.figures[0]["data"]}
    assert (traces["best so far"]["x"][:2], traces["best so far"]["y"][:2]) == ([7, 8], [515, 60])
    assert seen.cards["1"]["title"] == "Evaluation 1, excluded"
    drawn = {each.get_label(): each for each in overview(seen.named_run).axes[0].lines}
    assert drawn["excluded"].get_ydata().tolist() == [1, 2, 4, 0]
    assert drawn["feasible"].get_ydata().tolist() == [515, 60]
    assert drawn["failed"].get_xdata().tolist() == [6]


def test_changes_are_listed_in_order_and_discarded_results_stay_paid_for(revised, shown):
    revised.correct(6, {"cost": 51.5}, note="<b>a typing error</b>")
    revised.discard([5, 7], note="a loose cable")
    seen = shown(revised)
    counts = [seen.summary[key] for key in ("evaluations", "revisions", "corrections", "discarded")]
    assert counts == [8, 1, 1, 2]
    assert "8 of 3000, 1 failed" in seen.status
    assert "Changes 1 revision, 1 correction, 2 discarded results" in seen.status
    assert "8 of 3,000 evaluations, 5 excluded, 2 discarded" in seen.page
    assert re.search(
        "Revision 1 .*with 8 results .*the limit on 'sag'.* Evaluation 6 corrected .*"
        r"cost was 515, and is now 51\.5 <b>a typing error</b> Evaluation 5 discarded .*"
        "a loose cable Evaluation 7 discarded",
        seen.page,
    )
    assert [each["x0"] for each in seen.figures[0]["layout"]["shapes"]] == [6.5]
    assert "No evaluation has been made since the problem was revised" in seen.page
    assert "pending" not in [each["name"] for figure in seen.figures for each in figure["data"]]


def test_a_result_that_lacks_an_objective_is_not_on_the_front(revised, shown):
    revised.revise(objectives=["cost", "mass"], method="auto")
    seen = shown(revised)
    assert [row["id"] for row in seen.json if row["front"]] == [6, 7]
    assert seen.csv[3] == "2,excluded,0.5,alu,3,,3.0,1.0,false"
    assert "The front has 2 points" in seen.page


@pytest.mark.parametrize(
    ("settings", "value"),
    [
        ({}, 1.0),
        ({"noisy": True}, 1.0),
        ({"objectives": 2}, [1.0, 2.0]),
        ({"residuals": True}, [1.0, 2.0]),
        ({}, None),
    ],
)
@pytest.mark.parametrize("drawn", [False, pytest.param(True, marks=pytest.mark.campaign)])
def test_a_run_in_which_every_result_is_excluded(shown, tmp_path, settings, value, drawn):
    optimizer = Optimizer([(0, 1)] * 2, budget=2, seed=0, store=tmp_path / "a.db", **settings)
    optimizer.tell(optimizer.ask_batch(2), [value] * 2, constraints=[[-1]] * 2)
    optimizer.revise([Real(2, 3, log=True)] * 2)
    seen = shown(optimizer)
    assert "every result is excluded or has failed" in seen.page
    assert "every result is excluded or has failed" in seen.status
    assert (seen.summary["best"], seen.summary["failed"]) == (None, 2 if value is None else 0)
    assert not re.search(r"\bnan\b|history=False", seen.page)
    if drawn:
        overview(seen.named_run).savefig(io.BytesIO(), dpi=20)


def test_a_variable_on_its_bound_comes_with_the_way_to_widen_it(shown, tmp_path, capsys):
    optimizer = Optimizer({"gap": (0, 1)})
    optimizer.add({"gap": 1}, 0.0)
    assert re.search(r"optimizer\.revise\(bounds=\.\.\.\).* revise=True", shown(optimizer).page)
    (study := tmp_path / "s.toml").write_text("budget = 5\n[variables]\ngap = [0, 1]\n")
    (tmp_path / "a.csv").write_text("gap,value\n1,0\n")
    assert main(["add", str(study), str(tmp_path / "a.csv")]) == main(["status", str(study)]) == 0
    assert "edit the study and run asktell revise" in " ".join(capsys.readouterr().out.split())
