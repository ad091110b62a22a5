"""Which variables of the best point lie on a bound."""

from typing import Any, NamedTuple

import numpy as np

from asktell.problems.space.variables import open_sides
from asktell.reporting.analysis.run_data import RunData

_ROUNDING = 1e-12  # a fraction of the range: a variable this close is exactly on its bound
_NEAR = 0.01  # a fraction of the range: a variable further off is never called near its bound
# The scatter of the best tenth of the points, or at least this many, is the search's resolution.
_MIN_NEIGHBOURS = 10


class ActiveBound(NamedTuple):
    name: str
    side: str  # "lower" or "upper"
    bound: Any  # as the variable's value
    is_exact: bool


def active_bounds(run_data: RunData) -> list[ActiveBound]:
    """Return the bounds that the best point is on, or closer to than the search's resolution.

    A fixed distance would not do: 3 is close to 0 in a range up to a million, but a search that has
    converged on 3 has shown that the bound is inactive.
    """
    best, space = run_data.best, run_data.space
    if best is None:
        return []
    unit = run_data.to_unit(best.x)
    distances = np.linalg.norm(run_data.offsets(run_data.unit_x, unit), axis=1)
    rows = run_data.ranked if run_data.front is None else distances.argsort(kind="stable")
    neighbours = rows[distances[rows] > 0][: max(_MIN_NEIGHBOURS, 2 * len(unit), len(rows) // 10)]
    scatter = np.fmax.reduce(np.abs(run_data.unit_x[neighbours] - unit), initial=0.0)
    resolution = np.where(space.steps > 0, 0, np.minimum(2 * scatter, _NEAR))
    # A variable with two values is always at one end, which says nothing.
    is_ranged = ~run_data.is_choice & (space.upper - space.lower > 1.5 * space.steps)
    found = []
    for index in np.flatnonzero(is_ranged & ~np.isnan(best.x)).tolist():
        sides = ("lower", "upper"), (space.lower, space.upper), open_sides(space.variables[index])
        for end, (side, bounds, is_open) in enumerate(zip(*sides, strict=True)):
            gap = abs(unit[index] - end)
            if not is_open and gap <= max(resolution[index], _ROUNDING):
                bound, is_exact = run_data.value(index, bounds[index]), bool(gap <= _ROUNDING)
                found.append(ActiveBound(run_data.names[index], side, bound, is_exact))
                break
    return found
