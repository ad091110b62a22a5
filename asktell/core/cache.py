"""Results by point, so that no point is paid for twice."""

import functools
import itertools
import math
from collections.abc import Collection, Iterable, Sequence, Set
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.core.answers import stacked
from asktell.core.neighbours import find_unused
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region
from asktell.state import state
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

# An infinite space would fill the memory, so only this many of its latest results are sure to stay.
_LIMIT = 100_000
# Rounding discrete variables makes repeats that no method means, so this many are always kept.
_ROUNDED_LIMIT = 256
_WIDEST_KEY = 16  # With more variables than this, a key is a digest of x.

#: A result as a strategy sees it: the value to minimise, the constraints and the vector.
Known: TypeAlias = tuple[float, Array | None, Array | None]
FAILURE: Known = (math.inf, None, None)


@state("point cache")
class PointCache:
    """An index of the record's results by the key of their x. A point that is out has None.

    A finite space keeps every point. For a method that `repeats_points`, a continuous space without
    conditions keeps only what `add` has given since the last batch was planned. A noisy run keeps
    nothing, since a second sample of a point is worth having.
    """

    space: Space
    limit: float  # how many results it keeps; with 0, the run's own are not entered
    known: dict[bytes, Known | None]
    since: int  # the position in the record of the oldest result that it must hold
    noisy: bool = False
    region: Region | None = None  # of the constraints that are kept feasible
    spare: Array | None = None  # a point of the region that is not used yet
    used_up: bool = False  # whether no such point could be found

    def __init__(self, space: Space, repeats_points: bool, noisy: bool) -> None:
        self.space, self.noisy, self.limit = space, noisy, _LIMIT
        if noisy:
            self.limit = 0
        elif space.size < math.inf:
            self.limit = math.inf
        elif repeats_points and not space.conditions:
            self.limit = _ROUNDED_LIMIT if space.steps[space.lower < space.upper].any() else 0
        self.known, self.since = {}, 0
        self.region, self.spare, self.used_up = None, None, False

    def keep_to(self, region: Region) -> None:
        """Move every point into `region` before it is evaluated."""
        self.region = region
        if not self.noisy:  # the move takes many points to the same corner of the region
            self.limit = max(self.limit, _LIMIT)

    def has_room(self, taken: Set[bytes] = frozenset()) -> bool:
        """Whether there is a point that is neither known nor among the `taken` keys."""
        if self.space.size == math.inf or self.used_up:
            return not self.used_up
        return len(self.known) + sum(key not in self.known for key in taken) < self.space.size

    def decode(self, points: Array) -> Array:
        """The `(k, n)` x that are evaluated for a strategy's `(k, d)` points."""
        return (self.region or self.space).decode(points)

    def keys(self, points: Array) -> list[bytes]:
        """The key of the x that is evaluated for each of a strategy's points."""
        return keys_of(self.decode(points))

    def reserve(self, keys: Iterable[bytes]) -> None:
        """Mark points as out, unless they have results."""
        if self.limit:
            for key in keys:
                self.known.setdefault(key, None)

    def cancel(self, keys: Iterable[bytes]) -> None:
        """Undo `reserve`."""
        for key in keys:
            if self.known.get(key) is None:
                self.known.pop(key, None)

    def put(self, key: bytes, known: Known) -> None:
        """Enter a result as the latest."""
        if not self.noisy:
            self.known.pop(key, None)
            self.known[key] = known

    def remember(
        self, keys: list[bytes], values: Array, constraints: Array | None, vectors: Array | None
    ) -> None:
        """Enter a block of results, one for each key."""
        nothing = itertools.repeat(None)
        entries = zip(
            values.tolist(),
            nothing if constraints is None else constraints,
            nothing if vectors is None else vectors,
            strict=False,
        )
        self.known.update(zip(keys, entries, strict=True))

    def forget_failure(self, key: bytes) -> None:
        if (self.known.get(key) or FAILURE)[0] == math.inf:
            self.known.pop(key, None)

    def trim(self, told: int, out: int) -> bool:
        """Drop old entries if there are too many, and say whether it did.

        The run has `told` results, and `out` points that await theirs. If anything was dropped,
        those must be reserved again.
        """
        known = self.known
        if self.limit == _LIMIT:
            if told - self.since <= 1.1 * _LIMIT:  # dropping many at once is quicker
                return False
            for key in list(itertools.islice(known, max(0, len(known) - _LIMIT - out))):
                del known[key]
            self.since = told - _LIMIT
            return True
        overflows = len(known) > self.limit
        if overflows or not known:
            known.clear()
            self.since = told
        return overflows

    def unused_near(self, points: Array, setup: Setup, taken: Set[bytes]) -> Array:
        """Each of `(k, d)` points, or one near it whose x is neither known nor `taken`.

        It returns fewer than `k` points if there are no more.
        """
        if self.noisy:
            return points
        found, taken = [], set(taken)
        for point in points:
            if not self.has_room(taken):
                break
            unused = self._find(point, setup, setup.rng, taken)
            if unused is None and self.region is not None:
                if self.spare is None or not self._is_unused(self.spare, taken):
                    break
                unused = self.spare
            found.append(point if unused is None else unused)  # the box may hold only a few floats
            taken.update(self.keys(found[-1][None]))
        return np.array(found).reshape(len(found), points.shape[1])

    def ensure_spare(self, setup: Setup, planned: Collection[bytes]) -> None:
        """Have a `spare` point in the region, or else find that it is `used_up`.

        The points of a region cannot be counted, so only this tells in time that a run is done. It
        has a generator of its own, and so changes no search.
        """
        if self.region is None or self.noisy:
            return
        start = self.spare
        if start is None:
            start = setup.box.clip(self.space.encode(self.region.centre[None])[0])
        elif self._is_unused(start, planned):
            return
        rng = np.random.default_rng(len(self.known))
        has_room = len(self.known) < self.space.size
        self.spare = self._find(start, setup, rng, set(planned)) if has_room else None
        self.used_up = has_room and self.spare is None

    def _is_unused(self, point: Array, taken: Collection[bytes]) -> bool:
        [key] = self.keys(point[None])
        return key not in self.known and key not in taken

    def _find(
        self, point: Array, setup: Setup, rng: np.random.Generator, taken: Set[bytes]
    ) -> Array | None:
        def is_unused(x: Array) -> bool:
            return (key := key_of(x)) not in self.known and key not in taken

        return find_unused(self.space, self.region, setup.box, rng, point, is_unused)


