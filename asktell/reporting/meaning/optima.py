"""Other distinct optima on which the search has settled."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import nearest_better
from asktell.reporting.meaning.evidence import Evidence

_APART = 0.05  # of the ranges: the least distance from an optimum to a better point
_AROUND = 0.2  # of that distance: how near the worse points must lie that surround it
_MOST_COMPARED, _MOST_TESTED, _MOST_SHOWN = 1000, 30, 5


class Optimum(NamedTuple):
    row: int
    distance: float  # from the best point: the largest difference in any variable, in ranges


def other_optima(evidence: Evidence) -> list[Optimum]:
    """The best of the feasible points that lie far from any better one, with worse ones all round.

    The first is nearest-better clustering (Preuss 2010). The second tells a basin that was searched
    from a lone point on a slope. Lucky samples would pass both, so a noisy run has none.
    """
    rows = evidence.ranked[evidence.feasible[evidence.ranked]]
    is_number = evidence.is_free & ~evidence.is_choice
    if evidence.front is not None or evidence.settings.noisy or not (len(rows) and is_number.any()):
        return []
    # A search crowds its points, so only the best of each small cell is compared.
    cells = np.floor(evidence.places[rows] / (_APART / 2)).astype(np.int8)
    keys = np.ascontiguousarray(cells).view(f"V{cells.shape[1]}").ravel()
    leaders = rows[np.sort(np.unique(keys, return_index=True)[1])[:_MOST_COMPARED]]
    ranks = np.arange(len(leaders), dtype=float)
    isolation = nearest_better(evidence.places[leaders], ranks)
    furthest = (-isolation).argsort(kind="stable")[1 : _MOST_TESTED + 1]
    found = []
    for row in leaders[np.sort(furthest[isolation[furthest] >= _APART**2])].tolist():
        offsets = evidence.offsets(evidence.places, evidence.places[row])
        if _is_surrounded(evidence, row, offsets):
            found.append(Optimum(row, float(np.abs(offsets[rows[0]]).max())))
    return found[:_MOST_SHOWN]


def _is_surrounded(evidence: Evidence, row: int, offsets: Array) -> bool:
    """Whether each variable has a worse point or a bound close by, on either side."""
    (objective,) = evidence.objectives
    values = np.where(evidence.feasible, objective.sign * objective.values, np.inf)
    lengths, worse = np.abs(offsets).max(axis=1), values > values[row]
    is_rival = ~worse & ((values < values[row]) | (np.arange(len(values)) < row))
    isolation = lengths[is_rival].min(initial=1.0)
    steps = 1.5 * evidence.steps_at(evidence.history.x[row]) * ~evidence.is_choice
    reach = np.maximum(_AROUND * min(isolation, 2 * _APART), steps)
    is_near = (np.abs(offsets) <= reach).all(axis=1)
    if isolation < _APART or (is_near & is_rival).any():
        return False
    near, place = offsets[is_near & worse], evidence.places[row]
    below = (near < 0).any(axis=0) | (place <= 0)
    above = (near > 0).any(axis=0) | (place >= 1)
    is_number = evidence.is_free & ~evidence.is_choice
    return bool(len(near) >= is_number.sum() and (below & above)[is_number].all())
