"""A region that may consist of separate pieces, as a search sees it: in points of the box.

"At most two of these are above 0" leaves some faces of the box, and "0 or at least 0.2" leaves
slabs. No smooth model of such a constraint shows where the other pieces lie, so a search has to
consult the constraint itself.
"""

import functools

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.region import Region
from asktell.state import state

_SAMPLES = 100  # random points at which a constraint is tested, to find some that break it
_BROKEN_SAMPLES = 12  # Its slope is measured at no more than this many of those.
# The end of a piece is sought in this many equal steps to the bound. The first step that leaves the
# piece is then halved this many times, which finds the end to about 1e-10 of the range.
_STRIDES, _BISECTIONS = 16, 30
_ZERO = 1e-14  # of its range: scaling a variable may turn a 0 into a number this small


@state("pieces")
class Pieces:
    """The feasible points of a `region`. It is false unless a constraint there has no slope."""

    region: Region

    def __init__(self, region: Region) -> None:
        self.region = region

    def __bool__(self) -> bool:
        return bool(self.is_slopeless.any())

    @functools.cached_property
    def is_slopeless(self) -> Mask:
        """Flags those of `Region.values` that are flat or NaN at most points that break them."""
        flags = [self._slopeless_rows(each) for each in self.region.kept]
        return np.concatenate([np.empty(0, bool), *flags])[self.region.is_finite]

    def contain(self, points: Array) -> Mask:
        """Which of `(k, d)` points are feasible as they are, or but for a rounding error at 0."""
        space = self.region.space
        x = space.decode(points)
        is_tiny = np.abs(x) < _ZERO * self.region.repairer.ranges
        x[is_tiny & space.is_continuous & (space.lower < 0) & (space.upper > 0)] = 0
        return np.array([self.region.holds(each) for each in x], bool)

    def repaired(self, points: Array) -> Array:
        """The feasible points that would be evaluated for `(k, d)` points."""
        return self.region.space.encode(self.region.decode(points))

    def smooth_values(self, point: Array) -> Array:
        """The values of the constraints that do have a slope, at a `(d,)` point."""
        return self._values(point)[~self.is_slopeless]

    def extent(self, box: Box, point: Array) -> Array:
        """The `(2, d)` least and greatest value of each coordinate in the piece of `point`.

        Each continuous one is moved alone within `box`, until a slopeless constraint is broken.
        """
        ends = np.stack([point, point])
        for axis in np.flatnonzero(box.continuous & box.active(point)).tolist():
            ends[:, axis] = [self._reach(point, axis, it[axis]) for it in (box.lower, box.upper)]
        return ends

    def _values(self, point: Array) -> Array:
        values: Array = self.region.values(self.region.space.decode(point[None]))[0]
        return values

    def _reach(self, point: Array, axis: int, bound: float) -> float:
        def holds(coordinate: float) -> bool:
            moved = np.where(np.arange(len(point)) == axis, coordinate, point)
            return bool((self._values(moved)[self.is_slopeless] <= 0).all())

        inside = float(point[axis])
        if inside == bound or not holds(inside + (bound - inside) / _STRIDES / 2**_BISECTIONS):
            return inside
        for outside in np.linspace(inside, bound, _STRIDES + 1)[1:].tolist():
            if not holds(outside):
                break
            inside = outside
        else:
            return inside
        for _ in range(_BISECTIONS):
            middle = inside / 2 + outside / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside

    def _slopeless_rows(self, constraint: Constraint) -> Mask:
        repairer, size = self.region.repairer, len(constraint.values(self.region.centre))
        if constraint.function is None:
            return np.zeros(size, bool)
        broken, flat, tested = np.zeros(size), np.zeros(size), 0
        for x in repairer.space.decode(constraint.box.uniform(np.random.default_rng(0), _SAMPLES)):
            if (is_broken := ~((values := constraint.values(x)) <= 0)).any():
                jacobian = repairer.jacobian(constraint, x, values, repairer.movable & ~np.isnan(x))
                broken += is_broken  # A failure is one number, which counts for every row.
                flat += is_broken & ~jacobian.any(axis=1)
                if (tested := tested + 1) == _BROKEN_SAMPLES:
                    break
        return flat > broken / 2
