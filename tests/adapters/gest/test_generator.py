import json
import pickle
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import gest_api
import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContinuousVariable, DiscreteVariable

import asktell
from asktell.adapters.gest import Generator

PLANE = {"x": [-2.0, 2.0], "y": [-2.0, 2.0]}


def problem(**fields):
    return VOCS(**{"variables": PLANE, "objectives": {"f": "MINIMIZE"}, **fields})


def bowl(point):
    return {"f": (point["x"] - 0.5) ** 2 + (point["y"] - 0.5) ** 2}


def finish(generator, simulate=bowl):
    seen = []
    while points := generator.suggest():
        generator.ingest([point | simulate(point) for point in reversed(points)])
        seen += points
    generator.finalize()
    return seen


@pytest.mark.parametrize("method", asktell.methods())
@pytest.mark.campaign_for(method=["surrogate"])
def test_every_method_gives_the_cores_run(method):
    generator = Generator(problem(), method, budget=70, seed=0)
    assert len(finish(generator)) == 70
    core = asktell.minimize(lambda p: bowl(p)["f"], method=method, bounds=PLANE, budget=70, seed=0)
    assert generator.best == core.params | {"f": core.fun}


def test_the_default_method_is_the_cores():
    generator = Generator(problem(), budget=30, seed=0)
    assert isinstance(generator, gest_api.Generator)
    finish(generator)
    core = asktell.minimize(lambda p: bowl(p)["f"], bounds=PLANE, budget=30, seed=0)
    assert generator.best["f"] == core.fun


def test_maximising_over_every_kind_of_variable():
    vocs = problem(
        variables={
            "x": [0.0, 1.0],
            "ribs": ContinuousVariable(domain=[2, 12], dtype=int),
            "gauge": {0.5, 4.0, 1.5},
            "metal": {"steel", "alu"},
        },
        objectives={"f": "MAXIMIZE"},
        constants={"load": 7},
    )
    generator = Generator(vocs, "hsiga", budget=1500, seed=0, options={"mutation": 0.3})
    points = finish(
        generator, lambda p: {"f": p["x"] + p["ribs"] - abs(p["gauge"] - 1.5) + len(p["metal"])}
    )
    assert list(map(type, points[0].values())) == [float, int, float, str, int, int]
    expected = {"x": 1, "ribs": 12, "gauge": 1.5, "metal": "steel", "load": 7, "f": 18}
    assert generator.best == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("constraint", "goal", "best"),
    [
        (["LESS_THAN", 3], "MAXIMIZE", 2),
        (["GREATER_THAN", 0], "MINIMIZE", 1),
        (["BOUNDS", 2, 4], "MINIMIZE", 2),
        (["BOUNDS", -np.inf, 4], "MAXIMIZE", 4),
        (["LESS_THAN", -1], "MINIMIZE", None),
    ],
)
def test_constraints_hold_as_the_standard_checks_them(constraint, goal, best):
    vocs = VOCS(
        variables={"n": set(range(7))}, objectives={"f": goal}, constraints={"c": constraint}
    )
    generator = Generator(vocs, "hsiga", seed=0)
    assert len(finish(generator, lambda p: {"f": p["n"], "c": p["n"]})) == 7
    assert generator.best == (best and {"n": best, "f": best})


def test_the_optimizer_has_the_names_and_records_numeric_observables():
    vocs = problem(
        constraints={"c": ["BOUNDS", 1, 2], "free": ["BOUNDS", -np.inf, np.inf]},
        observables=["c", "time", "mesh", "curve", "absent"],
    )
    generator = Generator(vocs, "de", seed=0)
    a, b, c = generator.suggest(3)
    told = {"f": 3, "c": 1.5, "free": 0, "time": 7, "mesh": "fine", "curve": [1, 2], "other": 1}
    generator.ingest([a | told, b | told | {"f": None}, c | told | {"c": -np.inf}])
    history = generator._optimizer.history
    assert history.failed.tolist() == [False, True, True]
    assert history[0].outputs == {"f": 3, "c": 1.5, "free": 0, "time": 7}
    assert history[0].constraints.tolist() == [-0.5, -0.5]
    assert history[1].outputs["time"] == 7
    assert generator.best == {"x": a["x"], "y": a["y"], "f": 3}


def test_an_objective_may_have_a_constraint():
    generator = Generator(problem(constraints={"f": ["GREATER_THAN", 1]}), "de", seed=0)
    generator.ingest([{"x": 0, "y": f, "f": f} for f in (0, 1, 2)])
    assert generator.best["f"] == 2


