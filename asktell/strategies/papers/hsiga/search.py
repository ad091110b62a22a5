"""The hybrid simplex-improved genetic algorithm of Ren, San and Chen (2007).

Equation numbers are those of Acta Automatica Sinica 33(1), doi:10.1360/aas-007-0091.
"""

import enum
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices
from asktell.errors import expected
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.evolution.operators import geometric_ranking, reflect, roulette_pairs
from asktell.strategies.evolution.population import Evolution, Population
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

_MAX_UNCHANGED_GENERATIONS = 20  # a search ends after so many in a row with no new point


@state("hsiga")
@attrs.frozen(kw_only=True)
class HSIGA(Method):
    """Hybrid simplex-improved genetic algorithm (Ren, San and Chen 2007).

    Attributes:
        population: P, the number of members.
        simplex_share: S / P, the fraction of each generation that elites and reflections fill.
        elites: N, the members that pass on unchanged. Reflections go through their centroid.
        reflection: The largest factor of a reflection, eq. (11).
        selection: q in each of the three stages, eq. (2).
        crossover: The chance that a pair is crossed, in each stage.
        mutation: The chance that a gene mutates, in each stage.
        stage_split: The length of the first and of the last stage, as a fraction of the whole.
        mutation_base: r of eq. (10).
        mutation_decay: b of eq. (10).
        generations: T. By default the stages and the mutation range are fitted to the budget.

    Examples:
        >>> import asktell
        >>> method = asktell.HSIGA(population=30)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "hsiga"

    population: int = checks.count(60, low=2)
    simplex_share: float = checks.number(0.2, 0, 1)
    elites: int = checks.count(4)
    reflection: float = checks.number(1.0, 0, above=True)
    selection: tuple[float, ...] = checks.several((0.08, 0.10, 0.12), 0, 1, above=True)
    crossover: tuple[float, ...] = checks.several((0.95, 0.80, 0.65), 0, 1)
    mutation: tuple[float, ...] = checks.several((0.08, 0.05, 0.02), 0, 1)
    stage_split: float = checks.number(0.382, 0, 0.5)
    mutation_base: float = checks.number(0.5, 0, 1)
    mutation_decay: float = checks.number(2.0, 0)
    generations: int | None = checks.count(None)

    def __attrs_post_init__(self) -> None:
        if self.simplex_share and self.elites >= self.population:
            what = f"fewer than the population of {self.population}"
            raise ValueError(expected("elites", what, self.elites))

    @override
    def search(self, setup: Setup) -> Strategy:
        return HSIGASearch(setup, self)


@state("iga")
@attrs.frozen(kw_only=True)
class IGA(HSIGA):
    """HSIGA without its simplex share: the improved genetic algorithm alone.

    Examples:
        >>> import asktell
        >>> method = asktell.IGA(population=30)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "iga"

    simplex_share: float = checks.number(0.0, 0, 1)


@state("hsiga phase")
class Phase(enum.Enum):
    CROSS = enum.auto()
    MUTATE = enum.auto()


