"""Results by point, so that none is paid for twice."""

import functools
import itertools
import math
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.core.answers import stacked
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.results import Results

# An endless space would fill the memory, so the cache starts afresh after this many points.
_LIMIT = 100_000
_WIDEST_KEY = 16  # variables
# A method that repeats points is still spared the repeats that rounding makes among this many.
_ROUNDED_LIMIT = 256
# Tries at a point nearby, with the reach growing fourfold from rounding to the whole box.
_REACHES = 4.0 ** np.arange(-24, 1)

#: A value to minimise, its constraints and its vector.
Known: TypeAlias = tuple[float, Array | None, Array | None]
_FAILURE: Known = (math.inf, None, None)


@state("point cache")
class PointCache:
    """Results by the key of x, with None for a point that is reserved.

    A finite space keeps every point. For a method that `repeats_points`, a continuous space keeps
    only what was added since the last batch was planned.
    """

    space: Space
    limit: float
    known: dict[bytes, Known | None]
    since: int  # how many results the run had when `known` was last empty

    def __init__(self, space: Space, repeats_points: bool) -> None:
        self.space = space
        self.limit = _LIMIT
        if space.size < math.inf:
            self.limit = math.inf
        elif repeats_points:
            self.limit = 0 if space.box.continuous.all() else _ROUNDED_LIMIT
        self.known = {}
        self.since = 0

    @property
    def full(self) -> bool:
        return len(self.known) >= self.space.size

    def keys(self, points: Array) -> list[bytes]:
        return keys_of(self.space.decode(points))

    def reserve(self, keys: Iterable[bytes]) -> None:
        if self.limit:
            for key in keys:
                self.known.setdefault(key, None)

    def cancel(self, keys: Iterable[bytes]) -> None:
        for key in keys:
            if self.known.get(key) is None:
                self.known.pop(key, None)

    def remember(
        self, keys: list[bytes], values: Array, constraints: Array | None, vectors: Array | None
    ) -> None:
        nothing = itertools.repeat(None)
        entries = zip(
            values.tolist(),
            nothing if constraints is None else constraints,
            nothing if vectors is None else vectors,
            strict=False,
        )
        self.known.update(zip(keys, entries, strict=True))

    def forget_failure(self, key: bytes) -> None:
        if (self.known.get(key) or _FAILURE)[0] == math.inf:
            self.known.pop(key, None)

    def recall(self, points: Array, keys: list[bytes]) -> Results:
        """The results of `points`, by their `keys`. One that has none reads as a failure."""
        return gather(points, [self.known.get(key) or _FAILURE for key in keys])

    def trim(self, results: int) -> bool:
        """Start afresh if there are too many points, and say so. The run has `results` by now."""
        overflows = len(self.known) > self.limit
        if overflows or not self.known:
            self.known.clear()
            self.since = results
        return overflows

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
            return self._next_unknown(point, taken)
        for reach in _REACHES:
            moved = box.clip(point + reach * box.width * rng.standard_normal(box.dimension))
            if unused(moved):
                return moved
        return point  # the box holds only a few floats

    def _next_unknown(self, point: Array, taken: Container[bytes]) -> Array:
        """Count upward from `point`, as an odometer does."""
        space = self.space
        x = space.decode(point[None])[0]
        while (key := key_of(x)) in self.known or key in taken:
            for index in range(len(x)):
                if x[index] < space.upper[index]:
                    x[index] += 1
                    break
                x[index] = space.lower[index]
        unknown: Array = space.encode(x[None])[0]
        return unknown


def keys_of(x: Array) -> list[bytes]:
    """A key for each row: its bytes, or if those are many, a 128-bit digest of them."""
    if x.shape[1] > _WIDEST_KEY:
        bits = np.ascontiguousarray(x).view(np.uint64)
        x = (bits ^ (bits >> np.uint64(32))) @ _multipliers(x.shape[1])
    if len(x) == 1:
        return [x.tobytes()]
    keys: list[bytes] = np.frombuffer(x.tobytes(), f"V{8 * x.shape[1]}").tolist()
    return keys


def key_of(x: Array) -> bytes:
    return x.tobytes() if len(x) <= _WIDEST_KEY else keys_of(x[None])[0]


@functools.cache
def _multipliers(n: int) -> Any:
    """For multilinear hashing: two given points share a digest with a chance of 2**-64 or so."""
    return np.asfortranarray(np.random.PCG64(0).random_raw((n, 2)))


def gather(points: Array, entries: list[Known]) -> Results:
    """`points` with an entry each, as one set of results."""
    values = np.array([entry[0] for entry in entries], float)
    constraints = stacked([entry[1] for entry in entries], np.inf)
    vectors = stacked([entry[2] for entry in entries], np.inf)
    for table in (constraints, vectors):
        if table is not None:
            table[values == np.inf] = np.inf
    return Results.of(points, values, constraints, vectors)
