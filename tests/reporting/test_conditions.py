"""All that is shown of runs with conditional variables and ordinals."""

import csv
import json
import re

import numpy as np
import pytest

from asktell import Choice, Integer, Optimizer, Ordinal, Real
from asktell.reporting.analysis.findings import findings
from asktell.reporting.analysis.optima import other_optima
from asktell.reporting.analysis.sensitivity import sensitivity_of
from asktell.reporting.plots import overview
from asktell.write_report import run_data_of

BEAM = {
    "shape": Choice(["rod", "tube", "box"]),
    "radius": Real(0, 1, when={"shape": ["rod", "tube"]}),
    "wall": Ordinal([1, 2.5, 4, 10], when={"shape": "tube"}),
    "side": Real(1, None, when={"shape": "box"}),
    "finish": Ordinal(["rough", "fine", "polished"]),
}
RESULTS = [
    ({"shape": "tube", "radius": 0.5, "wall": 2.5, "finish": "fine"}, 3.0),
    ({"shape": "rod", "radius": 0.25, "finish": "polished"}, 1.0),
    ({"shape": "tube", "radius": 0.75, "wall": 10, "finish": "rough"}, 2.0),
]


def with_results(results=RESULTS, **settings):
    optimizer = Optimizer(BEAM, x0=RESULTS[0][0], **settings)
    optimizer.add(*zip(*results, strict=True))
    return optimizer


def sampled(bounds, fun, count):
    """An optimizer that has been given `count` uniform points."""
    optimizer = Optimizer(bounds, "de")
    space = run_data_of(optimizer).space
    box = space.box
    x = space.decode(np.random.default_rng(0).uniform(box.lower, box.upper, (count, box.dimension)))
    optimizer.add(x, [fun(space.params(each)) for each in x])
    return optimizer


def found(optimizer):
    return {each.topic: each.text for each in findings(run_data_of(optimizer))}


def test_an_inactive_variable_is_named_with_its_condition(shown):
    seen = shown(with_results())
    assert "at shape = rod, radius = 0.25 and finish = polished (" in seen.page
    assert "wall (active when shape is tube); side (active when shape is box)." in seen.page
    assert "wall 1, 2.5, 4, 10, when shape is tube inactive" in seen.page
    assert "radius 0.25 wall inactive (active when shape is tube)" in seen.status
    assert seen.summary["best"]["params"] == RESULTS[1][0]
    card = dict(zip(seen.names, seen.cards["-2"]["values"], strict=True))
    assert (card["wall"], card["finish"]) == ("", "polished")


def test_each_branch_has_its_best_result(shown):
    seen = shown(with_results())
    assert "value by shape: 1 with rod, 2 with tube and no result with box." in seen.status
    assert "shape = tube 2 2 shape = tube, radius = 0.75, wall = 10 and finish = rough" in seen.page
    assert "shape = box 0 no result" in seen.page
    assert "3 with tube, 1 with rod" in found(with_results(maximize=True))["Branches"]


def test_an_integer_parent_without_a_name(shown):
    optimizer = Optimizer([Integer(0, 99), Real(0, 1, when={0: [1, *range(50, 100)]})], "de")
    optimizer.add([[7, np.nan], [60, 0.5]], [1, 2])
    seen = shown(optimizer)
    assert "x[1] inactive (active when x[0] is 1 or 50 to 99)" in seen.status
    assert "by x[0]: 1 with 7 and 2 with 60." in seen.status


def test_exports_leave_an_inactive_variable_empty(shown):
    seen = shown(with_results())
    assert seen.csv[0] == "id,status,shape,radius,wall,side,finish,value"
    assert seen.csv[2] == "-2,ok,rod,0.25,,,polished,1.0"
    again = with_results([(row["params"], row["value"]) for row in seen.json])
    assert [(each.params, each.value) for each in again.history] == RESULTS


def test_only_active_variables_lie_on_bounds():
    assert found(with_results())["Bounds"].startswith("finish lies on its upper bound (polished). ")
    at_the_end = with_results([(RESULTS[2][0] | {"finish": "fine"}, 0)])
    assert found(at_the_end)["Bounds"].startswith("wall lies on its upper bound (10). ")
    assert found(with_results(RESULTS[:1]))["Bounds"] == "No variable lies on a bound."


def test_charts_leave_out_inactive_points(shown):
    optimizer = with_results()
    panels = {each.get_xlabel(): each for each in overview(run_data_of(optimizer).named_run).axes}
    drawn = panels["wall\nwhen shape is tube"].lines[0].get_xdata()
    assert drawn[~np.isnan(drawn)].tolist() == [2.5, 10]
    labels = [each.get_text() for each in panels["finish"].get_xticklabels()]
    assert labels == ["rough", "fine", "polished"]
    parallel = shown(optimizer).figures[-1]
    assert parallel["layout"]["yaxis"]["ticktext"] == ["shape", "radius", "wall", "finish", "value"]
    assert parallel["data"][-1]["x"] == [0, 0.25, None, 1, 0, None]


