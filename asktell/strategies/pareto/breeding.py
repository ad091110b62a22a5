"""Offspring of a population that is spread along a front."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances
from asktell.state import state
from asktell.strategies.evolution.operators import linear_ranking, roulette


class _Recipe(NamedTuple):
    neighbours: float  # the fraction of the population, nearest first, that gives the difference
    crossover: float  # the chance that a variable moves
    jump: float  # the step, as a fraction of the range, in place of a difference


_RECIPES = np.array(
    [
        _Recipe(0.15, 1.0, 0.0),  # along the front, whichever way it lies
        _Recipe(1.0, 1.0, 0.0),  # past its ends, and across its gaps
        _Recipe(1.0, 0.2, 0.0),  # a few variables, which suits those that are separable
        _Recipe(1.0, 0.0, 0.3),  # one variable, to values that the population has lost
    ]
)
_MEMORY = 0.98  # what is left of a recipe's record after each of its trials


@state("breeder")
class Breeder:
    """Differential mutation by several recipes, each used as often as its offspring survive."""

    rng: np.random.Generator
    success: Array  # for each recipe, the recent fraction of survivors

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.success = np.full(len(_RECIPES), 0.3)

    def breed(self, ranked: Array, count: int) -> tuple[Array, Array, Indices]:
        """Offspring of `ranked` points of the unit cube, their parents, and their recipes."""
        rng, (size, n) = self.rng, ranked.shape
        recipes = roulette(rng, self.success + 0.1 * self.success.max() + 1e-3, count)
        neighbours, crossover, jump = _RECIPES[recipes].T[:, :, None]
        parents = roulette(rng, linear_ranking(size, 1.3), count)
        nearest = squared_distances(ranked[parents], ranked).argsort(axis=1, kind="stable")
        reach = np.clip(neighbours[:, 0] * size, min(4, size), size).astype(np.intp)
        first = rng.integers(reach)
        second = (first + rng.integers(1, np.maximum(reach, 2))) % reach
        steps = ranked[nearest[np.arange(count), first]] - ranked[nearest[np.arange(count), second]]
        steps *= rng.uniform(0.2, 0.9, (count, 1))
        # Without this, offspring could never leave the span of a population that lies on a line.
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        steps += (
            lengths * rng.random((count, 1)) ** 2 * rng.standard_normal((count, n)) / (2 * n**0.5)
        )
        jumps = (jump > 0) | (lengths == 0)
        steps = np.where(jumps, _RECIPES[-1, -1] * rng.standard_normal((count, n)), steps)
        moved = rng.random((count, n)) < crossover
        moved[np.arange(count), rng.integers(n, size=count)] = True
        return ranked[parents] + steps * moved, ranked[parents], recipes

    def learn(self, recipe: int, survived: bool) -> None:
        self.success[recipe] += (1 - _MEMORY) * (survived - self.success[recipe])
