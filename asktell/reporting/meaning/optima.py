"""Local optima other than the best point, on which the search has converged."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import nearest_better
from asktell.reporting.meaning.evidence import Evidence

_MIN_SEPARATION = 0.05  # from an optimum to any better point, as a fraction of the ranges
_NEIGHBOURHOOD = 0.2  # the radius in which worse points must surround it, relative to that
_MAX_COMPARED, _MAX_TESTED, _MAX_SHOWN = 1000, 30, 5  # points kept at each stage, to bound the time


class Optimum(NamedTuple):
    row: int
    distance: float  # from the best point: the largest difference in any variable, in ranges


def other_optima(evidence: Evidence) -> list[Optimum]:
    """Return feasible points that lie far from any better one and are surrounded by worse ones.

    The first test is nearest-better clustering (Preuss 2010). The second tells a basin that was
    searched from a lone point on a slope. Lucky samples would pass both, so a noisy run has none.
    """
    rows = evidence.ranked[evidence.feasible[evidence.ranked]]
    is_number = evidence.is_free & ~evidence.is_choice
    if evidence.front is not None or evidence.settings.noisy or not (len(rows) and is_number.any()):
        return []
    # A search crowds its points, so only the best of each small cell is compared.
    cells = np.floor(evidence.places[rows] / (_MIN_SEPARATION / 2)).astype(np.int8)
    keys = np.ascontiguousarray(cells).view(f"V{cells.shape[1]}").ravel()
    cell_bests = rows[np.sort(np.unique(keys, return_index=True)[1])[:_MAX_COMPARED]]
    ranks = np.arange(len(cell_bests), dtype=float)
    isolation = nearest_better(evidence.places[cell_bests], ranks)
    furthest = (-isolation).argsort(kind="stable")[1 : _MAX_TESTED + 1]
    found = []
    for row in cell_bests[np.sort(furthest[isolation[furthest] >= _MIN_SEPARATION**2])].tolist():
        offsets = evidence.offsets(evidence.places, evidence.places[row])
        if _is_surrounded(evidence, row, offsets):
            found.append(Optimum(row, float(np.abs(offsets[rows[0]]).max())))
    return found[:_MAX_SHOWN]


def _is_surrounded(evidence: Evidence, row: int, offsets: Array) -> bool:
    """Whether each variable has a worse point or a bound close by, on either side."""
    (objective,) = evidence.objectives
    values = np.where(evidence.feasible, objective.sign * objective.values, np.inf)
    distances, worse = np.abs(offsets).max(axis=1), values > values[row]
    is_better = ~worse & ((values < values[row]) | (np.arange(len(values)) < row))
    isolation = distances[is_better].min(initial=1.0)
    steps = np.where(evidence.is_choice, 0, 1.5 * evidence.steps_at(evidence.history.x[row]))
    radius = np.maximum(_NEIGHBOURHOOD * min(isolation, 2 * _MIN_SEPARATION), steps)
    is_near = (np.abs(offsets) <= radius).all(axis=1)
    if isolation < _MIN_SEPARATION or (is_near & is_better).any():
        return False
    near, place = offsets[is_near & worse], evidence.places[row]
    below = (near < 0).any(axis=0) | (place <= 0)
    above = (near > 0).any(axis=0) | (place >= 1)
    is_number = evidence.is_free & ~evidence.is_choice
    return bool(len(near) >= is_number.sum() and (below & above)[is_number].all())