def test_effects_are_those_within_the_best_branch():
    bounds = {
        "kind": Choice(["a", "b", "c"]),
        "x": Real(-1, 1),
        "size": Ordinal([1, 2, 3, 4, 20], when={"kind": ["a", "b"]}),
        "other": Real(0, 1, when={"kind": "c"}),
    }

    def fun(p):
        if p["kind"] == "c":
            return 50 + p["other"] - 40 * p["x"] ** 2
        return 10 * p["x"] ** 2 + 0.3 * (p["kind"] == "b") + 0.2 * abs(np.log2(p["size"] / 4))

    run_data = run_data_of(sampled(bounds, fun, 900))
    slices = {it.variable: it for it in sensitivity_of(run_data, run_data.objectives[0]).slices}
    assert (slices[0].x.tolist(), slices[2].x.tolist()) == ([0, 1], [3, 4, 20])
    effects = {index: each.effect for index, each in slices.items()}
    assert effects == pytest.approx({0: 0.3, 1: 0.4, 2: 0.2 * np.log2(5)}, rel=0.15)


@pytest.mark.parametrize("parent", [Choice([0, 1, 2]), Integer(0, 2)])
def test_other_optima_lie_in_any_branch_that_has_variables(parent):
    bounds = {"n": parent, "a": Real(-2, 2, when={"n": 0}), "b": Real(0, 1, when={"n": 1})}

    def fun(p):
        if "a" in p:
            return (p["a"] ** 2 - 1) ** 2 + 0.1 * p["a"]
        return 1 + (p["b"] - 0.3) ** 2 if "b" in p else 2

    run_data = run_data_of(sampled(bounds, fun, 1500))
    assert [run_data.history[each.row].params for each in other_optima(run_data)] == [
        pytest.approx({"n": 0, "a": 0.99}, abs=0.02),
        pytest.approx({"n": 1, "b": 0.3}, abs=0.02),
    ]


def test_failures_beyond_a_value_of_a_conditional_variable(run):
    bounds = {"on": Choice([0, 1]), "heat": Ordinal(["low", "mid", "high"], when={"on": 1})}
    bounds["x"] = Real(0, 1)
    optimizer = run(lambda p: None if p.get("heat") == "high" else 0, bounds, "de", budget=100)
    assert found(optimizer)["Where"].endswith("evaluations with heat above mid failed.")


def outputs_of(p):
    size = p.get("radius", 0) + p.get("wall", 0) / 10 + np.log(p.get("side", 1))
    return {"mass": (size - 0.4) ** 2 + (p["shape"] != "rod"), "sag": 1 / (0.1 + size)}


@pytest.mark.campaign
@pytest.mark.parametrize("kind", ["limits", "front", "noisy", "fit", "revised", "failing"])
def test_no_kind_of_run_shows_a_nan(run, shown, tmp_path, kind):
    rng = np.random.default_rng(0)
    fun, settings = {
        "limits": (outputs_of, {"objectives": "mass", "limits": {"sag": (None, 1.5)}}),
        "front": (outputs_of, {"objectives": ["mass", "sag"]}),
        "noisy": (lambda p: outputs_of(p)["mass"] + 0.01 * rng.normal(), {"noisy": True}),
        "fit": (lambda p: [*outputs_of(p).values(), p.get("radius", 2)], {"residuals": True}),
        "revised": (lambda p: outputs_of(p)["mass"], {}),
        "failing": (lambda p: None, {}),
    }[kind]
    store = tmp_path / "a.db"
    optimizer = run(fun, BEAM, "auto", x0=RESULTS[0][0], budget=25, store=store, **settings)
    if kind == "revised":
        wall = Ordinal([1, 4], when={"shape": "tube", "finish": "fine"})
        radius = Real(0, 0.4, when={"shape": "tube"})
        optimizer.revise(BEAM | {"shape": Choice(["tube", "box"]), "radius": radius, "wall": wall})
    seen = shown(optimizer)
    texts = [seen.page, seen.status, *seen.csv, json.dumps([seen.json, seen.cards, seen.figures])]
    assert not [text for text in texts if re.search(r"\bnan\b", text, re.IGNORECASE)]
    for row, each in zip(csv.DictReader(seen.csv), optimizer.history, strict=True):
        assert {name for name in BEAM if row[name]} == set(each.params)
    overview(seen.named_run).savefig(tmp_path / "a.png", dpi=20)


def test_the_branches_of_a_front(shown):
    results = zip([each for each, _ in RESULTS], [[3, 9], [1, 5], [2, 4]], strict=True)
    seen = shown(with_results(results, objectives=2, maximize=[False, True]))
    assert "On the front shape = rod 1 1 5 1 shape = tube 2 2 9 1 shape = box" in seen.page
    assert "rod 0.25 inactive inactive polished" in seen.status
