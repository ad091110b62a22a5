"""`auto` for noisy values. Descents and axis searches compare single values, so it has none."""

import math

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.gp.global_model import fits_global_model
from asktell.state import state
from asktell.strategies.cmaes.search import CMAES, default_population
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.streams import Interchangeable
from asktell.strategies.surrogate.noisy.search import NoisySearch

_OPENING, _CLOSING = 200, 100  # The surrogate gets the first 200 n and the last 100 n evaluations.
_CMA_GENERATIONS = 60  # The population of CMA-ES is sized for 60 sqrt(n) generations.


@state("noisy portfolio")
class NoisyPortfolio(Streaming):
    """The surrogate search begins and ends the run, and CMA-ES has the middle of a large budget.

    The large population of CMA-ES averages over noise and ripples alike.

    Attributes:
        restart: Whether to go on until the budget is spent.
        surrogate: The noisy surrogate search. With too many variables, CMA-ES runs alone.
        surrogate_budget: The budget as the surrogate sees it, without the part of CMA-ES.
        cma: The current CMA-ES, once one has begun.
        cma_pending: Its points that are being evaluated, each with the owner True.
        best_added: The best result from before CMA-ES began alone, at which it starts.
    """

    restart: bool
    surrogate: NoisySearch | None
    surrogate_budget: Budget
    cma: Interchangeable | None
    cma_pending: Pending[bool]
    best_added: Results | None

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart, self.surrogate_budget = restart, Budget(setup.budget.total)
        self.surrogate = None
        if fits_global_model(self.box):
            self.surrogate = NoisySearch(attrs.evolve(setup, budget=self.surrogate_budget), restart)
        self.cma, self.cma_pending, self.best_added = None, Pending(), None

    @override
    def propose(self, count: int | None) -> Array:
        budget, n = self.setup.budget, self.box.dimension
        if self.surrogate is None:
            return self._propose_from_cma(count, budget.left)
        until_closing = budget.left - _CLOSING * n
        has_cma_phase = self.restart and budget.total >= 2 * _OPENING * n
        if has_cma_phase and budget.spent >= _OPENING * n and until_closing > 0:
            return self._propose_from_cma(count, until_closing)
        own = self.surrogate_budget
        own.total = (_OPENING + _CLOSING) * n if has_cma_phase else budget.total
        own.spent = budget.spent if until_closing > 0 else max(0, own.total - budget.left)
        return self.surrogate.propose(count)

    @override
    def tell(self, results: Results) -> None:
        if self.surrogate is not None:
            self.surrogate.tell(results)
        elif self.cma is None:
            self.best_added = results.best(self.best_added)
        own = np.array(self.cma_pending.pop_all(results.x, False))
        if self.cma is not None and own.any():
            self.cma.tell(results[own])

    def _propose_from_cma(self, count: int | None, evaluations_left: int) -> Array:
        """Points of CMA-ES, which is started or restarted for `evaluations_left` if need be."""
        while self.cma is None or not len(points := self.cma.propose(count)):
            if self.cma is not None and not self.cma.ended:
                count = self.setup.workers  # Its whole generation is pending, so draw more.
            elif self.cma is None or self.restart:
                self.cma, self.cma_pending = self._start_cma(evaluations_left), Pending()
            else:
                return self.nothing()
        if self.setup.x0 is not None and not self.setup.budget.spent:
            points = np.vstack([self.setup.x0, points[1:]])
        self.cma_pending.add_all(points, True)
        return points

    def _start_cma(self, evaluations: int) -> Interchangeable:
        setup, n = self.setup, self.box.dimension
        size = int(evaluations / (_CMA_GENERATIONS * math.sqrt(n)))
        options = CMAES(population=max(size, default_population(n), setup.workers))
        search = options.search(setup.starting_at(None) if setup.budget.spent else setup)
        return Interchangeable(search.seeded(self.best_added if self.cma is None else None))
