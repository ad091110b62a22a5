"""What a strategy is told when its points were moved into the feasible region.

The bare value from the region's boundary would make the outside a plateau, and would spoil slopes
that are measured across the boundary. So the function is extrapolated outward along its slope, and
the strategy sees an ordinary constrained problem, of which it also gets the true results.
"""

import attrs
import numpy as np

from asktell.arrays import Array, same_points
from asktell.problems.space.region import Region
from asktell.state import state
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

# The slope is fitted to the nearest of the recent results. Both counts are for each variable.
_RECENT, _NEAREST = 20, 3
# A direction in which those spread less than this, relative to the widest, is given no slope.
_LEAST_SPREAD = 1e-4


@state("extension")
class BoundaryExtrapolator:
    """Turns results at feasible points into results at the points that were asked for."""

    setup: Setup
    region: Region
    recent: Results | None  # the latest successes, at the points where they were evaluated

    def __init__(self, setup: Setup, region: Region) -> None:
        self.setup = setup
        self.region = region
        self.recent = None

    def split(self, told: Results) -> tuple[Results, Results]:
        """Results extrapolated to `told.x`, and the true ones at the points that were evaluated.

        The second has a row only for each point that was moved. Both get the values of the known
        constraints as further columns.
        """
        region, box, succeeded = self.region, self.setup.box, told.values < np.inf
        if self.recent is None and not succeeded.any():
            return told, told[:0]
        asked_x, evaluated_x = region.space.decode(told.x), region.decode(told.x)
        moved = ~same_points(asked_x, evaluated_x) & succeeded
        # Coordinates that were not moved keep their place between two discrete values.
        before, after = region.space.encode(asked_x), region.space.encode(evaluated_x)
        points = np.where(before == after, told.x, after)
        extrapolated = Results.join([(self.recent or told)[:0], told])  # a copy, with all columns
        evaluated = attrs.evolve(extrapolated, x=points)[np.arange(len(told))]
        successes = Results.join([self.recent or evaluated[:0], evaluated[succeeded]])
        self.recent = successes[-_RECENT * (box.dimension + 1) :]
        for row in np.flatnonzero(moved).tolist():
            self._extrapolate(extrapolated, row, points[row], successes)
        new = moved & ~box.outside(points).any(axis=1)
        return (
            self._with_known(extrapolated, asked_x),
            self._with_known(evaluated[new], evaluated_x[new]),
        )

    def _extrapolate(self, results: Results, row: int, base: Array, known: Results) -> None:
        """Carry the numbers in `row` from `base`, where they were measured, out to the row's x.

        The slope is a weighted least-squares fit to the `known` results nearest to `base`.
        """
        width = self.setup.box.width
        offsets, outward = (known.x - base) / width, (results.x[row] - base) / width
        lengths = np.linalg.norm(offsets, axis=1)
        near = np.flatnonzero(lengths > 1e-13)
        near = near[lengths[near].argsort(kind="stable")[: _NEAREST * len(base)]]
        rise = 0.0
        if len(near):
            # A linear model errs with the square of the distance, so weights fall with it. Beyond
            # 100 times the nearest distance they fall only linearly, to keep the fit determined.
            weights = np.maximum(lengths[near[0]] / lengths[near], 1e-2) / lengths[near]
            inverse = np.linalg.pinv(offsets[near] * weights[:, None], _LEAST_SPREAD)
            factors = outward @ inverse * weights
            rise = float(factors @ (known.values[near] - results.values[row]))
            pairs = (results.constraints, known.constraints), (results.vectors, known.vectors)
            for table, others in pairs:
                if table is not None and others is not None:
                    table[row] += _finite(factors @ (others[near] - table[row]))
        results.values[row] += _finite(rise)
        # Methods that only rank go by the true value plus a penalty, which draws them back to the
        # region. `nextafter` lets the point on the boundary win a tie.
        penalty = abs(_finite(rise)) * min(1.0, float(np.linalg.norm(outward)))
        results.scores[row] = np.nextafter(results.scores[row] + penalty, np.inf)

    def _with_known(self, results: Results, x: Array) -> Results:
        """`results` with the values of the known constraints at `x` after their own."""
        known = self.region.values(x)
        known[results.values == np.inf] = np.inf
        return attrs.evolve(results, constraints=np.hstack([results.constraints, known]))


def _finite(numbers: Array | float) -> Array:
    return np.where(np.isfinite(numbers), numbers, 0.0)
