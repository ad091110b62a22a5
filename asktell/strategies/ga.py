"""The genetic algorithm of Zidani, Ellaia and Souza de Cursi (2019), with either mutation.

GA draws genes afresh. GANM puts a Nelder-Mead search in the place of that mutation.
"""

import enum
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.strategies.base import Setup, Strategy
from asktell.strategies.combinators import Evaluate, Lockstep, Stages
from asktell.strategies.genetic import Brood, blend, uniform_mutation
from asktell.strategies.method import Method
from asktell.strategies.nelder_mead import NelderMead
from asktell.strategies.operators import roulette, sample_near
from asktell.strategies.population import Population
from asktell.strategies.representation import Estimates
from asktell.strategies.results import Results
from asktell.strategies.starts import Survey, search_from

# A start this near to another, in parts of the first simplex's edge, gives the same search.
_SAME_START = 1e-3


@attrs.frozen(kw_only=True, slots=False)  # the hybrids inherit from several options classes
class GA(Method):
    """Classical real-coded genetic algorithm with rank weighting (Zidani et al. 2019).

    Attributes:
        population: The number of members. The better half survives and breeds.
        mutation: The chance that a gene is drawn afresh. The best member is spared.
        generations: A search ends after this many generations,
        patience: or after this many in a row that do not improve on the best.
    """

    name: ClassVar[str] = "ga"

    population: int = checks.count(20, low=2)
    mutation: float = checks.number(0.2, 0, 1)
    generations: int = checks.count(2000)
    patience: int = checks.count(1000)

    @override
    def search(self, setup: Setup) -> Strategy:
        return GASearch(setup, self, self.founders(setup))

    def founders(self, setup: Setup) -> Survey | Estimates:
        """The stage that finds the first population."""
        return Survey(setup, setup.first_points(self.population))


@attrs.frozen(kw_only=True, slots=False)
class LocalSearches(Method):
    """The options of the Nelder-Mead searches inside a hybrid.

    Attributes:
        step: The first simplex's edges, as a part of each variable's range.
        adaptive: Fit the coefficients to the dimension.
        xtol: A search ends when its simplex is this small a part of every range,
        max_iterations: or after this many iterations.
    """

    step: float = checks.number(0.05, 0, 0.5, above=True)
    adaptive: bool = checks.flag(True)
    xtol: float = checks.number(1e-9, 0)
    max_iterations: int | None = checks.count(None)

    def nelder_mead(self) -> NelderMead:
        return NelderMead(
            step=self.step,
            adaptive=self.adaptive,
            xtol=self.xtol,
            max_iterations=self.max_iterations,
            repair=self.repair,
        )


@attrs.frozen(kw_only=True, slots=False)
class GANM(LocalSearches, GA):
    """Genetic algorithm whose mutation is a Nelder-Mead search (Zidani et al. 2019).

    It has the options of `GA`, where `mutation` is now the chance that a member is replaced by
    the end of a search from it, and `step`, `adaptive`, `xtol` and `max_iterations` for those.
    """

    name: ClassVar[str] = "ganm"

    population: int = checks.count(12, low=2)
    patience: int = checks.count(10)

    @override
    def search(self, setup: Setup) -> Strategy:
        return GANMSearch(setup, self, self.founders(setup))


class Phase(enum.Enum):
    """What the current stage is."""

    FOUNDERS = enum.auto()
    CHILDREN = enum.auto()
    SEARCHES = enum.auto()


