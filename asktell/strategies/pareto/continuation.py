"""Points that continue the Pareto set in a straight line past one of its ends.

A front may go on beyond a dominated stretch. A model that is fitted at the end sees the objectives
get worse there and predicts more of the same, so these points are chosen without one.
"""

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_distances, squared_lengths
from asktell.problems.space.box import Box
from asktell.strategies.surrogate.unit_cube import snap

_CANDIDATES = 50  # The number of random points on the line.
_RESOLUTION = 0.02  # No point comes nearer to a known one than this fraction of the set's extent.


def continue_past_end(
    box: Box, rng: np.random.Generator, end: Array, front_x: Array, known: Array, count: int
) -> Array:
    """Up to `count` points between `end` and the bounds, each the farthest from all known points.

    Args:
        box: The search space.
        rng: The source of the random candidates.
        end: The `(n,)` point of the unit cube that is best in one objective.
        front_x: The `(k, n)` points of the front.
        known: `(j, n)` points that have been evaluated, or are being evaluated.
        count: The most points to return.

    Returns:
        `(i, n)` points of the unit cube. There are none once the line is covered.
    """
    direction = end - front_x.mean(axis=0)
    if not (longest := np.abs(direction).max()):
        return known[:0]
    # The line ends where the variable that changes most reaches its bound. Any other that reaches
    # one sooner stays there.
    axis = np.abs(direction).argmax()
    room = 1 - end[axis] if direction[axis] > 0 else end[axis]
    points = snap(box, end + room * rng.random((_CANDIDATES, 1)) * (direction / longest))
    least = _RESOLUTION**2 * squared_lengths(front_x - end).max()
    distances, chosen = squared_distances(points, known).min(axis=1), list[int]()
    while len(chosen) < count and distances.max() > least + 1e-12:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, squared_lengths(points - points[chosen[-1]]))
    return points[chosen]
