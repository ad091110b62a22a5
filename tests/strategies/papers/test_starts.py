import itertools

import numpy as np
import pytest

from asktell.strategies.papers.starts import grid_points, spaced_points, spacing


def test_a_full_grid_has_one_point_near_each_inner_knot():
    points = 4 * grid_points(np.random.default_rng(0), 27, 3, 3)
    assert sorted(map(tuple, points.round())) == list(itertools.product((1, 2, 3), repeat=3))
    assert 0.2 < abs(points - points.round()).max() <= 0.25


@pytest.mark.parametrize(("count", "n", "knots"), [(7, 2, 4), (50, 6, 50), (50, 1000, 50)])
def test_no_knot_comes_twice_before_all_have_come(count, n, knots):
    points = grid_points(np.random.default_rng(0), count, n, 2)
    assert points.shape == (count, n)
    assert len(np.unique(points > 0.5, axis=0)) == knots


@pytest.mark.parametrize("n", [1, 5, 20])
def test_spaced_points_keep_their_gap_and_most_tries_are_accepted(n):
    rng, gap = np.random.default_rng(0), spacing(20, n, 0.7)
    points = spaced_points(rng, 20, n, gap)
    assert min(abs(a - b).max() for a, b in itertools.combinations(points, 2)) >= gap
    tries = rng.random((2000, 20, n))
    accepted = abs(tries[:, 1:] - tries[:, :1]).max(axis=2).min(axis=1) >= gap
    assert accepted.mean() == pytest.approx(0.7, abs=0.07)


def test_a_gap_that_cannot_be_kept_still_gives_the_points():
    assert spaced_points(np.random.default_rng(0), 10, 1, 0.9).shape == (10, 1)
