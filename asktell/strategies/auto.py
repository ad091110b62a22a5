"""The default method: a portfolio that gives the budget to whatever works on the problem.

The shares below were chosen on instances 1 to 7 of the benchmarks in `benchmarks/`.
"""

import enum
import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell.strategies.base import Budget, Setup, Strategy
from asktell.strategies.cmaes import CMAES, CMASearch, default_population
from asktell.strategies.combinators import Stages
from asktell.strategies.de import DE
from asktell.strategies.hopping import Hopping, descent
from asktell.strategies.method import Method
from asktell.strategies.opening import Opening
from asktell.strategies.results import Results, score_of
from asktell.strategies.turn import Turn


class Move(enum.Enum):
    """The first three are families that compete. The last two work on the best point so far."""

    CMA = enum.auto()
    DE = enum.auto()
    LOCAL = enum.auto()
    POLISH = enum.auto()  # a descent, for smooth minima
    REFINE = enum.auto()  # a narrow CMA-ES, for kinks and ripples on which a descent stalls


_TRIALS = {Move.CMA: 0.12, Move.DE: 0.06, Move.LOCAL: 0.05}  # as shares of the budget,
_TRIAL_HORIZON = 1500  # counting no more of it than this many evaluations a variable
_TIGHT = 300  # evaluations a variable, below which DE cannot get far and has no turn
_LAST_SHARE = 0.15  # of the budget: too little for a new global search
_GENERATIONS = 45  # that CMA-ES needs on a rugged function, times the root of n
_SAME_PLACE = 1e-3  # of the ranges
_SURROGATE_POPULATION, _SURROGATE_DIMENSION = 25, 12  # beyond these it saves little for its time
EDGE = 0.01
RSIG = 0.01
REFA = 100
TRACE = 0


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


class Portfolio(Stages):
    """After the opening each family has a short trial, and the one that did best gets the rest."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.starting_at(None), Opening(setup))
        self.move = Move.LOCAL
        self.records: dict[Move, Results] = {}  # each family's own best
        self.turns = dict.fromkeys(Move, 0)
        self.last_cma: CMASearch | None = None
        self.polished = math.inf  # the best score when a descent last ended
        self.refined: Results | None = None

    @override
    def following(self) -> Strategy:
        self._close_turn()
        self.move = self._next_move()
        turn = self._turn_for(self.move)
        self.turns[self.move] += 1
        return turn

    def _close_turn(self) -> None:
        assert isinstance(self.current, Stages)
        family = self.move if self.move in _TRIALS else min(self.records, key=self._record)
        if (found := self.current.best) is not None:
            self.records[family] = found.best(self.records.get(family))
        if TRACE: print(f"{self.move.name}@{100*self.setup.budget.progress():.0f}:{score_of(found):.6g}", end=" ")
        if self.move in (Move.LOCAL, Move.POLISH):
            self.polished = score_of(self.best)
        elif self.move is Move.REFINE:
            self.refined = self.best

    def _next_move(self) -> Move:
        budget, turns = self.setup.budget, self.turns
        if not turns[Move.CMA]:
            return Move.CMA
        if not (turns[Move.DE] or self._tight() or budget.left < _LAST_SHARE * budget.total):
            return Move.DE
        if score_of(self.best) < self.polished:
            return Move.POLISH
        if self._tight():
            return Move.LOCAL if self._local_leads() and self.move is Move.CMA else Move.CMA
        if not turns[Move.LOCAL]:
            return Move.LOCAL
        had_long_turn = turns[Move.CMA] + turns[Move.DE] > 2
        if (self._local_leads() or had_long_turn) and not self._together(self.best, self.refined):
            return Move.REFINE
        if self._plenty_left():  # longer trials, before so much is staked on one family
            return min(_TRIALS, key=turns.__getitem__)
        if self._local_leads() or budget.left < _LAST_SHARE * budget.total:
            return Move.LOCAL
        # DE is the slower starter, so it wins a near tie.
        cma, de, local = map(self._record, _TRIALS)
        return Move.CMA if de - cma > EDGE * (local - cma) else Move.DE

    def _turn_for(self, move: Move) -> Turn:
        setup, n, budget = self.setup, self.box.dimension, self.setup.budget
        allowance = Budget(self._allowance(move))
        strategy: Strategy
        if move is Move.POLISH:
            strategy = descent(setup, 0.01).seeded(self.best)
        elif move is Move.LOCAL:
            strategy = Hopping(setup, self.best if self.turns[move] else self.records.get(move))
        elif move is Move.DE:
            options = DE(final_population=max(4, setup.workers))
            strategy = options.search(attrs.evolve(setup, budget=allowance))
        elif move is Move.REFINE:
            strategy = self._cma(0, RSIG, shape_power=1).seeded(self.best)
        else:
            size = int(allowance.total / (_GENERATIONS * math.sqrt(n)))
            strategy = self.last_cma = self._cma(size, 0.2, shape_power=0.5)
            strategy.rival = score_of(self.best)
            if not self.turns[move]:
                strategy.seeded(self.best)

        # A population search stops in time for a descent to finish its work.
        reserve = 0 if move in (Move.POLISH, Move.LOCAL) else min(20 * n, budget.total // 20)
        limit = budget.left - reserve if budget.left > 2 * reserve else budget.left
        if move is Move.DE or (move is Move.CMA and not (self.turns[move] or self._tight())):
            limit = min(limit, allowance.total * 6 // 5)
        allowance.total = max(1, min(allowance.total, limit))
        return Turn(strategy, allowance, max(0, limit - allowance.total), score_of(self.best))

    def _allowance(self, move: Move) -> int:
        n, budget = self.box.dimension, self.setup.budget
        if move is Move.REFINE:
            return REFA * n
        if move is Move.POLISH or self._tight() or budget.left < _LAST_SHARE * budget.total:
            return budget.left
        if not self.turns[move]:
            return int(_TRIALS[move] * min(budget.total, _TRIAL_HORIZON * n))
        if self._plenty_left():
            return budget.spent // 2
        return int((0.7 if move is Move.LOCAL else 0.9) * budget.left)

    def _cma(self, size: int, sigma: float, shape_power: float) -> CMASearch:
        """A CMA-ES that fills the workers, and begins with a root of the last one's shape."""
        n, workers = self.box.dimension, self.setup.workers
        size = max(size, default_population(n))
        worth_modelling = size < _SURROGATE_POPULATION and (
            n <= _SURROGATE_DIMENSION or (self._tight() and n <= 100)
        )
        search = CMAES(
            population=workers * max(1, round(size / workers)) if 2 * workers > size else size,
            sigma=sigma,
            surrogate=worth_modelling and 2 * workers <= size,
            model_points=workers,
        ).search(self.setup)
        if self.last_cma is not None:
            search.gaussian.take_shape(self.last_cma.gaussian, shape_power)
        return search

    def _record(self, family: Move) -> float:
        return score_of(self.records.get(family))

    def _local_leads(self) -> bool:
        """Whether no population search has found a better basin than the descents have."""
        local = self.records.get(Move.LOCAL)
        return self._record(Move.LOCAL) <= score_of(self.best) or self._together(local, self.best)

    def _together(self, first: Results | None, second: Results | None) -> bool:
        if first is None or second is None:
            return False
        return bool((np.abs(first.x - second.x) <= _SAME_PLACE * self.box.width).all())

    def _tight(self) -> bool:
        return self.setup.budget.total < _TIGHT * self.box.dimension

    def _plenty_left(self) -> bool:
        return self.setup.budget.left > 5 * self.setup.budget.spent
