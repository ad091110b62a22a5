"""When a fit's slopes are measured: probes that go out between any method's own points."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.core.cache import PointCache
from asktell.core.fits.slopes import PROBES, Slopes, continuous_variables
from asktell.core.record import Record
from asktell.state import state
from asktell.strategies.protocol import Setup

_FRACTION = 0.1  # of the evaluations: the most that is kept for probes, or spent on repeating them
_GAIN = 1e-5  # a best value that gains less than this fraction has settled,
_WAIT = 3  # after this many gradients' worth of evaluations
# How wrong old slopes may be about a new best point, to be kept and to be shown. The gap between
# them lets a search gain a little after its last probes.
_KEPT, _SHOWN = 1e-3, 1e-2


@state("prober")
class Prober:
    """Measures at the best point when that has settled, or the search or the budget ends."""

    record: Record
    cache: PointCache
    slopes: Slopes | None
    count: int  # of the continuous variables
    level: float  # the best value at its last gain,
    gained_at: int  # and how many evaluations there were then
    spent: int

    def __init__(self, record: Record, cache: PointCache) -> None:
        self.record, self.cache, self.slopes = record, cache, None
        self.count = len(continuous_variables(record.space))
        self.level, self.gained_at, self.spent = math.inf, 0, 0

    def current(self, tolerance: float = _SHOWN) -> Slopes | None:
        """The measurement, if it holds at the best point."""
        if self.slopes is None or self.record.best is None:
            return None
        self.slopes.collect(self.record)
        return self.slopes if self.slopes.holds_at(self.record.best, tolerance) else None

    def reserve(self, setup: Setup) -> int:
        """The end of the budget that is kept for probes. A small one is all for the search."""
        most = min(PROBES * self.count, int(_FRACTION * setup.budget.total))
        return most * (most >= self.count)

    def probes(self, setup: Setup, left: int, count: int | None, ended: bool) -> Array:
        """Up to `count` points, of the `left` in the budget. The search may have `ended`."""
        space, best, rows = self.record.space, self.record.best, list[Array]()
        is_last = ended or left <= self.reserve(setup)
        if best is not None and best.maxcv == 0 and self.count:
            is_due = self._has_settled(setup, best.value) or is_last
            if is_due and left >= self.count and self.current(_KEPT) is None:
                lower, upper = space.corners(setup.box)
                self.slopes = Slopes(best, space, upper - lower)
        if self.slopes is not None:
            self.slopes.collect(self.record)
            most = min(left, count or max(self.count, setup.workers))
            while len(rows) < most:
                hurry = is_last and bool(count or not rows)  # idle workers would end the budget
                if (x := self.slopes.next_probe(self._allowed, hurry)) is None:
                    break
                rows.append(x)
        self.spent += len(rows)
        return space.encode(np.array(rows)) if rows else np.empty((0, setup.box.dimension))

    def _has_settled(self, setup: Setup, value: float) -> bool:
        nfev, patience = self.record.nfev, self.record.progress.patience or math.inf
        if not abs(self.level - value) <= _GAIN * value:
            self.level, self.gained_at = value, nfev
        wait = min(_WAIT * (self.count + setup.workers), patience / 2)
        return nfev - self.gained_at >= wait and self.spent <= _FRACTION * nfev

    def _allowed(self, x: Array) -> Array | None:
        """`x` as it will be handed out, unless a bound or a kept constraint is in the way."""
        space = self.record.space
        if (x < space.lower).any() or (x > space.upper).any():
            return None
        point = space.encode(x[None])
        handed: Array = self.cache.decode(point)[0]
        return handed if (handed == space.decode(point)).all() else None
