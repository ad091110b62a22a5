"""Rounding breaks no limit on discrete variables, and continuous ones cannot exploit that."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import asktell
from asktell import Integer, Optimizer, Ordinal, Real
from asktell.core.edits.constraint_values import agree_with_record
from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.encoding import Space

STEP = Real(0, 1, step=0.1)
#: Variables, a point, weights, and the limit that the point meets in exact arithmetic.
CASES = {
    "steps": ([STEP] * 2, [0.1, 0.2], [1, 1], 0.3),
    "ordinals": ([Ordinal([0.1, 0.2, 0.47])] * 2, [0.1, 0.2], [1, 1], 0.3),
    "integers": ([Integer(0, 5)] * 2, [1, 1], [0.1, 0.2], 0.3),
    "fixed": ([Real(0.1, 0.1), Real(0.2, 0.2), STEP], [0.1, 0.2, 0.5], [1, 1, 0], 0.3),
    "offset": ([Real(1000, 1001, step=0.1)] * 2, [1000.1, 1000.0], [1, -1], 0.1),
    "mixed": ([STEP, STEP, Real(0, 1)], [0.1, 0.2, 0.5], [1, 1, 0], 0.3),
}


def forms(weights, limit, unit=1):
    def total(x):
        return unit * sum(weight * each for weight, each in zip(weights, x, strict=True))

    row, end = unit * np.array(weights), unit * limit
    return [
        LinearConstraint(row, -np.inf, end),
        LinearConstraint(-row, -end, np.inf),
        LinearConstraint(row, end, end),
        NonlinearConstraint(total, -np.inf, end),
        NonlinearConstraint(total, end, end),
        {"type": "ineq", "fun": lambda x: end - total(x)},
        {"type": "eq", "fun": lambda x: end - total(x)},
    ]


def holds(variables, given, x):
    space = Space(variables)
    (constraint,) = read_constraints(given, space, space.box)
    return bool((constraint.values(np.array(x, float)) <= 0).all())


@pytest.mark.parametrize("unit", [1, 1e-20, 1e25])
@pytest.mark.parametrize("case", CASES)
def test_a_limit_is_met_as_in_exact_arithmetic(case, unit):
    variables, x, weights, limit = CASES[case]
    assert all(holds(variables, each, x) for each in forms(weights, limit, unit))
    lower = forms(weights, limit - 1e-9, unit)
    assert not any(holds(variables, lower[index], x) for index in (0, 1, 3, 5))


def test_a_row_with_a_continuous_variable_is_strict():
    given = forms([1, 1], 0.3)
    assert not any(holds([STEP, Real(0, 1)], given[index], [0.1, 0.2]) for index in (0, 1, 3, 5))


def test_a_miss_of_one_counts_among_huge_integers_and_weights():
    for given in (forms([1, -1], 0)[index] for index in (0, 3, 5)):
        assert not holds([Integer(0, 2**50)] * 2, given, [2**49 + 1, 2**49])
    for given in (forms([1, -1e15], 0)[index] for index in (0, 3, 5)):
        assert not holds([Integer(0, 9), Integer(0, 1)], given, [1, 0])


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("form", [0, 2, 3, 5])
@pytest.mark.campaign_for(form=[3, 5])
def test_the_best_point_on_the_limit_is_found_and_can_be_added(form, keep):
    keywords = {"constraints": forms([1, 1], 0.3)[form], "keep_feasible": keep, "method": "de"}
    bounds = [Real(0, 0.4, step=0.1)] * 2
    result = asktell.minimize(
        lambda x: ((x - [0.1, 0.2]) ** 2).sum(), bounds=bounds, seed=0, **keywords
    )
    assert (result.x.tolist(), result.maxcv) == ([0.1, 0.2], 0)
    optimizer = Optimizer(bounds, **keywords)
    optimizer.add([0.1, 0.2], 0)
    optimizer.enqueue([[0.2, 0.1]])
    assert (optimizer.best.maxcv, optimizer.ask().x.tolist()) == (0, [0.2, 0.1])


@pytest.mark.parametrize("on_error", ["raise", "fail"])
def test_the_scale_of_a_function_is_sampled_once(on_error):
    calls = []
    given = {"type": "ineq", "fun": lambda x: calls.append(1) or 0.3 - x[0] - x[1]}
    keywords = {"constraints": given, "method": "de", "seed": 0, "on_error": on_error}
    result = asktell.minimize(sum, bounds=[STEP] * 2, **keywords)
    assert result.nfev == 121
    assert len(calls) <= result.nfev + 5 + 4  # the sample, and the points on the limit


def test_a_record_with_the_miss_of_an_earlier_release_is_of_the_same_problem():
    optimizer, space = Optimizer([STEP] * 2), Space([STEP] * 2)
    optimizer.add([0.1, 0.2], 0, constraints=[0.1 + 0.2 - 0.3])
    constraints = read_constraints(forms([1, 1], 0.3)[3], space, space.box)
    assert agree_with_record(constraints, optimizer.history)


@pytest.mark.parametrize(
    ("variable", "limits", "total", "is_met"),
    [
        (STEP, (None, 0.3), 0.1 + 0.2, True),
        (STEP, (0.8, None), 0.1 + 0.7, True),
        (STEP, (None, 0.3), 0.3 + 1e-12, False),
        (STEP, (None, math.nextafter(0.3, 0)), 0.3, False),
        (STEP, (None, 1e15), 1e15 + 1, False),
        (Real(0, 1), (None, 0.3), 0.1 + 0.2, False),
    ],
)
def test_a_limit_on_an_output(variable, limits, total, is_met):
    optimizer = Optimizer([variable], "de", objectives="cost", limits={"total": limits})
    optimizer.add([0.1], {"cost": 1, "total": total})
    assert (optimizer.best.maxcv == 0) == is_met
    assert optimizer.best.outputs["total"] == total


def test_a_limit_on_an_output_follows_the_stored_and_revised_variables(tmp_path):
    keywords = {"objectives": "cost", "limits": {"total": (None, 0.3)}, "store": tmp_path / "a.db"}
    Optimizer([STEP], "de", **keywords)
    optimizer = Optimizer.open(keywords["store"])
    optimizer.add([0.1], {"cost": 1, "total": 0.1 + 0.2})
    assert Optimizer([STEP], "de", **keywords).best.maxcv == 0
    optimizer.revise([(0, 1)])
    assert optimizer.best.maxcv > 0


def test_a_large_term_excuses_no_step_of_a_small_one():
    limit = LinearConstraint([1e14, 1], -np.inf, 1e14 + 2)
    optimizer = asktell.Optimizer([Integer(0, 1), Integer(0, 20)], "de", constraints=limit)
    optimizer.add([[1, 2], [1, 3]], [1.0, 0.0])
    assert optimizer.best.x.tolist() == [1, 2]
