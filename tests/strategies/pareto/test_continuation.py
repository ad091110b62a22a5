"""Points on the line past an end of the Pareto set."""

import numpy as np

from asktell.problems.space.box import Box
from asktell.strategies.pareto.continuation import continue_past_end

BOX = Box(np.zeros(2), np.ones(2))
FRONT = np.linspace([0.1, 0.3], [0.5, 0.5], 9)


def test_the_line_is_covered_up_to_the_bound_and_then_left_alone():
    rng, known = np.random.default_rng(0), FRONT
    for _ in range(100):
        known = np.vstack([known, last := continue_past_end(BOX, rng, FRONT[-1], FRONT, known, 2)])
    new = known[len(FRONT) :]
    assert not len(last)
    np.testing.assert_allclose(new[:, 1], 0.25 + new[:, 0] / 2)
    assert np.diff(np.sort([0.5, *new[:8, 0], 1])).max() < 0.15


def test_there_is_no_line_from_a_bound_or_from_a_single_point():
    rng, front = np.random.default_rng(0), FRONT - [0.1, 0]
    assert not len(continue_past_end(BOX, rng, front[0], front, front, 2))
    assert not len(continue_past_end(BOX, rng, FRONT[0], FRONT[:1], FRONT[:1], 2))
