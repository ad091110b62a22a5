"""Pareto dominance and hypervolume among `(k, p)` finite objectives, all of them minimised."""

from functools import partial

import numpy as np

from asktell.arrays import Array, Indices, Mask

#: Each coordinate of the hypervolume's reference point, for a front that is scaled from 0 to 1.
#: It lies beyond 1 so that the extreme points add volume too.
REFERENCE = 1.1
_MAX_EXACT_OBJECTIVES = 3  # With more, exact hypervolume contributions take too long.
# Penalties of one level are at least 20 times as high as any ordinary value. Each further level
# needs ten times that again, since values that vary may be a true piece of the front.
_PENALTY_JUMP, _JUMP_PER_LEVEL = 20.0, 10.0
_LEVEL_WIDTH = 0.1  # Heights whose logarithms differ by less than about this are of one level.
_ORDINARY_PER_LEVEL = 3  # There are at least so many ordinary values for each level of penalty.


def nondominated(objectives: Array, *, twins: bool = False) -> Mask:
    """Flag the rows that no other dominates: of equal rows the first, or with `twins` all."""
    if len(objectives) < 2:
        return np.ones(len(objectives), bool)
    import moocore

    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=twins), bool)


def hypervolume(scaled: Array) -> float:
    """The volume that normalised objectives dominate, up to the reference point."""
    import moocore

    return float(moocore.hypervolume(scaled, ref=REFERENCE)) if len(scaled) else 0.0


def is_penalty(objectives: Array) -> Mask:
    """Flag the values that look like the huge number which a simulator returns when it gives up.

    A *height* is a value minus the lowest in its objective. Penalties take few levels, and
    lie above a jump in the heights. Values that rise through many magnitudes make no such jump.

    Returns:
        `(k, p)` flags. At least one row has none.
    """
    flags = np.zeros(objectives.shape, bool)
    if len(objectives) <= _ORDINARY_PER_LEVEL:
        return flags
    heights = objectives / 2 - objectives.min(axis=0) / 2  # Halving prevents an overflow.
    ordered = np.sort(heights, axis=0)
    is_jump = (ordered[:-1] > 0) & (ordered[:-1] <= ordered[1:] / _PENALTY_JUMP)
    if not is_jump.any():
        return flags
    jumps = [_penalty_jumps(column) for column in ordered.T]
    is_low = heights <= [each[-1][0] if each else np.inf for each in jumps]
    for index, column in enumerate(heights.T):
        rows = np.delete(is_low, index, axis=1).all(axis=1)
        own, others = column[rows], np.delete(heights[rows], index, axis=1)
        for below, above in jumps[index]:
            # Points that have converged on a smooth minimum lie below a jump too. Their extent in
            # the other objectives is about the square root of their height, and so fails this.
            if _extent(others[own <= below], others) >= (below / above) ** (1 / 3):
                flags[:, index] = column > below
    return flags & ~flags.any(axis=1).all()


def _penalty_jumps(heights: Array) -> list[tuple[float, float]]:
    """The heights on either side of each jump that penalties may lie above, from the top down."""
    distinct = np.unique(heights[heights > 0])
    logs, jumps = np.log(distinct), []
    for row in np.flatnonzero(np.diff(logs) >= np.log(_PENALTY_JUMP))[::-1]:
        levels = len(np.unique(np.round((logs[row + 1 :] - logs[row + 1]) / _LEVEL_WIDTH)))
        needed = np.log(_PENALTY_JUMP) + (levels - 1) * np.log(_JUMP_PER_LEVEL)
        ordinary = row + 2  # The height of 0 is one of them.
        if logs[row + 1] - logs[row] >= needed and ordinary >= _ORDINARY_PER_LEVEL * levels:
            jumps.append((float(distinct[row]), float(distinct[row + 1])))
    return jumps


