"""When a fit's slopes are measured: probes that go out between any method's own points."""

import math
from abc import abstractmethod

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.core.cache import PointCache
from asktell.core.fits.slopes import PROBES, Slopes, continuous_variables
from asktell.core.record import Record
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results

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


class _Probed(Strategy):
    """Gives probes first, and holds back what would take the end of the budget from them."""

    inner: Strategy
    prober: Prober
    held: Array
    ended: bool
    out: list[bytes]  # the probes, whose results the method is spared

    def __init__(self, setup: Setup, inner: Strategy, prober: Prober) -> None:
        super().__init__(setup)
        self.inner, self.prober = inner, prober
        self.held, self.ended, self.out = self.nothing(), False, []

    def _next(self, left: int, count: int | None) -> Array:
        probes = self.prober.probes(self.setup, left, count, self.ended)
        if len(probes) or self.ended:
            self.out += [point.tobytes() for point in probes]
            return probes
        if not len(self.held):
            self.held = self._from_inner(count)
        if not len(self.held):
            self.ended = True
            return self._next(left, count)
        room = left - self.prober.reserve(self.setup)
        points = self.held[: room if room > 0 else None][:count]
        self.held = self.held[len(points) :]
        return points

    @abstractmethod
    def _from_inner(self, count: int | None) -> Array:
        """The method's next points."""

    def _own(self, results: Results) -> Results:
        if not self.out:
            return results
        keys = [x.tobytes() for x in results.x]
        own = results[np.array([key not in self.out for key in keys])]
        self.out = [key for key in self.out if key not in keys]
        return own


@state("probed batches")
class ProbedBatches(_Probed):
    """A batch may go out in two parts, with probes between them."""

    is_probing: bool
    told: list[Results]
    foreign: list[Results]  # until the method is next asked

    def __init__(self, setup: Setup, inner: Strategy, prober: Prober) -> None:
        super().__init__(setup, inner, prober)
        self.is_probing, self.told, self.foreign = False, [], []

    @override
    def ask(self) -> Array:
        before = self.prober.spent
        points = self._next(self.setup.budget.left, None)
        self.is_probing = self.prober.spent > before
        return points

    @override
    def tell(self, results: Results) -> None:
        if self.is_probing:
            self._own(results)
            return
        self.told.append(results)
        if not len(self.held):
            told, self.told = self.told, []
            self.inner.tell(Results.join(told))

    @override
    def sample(self, count: int) -> Array | None:
        return None if self.is_probing else self.inner.sample(count)

    @override
    def absorb(self, results: Results) -> None:
        if len(own := self._own(results)):
            self.foreign.append(own)

    @override
    def _from_inner(self, count: int | None) -> Array:
        while self.foreign:
            self.inner.absorb(self.foreign.pop(0))
        return self.inner.ask()


@state("probed stream")
class ProbedStream(Streaming, _Probed):
    inner: Streaming

    @override
    def propose(self, count: int | None) -> Array:
        left = self.setup.budget.left
        points = self._next(left, count)
        while count and len(points) < count:
            if not len(further := self._next(left - len(points), count - len(points))):
                break
            points = np.concatenate([points, further])
        return points

    @override
    def tell(self, results: Results) -> None:
        if len(own := self._own(results)):
            self.inner.tell(own)

    @override
    def _from_inner(self, count: int | None) -> Array:
        return self.inner.propose(count)


def probed(setup: Setup, inner: Strategy, prober: Prober | None) -> Strategy:
    if prober is None:
        return inner
    return (ProbedStream if isinstance(inner, Streaming) else ProbedBatches)(setup, inner, prober)
