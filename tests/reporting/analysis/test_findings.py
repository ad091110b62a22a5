import math
import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell import Choice, Integer, Optimizer, Real
from asktell.reporting.analysis.constraints import constraint_statuses
from asktell.reporting.analysis.findings import findings
from asktell.write_report import run_data_of


def said(run):
    return {each.topic: each.text for each in findings(run_data_of(run))}


def verdicts(run):
    return [each.activity.value for each in constraint_statuses(run_data_of(run))]


@pytest.mark.parametrize("method", ["auto", "cmaes", "de"])
def test_bounds_and_binding_constraints_in_any_units(run, method):
    def fun(x):  # least at (1, 1, 0, 1)
        limits = [1e6 * (x[0] + x[1] - 2), 1e-6 * (x[3] - 1.2), float(x[3] > 1.5)]
        return ((x - [2, 2, -1, 1]) ** 2).sum(), {"constraints": limits}

    optimizer = run(fun, [(0, 2)] * 4, method, budget=40 if method == "auto" else 800)
    assert verdicts(optimizer) == ["binds", "has room", "has room"]
    assert re.match(
        r"x\[2\] lies (on|very near) its lower bound \(0\)\. ", said(optimizer)["Bounds"]
    )
    assert re.match(r"Binding: g1 = .*spare: g2 = .* g3 = ", said(optimizer)["Constraints"])


def test_an_optimum_that_is_resolved_is_not_on_a_bound_however_wide_the_range(run):
    bounds = {
        "wide": (0, 1e6),
        "log": Real(1e-9, 1, log=True),
        "flag": Integer(0, 1),
        "fixed": (2, 2),
    }
    optimizer = run(
        lambda p: (p["wide"] - 3) ** 2 + math.log(p["log"] / 1e-7) ** 2 + p["flag"],
        bounds,
        budget=1200,
    )
    assert optimizer.best.x[:2] == pytest.approx([3, 1e-7], rel=1e-2)
    assert said(optimizer)["Bounds"] == "No variable lies on a bound."


def test_discrete_variables_when_maximising(run):
    bounds = {"n": Integer(1, 9), "t": Real(0, 1.1, step=0.25), "metal": Choice(["alu", "steel"])}

    def fun(p):
        value = p["n"] + p["t"] + (p["metal"] == "steel")
        return value, {"constraints": [p["n"] - 4.5, p["n"] - 8.5]}

    optimizer = run(fun, bounds, "de", budget=200, maximize=True)
    found = said(optimizer)
    assert found["Best"].startswith("The highest value is 6, at n = 4, t = 1 and metal = steel (")
    assert found["Bounds"].startswith("t lies on its upper bound (1). ")
    assert found["Progress"].startswith("Every point there is has been evaluated")
    assert verdicts(optimizer) == ["binds", "has room"]


def test_an_open_side_is_no_bound(run):
    falls = run(lambda x: -x[0], [(0, None)], x0=[1], budget=4000)
    assert "may have no optimum" in said(falls)["Bounds"]
    bowl = run(lambda x: (x[0] - 50) ** 2 + x[1], [(None, None), (0, None)], x0=[1, 1], budget=500)
    assert re.match(r"x\[1\] lies (on|very near) its lower bound \(0\)\. ", said(bowl)["Bounds"])


def test_constraints_that_are_kept_feasible(run, tmp_path):
    constraints = [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 9),
        LinearConstraint([[1, 1], [1, -1]], -np.inf, [2, 1]),
    ]
    settings = {"constraints": constraints, "keep_feasible": True, "store": tmp_path / "a.db"}
    optimizer = run(lambda x: ((x - 2) ** 2).sum(), [(-2, 2)] * 2, "auto", budget=25, **settings)
    assert verdicts(optimizer) == ["has room", "binds", "has room"]
    assert verdicts(tmp_path / "a.db") == ["not known", "binds", "has room"]
    assert "Binding: constraints[1][0] = 2 (at most 2)." in said(optimizer)["Constraints"]


