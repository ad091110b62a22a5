"""The default method: a portfolio that gives the budget to whatever works on the problem.

The shares below were chosen on other instances than those on which the docs report.
"""

import enum
import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell.state import state
from asktell.strategies.auto.descent import Descent
from asktell.strategies.auto.hopping import Hopping
from asktell.strategies.auto.initial_search import InitialSearch
from asktell.strategies.budget_limited import BudgetLimited
from asktell.strategies.cmaes.search import CMAES, CMASearch, default_population
from asktell.strategies.combinators import Stages
from asktell.strategies.evolution.de import DE
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget, Setup, Strategy
from asktell.strategies.results import Results, score_of


@state("member")
class Member(enum.Enum):
    """The first three are families that compete. The last two work on the best point so far."""

    CMA = enum.auto()
    DE = enum.auto()
    LOCAL = enum.auto()
    POLISH = enum.auto()  # a descent, for smooth minima
    REFINE = enum.auto()  # a narrow CMA-ES, for kinks and ripples on which a descent stalls


_TRIALS = {Member.CMA: 0.11, Member.DE: 0.08, Member.LOCAL: 0.04}  # as shares of the budget,
_TRIAL_HORIZON = 1500  # counting no more of it than this many evaluations a variable
_CONSTRAINED_TRIAL = 0.3
_TIGHT = 300  # evaluations a variable, below which DE cannot get far and has no turn
_LAST_SHARE = 0.15  # of the budget: too little for a new global search
_GENERATIONS = 45  # that CMA-ES needs on a rugged function, times the root of n
_SAME_PLACE = 1e-3  # of the ranges
_SURROGATE_POPULATION, _SURROGATE_DIMENSION = 25, 20  # beyond these it saves little for its time
_LONG_TURNS = {Member.CMA: 0.9, Member.DE: 0.88, Member.LOCAL: 0.7}  # as shares of what is left


@state("auto")
@attrs.frozen(kw_only=True)
class Auto(Method):
    """A portfolio of quasi-Newton search, CMA-ES and differential evolution, with no tuning.

    It always uses the budget and each part keeps to the bounds in its own way, so `restart` and
    `repair` have no effect.
    """

    name: ClassVar[str] = "auto"

    @override
    def search(self, setup: Setup) -> Strategy:
        return Portfolio(setup)


