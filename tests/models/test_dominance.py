import numpy as np
import pytest

from asktell.models.dominance import compromise, hypervolume_subset, is_penalty, normalized_by


@pytest.mark.parametrize("p", [4, 32])
def test_with_many_objectives_the_point_with_the_smallest_lead_goes_first(p):
    front = np.random.default_rng(p).dirichlet(np.ones(p), 90)
    scaled, rows = normalized_by(front, front), np.arange(90)
    while len(rows) > 45:
        leads = (np.maximum(scaled[rows] - scaled[rows, None], 0) ** 2).sum(axis=2)
        np.fill_diagonal(leads, np.inf)
        leads[scaled[rows].argmin(axis=0)] = np.inf
        rows = np.delete(rows, leads.min(axis=1).argmin())
    np.testing.assert_array_equal(hypervolume_subset(front, 45), rows)


def convex_front(size):
    first = np.linspace(0.02, 1, size)
    return np.column_stack([first, (1 - first) ** 2])


@pytest.mark.parametrize(
    "penalised",
    [
        [[0, 1e3]],
        [[0, 1.7e308]],
        [[0, 1e30], [0.01, 1e9]],
        [[0, 1e10], [0.01, 1e9]],
        [[0, 1e9], [1e9, -0.01]],
    ],
)
def test_penalties_change_neither_the_compromise_nor_the_thinning(penalised):
    front = convex_front(30)
    whole = np.vstack([front, penalised])
    np.testing.assert_array_equal(is_penalty(whole), whole > 1)
    assert compromise(whole) == compromise(front)
    kept = hypervolume_subset(whole, 12)
    ordinary = kept[kept < 30]
    assert set(whole.argmin(axis=0)) <= set(kept)
    assert {0, 29} <= set(ordinary)
    np.testing.assert_array_equal(ordinary, hypervolume_subset(front, len(ordinary)))


def test_a_front_over_many_magnitudes_has_no_penalty():
    first = np.logspace(-12, 12, 25)
    assert not is_penalty(np.column_stack([first, 1 / first])).any()


def test_a_costly_piece_with_a_trade_off_of_its_own_is_no_penalty():
    front = convex_front(30)
    front[:10, 1] *= 1000
    assert not is_penalty(front).any()


def test_points_beside_a_cluster_at_a_minimum_are_no_penalties():
    first = np.append([0, 0.02], 1 - np.linspace(0, 1e-3, 20))
    assert not is_penalty(np.column_stack([first, (1 - first) ** 2])).any()
