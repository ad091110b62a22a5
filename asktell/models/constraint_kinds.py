"""Recognising from their values the constraints that need special treatment."""

import numpy as np

from asktell.arrays import Array, Indices, Mask

# Two limits meet if the gap between them is at most this fraction of the range of their values.
_MAX_GAP = 1e-3


def equality_pairs(constraints: Array) -> Indices:
    """The `(e, 2)` indices of the pairs of columns of `(k, m)` finite values that are equalities.

    Such a pair is `h - tolerance` and `-h - tolerance`, with a tolerance that is tiny or 0. No
    column is in two pairs.
    """
    ranges = np.ptp(constraints, axis=0)
    # One weighted sum of each column's changes finds its only possible partner, in a sorted list.
    sums = np.cos(np.arange(len(constraints))) @ (constraints - constraints[0])
    order = sums.argsort(kind="stable")
    above = np.searchsorted(sums[order], -sums - 1e-6 * ranges)
    partners = order[np.minimum(above, len(order) - 1)]
    is_opposite = np.abs(sums + sums[partners]) < 1e-6 * ranges
    pairs: list[tuple[int, int]] = []
    for first in is_opposite.nonzero()[0].tolist():
        second = int(partners[first])
        gaps = -(constraints[:, first] + constraints[:, second]) / ranges[first]
        is_unused = not any(first in pair or second in pair for pair in pairs)
        if is_unused and np.ptp(gaps) < 1e-6 and -1e-6 < gaps[0] <= _MAX_GAP:
            pairs.append((first, second))
    return np.array(pairs, np.intp).reshape(-1, 2)


def flat_where_met(constraints: Array) -> Mask:
    """Which of `(k, m)` constraints are violated somewhere, and constant wherever they are met."""
    met = constraints <= 0
    highest = np.where(met, constraints, -np.inf).max(axis=0)
    lowest = np.where(met, constraints, 0).min(axis=0)
    is_binary: Mask = (met.sum(axis=0) > 1) & (highest == lowest) & ~met.all(axis=0)
    return is_binary