@state("portfolio")
class Portfolio(Stages):
    """After the initial search each family has a short trial, and the best one gets the rest."""

    member: Member
    records: dict[Member, Results]  # each family's own best
    turns: dict[Member, int]
    last_cma: CMASearch | None
    surveyed: float  # the best score of a few random points
    polished: float  # the best score when a descent last ended
    refined: Results | None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.starting_at(None), InitialSearch(setup, walk=_is_tight(setup)))
        self.member = Member.LOCAL
        self.records = {}
        self.turns = dict.fromkeys(Member, 0)
        self.last_cma = None
        self.surveyed = math.inf
        self.polished = math.inf
        self.refined = None

    @override
    def following(self) -> Strategy:
        self._close_turn()
        self.member = self._next_member()
        turn = self._turn_for(self.member)
        self.turns[self.member] += 1
        return turn

    def _close_turn(self) -> None:
        assert isinstance(self.current, Stages)
        if isinstance(self.current, InitialSearch):
            self.surveyed = self.current.surveyed
        family = self.member if self.member in _TRIALS else min(self.records, key=self._record)
        if (found := self.current.best) is not None:
            self.records[family] = found.best(self.records.get(family))
        if self.member is Member.POLISH or (
            self.member is Member.LOCAL and self.box.continuous.all()
        ):
            self.polished = score_of(self.best)
        elif self.member is Member.REFINE:
            self.refined = self.best

    def _next_member(self) -> Member:
        turns = self.turns
        if not turns[Member.CMA]:
            return Member.CMA
        if not (turns[Member.DE] or _is_tight(self.setup) or self._nearly_spent()):
            return Member.DE
        # Of the trials only DE's stops far from the bottom of its basin.
        in_trials = not (turns[Member.LOCAL] or _is_tight(self.setup))
        de_leads = self._record(Member.DE) <= score_of(self.best)
        if score_of(self.best) < self.polished and (de_leads or not in_trials):
            return Member.POLISH
        if _is_tight(self.setup):
            return Member.LOCAL if self._local_leads() and self.member is Member.CMA else Member.CMA
        if not turns[Member.LOCAL]:
            return Member.LOCAL
        refined = self._together(self.best, self.refined)
        if not refined and (self._local_leads() or turns[Member.CMA] > 1):
            return Member.REFINE
        if self._plenty_left():  # longer trials, before so much is staked on one family
            return min(_TRIALS, key=turns.__getitem__)
        return Member.LOCAL if self._nearly_spent() else self._favourite()

    def _favourite(self) -> Member:
        if self._local_leads():
            return Member.LOCAL
        # DE is the slower starter, so it wins a near tie: a gap that is small beside the whole
        # gain, and not large beside the lead over the descents.
        cma, de, local = map(self._record, (Member.CMA, Member.DE, Member.LOCAL))
        near = min(0.002 * (self.surveyed - cma), 30 * (local - cma))
        return Member.CMA if de - cma > max(0, near) else Member.DE

    def _strategy_for(self, member: Member, allowance: Budget) -> Strategy:
        setup, n, is_trial = self.setup, self.box.dimension, not self.turns[member]
        if member is Member.POLISH:
            return Descent(setup, self.best, step=0.01)
        if member is Member.REFINE:
            return self._cma(default_population(n), sigma=0.01, shape_power=1).seeded(self.best)
        if member is Member.LOCAL:
            return Hopping(setup, self.records.get(member) if is_trial else self.best)
        if member is Member.DE:
            options = DE(final_population=max(4, setup.workers))
            return options.search(attrs.evolve(setup, budget=allowance))
        size = int(max(1.5 * default_population(n), allowance.total / (_GENERATIONS * n**0.5)))
        self.last_cma = self._cma(size, sigma=0.2, shape_power=0.5)
        self.last_cma.rival = score_of(self.best)
        return self.last_cma.seeded(self.best if is_trial else None)

    def _turn_for(self, member: Member) -> BudgetLimited:
        n, budget = self.box.dimension, self.setup.budget
        allowance = Budget(self._allowance(member))
        strategy = self._strategy_for(member, allowance)
        # A population search stops in time for a descent to finish its work.
        reserve = 0 if member in (Member.POLISH, Member.LOCAL) else min(20 * n, budget.total // 20)
        reserve *= 1 if self.box.continuous.all() else 4  # a walk is many descents
        limit = budget.left - reserve if budget.left > 2 * reserve else budget.left
        if member is Member.DE or (
            member is Member.CMA and not (self.turns[member] or _is_tight(self.setup))
        ):
            limit = min(limit, allowance.total * 6 // 5)
        elif member is Member.REFINE:  # on a kink it can go on gaining trifles for ever
            limit = min(limit, 400 * n)
        allowance.total = max(1, min(allowance.total, limit))
        return BudgetLimited(
            strategy, allowance, max(0, limit - allowance.total), score_of(self.best)
        )

    def _allowance(self, member: Member) -> int:
        n, budget = self.box.dimension, self.setup.budget
        if member is Member.REFINE:
            return n * (250 if n <= _SURROGATE_DIMENSION else 100)  # a model ends it sooner
        if member is Member.POLISH or _is_tight(self.setup) or self._nearly_spent():
            return budget.left
        if not self.turns[member]:
            # Only the descents use the constraints' values, which makes them the better bet.
            constrained = self.best is not None and self.best.constraints.size > 0
            share = (
                _CONSTRAINED_TRIAL if constrained and member is Member.LOCAL else _TRIALS[member]
            )
            return int(share * min(budget.total, _TRIAL_HORIZON * n))
        if self._plenty_left():
            return budget.spent // 2
        return int(_LONG_TURNS[member] * budget.left)

    def _cma(self, size: int, sigma: float, shape_power: float) -> CMASearch:
        """A CMA-ES that fills the workers, and begins with a root of the last one's shape."""
        n, workers = self.box.dimension, self.setup.workers
        worth_modelling = size < _SURROGATE_POPULATION and (
            n <= _SURROGATE_DIMENSION or (_is_tight(self.setup) and n <= 100)
        )
        search = CMAES(
            population=workers * max(math.ceil(4 / workers), round(size / workers)),  # 4 at least
            sigma=sigma,
            surrogate=worth_modelling,
            model_points=workers,
        ).search(self.setup)
        # A shape learnt on a lattice says more of the lattice than of the function.
        if self.last_cma is not None and self.box.continuous.all():
            search.gaussian.take_shape(self.last_cma.gaussian, shape_power)
        return search

    def _record(self, family: Member) -> float:
        return score_of(self.records.get(family))

    def _local_leads(self) -> bool:
        """Whether no population search has found a better basin than the descents have."""
        local = self.records.get(Member.LOCAL)
        return self._record(Member.LOCAL) <= score_of(self.best) or self._together(local, self.best)

    def _together(self, first: Results | None, second: Results | None) -> bool:
        if first is None or second is None:
            return False
        return bool((np.abs(first.x - second.x) <= _SAME_PLACE * self.box.width).all())

    def _nearly_spent(self) -> bool:
        return self.setup.budget.left < _LAST_SHARE * self.setup.budget.total

    def _plenty_left(self) -> bool:
        return self.setup.budget.left > 5 * self.setup.budget.spent


def _is_tight(setup: Setup) -> bool:
    return setup.budget.total < _TIGHT * setup.box.dimension
