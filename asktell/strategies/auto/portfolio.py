"""`auto` for one objective without noise: it hands out the members' points, and routes results."""

from typing import NamedTuple

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.auto.members import (
    MemberConfig,
    set_workers,
    start_idle_worker_search,
    start_member,
)
from asktell.strategies.auto.policy import Turn, next_turn, short_opening_is_over
from asktell.strategies.auto.statistics import Member, RunStatistics
from asktell.strategies.cmaes.search import CMASearch
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.streams import Batched, is_overdue
from asktell.strategies.surrogate.search import SurrogateSearch

# Points within this fraction of every range are the finite differences of one gradient.
_FINITE_DIFFERENCE_WIDTH = 1e-5


@state("owner")
class Owner(NamedTuple):
    """Where the result of a pending point goes.

    Attributes:
        search: The search that waits for it, if any. The surrogate gets every result anyway.
        credited: The member in whose statistics it counts.
    """

    search: Batched | None
    credited: Member


@state("scheduler")
class Portfolio(Streaming):
    """Takes its points from the member whose turn it is, and begins a new turn when that one ends.

    Workers for which the member has no point get one from the surrogate search. That search lasts
    the whole run and learns from every member's results, of a gradient only from the best. Every
    other member starts afresh in each turn.

    Attributes:
        restart: Whether to go on after the first minimum.
        statistics: What the policy knows of the run.
        surrogate: The surrogate search, or None if there are too many variables for it.
        turn: The current turn.
        search: The current turn's own search, if it has one.
        idle_worker_search: The search for idle workers when there is no surrogate.
        covariance: The shape of the objective, as the surrogate or CMA-ES last learnt it.
        pending: The owner of each point that is being evaluated.
        declared_workers: The number of workers that the user had declared at the last call.
        recent_pending: The recent peak of the pending points. It falls by one at each call.
        waited: The number of results since the current turn last gave a point.
    """

    restart: bool
    statistics: RunStatistics
    surrogate: SurrogateSearch | None
    turn: Turn | None
    search: Batched | None
    idle_worker_search: Batched | None
    covariance: Array | None
    pending: Pending[Owner]
    declared_workers: int
    recent_pending: int
    waited: int

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart = restart
        self.statistics = RunStatistics(self.box, Budget(setup.budget.total), setup.x0 is not None)
        self.surrogate = SurrogateSearch(setup) if self.statistics.has_surrogate else None
        self.turn = self.search = self.idle_worker_search = self.covariance = None
        self.pending, self.declared_workers = Pending(), setup.workers
        self.recent_pending = self.waited = 0

    @property
    def active_search(self) -> Batched | SurrogateSearch:
        """The search that serves the current turn: the turn's own, or else the surrogate search."""
        search = self.surrogate if self.search is None else self.search
        assert search is not None
        return search

    @override
    def propose(self, count: int | None) -> Array:
        self._update_workers(count)
        spent = self.statistics.told + len(self.pending)
        self.statistics.budget = Budget(spent + self.setup.budget.left, spent)
        if count is None and self.statistics.workers > 1:
            count = max(1, self.setup.workers - len(self.pending))
        while True:
            if self._turn_is_over() and not self._begin_next_turn():
                return self.nothing()
            points = self._propose_from_turn(count)
            if isinstance(search := self.active_search, SurrogateSearch) or not search.ended:
                break
        if (idle := (count or 1) - len(points)) > 0:
            return np.concatenate([points, self._propose_for_idle_workers(idle)])
        return points

    @override
    def tell(self, results: Results) -> None:
        best_before = self.statistics.best_score
        self.statistics.add(results)
        self.waited += len(results)
        rows_by_owner: dict[Owner, list[int]] = {}
        foreign = Owner(None, Member.MULTISTART)
        for row, owner in enumerate(self.pending.pop_all(results.x, foreign)):
            rows_by_owner.setdefault(owner, []).append(row)
        for owner, rows in rows_by_owner.items():
            own = results if len(rows) == len(results) else results[rows]
            self.statistics.credit(owner.credited, own)
            if owner.search is not None:
                owner.search.tell(own)
            if self.turn and owner.search is self.search and own.scores.min() < best_before:
                self.turn.last_gain_at = self.turn.budget.spent
            if self.surrogate is not None:
                # The points of one gradient are too close to tell a Gaussian process more than one.
                is_gradient = owner.search is not None and self._are_finite_differences(own.x)
                self.surrogate.tell(own.best() if is_gradient else own)

    @override
    def inform(self, results: Results) -> None:
        if self.surrogate is not None:
            self.surrogate.inform(results)

    def _are_finite_differences(self, x: Array) -> bool:
        return bool((np.ptp(x, axis=0) < _FINITE_DIFFERENCE_WIDTH * self.box.width).all())

    def _update_workers(self, count: int | None) -> None:
        """Count the declared workers, or the points that were lately pending if those are more."""
        if self.setup.workers != self.declared_workers:
            self.declared_workers = self.setup.workers
            if self.search is not None:
                set_workers(self.search, self.declared_workers)
        is_synchronous = count is None and not self.pending
        if not is_synchronous:
            self.recent_pending = max(len(self.pending) + (count or 1), self.recent_pending - 1)
        self.statistics.workers = max(self.setup.workers, self.recent_pending)
        if is_synchronous:
            self.recent_pending = 0

    def _turn_is_over(self) -> bool:
        """Whether the turn's search has ended, or has used its budget and finished its batch."""
        turn, n = self.turn, self.box.dimension
        if turn is None:
            return True
        if isinstance(search := self.active_search, SurrogateSearch):
            search.close_ended_regions(self.statistics.workers)
            self.statistics.has_equalities = search.global_search.has_equalities
            is_done = search.has_converged or short_opening_is_over(self.statistics)
            return (turn.member is Member.SURROGATE and is_done) or turn.is_over(n)
        if search.is_waiting and is_overdue(self.waited, self.statistics.workers):
            search.give_up()
            self._release_points_of(search)
        return search.ended or (search.is_between_batches and turn.is_over(n))

    def _begin_next_turn(self) -> bool:
        """End the current turn and begin the policy's next. Return False if there is none."""
        run = self.statistics
        if self.turn is not None:
            self._end_turn(self.turn)
        self.turn, self.search = next_turn(run, self.restart), None
        if self.turn is None:
            return False
        self.search = start_member(self._member_config(self.turn))
        run.turns[self.turn.member] += 1
        if self.surrogate is not None:
            # A large budget suggests a cheap objective, for which the time of each fit matters.
            extra = min(self.box.dimension // 5, run.budget.total // 1500)
            self.surrogate.min_points_per_fit = 1 + extra
        return True

    def _end_turn(self, turn: Turn) -> None:
        """Record the turn, and keep the covariance that its search has learnt."""
        if isinstance(search := self.active_search, SurrogateSearch):
            self.statistics.end_turn(turn.member, search.has_converged, by_surrogate=True)
            if self.covariance is None:
                self.covariance = search.covariance
        else:
            self.statistics.end_turn(turn.member, search.ended, by_surrogate=False)
            self._release_points_of(search)
            if isinstance(search.inner, CMASearch):
                self.covariance = search.inner.gaussian.covariance

    def _member_config(self, turn: Turn) -> MemberConfig:
        x0 = None if self.statistics.budget.spent else self.setup.x0
        setup = attrs.evolve(self.setup, x0=x0, workers=self.statistics.workers)
        return MemberConfig(setup, self.statistics, turn, self.covariance)

    def _propose_from_turn(self, count: int | None) -> Array:
        assert self.turn is not None
        if isinstance(search := self.active_search, SurrogateSearch):
            count = count or search.min_points_per_fit
        if len(points := search.propose(count)):
            self.waited = 0
        return self._hand_out(points, self.search, self.turn.member)

    def _propose_for_idle_workers(self, count: int) -> Array:
        assert self.turn is not None
        if self.surrogate is not None:
            return self._hand_out(self.surrogate.propose(count), None, Member.SURROGATE)
        search = self.idle_worker_search
        while search is None or not len(points := search.propose(count)):
            self._release_points_of(search)
            search = start_idle_worker_search(self._member_config(self.turn))
        self.idle_worker_search = search
        return self._hand_out(points, search, Member.LOCAL_CMA_ES)

    def _hand_out(self, points: Array, search: Batched | None, member: Member) -> Array:
        """Record `points` as pending for `search`, charge them to the turn, and return them."""
        assert self.turn is not None
        self.pending.add_all(points, Owner(search, self.statistics.credited_member(member)))
        self.turn.budget.spent += len(points)
        return points

    def _release_points_of(self, search: Batched | None) -> None:
        """Let the pending results of `search` count in the statistics, but not go back to it."""
        self.pending.reassign(
            lambda owner: Owner(None, owner.credited) if owner.search is search else owner
        )
