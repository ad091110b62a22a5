"""A ranked set of evaluated points, and the base of strategies that evolve one."""

from abc import abstractmethod

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.evolution.operators import sample_near
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results


@state("population")
@attrs.define(eq=False)
class Population:
    """`(k, n)` points and their `(k,)` scores."""

    x: Array
    scores: Array

    def __len__(self) -> int:
        return len(self.scores)

    def ranked(self, size: int | None = None) -> "Population":
        """The best `size` members, best first. Ties keep their order."""
        order = self.scores.argsort(kind="stable")[:size]
        return Population(self.x.take(order, axis=0), self.scores[order])

    def joined(self, other: "Population | Results") -> "Population":
        return Population(
            np.concatenate([self.x, other.x]), np.concatenate([self.scores, other.scores])
        )


class Evolution(Strategy):
    """A strategy that begins with `size` uniform points and then breeds its `population`.

    Results from elsewhere replace the worst members, and leave the population ranked.
    """

    size: int
    population: Population
    started: bool

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup)
        self.size = size
        self.population = Population(self.nothing(), np.empty(0))
        self.started = False

    @abstractmethod
    def breed(self) -> Array:
        """The points of each batch after the first. An empty batch ends the search."""

    @abstractmethod
    def select(self, results: Results) -> None:
        """Update the population with the results of the points that `breed` returned."""

    @override
    def ask(self) -> Array:
        return self.breed() if self.started else self.setup.first_points(self.size)

    @override
    def tell(self, results: Results) -> None:
        if self.started:
            self.select(results)
        else:
            self.absorb(results)
            self.started = True

    @override
    def sample(self, count: int) -> Array:
        if not self.started:
            return self.box.uniform(self.rng, count)
        return sample_near(self.rng, self.population.ranked().x, count)

    @override
    def absorb(self, results: Results) -> None:
        self.population = self.population.joined(results).ranked(self.size)
