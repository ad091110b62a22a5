"""How much hypervolume a front has gained, at a cost that does not grow with the run."""

import numpy as np

from asktell.arrays import Array
from asktell.models.dominance import hypervolume, hypervolume_subset, normalized_by
from asktell.state import state

# A hypervolume takes exponential time in the number of objectives, so many get fewer points.
_POINTS, _POINTS_FOR_MANY, _MANY = 100, 20, 5


@state("coverage")
class Coverage:
    """The points that cover the front best. A result gains what it adds to their hypervolume.

    The objectives are scaled by their ranges on the front, so a gain has no units.
    """

    points: Array
    x: Array
    gained: float  # in all

    def __init__(self, objectives: int, dimension: int) -> None:
        self.points, self.x = np.empty((0, objectives)), np.empty((0, dimension))
        self.gained = 0.0

    @property
    def ends(self) -> Array:
        """The x of the best point for each objective."""
        return self.x[self.points.argmin(axis=0)] if len(self.x) else self.x

    def take(self, x: Array, objectives: Array) -> None:
        """Take a feasible result, with its objectives to minimise."""
        if (self.points <= objectives).all(axis=1).any():
            return
        pool = np.vstack([self.points, objectives])
        rows = np.append(np.flatnonzero((self.points < objectives).any(axis=1)), len(self.points))
        size = _POINTS if len(objectives) < _MANY else _POINTS_FOR_MANY
        rows = rows[hypervolume_subset(pool[rows], size)]
        if rows[-1] < len(self.points):
            return
        scaled = normalized_by(pool, pool)
        self.gained += max(0.0, hypervolume(scaled[rows]) - hypervolume(scaled[:-1]))
        self.points, self.x = pool[rows], np.vstack([self.x, x])[rows]
