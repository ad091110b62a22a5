"""`auto` for samples. Descents and axis searches compare single values, so they have no part."""

import math

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.cmaes.search import CMAES, default_population
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.streams import Interchangeable
from asktell.strategies.surrogate.noisy.search import NoisySearch

_MODEL_DIMENSION = 20  # beyond it, the points of one fit are too few to average the noise
_FIRST, _LAST = 200, 100  # evaluations for each variable that the model has at either end
_GENERATIONS = 60  # that CMA-ES is planned for, times the root of n


@state("noisy portfolio")
class NoisyPortfolio(Streaming):
    """The model begins and ends the run. What a large budget leaves between goes to CMA-ES, whose
    wide population averages over noise and ripples alike."""

    model: NoisySearch | None
    share: Budget  # the model's
    population: Interchangeable | None
    sampled: Pending[bool]  # the points of the population that are out
    earlier: Results | None  # the best result from elsewhere, as a start
    restart: bool

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.share, self.restart = Budget(setup.budget.total), restart
        is_modelled = self.box.dimension <= _MODEL_DIMENSION
        own = attrs.evolve(setup, budget=self.share)
        self.model = NoisySearch(own, restart) if is_modelled else None
        self.population, self.sampled, self.earlier = None, Pending(), None

    @override
    def propose(self, count: int | None) -> Array:
        budget, n = self.setup.budget, self.box.dimension
        if self.model is None:
            return self._from_population(count, budget.left)
        between = budget.left - _LAST * n
        is_deep = self.restart and budget.total >= 2 * _FIRST * n
        if is_deep and budget.spent >= _FIRST * n and between > 0:
            return self._from_population(count, between)
        self.share.total = (_FIRST + _LAST) * n if is_deep else budget.total
        self.share.spent = budget.spent if between > 0 else max(0, self.share.total - budget.left)
        return self.model.propose(count)

    @override
    def tell(self, results: Results) -> None:
        if self.model is not None:
            self.model.tell(results)
        elif self.population is None:
            self.earlier = results.best(self.earlier)
        own = np.array(self.sampled.pop_all(results.x, False))
        if self.population is not None and own.any():
            self.population.tell(results[own])

    def _from_population(self, count: int | None, allowance: int) -> Array:
        while self.population is None or not len(points := self.population.propose(count)):
            if self.population is not None and not self.population.ended:
                count = self.setup.workers  # all of its generation is out
            elif self.population is None or self.restart:
                self.population, self.sampled = self._new_population(allowance), Pending()
            else:
                return self.nothing()
        if self.setup.x0 is not None and not self.setup.budget.spent:
            points = np.vstack([self.setup.x0, points[1:]])
        self.sampled.add_all(points, True)
        return points

    def _new_population(self, allowance: int) -> Interchangeable:
        setup, n = self.setup, self.box.dimension
        size = int(allowance / (_GENERATIONS * math.sqrt(n)))
        options = CMAES(population=max(size, default_population(n), setup.workers))
        search = options.search(setup.starting_at(None) if setup.budget.spent else setup)
        return Interchangeable(search.seeded(self.earlier if self.population is None else None))
