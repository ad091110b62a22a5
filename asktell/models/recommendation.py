"""Which of a noisy run's points to recommend, given the estimates of their means.

Means are `(k, p + m)`: `p` objectives to minimise, and constraints that are feasible at <= 0.
"""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dominance import nondominated
from asktell.models.estimation import Estimates

_CONSTRAINT_MARGIN = 1.64  # A contender is so many deviations inside each constraint: a 95% chance.
#: A search aims further inside, since the deviations are larger at a new point than at a known one.
SEARCH_MARGIN = 1.2 * _CONSTRAINT_MARGIN
# A point must beat the start by this many standard errors of their difference.
_LEAD_OVER_START = 1.64
_TIE_WEIGHT = 1e-3  # The least weight of the error that seeds cancel, so that it breaks ties.


def best_rows(means: Array, p: int) -> Indices:
    """The nondominated feasible rows, by their first objective, or else the least infeasible."""
    violations = np.maximum(means[:, p:], 0).sum(axis=1)
    order: Indices = np.lexsort((*means[:, :p].T[::-1], violations))
    if p == 1 or violations[order[0]] > 0:
        return order[:1]
    order = order[violations[order] == 0]
    front: Indices = order[nondominated(means[order, :p])]
    return front


def contenders(means: Array, stds: Array, p: int) -> Indices:
    """The rows with the best means, however uncertain, among those that are likely feasible."""
    margins = _CONSTRAINT_MARGIN * np.nan_to_num(stds, posinf=0)
    margins[:, :p] = 0
    return _best_with_margins(means, margins, p)


def recommended(estimates: Estimates, p: int, start: int | None) -> Indices:
    """The rows that are best when each mean is worse by its standard error.

    So of two points alike, the better known wins. With one objective, the row `start` is
    recommended unless that point has been shown to be better, or the start is infeasible. On a
    front only the constraints have such margins, which would otherwise leave gaps in it.
    """
    means, relative = estimates.means, estimates.relative_errors[:, 0]
    margins = np.nan_to_num(estimates.errors, posinf=0)
    # The error that seeds cancel says nothing about which point is better. So it gets a weight:
    # the typical fraction of the variance that they do not cancel.
    own, whole = np.nan_to_num(relative, posinf=0), margins[:, 0].copy()
    weight = np.median(own / np.maximum(whole, 1e-300)) ** 2
    margins[:, 0] = own + max(weight, _TIE_WEIGHT) * (whole - own)
    if p > 1:
        margins[:, :p] = 0
    elif start is not None and ((means + margins)[start, 1:] <= 0).all():
        lead = means[start, 0] - means[:, 0]
        is_better = lead > _LEAD_OVER_START * np.hypot(relative[start], relative)
        rows = np.append(np.flatnonzero(is_better), start)
        return rows[_best_with_margins(means[rows], margins[rows], p)]
    return _best_with_margins(means, margins, p)


def _best_with_margins(means: Array, margins: Array, p: int) -> Indices:
    """`best_rows` of the means plus margins. A row whose means are feasible beats all others."""
    is_feasible = (means[:, p:] <= 0).all(axis=1)
    rows = np.flatnonzero(is_feasible) if is_feasible.any() else np.arange(len(means))
    return rows[best_rows((means + margins)[rows], p)]
