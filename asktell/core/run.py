"""The state of a run, as plain data, and the moves that change it.

Arguments arrive checked: `Optimizer` refuses a bad call before anything here is touched. Taking a
result never consults the strategy. Only `plan` and `hand_out` do, so a fault there costs no result.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import Answer, Answers
from asktell.core.assembly import assembled
from asktell.core.batch import OpenBatch
from asktell.core.cache import Known, PointCache, gather, key_of, keys_of
from asktell.core.fits.probing import Prober
from asktell.core.noise.replication import NoCache
from asktell.core.record import Record
from asktell.core.speculation import has_stragglers, speculative_points, stand_in
from asktell.core.window import Window
from asktell.problems.space.constraints import Constraint, broken
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import region_of
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget, Setup, Strategy, Streaming
from asktell.strategies.results import Results


@state("detached")
@attrs.frozen(eq=False)
class Detached:
    """A point that is out and not in the open batch: a speculative one, or a straggler."""

    point: Array
    x: Array


@state("run")
class Run:
    """Hands out a strategy's batches point by point, and gives it their results."""

    space: Space
    method: Method
    setup: Setup
    budget: Budget  # its `spent` counts the ids handed out
    x0: Array | None
    record: Record
    cache: PointCache
    strategy: Strategy
    batch: OpenBatch | None  # None until the first ask, so that `add` can come first
    batches: int
    detached: dict[int, Detached]
    released: list[int]
    inbox: dict[int, tuple[Array, Known]]  # results from outside the batch, until the next plan
    restarted: bool = False  # the strategy is new, and has yet to see the record
    window: Window | None = None  # None if the whole box is searched
    constraints: tuple[Constraint, ...] = ()  # on x alone
    prober: Prober | None = None  # for the standard errors of a fit

    def __init__(
        self, space: Space, method: Method, setup: Setup, x0: Array | None, record: Record
    ) -> None:
        self.space = space
        self.method = method
        self.window = Window.about(space, x0)
        self.setup = attrs.evolve(setup, box=(self.window or space).box)
        self.budget = setup.budget
        self.x0 = x0
        self.record = record
        self.cache = NoCache(space) if setup.noisy else PointCache(space, method.repeats_points)
        self.prober = Prober(record, self.cache) if setup.residuals else None
        self.strategy = assembled(self.method, self.setup, self.cache, self.record, self.prober)
        self.batch = None
        self.batches = 0
        self.detached = {}
        self.released = []
        self.inbox = {}
        self.restarted = False
        self.constraints = ()

    def constrain(self, own: tuple[Constraint, ...], others: tuple[Constraint, ...] = ()) -> None:
        """Take constraints on x, before the first move. The values of `others` will be told."""
        region = region_of(self.space, self.setup.box, own + others, self.x0)
        self.constraints = own
        if region is not None:
            self.cache.keep_to(region)
            self.strategy = assembled(self.method, self.setup, self.cache, self.record, self.prober)

    @property
    def done(self) -> bool:
        record, batch = self.record, self.batch
        if record.target_met or self.released:
            return record.target_met
        if self.budget.spent >= self.budget.total or record.progress.has_stalled(record.nfev):
            return True
        return (batch is None or batch.handed == batch.size) and (self.converged or self.cache.full)

    @property
    def converged(self) -> bool:
        return self.batch is not None and not len(self.batch.points)

    @property
    def exhausted(self) -> bool:
        return self.cache.full and (self.batch is None or not self.batch.left)

    @property
    def waiting(self) -> bool:
        """Whether all of the batch is out, and some of its results are not back."""
        batch = self.batch
        if self.released or batch is None or batch.left:
            return False
        return not len(batch.points) or (batch.missing > 0 and not self.plan_is_due)

    @property
    def streams(self) -> bool:
        return isinstance(self.strategy, Streaming)

    @property
    def plan_is_due(self) -> bool:
        batch = self.batch
        if batch is None or not len(batch.points):
            return False
        if self.streams:  # it plans when it is asked, on the latest results
            return not (batch.missing or self.detached)
        return not batch.missing or (
            bool(self.inbox) and has_stragglers(batch, self.detached, self.inbox)
        )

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

    def reserved(self) -> list[bytes]:
        """The keys of the points that are out or planned. Some may have results."""
        planned = [] if self.batch is None else self.batch.keys
        return [*planned, *(key_of(each.x) for each in self.detached.values())]

    def reserve(self) -> None:
        """Keep the strategy from asking for what is out. A finite space counts the batch too."""
        if self.space.size < math.inf:
            self.cache.reserve(self.reserved())
        else:
            self.cache.reserve(key_of(each.x) for each in self.detached.values())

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
        """Ids and x: released points, the batch's, then further ones to make up `count`."""
        self.plan()
        if self.done:
            return np.empty(0, np.intp), np.empty((0, len(self.space.variables)))
        again, first = self.released[:count], self.budget.spent
        most = self.budget.left if count is None else min(self.budget.left, count - len(again))
        if count is not None and self.window and self.window.fit(self._points_with(most)):
            self.restart()
        batch = self.batch
        if batch is None or (count is None and len(batch.points) and not batch.missing):
            batch = self._next_batch()
        x = self._take(batch, most)
        if count is not None and len(x) < most and not (self.converged or self.cache.full):
            try:
                self._make_up(batch, most - len(x))
            except BaseException:
                self.restart()
                self.release(list(range(first, self.budget.spent)))  # the caller never gets them
                raise
        del self.released[:count]
        ids = np.arange(first, self.budget.spent)
        if again or len(ids) > len(x):
            ids = np.array([*again, *ids], np.intp)
            x = np.array([self.x_of(id) for id in ids.tolist()])
        return ids, x

    def release(self, ids: list[int]) -> None:
        self.released = sorted({*self.released, *ids})

    def extend(self, count: int) -> None:
        self.budget.total += count

    def set_workers(self, count: int) -> None:
        self.setup.workers = count

    def retry(self, ids: list[int]) -> None:
        """Take back the failures of `ids`, which are in the log, and release their points."""
        log = self.record.log.view(self.space)
        failed = log[np.isin(log.ids, ids)]
        self.cache.since -= int((self.record.withdraw(ids) < self.cache.since).sum())
        for id, x in zip(failed.ids.tolist(), failed.x, strict=True):
            self.cache.forget_failure(key_of(x))
            if id in self.inbox:
                self.detached[id] = Detached(self.inbox.pop(id)[0], x.copy())
            elif self.batch is None or not self.batch.reopen(id):
                self.detached[id] = Detached(self.space.encode(x[None])[0], x.copy())
        self.reserve()
        self.release(ids)

    def tell_one(self, id: int, answer: Answer) -> None:
        if self.released and id in self.released:
            self.released.remove(id)
        if id in self.detached:
            detached = self.detached.pop(id)
            x = detached.x
            known = self._count(id, x, answer)
            self.inbox[id] = (detached.point, known)
        else:
            assert self.batch is not None
            x = self.batch.x[id - self.batch.first]
            known = self._count(id, x, answer)
            self.batch.fill(id - self.batch.first, *known)
        if self.cache.limit:
            self.cache.known[key_of(x)] = known

    def tell(self, ids: Indices, answers: Answers, rows: slice | None = None) -> None:
        """Take results, and pass over repeats. With `rows_of(ids)` it is much quicker."""
        if rows is None or self.batch is None:
            for id, answer in zip(ids.tolist(), answers, strict=True):
                if self.awaits(id):
                    self.tell_one(id, answer)
            return
        x = self.batch.x[rows]
        minimised = self.record.count(ids, x, answers)
        vectors = answers.vectors if self.method.reads_vectors else None
        self.batch.fill(rows, minimised, answers.constraints, vectors)
        if self.cache.limit:
            self.cache.remember(keys_of(x), minimised, answers.constraints, vectors)

    def rows_of(self, ids: Indices) -> slice | None:
        """The batch's rows for `ids`, if they can be told as one block."""
        if self.batch is None or self.released or not len(ids):
            return None
        return self.batch.awaits_all(ids)

    def added_ids(self, count: int) -> Indices:
        """The ids that the next `count` added points get."""
        return -1 - np.arange(self.record.added, self.record.added + count)

    def add(self, x: Array, answers: Answers) -> None:
        points, ids = self.space.encode(x), self.added_ids(len(x)).tolist()
        for id, answer, point, one_x, key in zip(
            ids, answers, points, x, self.cache.keys(points), strict=True
        ):
            known = self._count(id, one_x, answer)
            self.inbox[id] = (point, known)
            self.cache.put(key, known)
        if (batch := self.batch) is not None:
            keys = batch.keys
            for index in reversed(range(batch.handed, batch.size)):
                if (entry := self.cache.known.get(keys[index])) is not None:
                    batch.answer(index, entry)

    def plan(self) -> None:
        """Go on to the next batch, if the open one is complete."""
        if self.plan_is_due:
            self._next_batch()

    def restart(self) -> None:
        """Replace the strategy by a new one, which will begin from the record."""
        if (batch := self.batch) is not None:
            self.cache.cancel(batch.keys)
            self._detach(batch, batch.awaited())
        if self.budget.spent:
            self.x0, self.setup = None, self.setup.starting_at(None)
        if self.window is not None:
            self.setup = attrs.evolve(self.setup, box=self.window.box)
            # A known start costs nothing, and keeps a method from surveying the whole new window.
            if (
                (best := self.record.best)
                and self.x0 is None
                and self.cache.limit
                and not self.streams
            ):
                start = self.window.box.clip(self.space.encode(best.x[None])[0])
                self.setup = self.setup.starting_at(start)
        self.batch, self.inbox, self.restarted = None, {}, True
        self.reserve()
        self.strategy = assembled(self.method, self.setup, self.cache, self.record, self.prober)

    def _count(self, id: int, x: Array, answer: Answer) -> Known:
        vector = answer.vector if self.method.reads_vectors else None
        return self.record.count_one(id, x, answer), answer.constraints, vector

    def _points_with(self, count: int) -> int:
        """How many points the run will have had after `count` more, and one for each worker."""
        return self.budget.spent + self.record.added + count + self.setup.workers

    def _take(self, batch: OpenBatch, most: int) -> Array:
        x = batch.x[batch.handed : batch.handed + min(most, batch.left)].copy()
        batch.handed += len(x)
        self.budget.spent += len(x)
        return x

    def _detach(self, batch: OpenBatch, ids: list[int]) -> None:
        for id in ids:
            row = id - batch.first
            self.detached[id] = Detached(batch.points[row].copy(), batch.x[row].copy())
            self.cache.reserve([key_of(batch.x[row])])

    def _next_batch(self, count: int | None = None) -> OpenBatch:
        try:
            # Failures and huge values overflow in the strategies' sums, which allow for it.
            with np.errstate(all="ignore"):
                self._report()
                if self.window and self.window.grow(self.record, self._points_with(count or 1)):
                    self.restart()
                    self._report()
                asked = self.strategy.ask() if count is None else self.strategy.sample(count)
                assert asked is not None
            x = self.cache.decode(asked)
        except BaseException:
            self.restart()  # it may be half changed
            raise
        if (
            self.x0 is not None
            and len(x)
            and (asked[0] == self.setup.x0).all()
            and not broken(self.constraints, self.x0)
        ):
            x[0] = self.x0  # to the last bit, which a log scale does not keep
        self.x0 = None
        self.batch = OpenBatch(self.budget.spent, asked.copy(), x)
        if self.cache.trim(self.record.told) or self.space.size < math.inf:
            self.reserve()
        return self.batch

    def _report(self) -> None:
        """Close the batch, and give the strategy every result that it has not seen."""
        if (batch := self.batch) is not None:
            if batch.missing:
                self._detach(batch, batch.awaited())
                if not self.streams:
                    stand_in(batch, self.inbox)
            self.batch = None
            if len(results := batch.results(self.record.m)):
                self.batches += 1
                self.strategy.tell(results)
        if self.restarted:
            self.restarted, self.inbox = False, {}
            self._absorb(self.record.results(self.method.reads_vectors))
        elif self.inbox:
            # By id, so that the order of the tells does not matter.
            points, entries = zip(*(self.inbox[id] for id in sorted(self.inbox)), strict=True)
            self.inbox = {}
            self._absorb(gather(np.array(points), list(entries)))

    def _absorb(self, results: Results) -> None:
        if self.window is not None:  # added points may lie anywhere
            results = results[self.window.holds(results.x)]
        if len(results):
            self.strategy.absorb(results)

    def _make_up(self, batch: OpenBatch, count: int) -> None:
        """Hand out `count` points beyond the batch, none equal to one that is pending."""
        if self.streams:
            self._take(self._next_batch(count), count)
            return
        with np.errstate(all="ignore"):
            points = speculative_points(self.strategy, self.record, batch.points, count)
        taken = set(self.reserved())
        for sampled in points:
            if (
                self.cache.full
                or (point := self.cache.unused_near(sampled, self.setup, taken)) is None
            ):
                break
            x = self.cache.decode(point[None])[0]
            self.detached[self.budget.spent] = Detached(point, x)
            self.budget.spent += 1
            self.cache.reserve([key_of(x)])
            taken.add(key_of(x))
