import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell
from asktell import CMAES
from asktell.strategies.cmaes.folding import fold, unfold

ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]


def ellipsoid(x, rotation=ROTATION):
    return ((x - 1) @ rotation) ** 2 @ np.logspace(0, 6, 6)


def cost(function, method, bounds=((-5, 5),) * 6):
    result = asktell.minimize(
        function, method=method, bounds=bounds, budget=8000, target=1e-8, seed=0, batched=True
    )
    assert result.reason is asktell.Reason.TARGET
    return result.nfev


def test_it_learns_a_rotated_ellipsoid_and_the_surrogate_saves_most_of_the_cost():
    plain = cost(ellipsoid, CMAES())
    assert plain < 2500
    assert cost(ellipsoid, CMAES(surrogate=True)) < plain / 4


def test_the_diagonal_form_learns_scales_along_the_axes():
    assert cost(lambda x: ellipsoid(x, np.eye(6)), CMAES(diagonal=True)) < 2000


def test_an_optimum_on_the_bounds_costs_no_more_than_another():
    def beyond(x):
        return ((x - [-1, -1, 0.3, 0.6, 2, 2]) ** 2).sum(axis=1) - 4

    assert cost(beyond, CMAES(), [(0, 1)] * 6) < 1200


def test_restarts_grow_the_population():
    optimizer = asktell.Optimizer([(0, 1)] * 2, CMAES(growth=3), budget=2000, seed=0)
    sizes = []
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, np.ones(len(batch)))
        sizes.append(len(batch))
    assert list(dict.fromkeys(sizes))[:3] == [6, 18, 54]


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-50, 50))
def test_folding_lands_in_the_cube_and_can_be_undone(number):
    point = np.array([number])
    folded = fold(point)
    assert -1e-12 <= folded[0] <= 1 + 1e-12
    assert unfold(folded, point) == pytest.approx(point, abs=1e-6)
