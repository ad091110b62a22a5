"""Evaluating points again, for every method alike.

A few replicates on the way show how large the noise is. The last evaluations of the budget go to
the recommended point, so that its estimate rests on fresh samples and not on a model.
"""

import math
from collections.abc import Container

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.core.cache import Known, PointCache
from asktell.core.deduplication import Deduplicator
from asktell.core.noise.record import NoisyRecord
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results

_FIRST, _GROWTH, _EACH_TIME = 8, 1.5, 2  # when replicates come on the way, and how many
_ROUNDS = 2  # of the last ones. The point is chosen again for each.


def confirmations(budget: int) -> int:
    """How many evaluations at the end of `budget` are replicates: 8 of 100, and 17 of 500."""
    return min(int(0.8 * math.sqrt(budget)), budget // 5)


@state("no cache")
class NoCache(PointCache):
    """Knows no result, since a second sample of a point is worth having."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, repeats_points=True)
        self.limit = 0

    @override
    def keep_to(self, region: Region) -> None:
        self.region = region

    @override
    def put(self, key: bytes, known: Known) -> None:
        pass

    @override
    def remember(
        self, keys: list[bytes], values: Array, constraints: Array | None, vectors: Array | None
    ) -> None:
        pass

    @override
    def unused_near(self, point: Array, setup: Setup, taken: Container[bytes] = ()) -> Array:
        return point


@state("replicates")
class Replicates:
    """Says which points to evaluate again, and when."""

    setup: Setup
    record: NoisyRecord
    due: float  # the number of results at which the next ones on the way come
    x: Array | None  # of the present round of the last ones
    left_in_round: int

    def __init__(self, setup: Setup, record: NoisyRecord) -> None:
        self.setup, self.record = setup, record
        self.due, self.x, self.left_in_round = _FIRST, None, 0

    def among(self, count: int) -> Array:
        """The replicates that should be among the next `count` points, or come before them."""
        budget, record = self.setup.budget, self.record
        last = confirmations(budget.total)
        if (renewed := record.renewed) is None or not budget.spent:
            return self._copies(None, 0)
        if (owed := min(last - (budget.left - count), last, count)) > 0:
            if self.left_in_round <= 0:
                recommendation = record.recommendation()
                assert recommendation is not None
                self.x = recommendation.contender if self.x is None else recommendation.best.x
                self.left_in_round = math.ceil(last / _ROUNDS)
            self.left_in_round -= owed
            return self._copies(self.x, owed)
        self.x, self.left_in_round = None, 0  # the budget may have been extended
        if renewed.told < self.due:
            return self._copies(None, 0)
        self.due = renewed.told * _GROWTH
        return self._copies(renewed.contender, _EACH_TIME)

    def _copies(self, x: Array | None, count: int) -> Array:
        if x is None:
            return np.empty((0, self.setup.box.dimension))
        return self.setup.box.clip(self.record.space.encode(np.tile(x, (count, 1))))


@state("replicating")
class Replicating(Strategy):
    """Puts replicates at the head of a strategy's batches. It absorbs their results."""

    inner: Strategy
    replicates: Replicates
    leading: int

    def __init__(self, setup: Setup, inner: Strategy, record: NoisyRecord) -> None:
        super().__init__(setup)
        self.inner, self.replicates, self.leading = inner, Replicates(setup, record), 0

    @override
    def ask(self) -> Array:
        if not len(batch := self.inner.ask()):
            return batch
        again = self.replicates.among(len(batch))
        self.leading = len(again)
        return np.concatenate([again, batch])

    @override
    def tell(self, results: Results) -> None:
        self.inner.tell(results[self.leading :])
        if self.leading:
            self.inner.absorb(results[: self.leading])

    @override
    def sample(self, count: int) -> Array | None:
        return self.inner.sample(count)

    @override
    def absorb(self, results: Results) -> None:
        self.inner.absorb(results)


@state("replicating stream")
class ReplicatingStream(Streaming):
    inner: Streaming
    replicates: Replicates

    def __init__(self, setup: Setup, inner: Streaming, record: NoisyRecord) -> None:
        super().__init__(setup)
        self.inner, self.replicates = inner, Replicates(setup, record)

    @override
    def propose(self, count: int | None) -> Array:
        again = self.replicates.among(count or self.setup.workers)[:count]
        if not len(again):
            return self.box.clip(self.inner.propose(count))
        if (others := (count or self.setup.workers) - len(again)) <= 0:
            return again
        return np.concatenate([again, self.box.clip(self.inner.propose(others))])

    @override
    def tell(self, results: Results) -> None:
        self.inner.tell(results)


def replicating(setup: Setup, inner: Strategy, cache: PointCache, record: NoisyRecord) -> Strategy:
    if isinstance(inner, Streaming):
        return ReplicatingStream(setup, inner, record)
    return Replicating(setup, Deduplicator(setup, inner, cache), record)  # for its checks, and x0
