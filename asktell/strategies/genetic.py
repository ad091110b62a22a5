"""Crossover and mutation that more than one genetic algorithm uses."""

import numpy as np

from asktell.arrays import Array
from asktell.problems.box import Box
from asktell.strategies.population import Population
from asktell.strategies.results import Results


def blend(first: Array, second: Array, share: Array) -> Array:
    """Two children of each of `k` pairs: `(2k, n)`, those that take after `first` on top.

    `share` broadcasts against `(k, n)`: the part of each gene that comes from the other parent.
    One number a pair is arithmetic crossover, and a gene with 0 is kept and with 1 swapped.
    """
    return np.concatenate([_towards(first, second, share), _towards(second, first, share)])


def _towards(own: Array, other: Array, share: Array) -> Array:
    # In this form a gene that is kept, swapped or common to both parents is not rounded.
    return np.where(share == 1, other, own + share * (other - own))


def uniform_mutation(rng: np.random.Generator, x: Array, box: Box, rate: float) -> Array:
    """A copy of `(k, n)` points in which each gene is, with the chance `rate`, drawn afresh."""
    rows, genes = (rng.random(x.shape) < rate).nonzero()
    mutants = x.copy()
    fresh = box.lower[genes] + rng.random(len(genes)) * box.width[genes]
    mutants[rows, genes] = np.minimum(fresh, box.upper[genes])
    return mutants


class Brood:
    """Children, row by row beside their parents. Only those that differ need an evaluation."""

    def __init__(self, parents: Population, x: Array) -> None:
        self.x = x
        self.scores = parents.scores
        self.new = (x != parents.x).any(axis=1).nonzero()[0]

    def points(self) -> Array:
        """The children to evaluate, which may be none."""
        return self.x.take(self.new, axis=0)

    def evaluated(self, results: Results) -> Population:
        """All the children, given the results of `points`."""
        x, scores = self.x.copy(), self.scores.copy()
        x[self.new], scores[self.new] = results.x, results.scores
        return Population(x, scores)
