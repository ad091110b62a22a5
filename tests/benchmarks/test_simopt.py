import importlib.util

import numpy as np
import pytest

from benchmarks.settings import SETTINGS
from benchmarks.solvers import solve
from benchmarks.tasks import simopt
from benchmarks.tasks.suites import SIMOPT

pytestmark = [
    pytest.mark.campaign,  # importing SimOpt takes over a second
    pytest.mark.skipif(not importlib.util.find_spec("simopt"), reason="SimOpt is not installed"),
]


@pytest.mark.parametrize("name", [*SIMOPT.problems, *SIMOPT.held_out])
def test_the_start_has_an_error_of_one(name):
    task = simopt.task(400, False, name, 11)
    assert task.function(task.x0) == pytest.approx(task.optimum + task.scale)


def test_a_seed_repeats_its_result_and_neighbouring_seeds_are_independent():
    task, other = (simopt.task(400, True, "SAN-1", instance) for instance in (11, 12))
    seeds = range(899_999_000, 900_000_000)
    values = [task.noise.sample(task.x0, seed) for seed in seeds]
    assert task.noise.sample(task.x0, seeds[0]) == values[0]
    assert other.noise.sample(task.x0, seeds[0]) != values[0]
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.1


@pytest.mark.parametrize("name", ["simopt", "simopt-seeded"])
@pytest.mark.parametrize("peer", SETTINGS["simopt"].peers)
def test_each_peer_recommends_a_point_within_its_budget(name, peer):
    setting = SETTINGS[name]
    meter = solve(peer, setting, setting.task("PARAMESTI-1", 11), np.random.default_rng(0))
    assert 300 < meter.evaluations <= 400
    assert np.isfinite(meter.error)
