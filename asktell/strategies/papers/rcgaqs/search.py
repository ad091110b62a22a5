"""The real-coded genetic algorithm with quasi-simplex technique of Zhang and Lu, and its control.

Equation and step numbers are those of "Hybrid Real-Coded Genetic Algorithm with Quasi-Simplex
Technique".
"""

import math
from abc import abstractmethod
from typing import ClassVar, Generic, TypeVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices
from asktell.errors import expected
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.evolution.genetic import (
    Brood,
    Generational,
    blend,
    members,
    uniform_mutation,
)
from asktell.strategies.evolution.operators import linear_ranking, reflect, roulette
from asktell.strategies.evolution.population import Population
from asktell.strategies.method import Method
from asktell.strategies.papers.rcgaqs.digits import digit_mutation
from asktell.strategies.papers.starts import require_simplex_dimension
from asktell.strategies.protocol import Setup, Strategy

# The elite and the two quasi-simplex points would fill a smaller group, leaving no mutants.
_SMALLEST_GROUP = 5
# The default number of groups falls from the paper's 10 to keep the population near this size.
_LARGE_POPULATION = 1000
_MOST_DECIMALS = 100  # the largest `decimals` that is accepted


@attrs.frozen(kw_only=True)
class _CommonOptions(Method):
    """The options that RCGAQS and its control have in common."""

    repeats_points: ClassVar[bool] = True
    reproduction: float = checks.number(0.4, 0, 1)
    crossover: float = checks.number(0.5, 0, 1)
    selection: float = checks.number(1.5, 1, 2)
    mutation: float | None = checks.number(None, 0, 1)
    generations: int | None = checks.count(None)
    patience: int = checks.count(100)

    def __attrs_post_init__(self) -> None:
        if self.reproduction + self.crossover > 1:
            what = f"at most 1 less the reproduction share of {self.reproduction:g}"
            raise ValueError(expected("crossover", what, self.crossover))


@state("rcgaqs")
@attrs.frozen(kw_only=True)
class RCGAQS(_CommonOptions):
    """Real-coded genetic algorithm with quasi-simplex technique (Zhang and Lu).

    Attributes:
        groups: K, the number of subgroups. Each has n + 1 members, and at least 5. By default 10,
            and fewer above 110 variables.
        reproduction: The share of a subgroup's free places that copies of members fill. Three
            places are not free: the best member's and those of the two quasi-simplex points.
        crossover: Pc, the share that two-point crossover fills. Mutants fill the rest.
        selection: Eta of eq. (11): the best member's chance of a copy, over the average chance.
        mutation: The chance that a digit d of a mutant becomes 9 - d. By default one digit of a
            mutant does, on average.
        generations: If given, a search ends after this many generations.
        patience: A search ends after this many generations in a row without a better value.
        decimals: q of eq. (8), the digits after the point that can mutate.
        away_from_worst: The four values of alpha in eq. (5).
        beyond_best: The three values of beta in eq. (6).

    Examples:
        >>> import asktell
        >>> method = asktell.RCGAQS(groups=4)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "rcgaqs"

    groups: int | None = checks.count(None)
    decimals: int = checks.count(15, low=0)
    away_from_worst: tuple[float, ...] = checks.several((1.0, 2.0, 0.5, -0.5), -1, above=True)
    beyond_best: tuple[float, ...] = checks.several((2.0, 1.0, 0.5), 0, above=True)

    @override
    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.decimals > _MOST_DECIMALS:
            raise ValueError(expected("decimals", f"at most {_MOST_DECIMALS}", self.decimals))

    @override
    def search(self, setup: Setup) -> Strategy:
        require_simplex_dimension(setup, self.name)
        return RCGAQSSearch(setup, self)


@state("cga")
@attrs.frozen(kw_only=True)
class CGA(_CommonOptions):
    """Classical genetic algorithm, the control of the RCGAQS paper (Zhang and Lu).

    RCGAQS without its three novelties: the population is one group, there are no quasi-simplex
    points, and a gene that mutates is drawn afresh from its whole range.

    Attributes:
        population: The number of members. By default as many as RCGAQS has.
        reproduction: The share of the places beside the best member's that copies fill.
        crossover: Pc, the share that two-point crossover fills. Mutants fill the rest.
        selection: Eta of eq. (11): the best member's chance of a copy, over the average chance.
        mutation: The chance that a gene of a mutant is drawn afresh. By default 1 / n.
        generations: If given, a search ends after this many generations.
        patience: A search ends after this many generations in a row without a better value.

    Examples:
        >>> import asktell
        >>> method = asktell.CGA(population=30)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    name: ClassVar[str] = "cga"

    population: int | None = checks.count(None, low=2)

    @override
    def search(self, setup: Setup) -> Strategy:
        if self.population is None:
            require_simplex_dimension(setup, self.name)
        return CGASearch(setup, self)


def group_size(n: int) -> int:
    """The members of a subgroup in `n` variables."""
    return max(n + 1, _SMALLEST_GROUP)


def _default_groups(n: int) -> int:
    return min(10, math.ceil(_LARGE_POPULATION / group_size(n)))


def subgroups(ranked: Array, size: int) -> Indices:
    """Step 2: `(K, size)` rows of the `ranked` points, each group ranked too.

    A group is the best point that is left and its nearest neighbours among the rest.
    """
    left, groups = np.arange(len(ranked)), []
    while len(left) > size:
        offsets = ranked[left] - ranked[left[0]]
        nearest = np.einsum("ij,ij->i", offsets, offsets).argsort(kind="stable")
        groups.append(left[nearest[:size]])
        left = np.sort(left[nearest[size:]])
    return np.sort([*groups, left])


