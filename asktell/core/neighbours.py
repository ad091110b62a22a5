"""Finding a point that has not been evaluated, as near as may be to one that has."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region

# Random steps of continuous variables, as fractions of the ranges: from rounding to the whole box.
_STEP_LENGTHS = 4.0 ** np.arange(-24, 1)
# Known constraints may leave few points of a vast space. So the search for one gives up after this
# many uniform points, and this many that are enumerated.
_MOST_DRAWN, _MOST_ENUMERATED = 300, 50_000


def find_unused(
    space: Space,
    region: Region | None,
    box: Box,
    rng: np.random.Generator,
    point: Array,
    is_unused: Callable[[Array], bool],
) -> Array | None:
    """`point` or another of `box` whose x `is_unused` and lies in `region`, or None.

    It tries ever longer random steps, and in a discrete box then every point in turn.
    """
    for near in _random_neighbours(space, box, rng, point, region is not None):
        if is_unused((region or space).decode(near[None])[0]):
            return near
    for x in _enumerated(space, box, near, region is not None):
        if is_unused(x) and (region is None or region.holds(x)):
            unused: Array = space.encode(x[None])[0]
            return unused
    return None


def _random_neighbours(
    space: Space, box: Box, rng: np.random.Generator, point: Array, constrained: bool
) -> Iterator[Array]:
    """`point`, and then some others of `box` that lie ever farther from it."""
    yield point
    if space.size_of(box) == math.inf:
        for length in _STEP_LENGTHS:
            yield box.clip(point + length * box.width * rng.standard_normal(box.dimension))
    else:
        for walked in range(20 * box.dimension):
            axis = int(rng.integers(box.dimension))
            steps = rng.choice([-1, 1]) * (1 + walked // box.dimension)
            yield (point := box.clip(space.shifted(point, axis, steps)))
    if constrained:
        yield from box.uniform(rng, _MOST_DRAWN)


def _enumerated(space: Space, box: Box, point: Array, constrained: bool) -> Iterator[Array]:
    """Each x of a discrete box, from `point` on, the first variable fastest, in one array."""
    if (size := space.size_of(box)) == math.inf:
        return
    x, (lower, upper) = space.decode(point[None])[0], space.corners(box)
    for _ in range(int(min(size, _MOST_ENUMERATED) if constrained else size)):
        yield x
        for index in range(len(x)):
            if x[index] < upper[index]:
                x[index] += space.steps[index]
                if not space.whole[index]:  # the sum is rounded
                    x = space.nearest(x[None])[0]
                break
            x[index] = lower[index]