def test_no_feasible_point(run):
    found = said(run(lambda x: (x[0], {"constraints": [2 - x[0]]}), [(0, 1)], budget=200))
    assert found["Best"].startswith("No point meets the constraints.")
    assert found["Constraints"].startswith("Violated: g1 = 1")


@pytest.mark.parametrize(
    ("values", "budget", "expected"),
    [
        (range(40, 0, -1), 40, "was still gaining when the run ended: by 10 in the last 10 eval"),
        (range(40, 0, -1), 50, "is still gaining: by 10 in the last 10 evaluations."),
        ([3, 2, 1] + [5] * 37, 40, "gained nothing of note in the last 37 of 40 evaluations."),
    ],
)
def test_progress(values, budget, expected):
    optimizer = Optimizer([(0, 1)] * 2, "de", budget=budget, seed=0)
    for value in values:
        optimizer.tell(optimizer.ask(), value)
    assert expected in said(optimizer)["Progress"]


def test_failures_by_cause_and_by_place(run):
    def fun(p):
        if p["load"] > 0.7:
            return None, {"note": f"\x1b[2Jdiverged at step {int(1000 * p['a'])}"}
        return p["a"] - p["load"]

    optimizer = run(fun, {"a": (0, 1), "load": (0, 1)}, "de", budget=200)
    found, failed = said(optimizer), optimizer.history.failed
    cause = r'"\[2Jdiverged at step \d+"'
    pattern = rf"(\d+) of 200 evaluations failed\. {cause}: evaluation (\d+), and (\d+) more"
    counts = re.match(pattern, found["Failures"]).groups()
    assert list(map(int, counts)) == [failed.sum(), failed.argmax(), failed.sum() - 1]
    edge = re.fullmatch(
        rf"All {failed.sum()} evaluations with load above (.*) failed\.", found["Where"]
    )
    assert float(edge[1]) == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("chance", [0.3, 0.9])
def test_random_failures_have_no_place(run, chance):
    rng = np.random.default_rng(0)
    found = said(run(lambda x: x @ x if rng.random() > chance else None, [(-1, 1)] * 12, budget=80))
    assert "No cause was given" in found["Failures"]
    assert "Where" not in found


def test_a_noisy_run_gives_the_estimate_and_not_the_luckiest_sample(run):
    rng = np.random.default_rng(0)
    optimizer = run(lambda x: 5 + x @ x + rng.normal(), [(-1, 1)] * 2, budget=100, noisy=True)
    pattern = r"estimated at (\S+) with a standard error of (\S+),"
    mean, error = map(float, re.search(pattern, said(optimizer)["Best"]).groups())
    assert optimizer.history.values.min() < mean - 3 * error
    assert mean == pytest.approx(5 + optimizer.best.x @ optimizer.best.x, abs=3 * error)


def test_a_fit_has_the_standard_errors_of_linear_regression(run, tmp_path):
    t = np.arange(20.0)
    y = 1 + 2 * t + np.random.default_rng(0).normal(size=20)
    settings = {"budget": 40, "residuals": True, "store": tmp_path / "a.db"}
    bounds = {"slope": (-5, 5), "offset": (-5, 5)}
    optimizer = run(lambda p: p["slope"] * t + p["offset"] - y, bounds, "auto", **settings)
    fitted, covariance = np.polyfit(t, y, 1, cov=True)
    for source in optimizer, tmp_path / "a.db":
        numbers = re.findall(r"= (\S+) ± ([\d.]+\d)", said(source)["Fit"])
        assert (
            pytest.approx(np.array([fitted, covariance.diagonal() ** 0.5]), rel=0.02)
            == np.array(numbers, float).T
        )


def test_a_front():
    optimizer = Optimizer({"a": (0, 9)}, objectives=2, maximize=[False, True])
    optimizer.add([[1], [2], [3], [4]], [[0, 0], [1, 3], [4, 4], [2, 2]])
    expected = "The front has 3 points. Its compromise has f1 = 1 and f2 = 3, at a = 2 (an added"
    assert said(optimizer)["Best"].startswith(expected)
