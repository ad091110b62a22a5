"""Keeping a strategy from paying for a point twice."""

import math
from collections.abc import Container

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.encoding import Space
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

# A mixed space has no end of points, so only the recent ones are remembered.
_MIXED_LIMIT = 256
# After this many batches of known points alone, the strategy is shown an unknown one.
_IDLE_BATCHES = 10
# Tries at a point nearby, with the reach growing fourfold from rounding to the whole box.
_REACHES = 4.0 ** np.arange(-24, 1)

Known = tuple[float, Array | None]


class PointCache:
    """Results by point: the value to minimise and the constraints, or None while pending.

    An all-discrete space remembers every point, a mixed one the recent points, and a continuous
    one only what was added since the last batch began.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.discrete = space.size < math.inf or not space.box.continuous.all()
        self.known: dict[bytes, Known | None] = {}

    @property
    def full(self) -> bool:
        return len(self.known) >= self.space.size

    def keys(self, points: Array) -> list[bytes]:
        return [x.tobytes() for x in self.space.decode(points)]

    def reserve(self, points: Array) -> None:
        if self.discrete:
            self.known.update(dict.fromkeys(self.keys(points)))

    def remember(self, point: Array, value: float, constraints: Array | None) -> None:
        self.known[self.keys(point[None])[0]] = (value, constraints)

    def recall(self, points: Array, keys: list[bytes]) -> Results:
        """The results of `points`, by their `keys`. A pending one reads as a failure."""
        entries = [self.known.get(key) or (math.inf, None) for key in keys]
        return gather(points, entries)

    def trim(self) -> None:
        if self.space.size == math.inf and len(self.known) > _MIXED_LIMIT * self.discrete:
            self.known.clear()

    def unused_near(
        self, point: Array, rng: np.random.Generator, taken: Container[bytes] = ()
    ) -> Array:
        """`point`, or a point near it that is neither known nor `taken`. Not for a full space."""
        box = self.space.box

        def unused(point: Array) -> bool:
            key = self.keys(point[None])[0]
            return key not in self.known and key not in taken

        if unused(point):
            return point
        if self.space.size < math.inf:
            # A random walk, one coordinate at a time, reaches every point of a finite space.
            for walked in range(20 * box.dimension):
                point, axis = point.copy(), rng.integers(box.dimension)
                point[axis] += rng.choice([-1, 1]) * (1 + walked // box.dimension)
                if unused(point := box.clip(point)):
                    return point
            return self._next_unknown(point)
        for reach in _REACHES:
            moved = box.clip(point + reach * box.width * rng.standard_normal(box.dimension))
            if unused(moved):
                return moved
        return point  # the box holds only a few floats

    def _next_unknown(self, point: Array) -> Array:
        """Count upward from `point`, as an odometer does."""
        space = self.space
        x = space.decode(point[None])[0]
        while x.tobytes() in self.known:
            for index in range(len(x)):
                if x[index] < space.upper[index]:
                    x[index] += 1
                    break
                x[index] = space.lower[index]
        unknown: Array = space.encode(x[None])[0]
        return unknown


def gather(points: Array, entries: list[Known]) -> Results:
    """`points` with a value and constraints each, as one set of results."""
    m = max((len(row) for _, row in entries if row is not None), default=0)
    constraints = np.full((len(points), m), np.inf)
    for index, (_, row) in enumerate(entries):
        if row is not None:
            constraints[index] = row
    return Results.of(points, np.array([value for value, _ in entries], float), constraints)


class Deduplicator(Strategy):
    """Makes a strategy's batches fit to hand out: in the box, `x0` first, and no known point."""

    def __init__(self, setup: Setup, inner: Strategy, cache: PointCache) -> None:
        super().__init__(setup)
        self.inner = inner
        self.cache = cache
        self.x0_is_due = setup.x0 is not None
        self.batch = self.nothing()  # every point, known or not
        self.foreign = 0  # how many of its leading rows the inner strategy did not ask for
        self.fresh: list[int] | None = None  # the rows handed on, or None for all
        self.recalled = self.cache.recall(self.batch, [])

    @override
    def ask(self) -> Array:
        for _ in range(_IDLE_BATCHES):
            if self.cache.full:
                return self.nothing()
            self._ask_inner()
            self.fresh = None
            if not len(self.batch) or not (self.cache.known or self.cache.discrete):
                return self.batch
            keys = self.cache.keys(self.batch)
            self.recalled = self.cache.recall(self.batch, keys)
            first_rows: dict[bytes, int] = {}
            for row, key in enumerate(keys):
                if key not in self.cache.known:
                    first_rows.setdefault(key, row)
            if first_rows:
                self.fresh = list(first_rows.values())
                return self.batch[self.fresh]
            self._tell_inner(self.recalled)
        self.batch = self.cache.unused_near(self.batch[-1], self.rng)[None]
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
        return None if points is None else self._checked("sample", points)

    @override
    def absorb(self, results: Results) -> None:
        self.inner.absorb(results)

    def _ask_inner(self) -> None:
        self.batch, self.foreign = self._checked("ask", self.inner.ask()), 0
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

    def _checked(self, hook: str, given: object) -> Array:
        points, n = np.asarray(given, float), self.box.dimension
        if points.ndim != 2 or points.shape[1] != n:
            raise ValueError(f"a strategy's {hook} must return shape (k, {n}), got {points.shape}")
        return self.box.clip(points)