def quasi_simplex(groups: Array, alphas: Array, betas: Array) -> Array:
    """Eqs. (4) to (7): for `(K, m, n)` ranked groups, `(K, alphas + betas, n)` trial points."""
    best, worst = groups[:, :1], groups[:, -1:]
    # Measured from the best point, a group that has collapsed gives that point exactly.
    offsets = (groups - best) / (groups.shape[1] - 1)
    without_worst = best + offsets[:, :-1].sum(axis=1, keepdims=True)
    without_best = best + offsets.sum(axis=1, keepdims=True)
    away = reflect(worst, without_worst, alphas[:, None])
    beyond = reflect(without_best, best, betas[:, None])
    return np.concatenate([away, beyond], axis=1)


def two_point_crossover(rng: np.random.Generator, first: Array, second: Array) -> Array:
    """Eq. (13): each pair swaps its genes from one random position to another, both included."""
    cuts = np.sort(rng.integers(first.shape[1], size=(len(first), 2)))
    genes = np.arange(first.shape[1])
    return blend(first, second, ((cuts[:, :1] <= genes) & (genes <= cuts[:, 1:])).astype(float))


Options = TypeVar("Options", bound=_CommonOptions)


class _Breeding(Generational, Generic[Options]):
    """Elitism, reproduction, crossover and mutation (steps 3.2 to 3.5), for all groups at once."""

    options: Options

    def __init__(self, setup: Setup, options: Options, size: int) -> None:
        super().__init__(setup, size, options.generations, options.patience)
        self.options = options

    @abstractmethod
    def mutate(self, x: Array) -> Array:
        """The mutants of `(k, n)` points."""

    def reproduce(self, groups: Indices, free: int) -> tuple[Indices, Array]:
        """Each group's best member and `free` children: their parents' rows, and their points."""
        options, rng, x = self.options, self.rng, self.population.x
        count, size = groups.shape
        copies, pairs = int(free * options.reproduction), int(free * options.crossover / 2)
        ranks = roulette(rng, linear_ranking(size, options.selection), count * copies)
        copied = groups[np.arange(count).repeat(copies), ranks]
        shuffled = rng.permuted(groups, axis=1)
        first, second = shuffled[:, :pairs].ravel(), shuffled[:, pairs : 2 * pairs].ravel()
        mutants = shuffled[:, 2 * pairs : free - copies].ravel()
        kept = np.concatenate([groups[:, 0], copied])
        children = [x[kept], two_point_crossover(rng, x[first], x[second]), self.mutate(x[mutants])]
        return np.concatenate([kept, first, second, mutants]), np.concatenate(children)


@state("cga search")
class CGASearch(_Breeding[CGA]):
    """A generation is one batch: the children that differ from every member."""

    def __init__(self, setup: Setup, options: CGA) -> None:
        n = setup.box.dimension
        super().__init__(setup, options, options.population or _default_groups(n) * group_size(n))

    @override
    def offspring(self) -> Brood:
        rows, x = self.reproduce(np.arange(self.size)[None], self.size - 1)
        # Copies soon fill the population, and swapping their genes mostly gives another member.
        known = {member.tobytes(): row for row, member in enumerate(self.population.x)}
        twins = [known.get(child.tobytes(), row) for child, row in zip(x, rows, strict=True)]
        return Brood(members(self.population, np.array(twins)), x)

    @override
    def mutate(self, x: Array) -> Array:
        rate = self.options.mutation
        return uniform_mutation(self.rng, x, self.box, 1 / x.shape[1] if rate is None else rate)


@state("rcgaqs search")
class RCGAQSSearch(_Breeding[RCGAQS]):
    """A generation is one batch: the new children, and seven trial points for each subgroup."""

    group_size: int
    groups: int

    def __init__(self, setup: Setup, options: RCGAQS) -> None:
        self.group_size = group_size(setup.box.dimension)
        self.groups = options.groups or _default_groups(setup.box.dimension)
        super().__init__(setup, options, self.groups * self.group_size)

    @override
    def offspring(self) -> Brood:
        options, x = self.options, self.population.x
        # Distances are in units of the ranges, so that they do not depend on a variable's unit.
        groups = subgroups(x / self.box.width, self.group_size)
        rows, children = self.reproduce(groups, self.group_size - 3)
        alphas, betas = np.array(options.away_from_worst), np.array(options.beyond_best)
        trials = quasi_simplex(x[groups], alphas, betas)
        leaders = groups[:, 0].repeat(trials.shape[1])
        parents = members(self.population, np.concatenate([rows, leaders]))
        points = np.concatenate([children, *trials])
        return Brood(parents, repair(points, self.box, options.repair, parents.x, self.rng))

    @override
    def survivors(self, children: Population) -> Population:
        """Step 3.1: of a subgroup's trial points, the best in each direction."""
        bred = self.size - 2 * self.groups
        trials = np.arange(bred, len(children)).reshape(self.groups, -1)
        winners = [
            line[np.arange(self.groups), children.scores[line].argmin(axis=1)]
            for line in np.hsplit(trials, [len(self.options.away_from_worst)])
        ]
        return members(children, np.concatenate([np.arange(bred), *winners]))

    @override
    def mutate(self, x: Array) -> Array:
        rate, decimals = self.options.mutation, self.options.decimals
        if rate is None:
            rate = 1 / (x.shape[1] * (decimals + 1))
        return digit_mutation(self.rng, x, decimals, rate)