def keys_of(x: Array) -> list[bytes]:
    """A key for each of `(k, n)` x: its bytes, or if those are many, a 128-bit digest of them."""
    if len(x) == 1 and x.shape[1] <= _WIDEST_KEY:
        return [x.tobytes()]
    rows = x if x.shape[1] <= _WIDEST_KEY else _digests(x)
    keys: list[bytes] = np.frombuffer(rows.tobytes(), f"V{8 * rows.shape[1]}").tolist()
    return keys


def key_of(x: Array) -> bytes:
    """`keys_of` for one `(n,)` x."""
    return x.tobytes() if len(x) <= _WIDEST_KEY else keys_of(x[None])[0]


def _digests(x: Array) -> Any:
    """Multilinear hashing: two given points share a digest with a chance of 2**-64 or so."""
    bits = np.ascontiguousarray(x).view(np.uint64)
    mixed = bits >> np.uint64(32)
    mixed ^= bits
    return mixed @ _multipliers(x.shape[1])


@functools.cache
def _multipliers(n: int) -> Any:
    return np.asfortranarray(np.random.PCG64(0).random_raw((n, 2)))


def gather(entries: Sequence[tuple[Array, Known]]) -> Results:
    """One or more pairs of a point and its result, as one set of results."""
    points, known = zip(*entries, strict=True)
    numbers, constraint_rows, vector_rows = zip(*known, strict=True)
    values = np.array(numbers, float)
    constraints, vectors = stacked(constraint_rows, np.inf), stacked(vector_rows, np.inf)
    for table in (constraints, vectors):
        if table is not None:
            table[values == np.inf] = np.inf
    return Results.of(np.array(points), values, constraints, vectors)
