import importlib.util
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from benchmarks import references
from benchmarks.measure import APPLIED_TARGETS, Meter, RunOver
from benchmarks.peers.common import penalised, random_point
from benchmarks.references import Reference
from benchmarks.settings import SETTINGS
from benchmarks.solvers import solve
from benchmarks.tasks import applied
from benchmarks.tasks.applied import Problem, Variable
from benchmarks.tasks.suites import CONDITIONAL, SIMOPT, SUITES

VARIABLES = [
    Variable("real", 0.0, 1.0),
    Variable("integer", 2, 5),
    Variable("choice", 0, 2),
    Variable("choice", 0, 0),
]


def simulate(x):
    """The least feasible value is 0.25, and the evaluation fails above 0.9."""
    value = math.nan if x[0] > 0.9 else x[0] + (x[1] - 3) ** 2 + [2, 0, 1][int(x[2])]
    return value, np.array([0.25 - x[0]])


def small_task(budget=30, best=0.25, simulate=simulate):
    return applied.task_of(Problem(VARIABLES, simulate, 1), Reference(best, best + 2, ""), budget)


def point(first, whole=3.0):
    return np.array([first, whole, 1.0, 0.0])


def test_the_error_is_a_share_of_the_way_from_the_best_value_to_the_typical_one():
    meter = Meter(small_task(), APPLIED_TARGETS)
    meter(point(0.28))
    assert meter.error == pytest.approx(0.015)
    assert (len(meter.hits), len(APPLIED_TARGETS)) == (14, 31)


@pytest.mark.parametrize(("violation", "scores"), [(9e-7, True), (2e-6, False)])
def test_a_constraint_holds_within_a_millionth(violation, scores):
    meter = Meter(small_task())
    meter(point(0.25 - violation))
    assert math.isfinite(meter.error) == scores


def test_a_run_goes_on_past_the_best_known_value():
    meter = Meter(small_task(best=0.5), APPLIED_TARGETS)
    meter(point(0.5))
    meter(point(0.3))
    assert (meter.error, meter.hits) == (pytest.approx(-0.1), [1] * 31)


def test_a_repeat_is_free_but_repeats_alone_end_the_run():
    meter = Meter(small_task(budget=2))
    for whole in np.linspace(2.6, 3.4, 20):
        assert meter(point(0.5, whole))[0] == 0.5
    assert meter.evaluations == 1
    with pytest.raises(RunOver):
        meter(point(0.6))


def test_a_constraint_that_is_not_finite_fails_the_whole_evaluation():
    value, limits = small_task(simulate=lambda x: (1.0, [-math.inf])).function(point(0.5))
    assert np.isnan([value, *limits]).all()


def test_a_peer_may_see_a_failure_as_the_worst_value_so_far():
    evaluate = penalised(Meter(small_task()))
    value, limits = [evaluate(point(first)) for first in (0.8, 0.3, 0.95)][-1]
    assert (value, limits.tolist()) == (0.8, [1])


def test_random_points_take_each_whole_value_equally_often():
    task, rng = small_task(), np.random.default_rng(0)
    values, counts = np.unique(
        [random_point(task, rng)[1] for _ in range(2000)], return_counts=True
    )
    assert values.tolist() == [2, 3, 4, 5]
    assert counts == pytest.approx(500, abs=80)


@pytest.mark.parametrize(
    ("kind", "variable"),
    [
        ("continuous", ("real", 0.5, 7.5)),
        ("integer", ("integer", 1, 7)),
        ([3, 1, 2], ("choice", 0, 2)),
        ([0.5, 2, 7.5], ("integer", 0, 2)),
        (range(16), ("integer", 0, 15)),
    ],
)
def test_only_a_short_list_in_steps_of_one_is_a_choice(kind, variable):
    assert applied.variable_of(kind, 0.5, 7.5) == variable


def test_idle_variables_have_no_effect():
    wide = applied.among_idle(Problem([Variable("real", 2, 3)] * 2, lambda x: (x.sum(), []), 0), 9)
    effects = [wide.simulate(x)[0] for x in np.eye(9)]
    assert effects == [variable.low == 2 for variable in wide.variables]
    assert sum(effects) == 2


def test_asktell_is_told_the_kind_of_each_variable(monkeypatch):
    given, optimizer = {}, asktell.Optimizer

    def spy(bounds, *args, **kwargs):
        given.update(bounds)
        return optimizer(bounds, *args, **kwargs)

    monkeypatch.setattr(asktell, "Optimizer", spy)
    meter = solve("auto", SETTINGS["applied-designs"], small_task(), np.random.default_rng(0))
    kinds = [asktell.Real(0, 1), asktell.Integer(2, 5), asktell.Choice([0, 1, 2])]
    assert list(given.values())[:3] == kinds
    assert math.isfinite(meter.error)


def test_optuna_is_told_which_variables_are_choices():
    distributions = pytest.importorskip("optuna.distributions")
    from benchmarks.peers.models import _distributions

    assert list(_distributions(small_task()).values())[:3] == [
        distributions.FloatDistribution(0, 1),
        distributions.IntDistribution(2, 5),
        distributions.CategoricalDistribution([0, 1, 2]),
    ]


@pytest.mark.parametrize(
    ("peer", "package", "version"),
    [
        ("uniform", "numpy", None),
        ("slsqp-cube", "scipy", None),
        ("cobyqa", "scipy", "1.14"),
        ("optuna-tpe", "optuna", None),
        ("pycma-ranked", "cma", None),
        ("nomad", "PyNomad", None),
    ],
)
def test_each_peer_spends_its_budget_among_choices_constraints_and_failures(peer, package, version):
    pytest.importorskip(package, minversion=version)
    meter = solve(peer, SETTINGS["applied-designs"], small_task(), np.random.default_rng(0))
    assert meter.evaluations == 30
    assert -1e-6 <= meter.error < math.inf


def test_each_problem_is_in_one_setting_and_has_its_reference_values():
    known = references.load()
    names = [name for suite in SUITES.values() for name in (*suite.problems, *suite.held_out)]
    names += [*SIMOPT.problems, *SIMOPT.held_out]
    hierarchical = {*CONDITIONAL["hierarchical"].problems, *CONDITIONAL["hierarchical"].held_out}
    assert sorted([*names, *hierarchical.difference(names)]) == sorted(known)
    assert all(reference.scale > 0 and reference.source for reference in known.values())


def test_the_settings_can_be_listed_without_the_packages_that_hold_the_problems():
    absent = ["bocode", "sb_arch_opt", "torch", "pymoo", "PyNomad", "cma", "optuna", "simopt"]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); import benchmarks.settings"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


@pytest.mark.campaign
@pytest.mark.parametrize(
    ("package", "name", "x"),
    [
        ("bocode", "CEC2020_p17", [0.051689061, 0.356717736, 11.288966]),
        ("sb_arch_opt", "hierarchical.Jenatton", [0] * 9),
    ],
)
def test_a_known_optimum_reaches_every_target(package, name, x):
    if importlib.util.find_spec(package) is None:  # importing BOCoDe would turn all warnings off
        pytest.skip(f"{package} is not installed")
    meter = Meter(applied.task(9, name, 11), APPLIED_TARGETS)
    meter(np.array(x, dtype=float))
    assert meter.error == pytest.approx(0, abs=1e-6)
