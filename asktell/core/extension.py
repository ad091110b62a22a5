"""What a strategy is told when its points were moved into the feasible region.

The bare value from the region's boundary would make the outside a plateau, and would spoil slopes
that are measured across the boundary. So the function is extended outward along its slope, and the
strategy sees an ordinary constrained problem, of which it also gets the true results.
"""

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.problems.space.region import Region
from asktell.state import state
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

# The slope is fitted to the nearest of the recent results. Both counts are for each variable.
_RECENT, _NEAREST = 20, 3
# A direction in which those spread less than this, relative to the widest, is given no slope.
_LEAST_SPREAD = 1e-4


@state("extension")
class Extension:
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
        region, box, works = self.region, self.setup.box, told.values < np.inf
        if self.recent is None and not works.any():
            return told, told[:0]
        asked, x = region.space.decode(told.x), region.decode(told.x)
        moved = (asked != x).any(axis=1) & works
        # Coordinates that were not moved keep their place between two discrete values.
        before, after = region.space.encode(asked), region.space.encode(x)
        points = np.where(before == after, told.x, after)
        own = Results.join([(self.recent or told)[:0], told])  # a copy, with all the columns
        true = attrs.evolve(own, x=points)[np.arange(len(own))]
        seen = Results.join([self.recent or true[:0], true[works]])
        self.recent = seen[-_RECENT * (box.dimension + 1) :]
        for row in np.flatnonzero(moved).tolist():
            self._extend(own, row, points[row], seen)
        new = moved & ~box.outside(points).any(axis=1)
        return self._with_known(own, asked), self._with_known(true[new], x[new])

    def _extend(self, own: Results, row: int, base: Array, seen: Results) -> None:
        """Extrapolate `row` from `base` to its x, by a linear fit to the results `seen` nearby."""
        width = self.setup.box.width
        offsets, outward = (seen.x - base) / width, (own.x[row] - base) / width
        lengths = np.linalg.norm(offsets, axis=1)
        near = np.flatnonzero(lengths > 1e-13)
        near = near[lengths[near].argsort(kind="stable")[: _NEAREST * len(base)]]
        rise = 0.0
        if len(near):
            # The slope to a result is wrong in proportion to its distance, so near ones count more.
            weight = np.maximum(lengths[near[0]] / lengths[near], 1e-2) / lengths[near]
            weights = (
                outward @ np.linalg.pinv(offsets[near] * weight[:, None], _LEAST_SPREAD) * weight
            )
            rise = float(weights @ (seen.values[near] - own.values[row]))
            for table, known in ((own.constraints, seen.constraints), (own.vectors, seen.vectors)):
                if table is not None and known is not None:
                    table[row] += _finite(weights @ (known[near] - table[row]))
        own.values[row] += _finite(rise)
        # Methods that only rank go by the true value, and are drawn gently back to the region.
        penalty = abs(_finite(rise)) * min(1.0, float(np.linalg.norm(outward)))
        own.scores[row] = np.nextafter(own.scores[row] + penalty, np.inf)

    def _with_known(self, results: Results, x: Array) -> Results:
        """`results` with the values of the known constraints at `x` after their own."""
        known = self.region.values(x)
        known[results.values == np.inf] = np.inf
        return attrs.evolve(results, constraints=np.hstack([results.constraints, known]))


def _finite(numbers: Array | float) -> Array:
    return np.where(np.isfinite(numbers), numbers, 0.0)