def _extent(part: Array, whole: Array) -> float:
    """The largest fraction of an objective's range on `whole` that `part` of its rows spans."""
    if not len(part) or not (varies := np.ptp(whole, axis=0) > 0).any():
        return 0.0
    return float((np.ptp(part, axis=0)[varies] / np.ptp(whole, axis=0)[varies]).max())


def ordinary_rows(objectives: Array) -> Indices:
    """The rows that have no penalty, and so may set the objectives' scales."""
    return np.flatnonzero(~is_penalty(objectives).any(axis=1))


def normalized_by(front: Array, objectives: Array) -> Array:
    """Scale each of the `objectives` to 0 at its best value on `front`, and 1 at its worst."""
    low = front.min(axis=0) / 2  # Halving prevents an overflow.
    width = front.max(axis=0) / 2 - low
    with np.errstate(over="ignore"):
        scaled: Array = (objectives / 2 - low) / np.where(width > 0, width, 1.0)
    return np.clip(scaled, -1e30, 1e30)


def compromise(front: Array) -> int:
    """The row whose worst normalised objective is lowest. Ties go by the sum, then by order."""
    rows = ordinary_rows(front)
    scaled = normalized_by(front[rows], front[rows])
    return int(rows[np.lexsort((scaled.sum(axis=1), scaled.max(axis=1)))[0]])


def hypervolume_subset(front: Array, size: int) -> Indices:
    """Choose `size` rows of a front, by greedily removing those that contribute least.

    The best point in each objective is removed last. Other rows with a penalty are removed first.
    """
    if len(front) <= size:
        return np.arange(len(front))
    if len(ordinary := ordinary_rows(front)) == len(front):
        return _greedy_subset(front, size)
    penalised = np.setdiff1d(np.arange(len(front)), ordinary)
    is_end = np.isin(penalised, front.argmin(axis=0))
    kept = ordinary[_greedy_subset(front[ordinary], max(size - int(is_end.sum()), 1))]
    return np.sort(np.concatenate([kept, penalised[is_end], penalised[~is_end]])[:size])


def _greedy_subset(front: Array, size: int) -> Indices:
    """`hypervolume_subset` for a front without penalties."""
    scaled, rows = normalized_by(front, front), np.arange(len(front))
    is_exact = front.shape[1] <= _MAX_EXACT_OBJECTIVES
    contributions_of = partial(_exact_contributions, scaled) if is_exact else _SmallestLeads(scaled)
    while (excess := len(rows) - size) > 0:
        # Removing a point raises its neighbours' contributions, so several go at once only while
        # many are left.
        count = 1 + excess // 8 if excess > size else 1
        contributions = contributions_of(rows)
        contributions[scaled[rows].argmin(axis=0)] = np.inf
        rows = np.delete(rows, contributions.argsort(kind="stable")[:count])
    return rows


def _exact_contributions(scaled: Array, rows: Indices) -> Array:
    """The hypervolume that each of `rows` alone dominates, among those rows."""
    import moocore

    return np.asarray(moocore.hv_contributions(scaled[rows], ref=REFERENCE), float)


class _SmallestLeads:
    """A quick substitute for the contributions, among ever fewer rows of `(k, p)` objectives.

    A point's lead over another is the sum of its squared advantages in the objectives. Its
    contribution is taken to be its smallest lead over any remaining point, its *rival*.
    """

    def __init__(self, scaled: Array) -> None:
        self.scaled = scaled
        self.leads, self.rivals = np.zeros(len(scaled)), np.full(len(scaled), -1)

    def __call__(self, rows: Indices) -> Array:
        """The smallest leads of `rows`. Only those whose rival has gone are computed again."""
        for index in np.flatnonzero(~np.isin(self.rivals[rows], rows)):
            row = rows[index]
            leads = (np.maximum(self.scaled[rows] - self.scaled[row], 0) ** 2).sum(axis=1)
            leads[index] = np.inf
            self.leads[row], self.rivals[row] = leads.min(), rows[leads.argmin()]
        return self.leads[rows]
