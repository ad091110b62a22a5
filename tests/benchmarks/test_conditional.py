import numpy as np
import pytest

from benchmarks.peers.common import random_point
from benchmarks.settings import SETTINGS
from benchmarks.solvers import solve
from benchmarks.tasks import conditional
from benchmarks.tasks.suites import CONDITIONAL

PROBLEMS = [name for suite in CONDITIONAL.values() for name in (*suite.problems, *suite.held_out)]


def is_active(task, x, index):
    parents = task.conditions.get(index, {}).items()
    return all(is_active(task, x, parent) and x[parent] in values for parent, values in parents)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_variable_that_is_stated_to_be_inactive_has_no_effect(name):
    if "." in name:
        pytest.importorskip("sb_arch_opt")
    stated, whole = (conditional.task(10, flag, name, 0) for flag in (True, False))
    rng, inactive = np.random.default_rng(0), 0
    for _ in range(20):
        x = random_point(whole, rng)
        masked = np.where([is_active(stated, x, index) for index in range(len(x))], x, np.nan)
        inactive += np.isnan(masked).sum()
        np.testing.assert_equal(stated.function(masked), whole.function(x))
    assert inactive
    assert not whole.conditions


def test_tpe_is_run_with_the_conditions():
    pytest.importorskip("optuna")
    task = conditional.task(15, True, "deep-2x3", 0)
    meter = solve("optuna-tpe", SETTINGS["trees"], task, np.random.default_rng(0))
    assert meter.evaluations == 15
    assert 0 < meter.error < np.inf


@pytest.mark.campaign
def test_a_tree_of_three_branches_is_solved_in_80_evaluations_on_nine_seeds_in_ten():
    setting = SETTINGS["trees"]
    tasks = [setting.task("tree-3x3", seed) for seed in range(10)]
    meters = [
        solve("auto", setting, task, np.random.default_rng(i)) for i, task in enumerate(tasks)
    ]
    assert sum(meter.error <= 1e-3 for meter in meters) >= 9
