"""Answering a strategy's known points from the cache, so that only new ones go out."""

import itertools

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.core.cache import PointCache
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results

# After this many batches of known points alone, the strategy is shown an unknown one.
_IDLE_BATCHES = 10


@state("deduplicator")
class Deduplicator(Strategy):
    """Makes a strategy's batches fit to hand out: in the box, `x0` first, and no known point."""

    inner: Strategy
    cache: PointCache
    x0_is_due: bool
    batch: Array  # every point, known or not
    foreign: int  # how many of its leading rows the inner strategy did not ask for
    fresh: list[int] | None  # the rows handed on, or None for all
    recalled: Results

    def __init__(self, setup: Setup, inner: Strategy, cache: PointCache) -> None:
        super().__init__(setup)
        self.inner = inner
        self.cache = cache
        self.x0_is_due = setup.x0 is not None
        self.batch = self.nothing()
        self.foreign = 0
        self.fresh = None
        self.recalled = cache.recall(self.batch, [])

    @override
    def ask(self) -> Array:
        known = self.cache.known
        for _ in range(_IDLE_BATCHES):
            if self.cache.full:
                return self.nothing()
            self._ask_inner()
            self.fresh = None
            if not len(self.batch) or not (known or self.cache.limit):
                return self.batch
            keys = self.cache.keys(self.batch)
            if len(distinct := set(keys)) == len(keys) and known.keys().isdisjoint(distinct):
                return self.batch
            self.recalled = self.cache.recall(self.batch, keys)
            first_rows: dict[bytes, int] = {}
            for row, key in enumerate(keys):
                if key not in known:
                    first_rows.setdefault(key, row)
            if first_rows:
                self.fresh = list(first_rows.values())
                return self.batch[self.fresh]
            self._tell_inner(self.recalled)
        if (unused := self.cache.unused_near(self.batch[-1], self.setup)) is None:
            return self.nothing()
        self.batch = unused[None]
        self.foreign, self.fresh = 1, None
        return self.batch

    @override
    def tell(self, results: Results) -> None:
        if self.fresh is not None:
            # A row takes the result of the first row with its key, or else what was recalled.
            keys = self.cache.keys(self.batch)
            told = {keys[row]: len(keys) + index for index, row in enumerate(self.fresh)}
            rows = [told.get(key, row) for row, key in enumerate(keys)]
            points = self.batch.copy()
            points[self.fresh] = results.x
            results = Results.join([self.recalled, results])[rows]
            results.x = points
        self._tell_inner(results)

    @override
    def sample(self, count: int) -> Array | None:
        if self.foreign == len(self.batch):  # the inner strategy has no batch out
            return None
        points = self.inner.sample(count)
        return None if points is None else _checked(self.box, "sample", points)

    @override
    def absorb(self, results: Results) -> None:
        self.inner.absorb(results)

    def _ask_inner(self) -> None:
        self.batch, self.foreign = _checked(self.box, "ask", self.inner.ask()), 0
        if self.x0_is_due and self.setup.x0 is not None:
            self.x0_is_due = False
            if not len(self.batch) or (self.batch[0] != self.setup.x0).any():
                self.batch, self.foreign = np.vstack([self.setup.x0, self.batch]), 1

    def _tell_inner(self, results: Results) -> None:
        if not self.foreign:
            self.inner.tell(results)
            return
        if len(results) > self.foreign:
            self.inner.tell(results[self.foreign :])
        self.inner.absorb(results[: self.foreign])


@state("stream deduplicator")
class StreamDeduplicator(Streaming):
    """Answers known points at once, and those that are out when their result comes."""

    inner: Streaming
    cache: PointCache
    twins: list[tuple[bytes, Array]]  # points that wait for the result of another, with its key

    def __init__(self, setup: Setup, inner: Streaming, cache: PointCache) -> None:
        super().__init__(setup)
        self.inner = inner
        self.cache = cache
        self.twins = []

    @override
    def propose(self, count: int | None) -> Array:
        cache, fresh = self.cache, dict[bytes, Array]()
        for idle in itertools.count():
            if not self._has_room(fresh):
                break
            points = self.box.clip(self.inner.propose(count))
            keys = cache.keys(points)
            if not idle and len(set(keys)) == len(keys) and cache.known.keys().isdisjoint(keys):
                return points
            count = len(points)
            for key, point in zip(keys, points, strict=True):
                if key in cache.known or key in fresh:
                    self.twins.append((key, point))
                    if idle < _IDLE_BATCHES or not self._has_room(fresh):
                        continue
                    if (unused := cache.unused_near(point, self.setup, fresh)) is None:
                        continue
                    key, point = cache.keys(unused[None])[0], unused
                fresh[key], count = point, count - 1
            self._answer_twins()
            if not count:
                break
        return np.array(list(fresh.values())).reshape(-1, self.box.dimension)

    @override
    def tell(self, results: Results) -> None:
        self.inner.tell(results)
        self._answer_twins()

    def _has_room(self, fresh: dict[bytes, Array]) -> bool:
        return not self.cache.full and len(self.cache.known) + len(fresh) < self.cache.space.size

    def _answer_twins(self) -> None:
        known = self.cache.known
        if answered := [twin for twin in self.twins if known.get(twin[0])]:
            self.twins = [twin for twin in self.twins if not known.get(twin[0])]
            keys, points = zip(*answered, strict=True)
            self.inner.tell(self.cache.recall(np.array(points), list(keys)))


def deduplicated(setup: Setup, inner: Strategy, cache: PointCache) -> Strategy:
    if isinstance(inner, Streaming):
        return StreamDeduplicator(setup, inner, cache)
    return Deduplicator(setup, inner, cache)


def _checked(box: Box, hook: str, given: object) -> Array:
    points, n = np.asarray(given, float), box.dimension
    if points.ndim != 2 or points.shape[1] != n:
        raise ValueError(f"a strategy's {hook} must return shape (k, {n}), got {points.shape}")
    return box.clip(points)
