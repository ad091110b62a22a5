"""Crossover, mutation and the generation loop that more than one genetic algorithm uses."""

from abc import abstractmethod

import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.evolution.population import Evolution, Population
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

_MAX_UNCHANGED_GENERATIONS = 1000  # a search ends after so many in a row with no new point


def blend(first: Array, second: Array, share: Array) -> Array:
    """The `(2k, n)` children of k pairs of parents. The first k are based on `first`.

    `share` broadcasts against `(k, n)`, and is the fraction of each gene that comes from the other
    parent. One number for a pair is arithmetic crossover; 0 keeps a gene, and 1 swaps it.
    """
    return np.concatenate([_towards(first, second, share), _towards(second, first, share)])


def _towards(own: Array, other: Array, share: Array) -> Array:
    # In this form a gene that is kept, swapped or common to both parents is not rounded.
    return np.where(share == 1, other, own + share * (other - own))


def uniform_mutation(rng: np.random.Generator, x: Array, box: Box, rate: float) -> Array:
    """A copy of `(k, n)` points in which each gene is redrawn uniformly with probability `rate`."""
    rows, genes = (rng.random(x.shape) < rate).nonzero()
    mutants = x.copy()
    fresh = box.lower[genes] + rng.random(len(genes)) * box.width[genes]
    mutants[rows, genes] = np.minimum(fresh, box.upper[genes])
    return mutants


def members(population: Population, rows: Indices) -> Population:
    """The members in `rows`, which may repeat."""
    return Population(population.x.take(rows, axis=0), population.scores[rows])


@state("brood")
class Brood:
    """The children of one generation. One that equals its parent needs no evaluation."""

    x: Array
    scores: Array  # the parents' scores, row by row
    new: Indices  # the rows that differ from their parents

    def __init__(self, parents: Population, x: Array) -> None:
        self.x = x
        self.scores = parents.scores
        self.new = (x != parents.x).any(axis=1).nonzero()[0]

    def points(self) -> Array:
        """The children to evaluate, which may be none."""
        return np.asarray(self.x.take(self.new, axis=0))

    def evaluated(self, results: Results) -> Population:
        """All the children, given the results of `points`."""
        x, scores = self.x.copy(), self.scores.copy()
        x[self.new], scores[self.new] = results.x, results.scores
        return Population(x, scores)


class Generational(Evolution):
    """An evolution in which each batch replaces the whole population, which stays ranked.

    It ends after `generations`, if given, or after `patience` in a row with no better score.

    Attributes:
        generation: How many generations have been bred.
        improved: The last generation that lowered the best score.
        record: The best score before the latest generation.
    """

    generations: int | None
    patience: int
    brood: Brood
    generation: int
    improved: int
    record: float

    def __init__(self, setup: Setup, size: int, generations: int | None, patience: int) -> None:
        super().__init__(setup, size)
        self.generations = generations
        self.patience = patience
        self.brood = Brood(self.population, self.nothing())
        self.generation = 0
        self.improved = 0
        self.record = np.inf

    @abstractmethod
    def offspring(self) -> Brood:
        """The next generation, with the members that pass on unchanged."""

    def survivors(self, children: Population) -> Population:
        """Select the next population from the evaluated `offspring`."""
        return children

    def refine(self) -> Array:
        """The next batch of a local search after a generation, or no rows if there is none."""
        return self.nothing()

    def idle(self) -> int:
        """The generations without improvement, which count against `patience`."""
        return self.generation - self.improved

    @override
    def breed(self) -> Array:
        for _ in range(_MAX_UNCHANGED_GENERATIONS):
            if len(points := self.refine()):
                return points
            if self.generation == self.generations or self.idle() >= self.patience:
                break
            self.brood = self.offspring()
            if len(points := self.brood.points()):
                return points
            self.select(Results.of(points, np.empty(0)))
        return self.nothing()

    @override
    def select(self, results: Results) -> None:
        self.record = min(self.record, float(self.population.scores[0]))
        self.population = self.survivors(self.brood.evaluated(results)).ranked()
        self.generation += 1
        if self.population.scores[0] < self.record:
            self.improved = self.generation
