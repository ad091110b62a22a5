"""The simple genetic algorithm against which Ren, San and Chen (2007) measure HSIGA."""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.errors import expected
from asktell.state import state
from asktell.strategies.evolution.genetic import (
    Brood,
    Generational,
    blend,
    members,
    uniform_mutation,
)
from asktell.strategies.evolution.operators import roulette
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy


@state("sga")
@attrs.frozen(kw_only=True)
class SGA(Method):
    """Simple genetic algorithm, the control of the HSIGA paper (Ren, San and Chen 2007).

    Parents are drawn in proportion to their fitness, each pair is blended with one random weight
    (arithmetic crossover), and a gene that mutates is drawn afresh from its whole range. The
    defaults are the paper's, and `restart=False` gives its stop.

    The paper names no fitness. Its results resemble those of 1 / f, which needs positive values.
    Here it is `1 / (1 + (f - best) / scale)`, where `scale` is the first decile of the positive
    `f - best` in the population, so that neither the sign, an offset nor the unit of f matters.
    The paper does not say whether the best member is kept; here it is. It counts every member in
    every generation as an evaluation, while here a child equal to its parent costs none.

    Attributes:
        population: The number of members.
        elites: The best members, which pass on unchanged.
        crossover: The chance that a pair is crossed.
        mutation: The chance that a gene mutates.
        generations: If given, a search ends after this many generations.
        patience: A search ends after this many generations in a row without a better value.
        min_generations: The generations that pass before `patience` starts to run.

    Examples:
        >>> import asktell
        >>> method = asktell.SGA(population=30)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "sga"

    population: int = checks.count(150, low=2)
    elites: int = checks.count(1, low=0)
    crossover: float = checks.number(0.8, 0, 1)
    mutation: float = checks.number(0.02, 0, 1)
    generations: int | None = checks.count(None)
    patience: int = checks.count(50)
    min_generations: int = checks.count(500, low=0)

    def __attrs_post_init__(self) -> None:
        if self.elites >= self.population:
            what = f"fewer than the population of {self.population}"
            raise ValueError(expected("elites", what, self.elites))

    @override
    def search(self, setup: Setup) -> Strategy:
        return SGASearch(setup, self)


def fitness(scores: Array) -> Array:
    """Selection weights for ranked `scores`: 1 for the best, and 0 for a failure."""
    if scores[0] == np.inf:
        return np.ones(len(scores))
    excess = scores / 2 - scores[0] / 2  # halved, so that no difference overflows
    worse = excess[(excess > 0) & (excess < np.inf)]
    scale = worse[len(worse) // 10] if len(worse) else 1.0
    return np.asarray(1 / (1 + excess / scale))


@state("sga search")
class SGASearch(Generational):
    """A generation is one batch: the children that differ from their parents."""

    options: SGA

    def __init__(self, setup: Setup, options: SGA) -> None:
        super().__init__(setup, options.population, options.generations, options.patience)
        self.options = options

    @override
    def idle(self) -> int:
        return self.generation - max(self.improved, self.options.min_generations)

    @override
    def offspring(self) -> Brood:
        options, rng, x = self.options, self.rng, self.population.x
        count = self.size - options.elites
        pairs = (count + 1) // 2
        chosen = roulette(rng, fitness(self.population.scores), 2 * pairs)
        share = rng.random((pairs, 1)) * (rng.random((pairs, 1)) < options.crossover)
        crossed = blend(x[chosen[:pairs]], x[chosen[pairs:]], share)[:count]
        mutated = uniform_mutation(rng, crossed, self.box, options.mutation)
        rows = np.concatenate([np.arange(options.elites), chosen[:count]])
        return Brood(members(self.population, rows), np.concatenate([x[: options.elites], mutated]))
