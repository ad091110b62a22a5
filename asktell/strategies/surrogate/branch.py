"""Branches of a box with conditional variables, and a trust region that keeps to one.

A *branch* is a set of points that have the same choices and the same variables active. The
objective may be smooth within one, but seldom is from one to the next.
"""

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices, Mask
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.results import Results
from asktell.strategies.surrogate.region import TrustRegion
from asktell.strategies.surrogate.unit_cube import from_cube, to_cube


def branch_keys(box: Box, unit: Array) -> list[bytes]:
    """A key for each of `(k, n)` points of the unit cube, which those of one branch share."""
    points = from_cube(box, unit)
    columns = [(start, points[:, start:stop].argmax(axis=1)) for start, stop in box.choices]
    columns += [(each.parent[0], each.interval_of(points)) for each in box.conditions]
    axes, entries = map(list, zip(*columns, strict=True))
    return [
        row.tobytes() for row in np.where(box.active(points)[:, axes], np.transpose(entries), -1)
    ]


def active_numbers(box: Box, unit: Array) -> Mask:
    """The active coordinates of `(k, n)` points, less those of choices and of parents."""
    active = box.active(from_cube(box, unit))
    for start, stop in [*box.choices, *(each.parent for each in box.conditions)]:
        active[:, start:stop] = False
    return active


def mean_active_count(box: Box) -> float:
    """How many variables are active at a typical point. A choice counts as one."""
    active = box.active(box.uniform(np.random.default_rng(0), 50))
    for start, stop in box.choices:
        active[:, start + 1 : stop] = False
    return float(active.sum(axis=1).mean())


@state("branch")
class Branch:
    """The branch of `unit`, a point of the unit cube of the box `whole`.

    Attributes:
        origin: `unit`, as a point of `whole`.
        key: Its key among the `branch_keys`.
        axes: The coordinates of `whole` that can change within the branch.
        box: The branch as a box of those coordinates, which has no choices and no conditions.
    """

    whole: Box
    origin: Array
    key: bytes
    axes: Indices
    box: Box

    def __init__(self, whole: Box, unit: Array) -> None:
        self.whole, self.origin = whole, from_cube(whole, unit[None])[0]
        [self.key] = branch_keys(whole, unit[None])
        lower, upper, is_free = whole.lower.copy(), whole.upper.copy(), whole.active(self.origin)
        for start, stop in whole.choices:
            is_free[start:stop] = False
        for condition in whole.conditions:  # A parent that is a number keeps to its interval.
            axis, interval = condition.parent[0], int(condition.interval_of(self.origin))
            lower[axis] = condition.edges[:interval].max(initial=lower[axis])
            upper[axis] = condition.edges[interval:].min(initial=upper[axis])
        is_free &= ~whole.integers | (upper - lower > 1)
        self.axes, places = np.flatnonzero(is_free), (is_free.cumsum() - 1).tolist()
        sizes = tuple((places[axis], each) for axis, each in whole.sizes if is_free[axis])
        self.box = Box(lower[is_free], upper[is_free], whole.integers[is_free], sizes=sizes)

    def contains(self, unit: Array) -> Mask:
        """Which of `(k, n)` points of the whole cube lie in the branch."""
        return np.array([key == self.key for key in branch_keys(self.whole, unit)], bool)

    def restrict(self, unit: Array) -> Array:
        """Map `(k, n)` points that it `contains` to the branch's own unit cube."""
        return to_cube(self.box, from_cube(self.whole, unit)[:, self.axes])

    def lift(self, unit: Array) -> Array:
        """The inverse of `restrict`."""
        points = np.tile(self.origin, (len(unit), 1))
        box, whole = self.box, self.whole
        # Either end of a parent's interval may round to the value beyond it.
        is_cut = box.lower > whole.lower[self.axes], box.upper < whole.upper[self.axes]
        below, above = 1e-9 * box.width * np.array(is_cut)
        points[:, self.axes] = from_cube(box, unit).clip(box.lower + below, box.upper - above)
        return to_cube(self.whole, points)


@state("trust region in a branch")
class BranchRegion(TrustRegion):
    """A trust region in the branch of its first centre. It is told points of the whole cube."""

    branch: Branch

    def __init__(
        self,
        branch: Branch,
        rng: np.random.Generator,
        centre: Results,
        known: Results,
        is_afresh: bool = False,
    ) -> None:
        self.branch = branch
        super().__init__(branch.box, rng, self._own(centre), self._own(known), is_afresh)

    @property
    @override
    def best(self) -> Results:
        return attrs.evolve(self.centre, x=self.branch.lift(self.centre.x))

    @override
    def tell(self, results: Results, own: Mask, followed: Mask) -> None:
        if (rows := self.branch.contains(results.x)).any():
            super().tell(self._own(results), own[rows], followed[rows])

    @override
    def propose(self, count: int, pending: Array) -> tuple[Array, Array | None]:
        branch = self.branch
        points, predictions = super().propose(
            count, branch.restrict(pending[branch.contains(pending)])
        )
        return branch.lift(points), predictions

    def _own(self, results: Results) -> Results:
        results = results[self.branch.contains(results.x)]
        return attrs.evolve(results, x=self.branch.restrict(results.x))
