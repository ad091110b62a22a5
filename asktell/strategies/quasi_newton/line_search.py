"""A line search by quadratic interpolation."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.state import state

_MAX_TRIALS = 10
# A further trial must be predicted to add this fraction to the reduction so far. It is small, since
# a trial costs one evaluation and a new gradient costs n.
_MIN_EXTRA_REDUCTION = 0.05


@state("line search")
class LineSearch:
    """Proposes step lengths that reduce a merit function. Length 1 is the full step."""

    slope: float  # the directional derivative of the merit at length 0
    exact: bool  # whether it goes on toward the minimum, or accepts the first reduction
    merits: dict[float, float]  # the merit at each length that has been tried

    def __init__(self, merit: float, slope: float, exact: bool) -> None:
        self.slope, self.exact = slope, exact
        self.merits = {0.0: merit}

    @property
    def best(self) -> float:
        """The length with the lowest merit, which is 0 if no trial has reduced it."""
        return min(self.merits, key=self.merits.__getitem__)

    def propose(self) -> float | None:
        """The next length to try, or None to stop. The full step must already be in `merits`."""
        if len(self.merits) > _MAX_TRIALS:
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
            x = np.array(lengths[min(index, len(lengths) - 2) - 1 :][:3])
            minimisers, minima = parabola_minimum(x, np.array([self.merits[each] for each in x]))
            length, merit = float(minimisers[0]), float(minima[0])
        if not self.merits[best] - merit > _MIN_EXTRA_REDUCTION * (
            self.merits[0] - self.merits[best]
        ):
            return None
        ceiling = 10 * best if best == lengths[-1] else (best + lengths[index + 1]) / 2
        length = min(length, ceiling)
        return None if length in self.merits else length

    def _from_slope(self, length: float) -> tuple[float, float]:
        """The minimiser and minimum of the parabola given by the slope at 0 and two merits."""
        start = self.merits[0]
        curvature = ((self.merits[length] - start) / length - self.slope) / length
        if not curvature > 0:
            return math.inf, -math.inf
        lowest = -self.slope / (2 * curvature)
        return lowest, start + self.slope * lowest / 2


def parabola_minimum(x: Array, y: Array) -> tuple[Array, Array]:
    """The minimisers and minima of the parabolas through each three neighbours on the last axis.

    A parabola that is not convex gets the minimiser inf and the minimum -inf.
    """
    slopes = (y[..., 1:] - y[..., :-1]) / (x[..., 1:] - x[..., :-1])
    curvature = (slopes[..., 1:] - slopes[..., :-1]) / (x[..., 2:] - x[..., :-2])
    where = (x[..., :-2] + x[..., 1:-1] - slopes[..., :-1] / curvature) / 2
    value = y[..., 1:-1] - curvature * (where - x[..., 1:-1]) ** 2
    return np.where(curvature > 0, where, np.inf), np.where(curvature > 0, value, -np.inf)
