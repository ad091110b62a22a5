"""The genetic algorithm with oriented evolution of Chen, Yun and Chen (2014).

Equation and step numbers are those of "Real-coded genetic algorithm with oriented evolution
towards promising region for parameter optimization".
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices
from asktell.errors import expected
from asktell.models.precision import ROUNDING
from asktell.problems.space.box import Box
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.evolution.population import Evolution
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

_GENES_AHEAD = 4096  # random numbers are drawn in blocks, since NumPy's cost per call dominates
# Members of equal value that are further apart than this fraction of a range lie on a plateau.
_PLATEAU = 1e-3


@state("oega")
@attrs.frozen(kw_only=True)
class OEGA(Method):
    """Genetic algorithm with oriented evolution towards a promising region (Chen et al. 2014).

    Attributes:
        population: N_P, the number of members. By default 20 n, from 200 to 1,000.
        cluster: C_s, the random members of which the best enters the mating pool.
        pool: N_M, the size of the mating pool.
        offspring: N_C, the children of an iteration. The best replaces a random member.
        promising: k, the best of the pool. With the best point so far they give the centroid.
        reach: t. A gene moves up to this many times its distance to the centroid.
        noise: "laplace" is the symmetric density of eq. (3), drawn for each gene. "printed" is
            eq. (2) to the letter, drawn for each child: it pushes all genes upward on average.
        noise_scale: b of eqs. (2) and (3).
        mutation: r_M, the chance that a gene of one random member mutates in an iteration. By
                default the paper's 0.005, and more below 30 variables to keep mutants as frequent.
        mutation_index: The exponent of the MPTM mutation. A larger one makes smaller moves.
        patience: A search ends after this many generations in a row without a better value. A
            generation is `population` iterations.
        skip_converged: While the mating pool sits on the best point, ask only for mutants. The
            paper goes on paying for children, which only repeat that point.

    Examples:
        >>> import asktell
        >>> method = asktell.OEGA(population=50)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "oega"

    population: int | None = checks.count(None, low=2)
    cluster: int = checks.count(15)
    pool: int = checks.count(20)
    offspring: int = checks.count(2)
    promising: int = checks.count(2)
    reach: float = checks.number(2.5, 0, above=True)
    noise: str = checks.one_of("laplace", ("laplace", "printed"))
    noise_scale: float = checks.number(0.3, 0)
    mutation: float | None = checks.number(None, 0, 1)
    mutation_index: float = checks.number(4.0, 1)
    patience: int = checks.count(20)
    skip_converged: bool = checks.flag(True)

    def __attrs_post_init__(self) -> None:
        if self.promising > self.pool:
            what = f"at most the pool of {self.pool}"
            raise ValueError(expected("promising", what, self.promising))

    @override
    def search(self, setup: Setup) -> Strategy:
        return OEGASearch(setup, self)


def cluster_champions(
    rng: np.random.Generator, size: int, cluster: int, shape: tuple[int, int]
) -> Indices:
    """Tournament selection: ranks among `size` members, each the best of `cluster` random ones."""
    # The least of c uniform numbers is 1 - u^(1/c), which saves drawing the clusters.
    least = 1 - rng.random(shape) ** (1 / cluster)
    return np.minimum(least * size, size - 1).astype(np.intp)


def printed_noise(rng: np.random.Generator, scale: float, shape: tuple[int, ...]) -> Array:
    """Eq. (2), in which one number decides both sign and size. The mean is `scale * log(2)`."""
    r = 1 - rng.random(shape)
    return np.asarray(np.where(r <= 0.5, -scale, scale) * np.log(r))


def mptm(x: Array, box: Box, r: Array, index: float) -> Array:
    """The mutation of Mäkinen, Périaux and Toivanen, for `r` uniform in [0, 1).

    Each gene moves towards the place `r` in its range: all the way with an `index` of 1.
    """
    place = box.to_unit(x)
    room = np.where(r < place, -place, 1 - place)
    return box.clip(x + box.width * room * ((r - place) / room) ** index)


@state("draws")
@attrs.frozen(eq=False)
class Draws:
    """The random numbers of some iterations' children, with one iteration along the first axis.

    Attributes:
        ranks: `(iterations, k + 2 N_C)` ranks of the promising points, the parents and partners.
        pulls: `(iterations, N_C, n)` omega of eq. (1).
        noise: `(iterations, N_C, n)` or `(iterations, N_C, 1)` xi of eq. (1).
    """

    ranks: Indices
    pulls: Array
    noise: Array