def test_a_set_of_numbers_is_modelled_by_their_size():
    generator = Generator(problem(variables={"ohms": {47, 10, 2.2}}), "de", seed=0)
    generator.ingest([{"ohms": 47.0, "f": 1}])
    assert generator._optimizer.history.x.tolist() == [[47]]
    assert type(generator.best["ohms"]) is int
    with pytest.raises(ValueError, match=r"one of \[2.2, 10, 47\]"):
        generator.ingest([{"ohms": 2, "f": 1}])


@pytest.mark.parametrize(
    "values", [{5}, {False, True}, {1, np.inf}, {0.3, 0.1 + 0.2}, {0, 2**60}, {Fraction(1, 3), 1}]
)
def test_any_set_of_numbers_gives_its_own_values(values):
    generator = Generator(problem(variables={"a": values, "b": {0, 1}}), "de", seed=0)
    points = generator.suggest(2 * len(values))
    assert {repr(each["a"]) for each in points} == set(map(repr, values))
    generator.ingest([{"a": max(values) + 0, "b": 0, "f": 1}])
    assert generator.best["a"] == max(values)


def test_default_values_come_first():
    variables = {
        "x": ContinuousVariable(domain=[0, 1], default_value=0.25),
        "n": DiscreteVariable(values={10, 20}, default_value=20),
    }
    assert Generator(problem(variables=variables), "hsiga").suggest(1) == [
        {"x": 0.25, "n": 20, "_id": 0}
    ]


def test_suggest_gives_exactly_the_number_or_refuses():
    generator = Generator(problem(), "nelder-mead", budget=10, seed=0)
    assert [len(generator.suggest(count)) for count in (0, 7, None)] == [0, 7, 1]
    with pytest.raises(ValueError, match="2 are left of the budget of 10"):
        generator.suggest(3)
    assert [point["_id"] for point in generator.suggest(2)] == [8, 9]


def test_a_small_space_refuses_without_losing_points():
    generator = Generator(problem(variables={"c": {"a", "b", "c"}}), "hsiga", seed=0)
    with pytest.raises(ValueError, match="3 are left"):
        generator.suggest(4)
    assert sorted(point["c"] for point in generator.suggest(3)) == ["a", "b", "c"]
    with pytest.raises(ValueError, match="0 are left"):
        generator.suggest(1)


def test_without_a_budget_there_is_no_limit():
    assert len(Generator(problem(variables={"x": [0, 1]}), "hsiga").suggest(2500)) == 2500


def test_foreign_points_failures_and_ids_from_tables():
    generator = Generator(problem(constraints={"c": ["LESS_THAN", 1]}), "hsiga", budget=4, seed=0)
    a, b, c = generator.suggest(3)
    generator.ingest(
        [
            a | {"_id": np.int64(0), "f": np.nan},
            b | {"_id": 1.0, "f": -5, "c": None},
            c | {"f": np.array([3.0]), "c": 0, "note": "anything"},
            {"x": 1, "y": np.float32(1), "f": 2, "c": 0, "_id": np.nan},
        ]
    )
    generator.ingest([{"x": 0, "y": 0, "f": None}])
    generator.ingest([])
    assert generator.best == {"x": 1, "y": 1, "f": 2}
    assert pickle.loads(pickle.dumps(generator)).suggest(1) == generator.suggest(1)


def test_several_objectives_give_the_exact_front():
    vocs = problem(
        variables={"n": set(range(6)), "waste": {0, 1}},
        objectives={"mass": "MINIMIZE", "stiffness": "MAXIMIZE"},
        constraints={"c": ["LESS_THAN", 5]},
    )

    def simulate(p):
        stiffness = {"stiffness": p["n"]} if p["n"] != 1 else {}
        return {"mass": p["n"] + p["waste"], "c": p["n"], **stiffness}

    generator = Generator(vocs, seed=0)
    assert generator.front == []
    generator.ingest([{"n": 0, "waste": 0, "mass": 0, "stiffness": 0, "c": 0}])
    finish(generator, simulate)
    assert generator.front == [
        {"n": n, "waste": 0, "mass": n, "stiffness": n} for n in (0, 2, 3, 4)
    ]
    assert generator.best["n"] == 2


