"""The state of a run, as plain data, and the moves that change it.

Arguments arrive checked: `Optimizer` refuses a bad call before anything here is touched.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.batch import OpenBatch
from asktell.core.cache import Deduplicator, Known, PointCache, gather
from asktell.core.record import Record
from asktell.problems.space.encoding import Space
from asktell.strategies.combinators import Evaluate
from asktell.strategies.evolution.operators import sample_near
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup


@attrs.frozen(eq=False)
class Detached:
    """A point outside the current batch: a speculative one or a straggler."""

    point: Array
    x: Array


class Run:
    """Hands out a strategy's batches point by point, and gives it their results batch by batch."""

    def __init__(
        self, space: Space, method: Method, setup: Setup, x0: Array | None, record: Record
    ) -> None:
        self.space = space
        self.setup = setup
        self.budget = setup.budget  # its `spent` counts the ids handed out
        self.x0 = x0
        self.record = record
        self.cache = PointCache(space)
        # With every variable fixed there is one point, and nothing to search.
        inner = method.start(setup) if space.box.dimension else Evaluate(setup, np.empty((1, 0)))
        self.strategy = Deduplicator(setup, inner, self.cache)
        self.batch: OpenBatch | None = (
            None  # None until the first ask, so that `add` can come first
        )
        self.batches = 0
        self.detached: dict[int, Detached] = {}  # those handed out and not told
        self.released: list[int] = []
        self.inbox: dict[int, tuple[Array, Known]] = {}  # detached results, until the batch ends

    @property
    def done(self) -> bool:
        if self.record.target_met:
            return True
        return not self.released and (self.budget.left <= 0 or self.converged or self.exhausted)

    @property
    def converged(self) -> bool:
        return self.batch is not None and not len(self.batch.points)

    @property
    def exhausted(self) -> bool:
        return self.cache.full and (self.batch is None or self.batch.handed == self.batch.size)

    @property
    def waiting(self) -> bool:
        """Whether all of the batch is out, so that the next point would be a speculative one."""
        return not self.released and self.batch is not None and self.batch.handed == self.batch.size

    def awaits(self, id: int) -> bool:
        return (self.batch is not None and self.batch.awaits(id)) or id in self.detached

    def pending(self) -> list[int]:
        in_batch = [] if self.batch is None else self.batch.awaited()
        return sorted({*in_batch, *self.detached}.difference(self.released))

    def x_of(self, id: int) -> Array:
        """The point of an awaited id. Not a copy."""
        if id in self.detached:
            return self.detached[id].x
        assert self.batch is not None
        x: Array = self.batch.x[id - self.batch.first]
        return x

    def hand_out_one(self) -> int | None:
        """The next id, which may be a speculative one; None if the run is done."""
        batch = self.batch
        if batch is not None and batch.handed < batch.size and not (self.released or self.done):
            batch.handed += 1
            self.budget.spent += 1
            return batch.first + batch.handed - 1
        ids, _ = self.hand_out(1)
        return int(ids[0]) if len(ids) else None

    def hand_out(self, count: int | None) -> tuple[Indices, Array]:
        """Ids and x: released points, the batch's, then speculative ones to make up `count`."""
        if self.done:
            return np.empty(0, np.intp), np.empty((0, len(self.space.variables)))
        batch = self.batch or self._open_batch()
        again = self.released[:count]
        del self.released[:count]
        wanted = min(self.budget.left, batch.size if count is None else count - len(again))
        rows = slice(batch.handed, min(batch.size, batch.handed + wanted))
        ids, x = np.arange(batch.first + rows.start, batch.first + rows.stop), batch.x[rows].copy()
        batch.handed += len(ids)
        self.budget.spent += len(ids)
        speculative = [] if count is None else self._speculate(batch, wanted - len(ids))
        if again or speculative:
            ids = np.array([*again, *ids, *speculative], np.intp)
            x = np.array([self.x_of(id) for id in ids.tolist()])
        return ids, x

    def release(self, ids: list[int]) -> None:
        self.released = sorted({*self.released, *ids})

    def extend(self, count: int) -> None:
        self.budget.total += count

    def tell_one(self, id: int, value: float, constraints: Array | None) -> None:
        self._settle(id, value, constraints)
        self._advance()

    def tell(self, ids: Indices, values: Array, constraints: Array | None) -> None:
        """Take results. Ids that are not awaited are repeats, and are passed over."""
        batch = self.batch
        if batch is not None and (rows := self.usual_batch(ids)) is not None:
            minimised = self.record.count(ids, batch.x[rows], values, constraints)
            batch.fill(rows, minimised, constraints)
        else:
            for id, value, row in one_by_one(ids, values, constraints):
                if self.awaits(id):
                    self._settle(id, value, row)
        self._advance()

    def usual_batch(self, ids: Indices) -> slice | None:
        """The batch's rows for `ids`, if they can be told as one block."""
        if self.batch is None or self.released or self.cache.discrete or not len(ids):
            return None
        return self.batch.awaits_all(ids)

    def added_ids(self, count: int) -> Indices:
        """The ids that the next `count` added points get."""
        return -1 - np.arange(self.record.added, self.record.added + count)

    def add(self, x: Array, values: Array, constraints: Array | None) -> None:
        rows = one_by_one(self.added_ids(len(x)), values, constraints)
        for (id, value, row), point, one_x in zip(rows, self.space.encode(x), x, strict=True):
            minimised = self.record.count_one(id, one_x, value, row)
            self.inbox[id] = (point, (minimised, row))
            self.cache.remember(point, minimised, row)
        self._skip_known()

    def _skip_known(self) -> None:
        """Fill the rows that `add` has answered before they were handed out."""
        batch = self.batch
        if batch is None or batch.handed == batch.size:
            return
        keys = self.cache.keys(batch.points)
        for row in reversed(range(batch.handed, batch.size)):
            if (known := self.cache.known.get(keys[row])) is not None:
                batch.answer(row, *known)
        self._advance()

    def _settle(self, id: int, value: float, constraints: Array | None) -> None:
        if self.released and id in self.released:
            self.released.remove(id)
        if id in self.detached:
            detached = self.detached.pop(id)
            point = detached.point
            minimised = self.record.count_one(id, detached.x, value, constraints)
            self.inbox[id] = (point, (minimised, constraints))
        else:
            assert self.batch is not None
            row = id - self.batch.first
            point = self.batch.points[row]
            minimised = self.record.count_one(id, self.batch.x[row], value, constraints)
            self.batch.fill(row, minimised, constraints)
        if self.cache.discrete:
            self.cache.remember(point, minimised, constraints)

    def _advance(self) -> None:
        batch = self.batch
        if batch is None or not len(batch.points):
            return
        if batch.missing and not (self.inbox and self._stand_in(batch)):
            return
        # Failures and huge values overflow in the strategies' sums, which allow for it.
        with np.errstate(all="ignore"):
            self.batch = None
            self.batches += 1
            self.strategy.tell(batch.results(self.record.m))
        self._open_batch()

    def _stand_in(self, batch: OpenBatch) -> bool:
        """If the batch's last points are overdue, let the best speculative ones stand in."""
        spares = [id for id in self.inbox if id >= batch.first]
        in_flight = batch.missing + sum(id >= batch.first for id in self.detached)
        # Overdue is when every worker has finished six more points: slow jobs rarely last so long.
        if len(spares) < 6 * in_flight:
            return False
        spares.sort()
        scores = gather(
            batch.points[[0] * len(spares)], [self.inbox[id][1] for id in spares]
        ).scores
        for late, rank in zip(batch.awaited(), scores.argsort(kind="stable"), strict=False):
            row = late - batch.first
            self.detached[late] = Detached(batch.points[row].copy(), batch.x[row].copy())
            batch.points[row], (value, constraints) = self.inbox.pop(spares[rank])
            batch.fill(row, value, constraints)
        return True

    def _open_batch(self) -> OpenBatch:
        with np.errstate(all="ignore"):
            if self.inbox:
                # By id, so that the order of the tells does not matter.
                points, entries = zip(*(self.inbox[id] for id in sorted(self.inbox)), strict=True)
                self.inbox = {}
                self.strategy.absorb(gather(np.array(points), list(entries)))
            asked = self.strategy.ask()
        x = self.space.decode(asked)
        if self.x0 is not None and len(x) and (asked[0] == self.setup.x0).all():
            x[0] = self.x0  # to the last bit, which a log scale does not keep
        self.x0 = None
        self.cache.trim()
        self.cache.reserve(asked)
        self.batch = OpenBatch(self.budget.spent, asked.copy(), x)
        return self.batch

    def _speculate(self, batch: OpenBatch, count: int) -> list[int]:
        """Hand out points near the search, none equal to one that is pending."""
        if count <= 0 or self.converged or self.cache.full:
            return []
        with np.errstate(all="ignore"):
            points = self.strategy.sample(count)
            if points is None or len(points) != count:
                points = self._scatter(batch, count)
        taken = {self.x_of(id).tobytes() for id in (*batch.awaited(), *self.detached)}
        ids = []
        for sampled in points:
            if self.cache.full:
                break
            point = self.cache.unused_near(sampled, self.setup.rng, taken)
            self.cache.reserve(point[None])
            ids.append(self.budget.spent)
            self.budget.spent += 1
            self.detached[ids[-1]] = Detached(point, self.space.decode(point[None])[0])
            taken.add(self.detached[ids[-1]].x.tobytes())
        return ids

    def _scatter(self, batch: OpenBatch, count: int) -> Array:
        """For a strategy with no `sample` of its own: points about the best and the batch."""
        box, rng, best = self.space.box, self.setup.rng, self.record.best
        if best is None:
            return box.uniform(rng, count)
        cloud = np.vstack([self.space.encode(best.x[None]), batch.points])
        spread = np.abs(box.to_unit(cloud) - box.to_unit(cloud[0])).max()
        # The jitter leaves the line or plane in which a batch of few points lies.
        jitter = spread * box.width * rng.standard_normal((count, box.dimension))
        return box.clip(sample_near(rng, cloud, count) + jitter / (4 * math.sqrt(box.dimension)))


def one_by_one(
    ids: Indices, values: Array, constraints: Array | None
) -> list[tuple[int, float, Array | None]]:
    """A block of results as single ones. A failure has no constraints."""
    return [
        (id, value, None if constraints is None or math.isnan(value) else constraints[row])
        for row, (id, value) in enumerate(zip(ids.tolist(), values.tolist(), strict=True))
    ]
