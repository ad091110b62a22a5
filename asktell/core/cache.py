"""Results by point, so that none is paid for twice."""

import functools
import itertools
import math
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.core.answers import stacked
from asktell.core.neighbours import counted, neighbours
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region
from asktell.state import state
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

# An endless space would fill the memory, so the cache starts afresh after this many points.
_LIMIT = 100_000
_WIDEST_KEY = 16  # variables
# A method that repeats points is still spared the repeats that rounding makes among this many.
_ROUNDED_LIMIT = 256

#: A value to minimise, its constraints and its vector.
Known: TypeAlias = tuple[float, Array | None, Array | None]
_LATEST: list[tuple[bytes, tuple[int, ...], list[bytes]]] = [(b"", (), [])]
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
    region: Region | None = None
    used_up: bool = False  # no unknown point could be found in the region

    def __init__(self, space: Space, repeats_points: bool) -> None:
        self.space = space
        self.limit = _LIMIT
        if space.size < math.inf:
            self.limit = math.inf
        elif repeats_points:
            self.limit = 0 if not space.steps[space.lower < space.upper].any() else _ROUNDED_LIMIT
        self.known = {}
        self.since = 0
        self.region = None
        self.used_up = False

    def keep_to(self, region: Region) -> None:
        self.region = region
        # Many points now stand for one corner, which no method means to repeat.
        self.limit = max(self.limit, _LIMIT)

    @property
    def full(self) -> bool:
        return self.used_up or len(self.known) >= self.space.size

    def decode(self, points: Array) -> Array:
        """The x that is evaluated for each of a strategy's points."""
        return (self.region or self.space).decode(points)

    def keys(self, points: Array) -> list[bytes]:
        return keys_of(points if self.space.plain and not self.region else self.decode(points))

    def reserve(self, keys: Iterable[bytes]) -> None:
        if self.limit:
            for key in keys:
                self.known.setdefault(key, None)

    def cancel(self, keys: Iterable[bytes]) -> None:
        for key in keys:
            if self.known.get(key) is None:
                self.known.pop(key, None)

    def put(self, key: bytes, known: Known) -> None:
        self.known[key] = known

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

    def unused_near(self, point: Array, setup: Setup, taken: Container[bytes] = ()) -> Array | None:
        """`point`, or one near it that is neither known nor `taken`. Not for a full space.

        None means that the region is used up.
        """
        space, region = self.space, self.region

        def is_unused(x: Array) -> bool:
            return (key := key_of(x)) not in self.known and key not in taken

        for near in neighbours(space, setup.box, setup.rng, point, region is not None):
            if is_unused(self.decode(near[None])[0]):
                return near
        for x in counted(space, setup.box, near, region is not None):
            if is_unused(x) and (region is None or region.holds(x)):
                unused: Array = space.encode(x[None])[0]
                return unused
        self.used_up = region is not None
        return None if self.used_up else point  # the box holds only a few floats


def keys_of(x: Array) -> list[bytes]:
    """A key for each row: its bytes, or if those are many, a 128-bit digest of them."""
    if len(x) == 1 and x.shape[1] <= _WIDEST_KEY:
        return [x.tobytes()]
    # A batch's keys are needed when it is planned and again when it is told.
    data, (latest, shape, keys) = x.tobytes(), _LATEST[0]
    if data != latest or x.shape != shape:
        rows = x if x.shape[1] <= _WIDEST_KEY else _digests(x)
        keys = np.frombuffer(rows.tobytes(), f"V{8 * rows.shape[1]}").tolist()
        _LATEST[0] = data, x.shape, keys
    return keys.copy()


def _digests(x: Array) -> Any:
    bits = np.ascontiguousarray(x).view(np.uint64)
    mixed = bits >> np.uint64(32)
    mixed ^= bits
    return mixed @ _multipliers(x.shape[1])


def key_of(x: Array) -> bytes:
    return x.tobytes() if len(x) <= _WIDEST_KEY else keys_of(x[None])[0]


@functools.cache
def _multipliers(n: int) -> Any:
    """For multilinear hashing: two given points share a digest with a chance of 2**-64 or so."""
    return np.asfortranarray(np.random.PCG64(0).random_raw((n, 2)))


def gather(points: Array, entries: list[Known]) -> Results:
    """`points` with an entry each, as one set of results."""
    numbers, constraint_rows, vector_rows = zip(*entries, strict=True) if entries else ((), (), ())
    values = np.array(numbers, float)
    constraints, vectors = stacked(constraint_rows, np.inf), stacked(vector_rows, np.inf)
    for table in (constraints, vectors):
        if table is not None:
            table[values == np.inf] = np.inf
    return Results.of(points, values, constraints, vectors)
