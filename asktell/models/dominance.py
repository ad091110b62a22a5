"""Dominance and hypervolume among `(k, p)` finite objectives, all of them minimised.

moocore does the work. It is imported where it is used, so one objective never loads it.
"""

import numpy as np

from asktell.arrays import Array, Indices, Mask

#: The reference point, on a front that is scaled from 0 to 1. Beyond 1, so that the ends count.
REFERENCE = 1.1
_MOST_EXACT = 3  # objectives for which every point's share of the hypervolume is quick to find


def nondominated(objectives: Array, *, twins: bool = False) -> Mask:
    """The rows that no other dominates. Of equal rows, all with `twins` and else the first."""
    if len(objectives) < 2:
        return np.ones(len(objectives), bool)
    import moocore

    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=twins), bool)


def hypervolume(scaled: Array) -> float:
    import moocore

    return float(moocore.hypervolume(scaled, ref=REFERENCE)) if len(scaled) else 0.0


def normalized_by(front: Array, objectives: Array) -> Array:
    """`objectives` without units: each is 0 at its best on `front`, and 1 at its worst."""
    low = front.min(axis=0) / 2  # halved, lest a range overflow
    width = front.max(axis=0) / 2 - low
    with np.errstate(over="ignore"):
        scaled: Array = (objectives / 2 - low) / np.where(width > 0, width, 1.0)
    return np.clip(scaled, -1e30, 1e30)


def compromise(front: Array) -> int:
    """The row whose worst scaled objective is least. Ties go by the sum, then by the order."""
    scaled = normalized_by(front, front)
    return int(np.lexsort((scaled.sum(axis=1), scaled.max(axis=1)))[0])


def hypervolume_subset(front: Array, size: int) -> Indices:
    """The `size` rows that cover a front best. Those that add least go first, the ends last."""
    scaled, rows = normalized_by(front, front), np.arange(len(front))
    while (excess := len(rows) - size) > 0:
        # Neighbours share what they add, so they must not go together unless many are left.
        count = 1 + excess // 8 if excess > size else 1
        shares = _shares(scaled[rows])
        shares[scaled[rows].argmin(axis=0)] = np.inf
        rows = np.delete(rows, shares.argsort(kind="stable")[:count])
    return rows


def _shares(scaled: Array) -> Array:
    """What each point alone adds: its hypervolume, or else how far it leads its nearest rival."""
    if scaled.shape[1] <= _MOST_EXACT:
        import moocore

        return np.asarray(moocore.hv_contributions(scaled, ref=REFERENCE), float)
    leads = (np.maximum(scaled - scaled[:, None], 0) ** 2).sum(axis=2)
    np.fill_diagonal(leads, np.inf)
    nearest: Array = leads.min(axis=1)
    return nearest