class GASearch(Stages):
    """After the founders, a generation is one step: the members that are new or changed."""

    def __init__(self, setup: Setup, options: GA, founders: Survey | Estimates) -> None:
        super().__init__(setup, founders)
        self.options = options
        self.phase = Phase.FOUNDERS
        self.population = self.foreign = Population(self.nothing(), np.empty(0))
        self.brood = Brood(self.population, self.nothing())
        self.generation = 0
        self.record = np.inf
        self.record_generation = 0

    @override
    def following(self) -> Strategy | None:
        self.population = self._finished().joined(self.foreign).ranked(self.options.population)
        self.foreign = Population(self.nothing(), np.empty(0))
        return self._next_generation()

    @override
    def sample(self, count: int) -> Array | None:
        if self.phase is Phase.CHILDREN:
            return sample_near(self.rng, self.population.x, count)
        return self.current.sample(count)

    @override
    def absorb(self, results: Results) -> None:
        if self.phase is Phase.FOUNDERS:
            self.current.absorb(results)
        else:
            self.foreign = self.foreign.joined(results).ranked(self.options.population)

    def _finished(self) -> Population:
        """The members that the stage now ended has left."""
        if self.phase is Phase.FOUNDERS:
            assert isinstance(self.current, Survey | Estimates)
            founders = self.current.pooled
            return Population(founders.x, founders.scores)
        assert isinstance(self.current, Evaluate)
        return self.brood.evaluated(self.current.results)

    def _next_generation(self) -> Strategy | None:
        options, population = self.options, self.population
        if population.scores[0] < self.record:
            self.record, self.record_generation = population.scores[0], self.generation
        idle = self.generation - self.record_generation
        if self.generation == options.generations or idle == options.patience:
            return None
        self.generation += 1
        self.phase = Phase.CHILDREN

        kept = len(population) // 2
        pairs = (len(population) - kept + 1) // 2
        parents = roulette(self.rng, np.arange(kept, 0, -1.0), 2 * pairs)
        rows = np.concatenate([np.arange(kept), parents])
        before = Population(population.x.take(rows, axis=0), population.scores[rows])
        children = cross(self.rng, before.x[kept : kept + pairs], before.x[kept + pairs :])
        self.brood = Brood(before, self._mutated(np.concatenate([before.x[:kept], children])))
        return Evaluate(self.setup, self.brood.points())

    def _mutated(self, x: Array) -> Array:
        x[1:] = uniform_mutation(self.rng, x[1:], self.box, self.options.mutation)
        return x


class GANMSearch(GASearch):
    """A generation is the children's step, then the mutants' searches in lockstep."""

    def __init__(self, setup: Setup, options: GANM, founders: Survey | Estimates) -> None:
        super().__init__(setup, options, founders)
        self.local = options.nelder_mead()
        self.searched = np.empty(0, np.intp)  # the rows of the population that are being searched
        self.minima = self.nothing()  # recent points from which a search gained nothing

    @override
    def _mutated(self, x: Array) -> Array:
        return x

    @override
    def _next_generation(self) -> Strategy | None:
        if self.phase is not Phase.CHILDREN:
            return super()._next_generation()
        self.phase = Phase.SEARCHES
        x, scores = self.population.x, self.population.scores
        drawn = (self.rng.random(len(x)) < self.options.mutation).nonzero()[0]
        spent, rows = self.minima, []
        reach = _SAME_START * self.local.step * self.box.width
        for row in drawn:
            if not (abs(spent - x[row]) <= reach).all(axis=1).any():
                spent = np.vstack([spent, x[row]])
                rows.append(row)
        self.searched = np.array(rows, np.intp)
        return Lockstep(
            self.setup, [search_from(self.setup, self.local, x[i], scores[i]) for i in rows]
        )

    @override
    def _finished(self) -> Population:
        if self.phase is not Phase.SEARCHES:
            return super()._finished()
        assert isinstance(self.current, Lockstep)
        x, scores = self.population.x.copy(), self.population.scores.copy()
        for row, search in zip(self.searched, self.current.members, strict=True):
            x[row], scores[row] = search.vertices[0], search.scores[0]
            if not search.gained():
                self.minima = np.vstack([x[row], self.minima[: len(x)]])
        return Population(x, scores)


def cross(rng: np.random.Generator, mothers: Array, fathers: Array) -> Array:
    """Two children of each pair: one gene is blended, and the genes after it are swapped."""
    pairs, n = mothers.shape
    cuts, genes = rng.integers(n, size=(pairs, 1)), np.arange(n)
    return blend(mothers, fathers, np.where(genes == cuts, rng.random((pairs, 1)), genes > cuts))
