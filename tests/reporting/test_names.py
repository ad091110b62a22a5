"""The names that status, exports, plots and the report give to the parts of a run from Python."""

import pytest
from scipy.optimize import LinearConstraint

from asktell import Optimizer
from asktell.reporting.plots import overview


@pytest.mark.parametrize("stored", [False, True])
def test_limits_come_before_told_and_known_constraints(shown, tmp_path, stored):
    optimizer = Optimizer(
        {"gap": (0, 1)},
        objectives="mass",
        limits={"stress": (1, 1e20), "mass": (None, 9)},
        constraints=LinearConstraint([[1]], ub=0.75),
        store=tmp_path / "a.db" if stored else None,
    )
    optimizer.add({"gap": 0.5}, {"mass": 1e-30, "stress": 200, "sag": 3}, constraints={"fit": -2})
    optimizer.add({"gap": 0.25}, {"mass": None, "stress": 7})
    seen = shown(optimizer)
    assert seen.csv == [
        "id,status,gap,mass,stress,g1,g2,sag",
        "-1,ok,0.5,1e-30,200.0,-2.0,-0.25,3.0",
        "-2,failed,0.25,,7.0,,,",
    ]
    assert seen.json[0]["constraints"] == {"stress": 200, "mass": 1e-30, "g1": -2, "g2": -0.25}
    assert seen.json[0]["outputs"] == {"sag": 3}
    assert seen.summary["objectives"] == ["mass"]
    assert (
        "mass 1e-30 (minimised, at most 9) gap 0.5 stress 200 (at least 1, at most 1e+20) "
        "fit -2 (at most 0) g2 -0.25 (at most 0) sag 3 "
    ) in seen.status
    assert "The lowest mass is 1e-30" in seen.page
    table = seen.page.split("Remark")[1].split("Convergence")[0]
    assert table.count("mass") == table.count("stress") == table.count("fit") == 1
    assert "minimised, at most 9" in table
    assert seen.names == ["mass", "stress", "fit", "g2", "gap", "sag"]


def test_a_front_has_its_names(shown):
    optimizer = Optimizer([(0, 1)], objectives=["mass", "lift"], maximize="lift")
    optimizer.add([[0.25], [0.5]], {"mass": [1, 2], "lift": [3, 4], "sag": [5, 6]})
    seen = shown(optimizer)
    assert seen.csv[:2] == ["id,status,x1,mass,lift,sag,front", "-1,ok,0.25,1.0,3.0,5.0,true"]
    assert seen.json[0]["value"] == {"mass": 1, "lift": 3}
    assert "id mass lift x[0]" in seen.status
    labels = {(each.get_xlabel(), each.get_ylabel()) for each in overview(seen.named_run).axes}
    assert {("mass", "lift"), ("x[0]", "mass")} <= labels


def test_people_see_labels_and_indices_while_exports_keep_their_headings(shown):
    optimizer = Optimizer([(0, 1)] * 2, objectives=2)
    optimizer.add(
        [0.25, 0.5], {"mass": 1, "cost": 2}, constraints={"a": -1, "sag": -2}, outputs={"sag": 3}
    )
    seen = shown(optimizer)
    assert seen.csv[0] == "id,status,x1,x2,f1,f2,g1,g2,sag,front"
    assert seen.summary["best"]["params"] == {"x1": 0.25, "x2": 0.5}
    assert seen.names == ["mass", "cost", "a", "g2", "x[0]", "x[1]", "sag"]
    assert "mass = 1 and cost = 2, at x[0] = 0.25 and x[1] = 0.5" in seen.page
    assert not any(name in seen.page + seen.status for name in ("x1", "x2", "f1", "g1"))


def test_no_heading_comes_twice(shown):
    optimizer = Optimizer({"gap": (0, 1)}, objectives="gap", limits={"id": (0, 9), "g1": (0, 9)})
    optimizer.add({"gap": 0.5}, {"gap": 0.5, "id": 1, "g1": 2}, constraints=[-3])
    assert shown(optimizer).csv == ["_id,status,gap,_gap,id,g1,_g1", "-1,ok,0.5,0.5,1.0,2.0,-3.0"]


def test_a_noisy_run_shows_the_mean_of_a_limited_output(shown):
    optimizer = Optimizer([(0, 1)], "de", objectives="cost", limits={"wait": (None, 9)}, noisy=True)
    optimizer.add([[0.5]] * 4, {"cost": [1, 3, 1, 3], "wait": [4, 6, 6, 4]})
    assert shown(optimizer).summary["best"]["constraints"] == {"wait": pytest.approx(5)}


def test_a_fit_with_a_limit(shown):
    optimizer = Optimizer([(0, 1)], residuals=True, limits={"peak": (None, 9)})
    optimizer.add([0.5], {"residuals": [1, 2], "peak": 3})
    assert shown(optimizer).csv == ["id,status,x1,value,peak,r1,r2", "-1,ok,0.5,5.0,3.0,1.0,2.0"]
