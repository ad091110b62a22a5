"""Enumeration of discrete points: all of them, or those that meet linear limits."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from asktell.arrays import Array, same_points
from asktell.problems.space.encoding import Space
from asktell.problems.space.tolerance import RELATIVE_ROUNDING

_MOST_ENTRIES = 2**20  # values and sums of the combinations that are checked against all the limits
_NARROW = 1e-4  # A row is taken for an equality if its limits leave this fraction of its range.


def odometer(
    space: Space, corners: tuple[Array, Array], start: Array, held: Collection[int] = ()
) -> Iterator[Array]:
    """Each x between the `corners`, from `start` on, in the way in which an odometer counts.

    Children turn faster than their parents, and only while they are active. The `held` do not turn.
    """
    conditions, (lower, upper) = space.conditions, corners
    x = conditions.masked(np.clip(start, lower, upper))
    order, first = [index for index in conditions.order if index not in held], x.copy()
    while True:
        yield x
        for index in order:
            if x[index] < upper[index]:
                x[index] = space.adjacent(index, x[index], 1)
                break
            x[index] = lower[index]
        if same_points(x := conditions.masked(x), first):
            return


def combinations_within(
    levels: list[Array], matrix: Array, low: Array, high: Array
) -> tuple[Array, bool]:
    """The `(k, n)` z of n `levels` with `low <= matrix @ z <= high`, and whether they are all.

    The limits are widened by rounding error. If there are too many, early levels are preferred.

    It meets in the middle: the sums of one half of the variables are sorted, and those that suit
    each sum of the other half are looked up. The work is about the square root of the combinations.
    """
    least, most = np.array([(each.min(), each.max()) for each in levels]).T
    rounding = 2 * RELATIVE_ROUNDING * np.abs(matrix) @ np.fmax(most, -least)
    terms = matrix * np.stack([least, most])[:, None]
    low = np.fmax(low, terms.min(axis=0).sum(axis=1)) - rounding
    high = np.fmin(high, terms.max(axis=0).sum(axis=1)) + rounding
    if (low > high).any():
        return np.empty((0, len(levels))), True
    # One sum stands for the narrowest rows. Their weights are random, so that misses do not cancel.
    ranges = np.abs(matrix) @ (most - least)
    widths = np.where(ranges > 0, (high - low) / ranges, np.inf)
    rows = np.flatnonzero((ranges > 0) & (widths <= _NARROW)).tolist() or [int(widths.argmin())]
    weights = np.random.default_rng(0).uniform(1, 2, len(rows))
    weights /= np.where(ranges[rows] > 0, ranges[rows], 1)
    key = weights @ matrix[rows]

    halves: tuple[list[int], list[int]] = [], []
    for index in sorted(range(len(levels)), key=lambda each: -len(levels[each])):
        if len(levels[index]) > 1:
            min(halves, key=lambda half: math.prod(len(levels[at]) for at in half)).append(index)
    first = np.array([each[0] for each in levels])
    left, right = (_sums([key[at] * (levels[at] - first[at]) for at in half]) for half in halves)
    order = right.argsort(kind="stable")
    starts = right[order].searchsorted(weights @ low[rows] - key @ first - left, "left")
    stops = right[order].searchsorted(weights @ high[rows] - key @ first - left, "right")
    totals = np.cumsum(np.maximum(stops - starts, 0))
    pairs = np.arange(min(totals[-1], _MOST_ENTRIES // sum(matrix.shape)))
    lefts = totals.searchsorted(pairs, "right")
    rights = order[stops[lefts] - (totals[lefts] - pairs)]

    found = np.tile(first, (len(pairs), 1))
    for half, positions in zip(halves, (lefts, rights), strict=True):
        places = np.unravel_index(positions, [len(levels[at]) for at in half]) if half else ()
        for index, place in zip(half, places, strict=True):
            found[:, index] = levels[index][place]
    sums = found @ matrix.T
    return found[((sums >= low) & (sums <= high)).all(axis=1)], bool(len(pairs) == totals[-1])


def _sums(terms: list[Array]) -> Array:
    """The sum of each combination of one entry from each of `terms`, the last changing fastest."""
    sums = np.zeros(1)
    for each in terms:
        sums = np.add.outer(sums, each).ravel()
    return sums
