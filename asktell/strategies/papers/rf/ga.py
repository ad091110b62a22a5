"""The genetic algorithm of Zidani, Ellaia and Souza de Cursi (2019), with either mutation.

GA draws genes afresh. GANM puts a Nelder-Mead search in the place of that mutation.
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.combinators import Lockstep
from asktell.strategies.evolution.genetic import (
    Brood,
    Generational,
    blend,
    members,
    uniform_mutation,
)
from asktell.strategies.evolution.operators import roulette
from asktell.strategies.evolution.population import Population
from asktell.strategies.method import Method
from asktell.strategies.nelder_mead.search import NelderMead, NelderMeadSearch
from asktell.strategies.papers.starts import require_simplex_dimension, searches_from
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

# A start this near to another, in fractions of the first simplex's edge, gives the same search.
_SAME_START = 1e-3


# These classes have no slots, since hybrids inherit from several of them.
@state("ga")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class GA(Method):
    """Classical real-coded genetic algorithm with rank weighting (Zidani et al. 2019).

    Attributes:
        population: The number of members. The better half survives and breeds.
        mutation: The chance that a gene is drawn afresh. The best member is spared.
        generations: A search ends after this many generations.
        patience: A search ends after this many generations in a row without a better value.

    Examples:
        >>> import asktell
        >>> method = asktell.GA(population=20)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "ga"

    population: int = checks.count(20, low=2)
    mutation: float = checks.number(0.2, 0, 1)
    generations: int = checks.count(2000)
    patience: int = checks.count(1000)

    @override
    def search(self, setup: Setup) -> Strategy:
        return GASearch(setup, self)


@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class LocalSearches(Method):
    """The options of the Nelder-Mead searches inside a hybrid.

    Attributes:
        step: The first simplex's edges, as a fraction of each variable's range.
        adaptive: Fit the coefficients to the dimension.
        xtol: A search ends when its simplex is this small a fraction of every range.
        max_iterations: A search ends after this many iterations.
    """

    repeats_points: ClassVar[bool] = True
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


@state("ganm")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class GANM(LocalSearches, GA):
    """Genetic algorithm whose mutation is a Nelder-Mead search (Zidani et al. 2019).

    It has the options of `GA`, where `mutation` is now the chance that a member is replaced by
    the end of a search from it, and `step`, `adaptive`, `xtol` and `max_iterations` for those.

    Examples:
        >>> import asktell
        >>> method = asktell.GANM(population=10)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "ganm"

    population: int = checks.count(12, low=2)
    patience: int = checks.count(10)

    @override
    def search(self, setup: Setup) -> Strategy:
        return GANMSearch(setup, self)


@state("ga search")
class GASearch(Generational):
    """The better half survives and breeds the other half. Then all but the best may mutate."""

    options: GA

    def __init__(self, setup: Setup, options: GA) -> None:
        super().__init__(setup, options.population, options.generations, options.patience)
        self.options = options

    @override
    def offspring(self) -> Brood:
        kept = self.size // 2
        pairs = (self.size - kept + 1) // 2
        parents = roulette(self.rng, np.arange(kept, 0, -1.0), 2 * pairs)
        before = members(self.population, np.concatenate([np.arange(kept), parents]))
        children = cross(self.rng, before.x[kept : kept + pairs], before.x[kept + pairs :])
        return Brood(before, self.mutated(np.concatenate([before.x[:kept], children])))

    def mutated(self, x: Array) -> Array:
        return np.vstack([x[0], uniform_mutation(self.rng, x[1:], self.box, self.options.mutation)])


@state("ganm search")
class GANMSearch(GASearch):
    """A generation is a batch of children, then parallel Nelder-Mead searches from the mutants.

    A member leaves the population during its search, and the search's best point returns.
    """

    local: NelderMead
    searches: Lockstep[NelderMeadSearch]
    minima: Array  # recent points from which a search gained nothing

    def __init__(self, setup: Setup, options: GANM) -> None:
        super().__init__(setup, options)
        require_simplex_dimension(setup, options.name)
        self.local = options.nelder_mead()
        self.searches = Lockstep(setup, [])
        self.minima = self.nothing()

    @override
    def mutated(self, x: Array) -> Array:
        return x

    @override
    def refine(self) -> Array:
        if not len(points := self.searches.ask()):
            self._end_searches()
        return points

    @override
    def select(self, results: Results) -> None:
        if self.searches.active:
            self.searches.tell(results)
        else:
            super().select(results)
            self._begin_searches()

    @override
    def sample(self, count: int) -> Array:
        points = self.searches.sample(count) if self.searches.active else None
        return super().sample(count) if points is None else points

    @override
    def absorb(self, results: Results) -> None:
        # Speculative points lie near the searches, and as members would crowd out the others.
        if not self.searches.active:
            super().absorb(results)
            return
        searches = [self.searches.members[index] for index in self.searches.active]
        gaps = [abs((results.x - each.vertices[0]) / self.box.width).max(1) for each in searches]
        nearest = np.argmin(gaps, axis=0)
        for index in np.unique(nearest):
            searches[index].absorb(results[nearest == index])

    def _begin_searches(self) -> None:
        x, scores = self.population.x, self.population.scores
        self.record = min(self.record, scores[0])
        mutants = self.rng.random(len(x)) < self.options.mutation
        tried, radius = self.minima, _SAME_START * self.local.step * self.box.width
        for row in mutants.nonzero()[0]:
            mutants[row] = (abs(tried - x[row]) > radius).any(axis=1).all()
            tried = np.vstack([tried, x[row]])
        self.searches = searches_from(self.setup, self.local, x[mutants], scores[mutants])
        self.population = members(self.population, (~mutants).nonzero()[0])

    def _end_searches(self) -> None:
        for search in self.searches.members:
            end = Population(search.vertices[:1], search.scores[:1])
            self.population = self.population.joined(end).ranked()
            if end.scores[0] < self.record:
                self.improved = self.generation
            if not search.gained():
                self.minima = np.vstack([end.x, self.minima[: self.size]])
        self.searches = Lockstep(self.setup, [])


def cross(rng: np.random.Generator, mothers: Array, fathers: Array) -> Array:
    """Two children of each pair: one gene is blended, and the genes after it are swapped."""
    pairs, n = mothers.shape
    cuts, genes = rng.integers(n, size=(pairs, 1)), np.arange(n)
    return blend(mothers, fathers, np.where(genes == cuts, rng.random((pairs, 1)), genes > cuts))
