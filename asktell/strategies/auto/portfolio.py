"""The scheduler: members take turns as the policy says, and the model has the idle workers."""

from typing import NamedTuple

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.auto.members import MEMBERS, Casting, understudy
from asktell.strategies.auto.policy import Turn, next_turn
from asktell.strategies.auto.standings import Role, Standings
from asktell.strategies.cmaes.search import CMASearch
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import Results, score_of
from asktell.strategies.streams import Batched, is_overdue
from asktell.strategies.surrogate.search import SurrogateSearch

_PROBES = 1e-5  # of the ranges: points this close are a gradient's, and one to the model


@state("claim")
class Claim(NamedTuple):
    """Whose a point is. The model's has no `member`."""

    member: Batched | None
    family: Role


@state("scheduler")
class Portfolio(Streaming):
    """Routes points and results. The model learns from all of them, whoever asked."""

    restart: bool
    standings: Standings
    model: SurrogateSearch | None
    turn: Turn | None
    member: Batched | None  # the turn's, unless that is the model
    spare: Batched | None  # for idle workers, if there is no model
    shape: Array | None  # the covariance that the model or CMA-ES last learnt
    claims: Pending[Claim]
    peak: int  # the most points out at once, since none was
    waited: int  # results that have come since the member last gave a point

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart = restart
        self.standings = Standings(self.box, Budget(setup.budget.total), setup.x0 is not None)
        self.model = SurrogateSearch(setup) if self.standings.modelled else None
        self.turn = self.member = self.spare = self.shape = None
        self.claims = Pending()
        self.peak = self.waited = 0

    @override
    def propose(self, count: int | None) -> Array:
        self._take_stock(count)
        if count is None and self.standings.workers > 1:
            count = max(1, self.setup.workers - len(self.claims))
        while True:
            if self._turn_is_over() and not self._begin_turn():
                return self.nothing()
            points = self._from_turn(count)
            if self.member is None or not self.member.ended:
                break
        if (idle := (count or 1) - len(points)) > 0:
            return np.concatenate([points, self._for_idle(idle)])
        return points

    @override
    def tell(self, results: Results) -> None:
        to_beat = score_of(self.standings.best)
        self.standings.note(results)
        self.waited += len(results)
        for claim, rows in self._claimed(results).items():
            own = results if len(rows) == len(results) else results[rows]
            self.standings.credit(claim.family, own)
            if claim.member is not None:
                claim.member.tell(own)
            if self.turn and claim.member is self.member and own.scores.min() < to_beat:
                self.turn.gained_at = self.turn.allowance.spent
            if self.model is not None:
                are_probes = (
                    claim.member and (np.ptp(own.x, axis=0) < _PROBES * self.box.width).all()
                )
                self.model.tell(own.best() if are_probes else own)

    def _take_stock(self, count: int | None) -> None:
        """The workers are those declared, or as many as have been busy of late."""
        standings, is_idle = self.standings, count is None and not self.claims
        if not is_idle:
            self.peak = max(len(self.claims) + (count or 1), self.peak - 1)
        standings.workers = max(self.setup.workers, self.peak)
        self.peak *= not is_idle
        spent = standings.told + len(self.claims)
        standings.budget = Budget(spent + self.setup.budget.left, spent)

    def _turn_is_over(self) -> bool:
        turn, member, n = self.turn, self.member, self.box.dimension
        if turn is None:
            return True
        if member is None:
            assert self.model is not None
            self.model.close_regions(self.standings.workers)
            return turn.is_over(n) or (turn.role is Role.MODEL and not self.model.is_polishing)
        if member.is_waiting and is_overdue(self.waited, self.standings.workers):
            member.give_up()
            self._disown(member)
        return member.ended or (member.is_between_batches and turn.is_over(n))

    def _begin_turn(self) -> bool:
        standings, model = self.standings, self.model
        if self.turn is not None:
            finished = self.member.ended if self.member else bool(model and not model.is_polishing)
            standings.close(self.turn.role, finished, by_model=self.member is None)
            self._disown(self.member)
            if self.member is not None and isinstance(self.member.inner, CMASearch):
                self.shape = self.member.inner.gaussian.covariance
            elif self.member is None and model is not None and self.shape is None:
                self.shape = model.shape
        self.turn, self.member = next_turn(standings, self.restart), None
        if self.turn is None:
            return False
        self.member = MEMBERS[self.turn.role](self._casting(self.turn))
        standings.turns[self.turn.role] += 1
        if model is not None:
            model.lookahead = standings.lookahead
        return True

    def _casting(self, turn: Turn) -> Casting:
        x0 = None if self.standings.budget.spent else self.setup.x0
        setup = attrs.evolve(self.setup, x0=x0, workers=self.standings.workers)
        return Casting(setup, self.standings, turn, self.shape)

    def _from_turn(self, count: int | None) -> Array:
        assert self.turn is not None
        if self.member is not None:
            points = self.member.propose(count)
        else:
            assert self.model is not None
            points = self.model.propose(count or self.model.lookahead)
        self.waited *= not len(points)
        return self._claim(points, Claim(self.member, self.standings.family_of(self.turn.role)))

    def _for_idle(self, count: int) -> Array:
        assert self.turn is not None
        family = self.standings.family_of(Role.POLISH)
        if self.model is not None:
            return self._claim(self.model.propose(count), Claim(None, family))
        while self.spare is None or not len(points := self.spare.propose(count)):
            self._disown(self.spare)
            self.spare = understudy(self._casting(self.turn))
        return self._claim(points, Claim(self.spare, family))

    def _claim(self, points: Array, claim: Claim) -> Array:
        assert self.turn is not None
        self.claims.add_all(points, claim)
        self.turn.allowance.spent += len(points)
        return points

    def _claimed(self, results: Results) -> dict[Claim, list[int]]:
        """The rows of each claim. Foreign results count for the local searches."""
        rows: dict[Claim, list[int]] = {}
        for row, claim in enumerate(self.claims.pop_all(results.x, Claim(None, Role.RESTARTS))):
            rows.setdefault(claim, []).append(row)
        return rows

    def _disown(self, member: Batched | None) -> None:
        """Its points that are still out will count, but not come back to it."""
        self.claims.reassign(lambda e: Claim(None, e.family) if e.member is member else e)
