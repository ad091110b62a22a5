"""Finding a point that has not been evaluated, as near as may be to one that has."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.enumeration import odometer
from asktell.problems.space.region import Region

# Random steps of continuous variables, as fractions of the ranges: from rounding to the whole box.
_STEP_LENGTHS = 4.0 ** np.arange(-24, 1)
# Known constraints may leave few points of a vast space. So the search for one gives up after this
# many uniform points, and this many that are enumerated.
_MOST_DRAWN, _MOST_ENUMERATED = 300, 50_000
_MOST_CONDITIONAL_STEPS = 30  # With conditions, the random walk has this many steps.
_MOST_REPEATS = 50  # In a continuous region it also gives up if so many in a row give no other x.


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
    is_finite = space.size_of(box) < math.inf
    neighbours = _random_neighbours(space, box, rng, point, region is not None)
    seen, repeats = set[bytes](), 0
    for near in [point] if is_finite and _has_list(region) else neighbours:
        if is_unused(x := (region or space).decode(near[None])[0]):
            return near
        repeats = repeats + 1 if x.tobytes() in seen else 0
        seen.add(x.tobytes())
        if repeats == _MOST_REPEATS and not (space.steps.any() or region is None):
            break
    for x in _enumerated(space, region, box, near) if is_finite else ():
        if is_unused(x) and (region is None or region.holds(x)):
            unused: Array = space.encode(x[None])[0]
            return unused
    return None


def _has_list(region: Region | None) -> bool:
    """Whether `region` can list its points, and repairs would mostly lead to the same few."""
    if region is None:
        return False
    has_equality = any(each.has_equality for each in region.repairer.constraints)
    is_uneven = bool(has_equality or region.space.catalogues or region.space.conditions)
    return region.repairer.is_tabulated or (region.is_small and is_uneven)


def _random_neighbours(
    space: Space, box: Box, rng: np.random.Generator, point: Array, constrained: bool
) -> Iterator[Array]:
    """`point`, and then some others of `box` that lie ever farther from it."""
    yield point
    if is_infinite := space.size_of(box) == math.inf:
        for length in _STEP_LENGTHS:
            yield box.clip(point + length * box.width * rng.standard_normal(box.dimension))
    else:
        axes = np.flatnonzero(box.active(point))
        # Enumeration follows, which is far quicker than a long walk among few active points.
        for walked in range(_MOST_CONDITIONAL_STEPS if space.conditions else 20 * len(axes)):
            axis = int(axes[rng.integers(len(axes))])
            steps = rng.choice([-1, 1]) * (1 + walked // len(axes))
            yield (point := box.clip(space.shifted(point, axis, steps)))
    if constrained or (space.conditions and is_infinite):
        yield from box.uniform(rng, _MOST_DRAWN)
    for index, required in space.conditions.required.items():
        if not space.steps[index]:  # It has new values to offer, but may seldom be active.
            x = space.filled(space.decode(box.uniform(rng, 1)))
            x[0, list(required)] = [min(entries) for entries in required.values()]
            moved = box.clip(space.encode(x))
            yield np.where(box.continuous, box.uniform(rng, 1), moved)[0]


def _enumerated(space: Space, region: Region | None, box: Box, point: Array) -> Iterator[Array]:
    """Each x of a discrete box, but for some that break the linear constraints of `region`."""
    corners, x = space.corners(box), space.decode(point[None])[0]
    if region is None:
        return odometer(space, corners, x)
    if region.is_small and _has_list(region) and not region.repairer.is_tabulated:
        listed = region.nearest_first(point)
        return iter(listed[~((listed < corners[0]) | (listed > corners[1])).any(axis=1)])
    if (linear := region.repairer.linear) is None or (table := linear.table) is None:
        return itertools.islice(odometer(space, corners, x), _MOST_ENUMERATED)
    lower, upper = (each[linear.columns] for each in corners)
    margin = space.steps[linear.columns] / 2  # The table's values are not rounded to their grids.
    table = table[((table > lower - margin) & (table < upper + margin)).all(axis=1)]
    starts = linear.in_order(table, space.filled(x), space.remainders(point))
    points = (odometer(space, corners, each, set(linear.columns.tolist())) for each in starts)
    return itertools.islice(itertools.chain.from_iterable(points), len(table) + _MOST_ENUMERATED)
