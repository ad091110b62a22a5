"""Choosing how far to go along a descent direction."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.state import state

_MOST_TRIALS = 10
_WORTH_A_TRIAL = 0.05  # of the gain so far; a trial costs one evaluation, a new gradient n


@state("line search")
class LineSearch:
    """Proposes lengths from parabolas through the merits seen so far. Length 1 is the full step.

    With `exact` it goes on toward the minimum, which makes a quasi-Newton update far better.
    Otherwise it takes the first length that gains.
    """

    slope: float
    exact: bool
    merits: dict[float, float]  # by length

    def __init__(self, merit: float, slope: float, exact: bool) -> None:
        self.slope, self.exact = slope, exact
        self.merits = {0.0: merit}

    @property
    def best(self) -> float:
        """The length with the lowest merit: 0 if none has gained."""
        return min(self.merits, key=self.merits.__getitem__)

    def propose(self) -> float | None:
        """The length to try next, once the full step is in `merits`; None when it is over."""
        if len(self.merits) > _MOST_TRIALS:
            return None
        lengths, best = sorted(self.merits), self.best
        if best == 0:
            shortest = lengths[1]
            if self.merits[shortest] == math.inf:  # a failure says nothing of the curvature
                return 0.5 * shortest
            return min(max(0.02 * shortest, self._from_slope(shortest)[0]), 0.5 * shortest)
        if not self.exact:
            return None
        index = lengths.index(best)
        if len(lengths) == 2 or (index == 1 and lengths[2] > 4 * best):
            length, merit = self._from_slope(best)
        else:
            length, merit = self._from_three(lengths[min(index, len(lengths) - 2) - 1 :][:3])
        if not self.merits[best] - merit > _WORTH_A_TRIAL * (self.merits[0] - self.merits[best]):
            return None
        ceiling = 10 * best if best == lengths[-1] else (best + lengths[index + 1]) / 2
        length = min(length, ceiling)
        return None if length in self.merits else length

    def _from_slope(self, length: float) -> tuple[float, float]:
        """The lowest point of the parabola with the slope at 0 that passes through `length`."""
        start = self.merits[0]
        curvature = ((self.merits[length] - start) / length - self.slope) / length
        if not curvature > 0:
            return math.inf, -math.inf
        lowest = -self.slope / (2 * curvature)
        return lowest, start + self.slope * lowest / 2

    def _from_three(self, lengths: list[float]) -> tuple[float, float]:
        x, y = np.array(lengths), np.array([self.merits[each] for each in lengths])
        where, value = parabola_minimum(x, y)
        return float(where[0]), float(value[0])


def parabola_minimum(x: Array, y: Array) -> tuple[Array, Array]:
    """The lowest points of the parabolas through each three neighbours along the last axis.

    Where one does not open upward, it is taken to fall without end as x grows.
    """
    slopes = (y[..., 1:] - y[..., :-1]) / (x[..., 1:] - x[..., :-1])
    curvature = (slopes[..., 1:] - slopes[..., :-1]) / (x[..., 2:] - x[..., :-2])
    where = (x[..., :-2] + x[..., 1:-1] - slopes[..., :-1] / curvature) / 2
    value = y[..., 1:-1] - curvature * (where - x[..., 1:-1]) ** 2
    return np.where(curvature > 0, where, np.inf), np.where(curvature > 0, value, -np.inf)
