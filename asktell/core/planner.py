"""Which points go out next, and when the search is given the results that have come."""

import math

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.batch import OpenBatch
from asktell.core.cache import Known, PointCache, gather, key_of, keys_of
from asktell.core.fits.probing import Prober
from asktell.core.record import Record
from asktell.core.search import Search
from asktell.core.speculation import points_about_batch, replace_stragglers
from asktell.core.window import Window
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.pending import move_pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.streams import is_overdue


@state("planner")
class Planner:
    """Keeps one batch open at a time, and closes it when its results are in.

    A batch comes from the search, or else holds *probes*: the finite-difference points that a
    least-squares run needs for its standard errors. A search that *streams* can be asked for more
    points at any time. Any other must first have the results of its whole batch.

    A point that is out and whose batch is not open is *detached*. It is a speculative point, or one
    whose batch has gone on without it. Its result waits in the `inbox` for the next plan.

    All of this can be made again from the record, which is what `restart` does.
    """

    method: Method
    setup: Setup
    x0: Array | None  # the user's, until the first batch is planned
    record: Record
    cache: PointCache
    window: Window | None  # the part of an open box that is searched; a new size needs a restart
    search: Search
    prober: Prober | None  # it chooses the probes, in a least-squares run
    batch: OpenBatch | None  # None until the first ask, so that `add` can come first
    paused: OpenBatch | None  # the search's batch, while probes go out before its last rows
    out: dict[int, tuple[OpenBatch, int]]  # the batch and row of each id that awaits its result
    inbox: dict[int, tuple[Array, Known]]  # the point and result of detached and added ids
    batches: int  # how many have been completed
    is_restarted: bool  # whether the search is new, and has yet to be given the record
    search_has_ended: bool
    must_inform: bool = False  # whether the search has yet to learn of a revision or exclusions

    def __init__(
        self, method: Method, setup: Setup, x0: Array | None, record: Record, cache: PointCache
    ) -> None:
        self.method, self.x0, self.record, self.cache = method, x0, record, cache
        self.window = Window.about(record.space, x0)
        self.setup = attrs.evolve(setup, box=(self.window or record.space).box)
        self.prober = Prober(record, cache) if setup.residuals else None
        self.out, self.batches, self.is_restarted = {}, 0, False
        self.start_search()

    def start_search(self) -> None:
        self.search = Search(self.method, self.setup, self.record, self.cache)
        self.batch = self.paused = None
        self.inbox, self.search_has_ended = {}, False
        is_revised = any(each.kind == "revise" for each in self.record.log.changes)
        self.must_inform = is_revised or self.record.log.excluded is not None

    @property
    def has_converged(self) -> bool:
        """Whether the search has stopped by its own rule, which leaves an empty batch open."""
        return self.batch is not None and not len(self.batch)

    @property
    def is_exhausted(self) -> bool:
        """Whether every point that there is has been handed out."""
        has_rows = self.batch is not None and (self.batch.left or self.batch.held)
        return not has_rows and self.paused is None and not self.cache.has_room()

    @property
    def has_ended(self) -> bool:
        """Whether it has no further point to give."""
        if self.batch is not None and self.batch.left:
            return False
        return self.has_converged or self.is_exhausted

    @property
    def is_waiting(self) -> bool:
        """Whether the open batch has nothing to give until more results have come."""
        batch = self.batch
        if batch is None or batch.left:
            return False
        return not len(batch) or (not batch.is_answered and not self.plan_is_due)

    @property
    def plan_is_due(self) -> bool:
        """Whether the next batch can be planned without being asked for."""
        batch = self.batch
        if batch is None or batch.left or not len(batch):
            return False
        if self.search.streams:  # otherwise it plans when it is asked, on the latest results
            return not self.out
        return batch.is_answered or (bool(self.inbox) and self._is_overdue(batch))

    @property
    def batches_after_plan(self) -> int:
        """What `batches` will be after `plan`."""
        return self.batches + (self.plan_is_due and self._counts_as_batch(self.batch))

    def empty_batch(self) -> OpenBatch:
        nothing = self.search.strategy.nothing()
        return OpenBatch(nothing, self.cache.decode(nothing))

    def plan(self) -> None:
        if self.plan_is_due:
            self._next_batch(None)

    def open_batch(self, wanted: int | None) -> OpenBatch:
        """The batch to hand out from. `wanted` is the number of points asked for, if one was."""
        # A discrete window may have to grow, to hold so many different points.
        if wanted is not None and self.window and self.window.fit(self._points_with(wanted)):
            self.restart()
        batch = self.batch
        if batch is None or (wanted is None and len(batch) and batch.is_answered):
            return self._next_batch(None)
        return batch

    def further_points(self, count: int) -> OpenBatch:
        """A batch of points to go out although the open one still lacks results."""
        batch = self.batch
        if batch is None or self.search.streams or batch.are_probes or batch.held:
            return self._next_batch(count)
        return self.speculate(count)

    def speculate(self, count: int) -> OpenBatch:
        """Up to `count` new points near the search, in a batch that is detached from the start."""
        assert self.batch is not None
        with np.errstate(all="ignore"):
            points = self.search.sample(self.batch, count)
            if points is None:
                points = points_about_batch(self.setup, self.record, self.batch, count)
        # A finite space has every result in the cache. A row of the batch may still name a point
        # that was run elsewhere in the end, and that may be the last one left.
        is_finite = self.record.space.size < math.inf
        taken = self.unanswered_keys() if is_finite else self.planned_keys()
        points = self.cache.unused_near(points, self.setup, set(taken))
        speculative = OpenBatch(points, self.cache.decode(points))
        self.cache.reserve(speculative.keys)
        self.cache.ensure_spare(self.setup, self.batch.keys)
        return speculative

    def deliver(self, id: int, batch: OpenBatch, row: int, known: Known) -> None:
        """Put a result where it waits for the search: in its batch if that is open."""
        if batch is self.batch or batch is self.paused:
            batch.fill(row, *known)
        elif not batch.are_probes:
            self.inbox[id] = (batch.points[row], known)

    def await_again(self, id: int, x: Array) -> None:
        """Wait for the result of an id that is not out: a retried failure, or a stored one."""
        for batch in (self.batch, self.paused):
            if batch is not None and id in batch.ids:
                self.out[id] = (batch, batch.reopen(id))
                return
        point = self.inbox.pop(id)[0] if id in self.inbox else self.record.space.encode(x[None])[0]
        self.out[id] = (OpenBatch(point[None], x[None].copy()), 0)

    def relocate(self, id: int, x: Array) -> None:
        """Let the search wait for `id` at the point of its box that is nearest to `x`."""
        (batch, row), space = self.out[id], self.record.space
        point = self.setup.box.clip(space.encode(space.nearest(x[None])))[0]
        self.cache.cancel([batch.keys[row]])
        if self.search.streams:
            move_pending(self.search.strategy, batch.points[row], point)
        batch.points[row], batch.x[row], batch.keys[row] = point, x, key_of(x)

    def skip_added(self) -> None:
        """Hand out none of the planned points whose results have just been added."""
        if self.batch is not None:
            self.batch.answer_from(self.cache)
        self.cache.ensure_spare(self.setup, self.planned_keys())

    def planned_keys(self) -> list[bytes]:
        """The cache's keys of the points that are planned or out. Some may have results."""
        planned = [key for batch in (self.batch, self.paused) if batch for key in batch.keys]
        return planned + [batch.keys[row] for batch, row in self.out.values()]

    def unanswered_keys(self) -> list[bytes]:
        """Those of the `planned_keys` that have no result. The others need not be in the space."""
        batches = filter(None, (self.batch, self.paused))
        planned = [batch.keys[row] for batch in batches for row in batch.unanswered_rows()]
        return planned + [batch.keys[row] for batch, row in self.out.values()]

    def reserve(self) -> None:
        """Mark the detached points in the cache, so that the search's repeats do not go out.

        In a finite space the planned ones are marked too, since they count toward exhausting it.
        """
        if self.record.space.size < math.inf:
            self.cache.reserve(self.unanswered_keys())
        else:
            detached = (each for each in self.out.values() if each[0] is not self.batch)
            self.cache.reserve(batch.keys[row] for batch, row in detached)

    def restart(self) -> None:
        """Replace the search by a new one, which will begin from the record."""
        for batch in (self.batch, self.paused):
            if batch is not None:
                self.cache.cancel(batch.keys)
                self._detach(batch)
        if self.setup.budget.spent:
            self.x0, self.setup = None, self.setup.starting_at(None)
        if self.window is not None:
            self.setup = attrs.evolve(self.setup, box=self.window.box)
            best = self.record.best
            # A known start costs nothing, and keeps a method from sampling the whole new window.
            if best and self.x0 is None and self.cache.limit and not self.search.streams:
                start = self.window.box.clip(self.record.space.encode(best.x[None])[0])
                self.setup = self.setup.starting_at(start)
        self.batch, self.paused, self.is_restarted = None, None, True
        self.reserve()
        self.cache.ensure_spare(self.setup, ())
        self.start_search()

    def _next_batch(self, count: int | None) -> OpenBatch:
        """Close the open batch and open the next, of `count` points if that can be chosen."""
        is_first = self.batch is None
        try:
            # Failures and huge values overflow in the strategies' sums, which allow for it.
            with np.errstate(all="ignore"):
                self._close_batch()
                # The window grows if the best point has come near its edge.
                if self.window and self.window.grow(self.record, self._points_with(count or 1)):
                    self.restart()
                batch = self._probes(count) or self._resumed() or self._from_search(count)
                if is_first and not len(batch):
                    batch = self._point_near_best()
        except BaseException:
            self.restart()  # the strategy may be half changed
            raise
        self.batch, batch.first_id = batch, self.setup.budget.spent
        if self.prober is not None and not batch.are_probes:
            kept_for_probes = self.prober.reserve(self._probing_setup())
            room = self.setup.budget.left - kept_for_probes
            if 0 < room < batch.left:
                batch.left, batch.held = room, batch.left - room
        if self.cache.trim(self.record.told, len(self.out)) or self.record.space.size < math.inf:
            self.reserve()
        if self.cache.region is not None:
            self.cache.ensure_spare(self.setup, batch.keys)
        return batch

    def _close_batch(self) -> None:
        batch, self.batch = self.batch, None
        if batch is None:
            return
        self.batches += self._counts_as_batch(batch)
        if batch.held:
            self.paused = batch
            return
        if batch.missing:
            self._detach(batch)
        if not batch.are_probes:
            is_cut_short = batch.missing and not self.search.streams
            self.search.tell(batch, replace_stragglers(batch, self.inbox) if is_cut_short else None)

    @staticmethod
    def _counts_as_batch(batch: OpenBatch | None) -> bool:
        return batch is not None and batch.missing < len(batch.new_rows)

    def _from_search(self, count: int | None) -> OpenBatch:
        """Give the search the results that it has not seen, and take its next batch."""
        if self.is_restarted or self.inbox:
            if self.is_restarted:
                results = self.record.results(self.method.reads_vectors)
            else:  # by id, so that the order of the tells does not matter
                ids = sorted(self.inbox)
                results = gather([self.inbox[id] for id in ids])
                if self.setup.noisy:
                    results.seeds, results.stderrs = self.record.log.seeds_and_stderrs(ids)
            self.is_restarted, self.inbox = False, {}
            if self.window is not None:  # added points may lie anywhere
                results = self.window.inside(results)
            self.search.absorb(results)
        if self.must_inform and (nearest := self._learn_from_excluded()):
            return nearest
        if not self.search_has_ended and len(batch := self.search.next_batch(count)):
            self._put_exact_x0(batch)
            return batch
        self.search_has_ended = True
        return self._probes(count) or self.empty_batch()

    def _point_near_best(self) -> OpenBatch:
        """One new point in place of a new search that the earlier results have ended at once.

        Nothing is planned before the first ask, so the run has said that it is not done.
        """
        box, best = self.setup.box, self.record.best
        centre = (box.lower + box.width / 2)[None]
        start = centre if best is None else box.clip(self.record.space.encode(best.x[None]))
        taken = set(self.unanswered_keys())
        return self.search.batch_of(self.cache.unused_near(start, self.setup, taken))

    def _learn_from_excluded(self) -> OpenBatch | None:
        """Pass the excluded results to the search's models, and return any point that they suggest.

        If one of them beats the best result, that is the allowed point nearest to it.
        """
        self.must_inform, record = False, self.record
        if isinstance(self.search.strategy, Streaming):
            self.search.strategy.inform(record.excluded_results())
        if self.x0 is not None or (x := record.nearest_to_better_excluded()) is None:
            return None
        batch = self.search.batch_of(self.setup.box.clip(record.space.encode(x[None])))
        known = keys_of(record.log.view().x) + self.planned_keys()
        return None if batch.keys[0] in known else batch

    def _put_exact_x0(self, batch: OpenBatch) -> None:
        """Hand out the user's `x0` to the last bit, which a log scale does not keep."""
        x0, self.x0, row, region = self.x0, None, batch.new_rows[0], self.cache.region
        if x0 is None or (batch.points[row] != self.setup.x0).any():
            return
        x0 = self.record.space.conditions.masked(x0)
        if region is None or not region.is_broken_by(x0):
            batch.x[row], batch.keys[row] = x0, key_of(x0)

    def _probes(self, count: int | None) -> OpenBatch | None:
        """The probes that are due in a fit, less any that is known or out."""
        if self.prober is None:
            return None
        left = self.setup.budget.left
        points = self.prober.probes(self._probing_setup(), left, count, self.search_has_ended)
        taken = {batch.keys[row] for batch, row in self.out.values()}
        keys = self.cache.keys(points)
        points = points[[key not in self.cache.known and key not in taken for key in keys]]
        return OpenBatch(points, self.cache.decode(points), are_probes=True) or None

    def _probing_setup(self) -> Setup:
        """Only a stream plans for the workers, so the probes of other methods must not either."""
        return self.setup if self.search.streams else attrs.evolve(self.setup, workers=1)

    def _resumed(self) -> OpenBatch | None:
        """The paused batch with its held rows set free, unless it has all its results by now."""
        batch, self.paused = self.paused, None
        if batch is None:
            return None
        batch.answer_from(self.cache)
        batch.left, batch.held = batch.held, 0
        if batch.missing:
            return batch
        self.search.tell(batch)
        return None

    def _detach(self, batch: OpenBatch) -> None:
        """Give each point of `batch` that is out a batch of its own, so that `batch` can close."""
        for id in batch.ids:
            if id in self.out:
                rows = [self.out[id][1]]
                alone = OpenBatch(batch.points[rows], batch.x[rows], are_probes=batch.are_probes)
                self.out[id] = (alone, 0)
                self.cache.reserve(alone.keys)

    def _is_overdue(self, batch: OpenBatch) -> bool:
        """Whether so many speculative results have come that `batch` should wait no longer."""
        first = batch.first_id
        speculative = sum(id >= first and each is not batch for id, (each, _) in self.out.items())
        return is_overdue(sum(id >= first for id in self.inbox), batch.missing + speculative)

    def _points_with(self, count: int) -> int:
        """How many points the run will have had after `count` more, and one for each worker."""
        return self.setup.budget.spent + self.record.added + count + self.setup.workers
