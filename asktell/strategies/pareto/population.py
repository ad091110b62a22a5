"""Differential evolution toward a whole front, with survival by hypervolume.

Selection is that of SMS-EMOA (Beume, Naujoks and Emmerich 2007), applied to whole generations.
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.models.precision import RESOLUTION
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.pareto.mutation import AdaptiveMutation
from asktell.strategies.pareto.selection import minimised, survivors
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results


@state("pareto-de")
@attrs.frozen(kw_only=True)
class ParetoDE(Method):
    """Differential evolution for several objectives, whose population spreads along the front.

    Attributes:
        population: How many points survive. By default from 20 to a few hundred, by the budget.

    Examples:
        >>> import asktell
        >>> result = asktell.minimize(
        ...     lambda x: [x[0] ** 2, (x[0] - 2) ** 2],
        ...     bounds=[(-5, 5)], objectives=2, method="pareto-de", budget=500, seed=0,
        ... )
        >>> result.x.round(1).tolist()
        [1.0]
    """

    name: ClassVar[str] = "pareto-de"
    reads_vectors: ClassVar[bool] = True
    abilities: ClassVar[frozenset[str]] = frozenset({"objectives"})

    population: int | None = checks.count(None, low=4)

    @override
    def search(self, setup: Setup) -> Strategy:
        return ParetoSearch(setup, self)


def population_size(setup: Setup) -> int:
    """The default size. A small population converges sooner, and a large one covers more."""
    return min(20 + setup.budget.total // 40, 100 * max(1, len(setup.signs) - 1))


@state("pareto search")
class ParetoSearch(Strategy):
    """One batch is one generation. Parents and offspring compete for all the places.

    Attributes:
        mutation: Makes the offspring.
        individuals: The population, best first, with all objectives minimised.
        operators: The index of the mutation operator that made each pending point.
    """

    options: ParetoDE
    mutation: AdaptiveMutation
    individuals: Results | None
    operators: Pending[int]

    def __init__(self, setup: Setup, options: ParetoDE) -> None:
        super().__init__(setup)
        self.options = options
        self.mutation = AdaptiveMutation(self.rng)
        self.individuals = None
        self.operators = Pending()

    @property
    def size(self) -> int:
        return self.options.population or population_size(self.setup)

    @override
    def ask(self) -> Array:
        if (individuals := self.individuals) is None or len(individuals) < self.size // 2:
            return self.setup.first_points(self.size)
        if (np.ptp(individuals.x, axis=0) <= RESOLUTION * self.box.width).all():
            return self.nothing()
        return self.sample(self.size // 2)

    @override
    def tell(self, results: Results) -> None:
        """Take any results. They win ties, so that the population can drift across plateaus."""
        pool = minimised(self.setup, results)
        pool = pool if self.individuals is None else Results.join([pool, self.individuals])
        kept = survivors(pool, self.size)
        self.individuals = pool[kept]
        for x, survived in zip(results.x, np.isin(np.arange(len(results)), kept), strict=True):
            if (operator := self.operators.pop(x, None)) is not None:
                self.mutation.record(operator, survived)

    @override
    def sample(self, count: int) -> Array:
        box = self.box
        if self.individuals is None or len(self.individuals) < self.size // 2:
            return box.uniform(self.rng, count)
        unit, parents, used = self.mutation.offspring(box.to_unit(self.individuals.x), count)
        points = box.lower + unit * box.width
        points = repair(points, box, self.options.repair, box.from_unit(parents), self.rng)
        for point, operator in zip(points, used.tolist(), strict=True):
            self.operators.pop(point, None)  # A repeated point counts for its last operator only.
            self.operators.add(point, operator)
        return points

    @override
    def absorb(self, results: Results) -> None:
        self.tell(results)
