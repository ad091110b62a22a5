"""Success-history differential evolution with a shrinking population.

This is L-SHADE (Tanabe and Fukunaga 2014), with donors drawn by rank as in LSHADE-RSP (Stanovov,
Akhmedova and Semenkin 2018).
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.models.precision import RESOLUTION
from asktell.problems.space.repair import REPAIRS, repair
from asktell.state import state
from asktell.strategies.evolution.population import Evolution, Population
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results


@state("de")
@attrs.frozen(kw_only=True)
class DE(Method):
    """Differential evolution that learns its own rates and shrinks its population (L-SHADE).

    Attributes:
        population: The first size. By default 18 n, or fewer if the budget is too small for that.
        final_population: The size at the end of the budget.
        greed: The fraction of the population, best first, toward which trials are drawn.
        memory: For how many generations successful rates are remembered.

    Examples:
        >>> import asktell
        >>> method = asktell.DE(population=20)
        >>> result = asktell.minimize(
        ...     lambda x: (x[0] - 1) ** 2 + (x[1] + 1) ** 2,
        ...     bounds=[(-2, 2)] * 2, method=method, budget=600, seed=0,
        ... )
        >>> result.x.round(2).tolist()
        [1.0, -1.0]
    """

    name: ClassVar[str] = "de"

    repair: str = checks.one_of("midpoint", REPAIRS)
    population: int | None = checks.count(None, low=4)
    final_population: int = checks.count(4, low=4)
    greed: float = checks.number(0.25, 0, 1, above=True)
    memory: int = checks.count(4)

    @override
    def search(self, setup: Setup) -> Strategy:
        return DESearch(setup, self)


@state("de search")
class DESearch(Evolution):
    """One batch is one generation: a trial for each member, which it replaces if no worse."""

    options: DE
    first_size: int
    began: int
    archive: Array  # displaced members, which keep the differences diverse
    memory: Array
    rates: Array  # the same for each trial that is out
    successes: int

    def __init__(self, setup: Setup, options: DE) -> None:
        n, left = setup.box.dimension, setup.budget.left
        fitted = int(max(12, options.final_population, min(18 * n, left / (30 * n**0.5), 5000)))
        super().__init__(setup, options.population or fitted)
        self.options = options
        self.first_size = self.size
        self.began = setup.budget.spent
        self.archive = self.nothing()
        # Scale factors and crossover rates. As in jSO, the last pair stays bold.
        self.memory = np.array([(0.4, 0.8)] * options.memory + [(0.9, 0.9)])
        self.rates = np.empty((0, 2))
        self.successes = 0

    @override
    def breed(self) -> Array:
        x, scores = self.population.x, self.population.scores
        if not scores[-1] - scores[0] > RESOLUTION * abs(scores[0]):
            return self.nothing()
        size, n = x.shape
        draws = self.rng.random((6, size))
        self.rates = self._draw_rates(draws[0], draws[1])
        leaders = (draws[2] * max(2, self.options.greed * size)).astype(np.intp)
        # The root makes a donor's chance fall evenly with its rank.
        first = ((1 - np.sqrt(draws[3])) * (size - 1)).astype(np.intp)
        first += first >= np.arange(size)
        donors = np.concatenate([x, self.archive])
        second = (draws[4] * (len(donors) - 1)).astype(np.intp)
        second += second >= first

        step = x.take(leaders, axis=0)  # current-to-pbest/1
        step -= x
        step += x.take(first, axis=0, mode="clip")
        step -= donors.take(second, axis=0)
        crossed = self.rng.random((size, n), dtype=np.float32) < self.rates[:, 1:]
        crossed[np.arange(size), (draws[5] * n).astype(np.intp)] = True
        step *= self.rates[:, :1]
        step *= crossed
        step += x
        return repair(step, self.box, self.options.repair, x, self.rng)

    @override
    def select(self, results: Results) -> None:
        x, scores = self.population.x, self.population.scores
        better = (results.scores < scores).nonzero()[0]
        if len(better):
            self._remember(self.rates[better], scores[better] - results.scores[better])
            self.archive = np.concatenate([x.take(better, axis=0), self.archive])
        replaced = results.scores <= scores
        last = min(self.options.final_population, self.first_size)
        progress = self.setup.budget.progress(self.began)
        self.size = min(self.size, round(self.first_size + progress * (last - self.first_size)))
        self.archive = self.archive[: self.size]
        self.population = Population(
            np.where(replaced[:, None], results.x, x), np.minimum(results.scores, scores)
        ).ranked(self.size)

    def _draw_rates(self, slots: Array, quantiles: Array) -> Array:
        rates: Array = self.memory.take((slots * len(self.memory)).astype(np.intp), axis=0)
        # A Cauchy draw of width 0.1, from the part of the distribution above zero.
        lowest = np.arctan(-10 * rates[:, 0])
        rates[:, 0] += 0.1 * np.tan(lowest + quantiles * (np.pi / 2 - lowest))
        rates[:, 1] += self.rng.normal(0, 0.1, len(rates))
        np.minimum(np.maximum(rates, 0), 1, out=rates)
        return rates

    def _remember(self, rates: Array, gains: Array) -> None:
        """Store the Lehmer mean of the rates that succeeded, weighted by what they gained."""
        weights = np.minimum(gains, 1e300)
        weights /= weights.max()
        mean = weights @ (rates * rates) / (weights @ rates + 1e-300)
        slot = self.successes % self.options.memory
        self.memory[slot] = (self.memory[slot] + mean) / 2
        self.successes += 1
