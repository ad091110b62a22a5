"""Pareto dominance and hypervolume among `(k, p)` finite objectives, all of them minimised."""

from functools import partial

import numpy as np

from asktell.arrays import Array, Indices, Mask

#: Each coordinate of the hypervolume's reference point, for a front that is scaled from 0 to 1.
#: It lies beyond 1 so that the extreme points add volume too.
REFERENCE = 1.1
_MAX_EXACT_OBJECTIVES = 3  # With more, exact hypervolume contributions take too long.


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


def normalized_by(front: Array, objectives: Array) -> Array:
    """Scale each of the `objectives` to 0 at its best value on `front`, and 1 at its worst."""
    low = front.min(axis=0) / 2  # Halving prevents an overflow.
    width = front.max(axis=0) / 2 - low
    with np.errstate(over="ignore"):
        scaled: Array = (objectives / 2 - low) / np.where(width > 0, width, 1.0)
    return np.clip(scaled, -1e30, 1e30)


def compromise(front: Array) -> int:
    """The row whose worst normalised objective is lowest. Ties go by the sum, then by order."""
    scaled = normalized_by(front, front)
    return int(np.lexsort((scaled.sum(axis=1), scaled.max(axis=1)))[0])


def hypervolume_subset(front: Array, size: int) -> Indices:
    """Choose `size` rows of a front, by greedily removing those that contribute least.

    The best point in each objective is removed last.
    """
    scaled, rows = normalized_by(front, front), np.arange(len(front))
    if len(rows) <= size:
        return rows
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
