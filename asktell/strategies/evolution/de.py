"""Success-history differential evolution with a shrinking population.

This is L-SHADE (Tanabe and Fukunaga 2014), with donors drawn by rank as in LSHADE-RSP (Stanovov,
Akhmedova and Semenkin 2018).
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices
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
        greed: p of current-to-pbest mutation: the best fraction, toward which trials move.
        memory: For how many generations successful rates are remembered.

    Examples:
        >>> import asktell
        >>> method = asktell.DE(population=20)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 1e-6
        True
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
    began: int  # the evaluations spent when this search began
    archive: Array  # replaced members, which serve as further donors
    memory: Array  # the success history: a scale factor F and a crossover rate CR in each row
    rates: Array  # F and CR of each trial that is out
    successes: int  # generations that have improved a member

    def __init__(self, setup: Setup, options: DE) -> None:
        n, left = setup.box.dimension, setup.budget.left
        default_size = int(
            max(12, options.final_population, min(18 * n, left / (30 * n**0.5), 5000))
        )
        super().__init__(setup, options.population or default_size)
        self.options = options
        self.first_size = self.size
        self.began = setup.budget.spent
        self.archive = self.nothing()
        # As in jSO (Brest, Maučec and Bošković 2017), the last pair is large and never changes.
        self.memory = np.array([(0.4, 0.8)] * options.memory + [(0.9, 0.9)])
        self.rates = np.empty((0, 2))
        self.successes = 0

    @override
    def breed(self) -> Array:
        x, scores = self.population.x, self.population.scores
        if not scores[-1] - scores[0] > RESOLUTION * abs(scores[0]):
            return self.nothing()
        # A generation is small, so its time depends on the number of NumPy calls, not on its size.
        size, n = x.shape
        rows, donors = np.arange(size), np.concatenate([x, self.archive])
        draws = self.rng.random((6, size))
        # The first donor's probability falls linearly with its rank.
        draws[3] = 1 - np.sqrt(draws[3])
        best_count = max(2, self.options.greed * size)
        ranges = np.array([len(self.memory), 0, best_count, size - 1, len(donors) - 1, n], float)
        picks = (draws * ranges[:, None]).astype(np.intp)
        slots, first, second, forced = picks[0], picks[3], picks[4], picks[5]
        first += first >= rows  # skip indices, so that the member and its donors differ
        second += second >= first
        self.rates = self._draw_rates(slots, draws[1])

        # The mutation is current-to-pbest/1: x + F (pbest - x + first - second).
        chosen = donors.take(picks[2:5], axis=0, mode="clip")
        step = chosen[0]
        step -= x
        step += chosen[1]
        step -= chosen[2]
        step *= self.rates[:, :1]
        crossed = self.rng.random((size, n), dtype=np.float32) < self.rates[:, 1:]
        crossed[rows, forced] = True  # binomial crossover changes at least one variable
        step *= crossed
        step += x
        return repair(step, self.box, self.options.repair, x, self.rng)

    @override
    def select(self, results: Results) -> None:
        x, scores, new = self.population.x, self.population.scores, results.scores
        better = (new < scores).nonzero()[0]
        if len(better):
            self._update_memory(self.rates.take(better, axis=0), scores[better] - new[better])
            self.archive = np.concatenate([x.take(better, axis=0), self.archive])
        last = min(self.options.final_population, self.first_size)
        progress = self.setup.budget.progress(self.began)
        self.size = min(self.size, round(self.first_size + progress * (last - self.first_size)))
        self.archive = self.archive[: self.size]
        survivors = np.where((new <= scores)[:, None], results.x, x)
        self.population = Population(survivors, np.minimum(new, scores)).ranked(self.size)

    def _draw_rates(self, slots: Indices, quantiles: Array) -> Array:
        """`(k, 2)` random values of F and CR, centred on the rows `slots` of the memory."""
        rates: Array = self.memory.take(slots, axis=0)
        factors, crossovers = rates[:, 0], rates[:, 1]
        # F is drawn from a Cauchy distribution of scale 0.1, truncated at zero.
        lowest = np.arctan(-10.0 * factors)
        factors += 0.1 * np.tan(lowest + quantiles * (np.pi / 2 - lowest))
        crossovers += self.rng.normal(0.0, 0.1, len(rates))
        np.minimum(np.maximum(rates, 0.0, out=rates), 1.0, out=rates)
        return rates

    def _update_memory(self, rates: Array, gains: Array) -> None:
        """Average in the Lehmer mean of the `rates` that succeeded, weighted by their `gains`."""
        weights = np.minimum(gains, 1e300)
        weights /= weights[weights.argmax()]
        squares, sums = (weights @ (rates * rates)).tolist(), (weights @ rates).tolist()
        remembered = self.memory[self.successes % self.options.memory]
        for column in (0, 1):
            mean = squares[column] / (sums[column] + 1e-300)
            remembered[column] = (remembered[column] + mean) / 2
        self.successes += 1