@pytest.mark.filterwarnings("error")
def test_what_a_result_leaves_out_is_a_failure_unless_it_looks_misnamed():
    generator = Generator(problem(constraints={"c": ["LESS_THAN", 1]}), seed=0)
    a, b, c, d, e = generator.suggest(5)
    generator.ingest([a | {"xopt_error": True}])
    with pytest.warns(UserWarning, match="has no 'f', only .*'F'"):
        generator.ingest([b | {"F": 0}])
    with pytest.raises(ValueError, match=r"has no 'c'.*observables"):
        generator.ingest([c | {"f": 1}])
    generator.ingest([c | {"f": 1, "c": 0}])
    generator.ingest([d, e | {"f": 0}])
    assert generator._optimizer.history.failed.tolist() == [True, True, False, True, True]
    assert generator.front == [{"x": c["x"], "y": c["y"], "f": 1}]


def test_under_noise_the_best_point_has_the_best_mean():
    generator = Generator(problem(), seed=0, noisy=True)
    for x, samples in [(-1, [0.9, 1.1] * 10), (1, [-2, 4, 5, 6, 5])]:
        generator.ingest([{"x": x, "y": x, "f": f} for f in samples])
    assert generator.best == pytest.approx({"x": -1, "y": -1, "f": 1}, abs=0.1)


def test_a_table_may_hold_the_ids_of_another_run():
    generator = Generator(problem(), seed=0)
    a, _ = generator.generate(2)
    rows = [a, {"x": 0.5, "y": 0.5, "_id": 1}, {"x": 0, "y": 0, "_id": 99}]
    generator.add_data(pd.DataFrame([row | bowl(row) for row in rows]))
    assert generator._optimizer.history.ids.tolist() == [0, -1, -2]
    assert generator.best == {"x": 0.5, "y": 0.5, "f": 0}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"_id": 99, "f": 1}, "unknown id 99"),
        ({"_id": "a", "f": 1}, "unknown _id 'a'"),
        ({"_id": 1, "f": [1, 2]}, r"'f' of results\[2\] must be one real number"),
        ({"x": 0, "f": 1}, "has no 'y'"),
        ({"x": 0, "y": 9, "f": 1}, r"variable 'y' of results\[2\] must be within"),
    ],
)
def test_a_refused_ingest_changes_nothing(bad, message):
    generator = Generator(problem(), "hsiga", seed=0)
    first, _ = generator.suggest(2)
    with pytest.raises(ValueError, match=message):
        generator.ingest([first | {"f": 0}, {"x": 0, "y": 0, "f": 0}, bad])
    assert generator.best is None


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objectives": {}}, "one or more"),
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, "These can: 'auto'"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"t": "CONTEXTUAL"}}, "variable 't'.*ContextualVariable"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(3,))}}, "'x' is an array"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "array"),
    ],
)
def test_what_is_not_supported_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Generator(problem(**fields), "hsiga")


CAMPAIGN = """
import json
import sys

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from asktell.adapters.gest import Generator


def simulate(point, **_):
    return {"f": (point["x"] - 0.5) ** 2 + (point["metal"] == "steel"), "c": point["x"]}


if __name__ == "__main__":
    vocs = VOCS(
        variables={"x": [-2.0, 2.0], "metal": {"steel", "alu"}},
        objectives={"f": "MINIMIZE"},
        constraints={"c": ["GREATER_THAN", 1.0]},
    )
    generator = Generator(vocs, "hsiga", budget=200, seed=0, options={"population": 10})
    campaign = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, disable_log_files=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=10),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=200),
    )
    history, _, flag = campaign.run()
    done = history[history["sim_ended"]]
    print(json.dumps([flag, done["_id"].tolist(), done["f"][done["c"] > 1].min()]))
"""


@pytest.mark.campaign
def test_the_manuals_example_in_libensemble(tmp_path):
    page = (Path(__file__).parents[3] / "docs/generator-standard.md").read_text("utf-8")
    first, *others = re.findall(r"^```py\w*\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (own,) = (each for each in others if "from libensemble" in each)
    check = "    assert 2.8 < history['stiffness'][history['mass'] < 10].max() < 2.9\n"
    (tmp_path / "campaign.py").write_text(first + own + check)
    ended = subprocess.run(
        [sys.executable, "campaign.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert ended.returncode == 0, ended.stderr


@pytest.mark.campaign
def test_a_libensemble_campaign(tmp_path):
    (tmp_path / "campaign.py").write_text(CAMPAIGN)
    ended = subprocess.run(
        [sys.executable, "campaign.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert ended.returncode == 0, ended.stderr
    flag, ids, best = json.loads(ended.stdout.splitlines()[-1])
    assert (flag, sorted(ids)) == (0, list(range(200)))
    assert 0.25 < best < 0.27
