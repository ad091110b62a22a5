"""Where to look for a point that has not been evaluated."""

import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space

# The reach grows fourfold from rounding to the whole box.
_REACHES = 4.0 ** np.arange(-24, 1)
# Known constraints may leave few points of a vast space, so the look for one ends after these.
_DRAWN, _COUNTED = 300, 50_000


def neighbours(
    space: Space, box: Box, rng: np.random.Generator, point: Array, constrained: bool
) -> Iterator[Array]:
    """`point`, and then some others of `box` that lie ever farther from it."""
    yield point
    if space.size_of(box) == math.inf:
        for reach in _REACHES:
            yield box.clip(point + reach * box.width * rng.standard_normal(box.dimension))
    else:
        for walked in range(20 * box.dimension):
            axis = int(rng.integers(box.dimension))
            steps = rng.choice([-1, 1]) * (1 + walked // box.dimension)
            yield (point := box.clip(space.shifted(point, axis, steps)))
    if constrained:
        yield from box.uniform(rng, _DRAWN)


def counted(space: Space, box: Box, point: Array, constrained: bool) -> Iterator[Array]:
    """Each x of a discrete box, upward from `point` as an odometer counts. One array is reused."""
    if (size := space.size_of(box)) == math.inf:
        return
    x, (lower, upper) = space.decode(point[None])[0], space.corners(box)
    for _ in range(int(min(size, _COUNTED) if constrained else size)):
        yield x
        for index in range(len(x)):
            if x[index] < upper[index]:
                x[index] += space.steps[index]
                if not space.whole[index]:  # the sum is rounded
                    x = space.nearest(x[None])[0]
                break
            x[index] = lower[index]
