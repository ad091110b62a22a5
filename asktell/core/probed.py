"""When a fit's slopes are measured: probes that go out between any method's own points."""

from abc import abstractmethod

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.core.fits.probing import Prober
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results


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
