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
    if constrained or space.conditions:
        yield from box.uniform(rng, _MOST_DRAWN)
    for index, required in space.conditions.required.items():
        if not space.steps[index]:  # It has new values to offer, but may seldom be active.
            x = space.filled(space.decode(box.uniform(rng, 1)))
            x[0, list(required)] = [min(entries) for entries in required.values()]
            moved = box.clip(space.encode(x))
            yield np.where(box.continuous, box.uniform(rng, 1), moved)[0]


def _enumerated(space: Space, box: Box, point: Array, constrained: bool) -> Iterator[Array]:
    """Each x of a discrete box, from `point` on, in the way in which an odometer counts.

    Children turn faster than their parents, and only while they are active.
    """
    if (size := space.size_of(box)) == math.inf:
        return
    conditions, (lower, upper) = space.conditions, space.corners(box)
    x = space.decode(point[None])[0]
    for _ in range(int(min(size, _MOST_ENUMERATED) if constrained else size)):
        yield x
        for index in conditions.order:
            if x[index] < upper[index]:
                x[index] = space.adjacent(index, x[index], 1)
                break
            x[index] = lower[index]
        x = conditions.masked(x)
