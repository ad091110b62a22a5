"""A method's strategy, with what the core adds to every method alike.

That is: `x0` goes first, a noisy run gets replicates, no known point is paid for again, and a point
outside the feasible region gets an extrapolated value. Each is written once, here, for strategies
that work in batches and for streams, which can propose at any time.
"""

import functools
from collections.abc import Set

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.batch import OpenBatch
from asktell.core.cache import PointCache, gather
from asktell.core.extrapolation import BoundaryExtrapolator
from asktell.core.noise.replication import Replicates
from asktell.core.record import Record
from asktell.problems.space.pieces import Pieces
from asktell.state import state
from asktell.strategies.combinators import Evaluate
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results

# If this many asks in a row give only known points, unknown ones nearby take their place.
_MOST_ASKS = 10


@state("search")
class Search:
    """Asks the strategy for batches that are fit to hand out, and tells it their results."""

    setup: Setup
    record: Record
    cache: PointCache
    strategy: Strategy
    streams: bool  # whether the strategy is `Streaming`
    x0_is_due: bool
    extension: BoundaryExtrapolator | None  # if constraints are kept feasible
    replicates: Replicates | None  # under noise
    waiting: list[tuple[bytes, Array]]  # key and point of each repeat of a point that is still out

    def __init__(self, method: Method, setup: Setup, record: Record, cache: PointCache) -> None:
        self.setup, self.record, self.cache = setup, record, cache
        # No extrapolation shows the way between a region's separate pieces, so the box has them.
        is_plain = len(setup.signs) == 1 and not setup.noisy
        if is_plain and cache.region is not None and (pieces := Pieces(cache.region)):
            setup.box = attrs.evolve(setup.box, pieces=pieces)
        if setup.box.dimension:
            self.strategy = method.start(setup)
        else:  # every variable is fixed, so there is one point and nothing to search
            self.strategy = Evaluate(setup, np.empty((1, 0)))
        self.streams = isinstance(self.strategy, Streaming)
        self.x0_is_due = setup.x0 is not None and not self.streams  # a stream begins there itself
        self.extension = None if cache.region is None else BoundaryExtrapolator(setup, cache.region)
        self.replicates = Replicates(setup, record) if setup.noisy else None
        self.waiting = []

    def next_batch(self, count: int | None) -> OpenBatch:
        """A batch with at least one new point, or an empty one if the search has ended.

        A stream gives `count` new points, or with None as many as it likes. Other strategies give
        their next batch, whatever `count` is.
        """
        cache, new = self.cache, self._no_points
        taken: Set[bytes] = frozenset()
        for _ in range(_MOST_ASKS):
            if not cache.has_room(taken):
                return self.batch_of(new)
            batch = self._ask(count, new)
            if cache.known or cache.limit:
                batch.skip_known(cache, wait_for_pending=self.streams)
            if batch.left == len(batch) or (batch.left and not self.streams):
                return batch
            # The strategy learns of the known points now, and is asked for others in their place.
            new, taken = batch.points[batch.new_rows], {batch.keys[row] for row in batch.new_rows}
            # A stream must make up its number. For any other strategy, one new point is a batch.
            count = len(batch) - len(new) if self.streams else 1
            self.tell(batch)
        unused = cache.unused_near(batch.points[-(count or 1) :], self.setup, taken)
        return self.batch_of(np.concatenate([new, unused]))

    def tell(self, batch: OpenBatch, stand_ins: dict[int, int] | None = None) -> None:
        """Give the strategy the results of `batch`. Only a stream's may be incomplete.

        `stand_ins` has the id of each result that fills the row of an overdue point.
        """
        results = batch.results(self.record.m)
        if self.setup.noisy:
            id_of = dict(zip(batch.new_rows, batch.ids, strict=False)) | (stand_ins or {})
            ids = [id_of.get(row) for row in range(len(batch))]
            results.seeds, results.stderrs = self.record.log.seeds_and_stderrs(ids)
        if self.streams:
            is_unknown = np.isnan(results.values)
            for row in sorted(set(is_unknown.nonzero()[0].tolist()).difference(batch.new_rows)):
                self.waiting.append((batch.keys[row], batch.points[row]))
            self.absorb(results[~is_unknown])
        elif not batch.foreign:
            self._tell_own(results)
        else:
            self._tell_own(results[batch.foreign :])
            self.absorb(results[: batch.foreign])

    def absorb(self, results: Results) -> None:
        """Give the strategy results from outside its batch, and those that its repeats wait for."""
        self._absorb(results)
        known = self.cache.known
        if answered := [(point, entry) for key, point in self.waiting if (entry := known.get(key))]:
            self.waiting = [(key, point) for key, point in self.waiting if not known.get(key)]
            self._absorb(gather(answered))

    def sample(self, batch: OpenBatch, count: int) -> Array | None:
        """The strategy's `count` points for idle workers while `batch` is out, if it has them."""
        if batch.foreign == len(batch) or (points := self.strategy.sample(count)) is None:
            return None
        points = self._checked("sample", points)
        return points if len(points) == count else None

    @functools.cached_property
    def _no_points(self) -> Array:
        return self.strategy.nothing()

    def _ask(self, count: int | None, leading: Array) -> OpenBatch:
        """The strategy's next points, after the `leading` ones, any replicates, and `x0`."""
        if self.streams and self.replicates is not None:  # a stream can make room for replicates
            wanted = count or self.setup.workers
            if len(leading := self.replicates.due_within(wanted)[:count]) >= wanted:
                return self.batch_of(leading)
            count = wanted - len(leading) if len(leading) else count
        if self.streams and count is not None:
            asked = self._checked("ask", self.strategy.sample(count))
        else:
            asked = self._checked("ask", self.strategy.ask())
        if self.x0_is_due and (x0 := self.setup.x0) is not None:
            self.x0_is_due = False
            if not len(asked) or (asked[0] != x0).any():
                leading = x0[None]
        if not self.streams and self.replicates is not None and (size := len(leading) + len(asked)):
            leading = np.concatenate([self.replicates.due_within(size), leading])
        points = np.concatenate([leading, asked]) if len(leading) else asked
        return OpenBatch(points, self.cache.decode(points), foreign=len(leading))

    def batch_of(self, points: Array) -> OpenBatch:
        """A batch of points that the strategy has not just asked for."""
        return OpenBatch(points, self.cache.decode(points), foreign=len(points))

    def _tell_own(self, results: Results) -> None:
        if not len(results):
            return
        if self.extension is None:
            self.strategy.tell(results)
            return
        as_asked, as_evaluated = self.extension.split(results)
        self.strategy.tell(as_asked)
        if len(as_evaluated):
            self.strategy.absorb(as_evaluated)

    def _absorb(self, results: Results) -> None:
        if not len(results):
            return
        if self.extension is not None:
            results = Results.join(self.extension.split(results))
        self.strategy.absorb(results)

    def _checked(self, hook: str, given: object) -> Array:
        """A copy of what the strategy's `hook` has returned, clipped to the box."""
        points, n = np.asarray(given, float), self.setup.box.dimension
        if points.ndim != 2 or points.shape[1] != n:
            raise ValueError(f"a strategy's {hook} must return shape (k, {n}), got {points.shape}")
        return self.setup.box.clip(points)
