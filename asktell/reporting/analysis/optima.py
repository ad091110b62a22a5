"""Local optima other than the best point, on which the search has converged."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import nearest_better
from asktell.reporting.analysis.run_data import RunData

_MIN_SEPARATION = 0.05  # from an optimum to any better point, as a fraction of the ranges
_NEIGHBOURHOOD = 0.2  # the radius in which worse points must surround it, relative to that
_MAX_COMPARED, _MAX_TESTED, _MAX_SHOWN = 1000, 30, 5  # points kept at each stage, to bound the time


class Optimum(NamedTuple):
    row: int
    distance: float  # from the best point: the largest difference in any variable, in ranges


def other_optima(run_data: RunData) -> list[Optimum]:
    """Return feasible points that lie far from any better one and are surrounded by worse ones.

    The first test is nearest-better clustering (Preuss 2010). The second tells a basin that was
    searched from a lone point on a slope. Lucky samples would pass both, so a noisy run has none.
    """
    rows = run_data.ranked[run_data.feasible[run_data.ranked]]
    is_number = run_data.is_free & ~run_data.is_choice
    if run_data.front is not None or run_data.settings.noisy or not (len(rows) and is_number.any()):
        return []
    # A search crowds its points, so only the best of each small cell is compared.
    unit_x = np.nan_to_num(run_data.unit_x, nan=-1)  # An inactive variable is far from any value.
    cells = np.floor(unit_x[rows] / (_MIN_SEPARATION / 2)).astype(np.int8)
    keys = np.ascontiguousarray(cells).view(f"V{cells.shape[1]}").ravel()
    cell_bests = rows[np.sort(np.unique(keys, return_index=True)[1])[:_MAX_COMPARED]]
    ranks = np.arange(len(cell_bests), dtype=float)
    isolation = nearest_better(unit_x[cell_bests], ranks)
    furthest = (-isolation).argsort(kind="stable")[1 : _MAX_TESTED + 1]
    found = []
    for row in cell_bests[np.sort(furthest[isolation[furthest] >= _MIN_SEPARATION**2])].tolist():
        offsets = run_data.offsets(run_data.unit_x, run_data.unit_x[row])
        if _is_surrounded(run_data, row, offsets):
            found.append(Optimum(row, float(np.abs(offsets[rows[0]]).max())))
    return found[:_MAX_SHOWN]


def _is_surrounded(run_data: RunData, row: int, offsets: Array) -> bool:
    """Whether each active variable has a worse point, a bound or another branch on each side."""
    (objective,) = run_data.objectives
    values = np.where(run_data.feasible, objective.sign * objective.values, np.inf)
    distances, worse = np.abs(offsets).max(axis=1), values > values[row]
    is_better = ~worse & ((values < values[row]) | (np.arange(len(values)) < row))
    isolation = distances[is_better].min(initial=1.0)
    steps = np.where(run_data.is_choice, 0, 1.5 * run_data.steps_at(run_data.history.x[row]))
    radius = np.maximum(_NEIGHBOURHOOD * min(isolation, 2 * _MIN_SEPARATION), steps)
    is_near = (np.abs(offsets) <= radius).all(axis=1)
    if isolation < _MIN_SEPARATION or (is_near & is_better).any():
        return False
    near, unit = offsets[is_near & worse], run_data.unit_x[row]
    below = (near < 0).any(axis=0) | (unit <= 0) | _leaves_branch(run_data, row, -1)
    above = (near > 0).any(axis=0) | (unit >= 1) | _leaves_branch(run_data, row, 1)
    is_number = run_data.is_free & ~run_data.is_choice & ~np.isnan(unit)
    is_searched = len(near) >= max(1, (is_number & ~run_data.space.conditions.is_parent).sum())
    return bool(is_searched and is_number.any() and (below & above)[is_number].all())


def _leaves_branch(run_data: RunData, row: int, direction: int) -> Mask:
    """For each variable, whether a step in `direction` changes which variables are active."""
    space, x = run_data.space, run_data.history.x[row]
    leaves: Mask = space.conditions.is_parent & ~np.isnan(x)
    for index in np.flatnonzero(leaves).tolist():
        moved = x.copy()
        moved[index] = space.adjacent(index, x[index], direction)
        leaves[index] = not run_data.in_branch_of(x, moved[None])[0]
    return leaves