@state("oega search")
class OEGASearch(Evolution):
    """A batch is one iteration's offspring and any mutant. After convergence it is one mutant."""

    options: OEGA
    mutation: float  # the mutation rate in use
    order: Indices  # the population's rows, best first
    champion: Array  # the best point so far
    record: float  # its score
    idle: float  # iterations since the last improvement
    converged: bool  # whether the mating pool sits on the best point
    draws: Draws
    used: int  # how many iterations of `draws` have been used
    mutant_row: int  # the member that the pending mutant came from

    def __init__(self, setup: Setup, options: OEGA) -> None:
        n = setup.box.dimension
        super().__init__(setup, options.population or min(max(20 * n, 200), 1000))
        self.options = options
        self.mutation = 0.005 * max(1, 30 / n) if options.mutation is None else options.mutation
        self.order = np.arange(self.size)
        self.champion = np.zeros(n)
        self.record = np.inf
        self.idle = 0.0
        self.converged = False
        self.draws = self._draw(0, options.offspring)
        self.used = 0
        self.mutant_row = 0

    @override
    def breed(self) -> Array:
        options = self.options
        if self.idle >= options.patience * self.size:
            return self.nothing()
        if self.used == len(self.draws.ranks):
            genes = options.offspring * max(self.box.dimension, options.pool)
            iterations = 1 + _GENES_AHEAD // genes
            self.draws, self.used = self._draw(iterations, options.offspring), 0
        iteration = self.used
        self.used += 1
        # Without mutation, convergence ends the search, so test half of the population.
        ranks = self.draws.ranks[iteration] if self.mutation else np.arange(self.size // 2 + 1)
        self.converged = options.skip_converged and self._at_minimum(ranks)
        if self.converged:
            return self._lone_mutant() if self.mutation else self.nothing()
        children = self._recombine(self.draws, iteration)
        if mutations := self.rng.binomial(self.box.dimension, self.mutation):
            return np.concatenate([children, self._mutant(mutations)])
        return children

    @override
    def select(self, results: Results) -> None:
        """Steps 6 and 7: the best child replaces a random member, and a mutant its parent."""
        count = self.options.offspring
        self.idle += 1
        if not self.converged:
            self._replace(self._random_row(), results, int(results.scores[:count].argmin()))
            if len(results) > count:
                self._replace(self.mutant_row, results, count)
        # Without children, a worse mutant would stay for good.
        elif results.scores[0] < self.record:
            self._replace(self.mutant_row, results, 0)
        # The order is nearly sorted, so a stable sort takes linear time.
        self.order = self.order[self.population.scores[self.order].argsort(kind="stable")]

    @override
    def sample(self, count: int) -> Array:
        if not self.started:
            return super().sample(count)
        if self.converged:
            return np.concatenate([self._mutated(self.champion, 1) for _ in range(count)])
        draws = self._draw(count, 1)
        return np.concatenate([self._recombine(draws, iteration) for iteration in range(count)])

    @override
    def absorb(self, results: Results) -> None:
        super().absorb(results)
        self.order = np.arange(self.size)
        self._update_best(0)

    def _draw(self, iterations: int, count: int) -> Draws:
        """Steps 2 and 4, for `count` children in each of `iterations` iterations."""
        options, rng, n = self.options, self.rng, self.box.dimension
        pools = cluster_champions(rng, self.size, options.cluster, (iterations, options.pool))
        pools.sort()
        picks = rng.integers(options.pool, size=(iterations, 2 * count))
        mates = np.take_along_axis(pools, picks, 1)
        if options.noise == "printed":
            noise = printed_noise(rng, options.noise_scale, (iterations, count, 1))
        else:
            noise = rng.laplace(0, options.noise_scale, (iterations, count, n))
        pulls = options.reach * rng.random((iterations, count, n))
        return Draws(np.hstack([pools[:, : options.promising], mates]), pulls, noise)

    def _at_minimum(self, ranks: Indices) -> bool:
        """Whether the members of these ranks are at the best point, and have its value."""
        threshold = self.record + ROUNDING * abs(self.record)
        scores, order = self.population.scores, self.order
        # Test one member first, since that nearly always decides.
        if not (
            scores[order[ranks[-1]]] <= threshold < np.inf
            and scores[order[ranks.max()]] <= threshold
        ):
            return False
        offsets = self.population.x[order[ranks]] - self.champion
        return bool((np.abs(offsets) <= _PLATEAU * self.box.width).all())

    def _recombine(self, draws: Draws, iteration: int) -> Array:
        """Move parents toward the promising points' centroid, with noise: eqs. (4) and (1)."""
        k, count = self.options.promising, draws.pulls.shape[1]
        x = self.population.x.take(self.order[draws.ranks[iteration]], axis=0)
        parents, partners = x[k : k + count], x[k + count :]
        centroid = (x[:k].sum(axis=0) + self.champion) / (k + 1)
        children: Array = parents + draws.pulls[iteration] * (centroid - parents)
        children += draws.noise[iteration] * np.abs(parents - partners)
        if self.options.repair == "clip":  # the caller clips every batch
            return children
        return repair(children, self.box, self.options.repair, parents, self.rng)

    def _mutant(self, mutations: int) -> Array:
        """`(1, n)`: a random member, with this many of its genes mutated."""
        self.mutant_row = self._random_row()
        return self._mutated(self.population.x[self.mutant_row], mutations)

    def _lone_mutant(self) -> Array:
        """The next mutant. The iterations up to it are skipped, and count against `patience`."""
        n = self.box.dimension
        self.idle += max(0.0, 1 / (n * self.mutation) - 1)
        return self._mutant(max(1, self.rng.binomial(n, self.mutation)))

    def _mutated(self, x: Array, mutations: int) -> Array:
        mutant = x.copy()
        genes = self.rng.permutation(len(mutant))[:mutations]
        moved = mptm(mutant, self.box, self.rng.random(len(mutant)), self.options.mutation_index)
        mutant[genes] = moved[genes]
        return mutant[None]

    def _random_row(self) -> int:
        return int(self.rng.random() * self.size)  # five times as fast as rng.integers

    def _replace(self, row: int, results: Results, index: int) -> None:
        self.population.x[row] = results.x[index]
        self.population.scores[row] = results.scores[index]
        self._update_best(row)

    def _update_best(self, row: int) -> None:
        """Update the best point so far, which is kept apart since any member may be replaced."""
        score = float(self.population.scores[row])
        if score < self.record:
            self.idle = 0.0
        if score <= self.record:
            self.champion, self.record = self.population.x[row].copy(), score
