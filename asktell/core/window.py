"""The part of an open or huge box that is searched.

A map from a fixed box onto all numbers would bend the function, and would spend evaluations on huge
values in the usual case, where the minimum is a few scales away.
"""

from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.record import Record
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.scales import first_box
from asktell.state import state
from asktell.strategies.results import Results

_EDGE = 0.1  # The window grows when the best point is within this fraction of a width of a side.
_NEAR = 0.3  # Coordinates within this fraction then grow too, which saves a restart for each.
_GROWTH = 2.0  # how far the new window reaches on each side of the best point, in old widths
# The same after a stall, for a variable with two bounds: the user has asked for all of its range.
_GROWTH_TO_BOUND = 50.0
# If all values agree to this fraction, the start was too small to have an effect. A variable with
# two bounds then grows by the reciprocal, so that values can be expected to differ by their size.
_FLAT = 1e-6


@state("window")
@attrs.define(eq=False)
class Window:
    """A box about the start. It grows when the best point nears a side, or the search stalls."""

    space: Space
    box: Box
    grown_at: int = 0  # the number of evaluations when it last grew
    first_width: Array | None = None

    @classmethod
    def about(cls, space: Space, x0: Array | None) -> Self | None:
        """The first window, or None if the whole box is searched from the start."""
        box = first_box(space, x0)
        return None if box is space.box else cls(space, box, first_width=box.width)

    def inside(self, results: Results) -> Results:
        """Those of the `results` that lie inside, whatever their inactive coordinates are."""
        points = np.where(self.box.active(results.x), results.x, self.box.clip(results.x))
        return attrs.evolve(results, x=points)[~np.asarray(self.box.outside(points).any(axis=1))]

    def grow(self, record: Record, wanted: int) -> bool:
        """Grow if the search needs it, or to hold `wanted` points. Return whether it grew."""
        before, limits = self.box, self.space.box
        anchors = self.space.encode(record.anchors())
        middle = (before.lower + before.width / 2)[None]
        anchors = np.where(before.active(anchors), anchors, middle) if len(anchors) else middle
        # The distance in widths from each anchor to each side that can move, of shape (k, 2, d).
        margins = np.stack([anchors - before.lower, before.upper - anchors], axis=1) / before.width
        margins[:, np.stack([before.lower <= limits.lower, before.upper >= limits.upper])] = np.inf
        if record.renewed is not None:
            # Under noise, a variable with no clear effect would otherwise drift outward for ever.
            margins[:, :, record.renewed.extent > before.width / 2] = np.inf
        tightest = margins.min(axis=(1, 2)).argmin()
        best, margin = anchors[tightest], margins[tightest]
        since = max(self.grown_at, record.progress.gained_at)
        if self._is_flat(record):
            self._widen(best, np.where(self.space.open, 0, 1 / _FLAT))
        if margin.min() <= _EDGE:
            self._widen(best, np.where(margin.min(axis=0) <= _NEAR, self._growth(), 0))
        elif record.nfev - since >= record.progress.long_wait(since):
            self._widen(best, np.where(self.space.open, _GROWTH, _GROWTH_TO_BOUND))
        self.fit(wanted)
        if self.box is not before:
            self.grown_at = record.nfev
        return self.box is not before

    def fit(self, wanted: int) -> bool:
        """Grow until a discrete window holds `wanted` points twice over, and say whether it did."""
        before, centre = self.box, self.box.lower + self.box.width / 2
        while self.space.size_of(self.box) < 2 * wanted and self._widen(centre, 1.0):
            pass
        return self.box is not before

    def _is_flat(self, record: Record) -> bool:
        """Whether the values hardly differ, although 2 (d + 1) have come since it last grew."""
        progress = record.progress
        if record.nfev - self.grown_at < 2 * (self.box.dimension + 1) or record.front is not None:
            return False
        if not progress.first - progress.value <= _FLAT * abs(progress.value) < np.inf:
            return False
        log = record.log.view()[: progress.long_wait(0)]
        x, values = log.x[~log.failed], log.values[~log.failed]
        if not len(x) or np.ptp(values) > _FLAT * abs(progress.value):
            return False
        # Finite differences about a start that is a minimum already would be flat too.
        return bool((np.ptp(self.space.encode(x), axis=0) > _EDGE * self.box.width).any())

    def _growth(self) -> Array | float:
        """How many old widths each coordinate gains on each side, if the best point is at its edge.

        A search that keeps running toward a stated bound shows that its start was no guide to the
        scale. So the window grows by as much as it has so far, and soon holds the whole range.
        """
        if self.first_width is None:
            return _GROWTH
        so_far = self.box.width / self.first_width
        return np.where(self.space.open, _GROWTH, np.maximum(_GROWTH, so_far))

    def _widen(self, best: Array, widths: Array | float) -> bool:
        """Reach at least `widths` old widths to each side of `best`. Return whether it grew."""
        # Both sides move, or a variable that has settled would be near the other one next time.
        old = self.box
        reach = widths * (np.maximum(old.upper, best) - np.minimum(old.lower, best))
        lower, upper = np.minimum(old.lower, best - reach), np.maximum(old.upper, best + reach)
        new = self.space.box.part(lower, upper)
        if changed := bool((new.width > old.width).any()):
            self.box = new
        return changed