@state("hsiga search")
class HSIGASearch(Evolution):
    """A generation is two batches: the crossovers' offspring, then the mutants and reflections."""

    options: HSIGA
    elites: int  # N
    top: int  # S: the elites and the members that are reflected
    weights: list[Array]  # the selection weights by rank, for each stage
    began: int  # the evaluations spent when this search began
    generation: int
    progress: float  # t / T, from 0 to 1
    phase: Phase
    children: Population
    waiting: Indices  # the children's rows that this batch fills

    def __init__(self, setup: Setup, options: HSIGA) -> None:
        super().__init__(setup, options.population)
        self.options = options
        self.elites = options.elites if options.simplex_share else 0
        self.top = max(self.elites, round(options.simplex_share * self.size))
        self.weights = [geometric_ranking(self.size, q) for q in options.selection]
        self.began = setup.budget.spent
        self.generation = 0
        self.progress = 0.0
        self.phase = Phase.CROSS
        self.children = Population(self.nothing(), np.empty(0))
        self.waiting = np.empty(0, np.intp)

    @property
    def stage(self) -> int:
        """Which of the three stages the search is in: 0, 1 or 2."""
        split = self.options.stage_split
        return sum(self.progress > boundary for boundary in (split, 1 - split))

    @override
    def breed(self) -> Array:
        if self.generation == self.options.generations:
            return self.nothing()
        for _ in range(2 * _MAX_UNCHANGED_GENERATIONS):
            points = self._cross() if self.phase is Phase.CROSS else self._mutate()
            if len(points):
                return points
            self.select(Results.of(points, np.empty(0)))
            if self.generation == self.options.generations:
                break
        return self.nothing()

    @override
    def select(self, results: Results) -> None:
        if self.phase is Phase.CROSS:
            self._fill(results, self._two_best_of_four(results.scores))
            self.phase = Phase.MUTATE
        else:
            self._fill(results, slice(None))
            self._replace_population()
            self.phase = Phase.CROSS

    def _cross(self) -> Array:
        """Select the parents, eq. (2), and ask for four offspring of each pair that mates."""
        if self.options.generations is None:
            self.progress = self.setup.budget.progress(self.began)
        else:
            self.progress = (self.generation + 1) / self.options.generations
        pairs = (self.size - self.top + 1) // 2
        parents = roulette_pairs(self.rng, self.weights[self.stage], pairs).ravel()
        x = self.population.x.take(parents, axis=0)
        self.children = Population(x, self.population.scores[parents])
        mated = (self.rng.random(pairs) < self.options.crossover[self.stage]).nonzero()[0]
        self.waiting = np.concatenate([mated, mated + pairs])
        return self._offspring(x.take(mated, axis=0), x.take(mated + pairs, axis=0))

    def _offspring(self, first: Array, second: Array) -> Array:
        """The four offspring of each pair, as one block of rows for each of eqs. (3) to (6)."""
        lower, upper = self.box.lower, self.box.upper
        weight = self.rng.random((len(first), 1))
        rest = 1 - weight
        middle = (first + second) / 2
        high = upper * rest + np.maximum(first, second) * weight
        low = lower * rest + np.minimum(first, second) * weight
        return np.concatenate([middle, high, low, (lower + upper) / 2 * rest + middle * weight])

    @staticmethod
    def _two_best_of_four(scores: Array) -> Indices:
        pairs = len(scores) // 4
        winners = scores.reshape(4, pairs).argsort(axis=0, kind="stable")[:2]
        return (winners * pairs + np.arange(pairs)).ravel()

    def _mutate(self) -> Array:
        """Mutate the children, add the reflections, and ask for those that are new."""
        bred = self.size - self.top
        reflected = slice(self.elites, self.top)
        before = np.concatenate([self.children.x[:bred], self.population.x[reflected]])
        scores = np.concatenate([self.children.scores[:bred], self.population.scores[reflected]])
        after: Array = before.copy()
        self._mutate_genes(after[:bred])
        if self.top > self.elites:
            after[bred:] = self._reflections(before[bred:])
        self.children = Population(after, scores)
        changed: Indices = (after != before).any(axis=1).nonzero()[0]
        self.waiting = changed
        return after.take(changed, axis=0)

    def _mutate_genes(self, x: Array) -> None:
        """Mutate `x` in place, within a range that shrinks with progress: eqs. (9) and (10)."""
        options, box = self.options, self.box
        scale = 1 - options.mutation_base ** ((1 - self.progress) ** options.mutation_decay)
        rows, genes = (self.rng.random(x.shape) < options.mutation[self.stage]).nonzero()
        old, radius = x[rows, genes], (scale / 2 * box.width)[genes]
        low = np.maximum(old - radius, box.lower[genes])
        high = np.minimum(old + radius, box.upper[genes])
        x[rows, genes] = low + self.rng.random(len(old)) * (high - low)

    def _reflections(self, members: Array) -> Array:
        """Reflect `members` through the elites' centroid by random factors: eq. (11)."""
        centroid = self.population.x[: self.elites].sum(axis=0) / self.elites
        factors = self.options.reflection * self.rng.random((len(members), 1))
        points = reflect(members, centroid, factors)
        return repair(points, self.box, self.options.repair, centroid, self.rng)

    def _fill(self, results: Results, rows: Indices | slice) -> None:
        self.children.x[self.waiting] = results.x[rows]
        self.children.scores[self.waiting] = results.scores[rows]

    def _replace_population(self) -> None:
        # With no elites, the best parent takes the place of the worst child.
        kept = max(1, self.elites)
        children = self.children if self.elites else self.children.ranked(self.size - 1)
        elites = Population(self.population.x[:kept], self.population.scores[:kept])
        self.population = elites.joined(children).ranked()
        self.generation += 1
