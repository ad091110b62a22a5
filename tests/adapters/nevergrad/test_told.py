"""Several losses, through both faces of the adapter."""

import pickle

import nevergrad as ng
import numpy as np
import pytest

from asktell.adapters.nevergrad import optimizers
from asktell.adapters.nevergrad.plugin import PLUGINS


def bowls(x):
    return [x @ x, (x - 1) @ (x - 1)]


@pytest.fixture(params=["adapter", "plain", "plugin"])
def optimizer(request):
    plane = [(-3, 3)] * 2 if request.param == "plain" else ng.p.Array(shape=(2,))
    made = (PLUGINS if request.param == "plugin" else optimizers.registry)["ParetoDE"](plane, 250)
    made.parametrization.random_state = np.random.RandomState(0)
    return made


def test_the_front_is_that_of_all_feasible_candidates(optimizer):
    optimizer.tell(ng.p.MultiobjectiveReference(), [5, 5])
    feasible = []
    for index in range(150):
        candidate = optimizer.ask()
        x = candidate.value
        # A constraint that comes late makes the search begin again.
        violation = [x[0] - 0.7] if index > 40 else None
        optimizer.tell(candidate, [np.nan, 1] if index % 9 == 0 else bowls(x), violation)
        feasible += [bowls(x)] * bool(index % 9 and (index <= 40 or x[0] <= 0.7))
    front = [a for a in feasible if not any(b != a and all(np.less_equal(b, a)) for b in feasible)]
    optimizer = pickle.loads(pickle.dumps(optimizer))
    assert sorted(each.losses.tolist() for each in optimizer.pareto_front()) == sorted(front)
    assert len(optimizer.pareto_front(4, subset="hypervolume")) == 4 < len(front)
    assert optimizer.num_objectives == 2
    with pytest.raises(ValueError, match="2 numbers"):
        optimizer.tell(optimizer.ask(), 1.0)


def test_minimize_spreads_along_the_front(optimizer):
    optimizer.minimize(bowls)
    assert np.min([each.losses for each in optimizer.pareto_front()], axis=0).max() < 0.05
    assert optimizer.recommend().value == pytest.approx([0.5, 0.5], abs=0.2)
