"""Differential mutation for a population that is spread along a Pareto front."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances
from asktell.state import state
from asktell.strategies.evolution.operators import linear_ranking, roulette


class _Operator(NamedTuple):
    """One way to mutate a parent.

    Attributes:
        neighbours: The difference vector joins two points from this nearest fraction of all.
        crossover: The probability that a variable changes. At least one always does.
        is_jump: Whether a normal step takes the place of the difference vector.
    """

    neighbours: float
    crossover: float
    is_jump: bool


_OPERATORS = np.array(
    [
        _Operator(0.15, 1.0, False),  # This moves along the front.
        _Operator(1.0, 1.0, False),  # This moves past the front's ends and across its gaps.
        _Operator(1.0, 0.2, False),  # This changes few variables, which suits separable problems.
        _Operator(1.0, 0.0, True),  # This gives one variable a value that the population has lost.
    ]
)
_JUMP_STD = 0.3  # The standard deviation of a jump, as a fraction of the range.
_DECAY = 0.98  # The weight of the past in the moving average of an operator's success.


@state("breeder")
class AdaptiveMutation:
    """Chooses among mutation operators in proportion to how often their offspring survive.

    Attributes:
        success: For each operator, a moving average of the fraction that survived.
    """

    rng: np.random.Generator
    success: Array

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.success = np.full(len(_OPERATORS), 0.3)

    def offspring(self, ranked: Array, count: int) -> tuple[Array, Array, Indices]:
        """Mutate parents from `(k, n)` points of the unit cube, which are ranked best first.

        Returns:
            `(count, n)` offspring, which may lie outside the cube, their `(count, n)` parents, and
            the `(count,)` indices of the operators that made them.
        """
        rng, (size, n), rows = self.rng, ranked.shape, np.arange(count)
        operators = roulette(rng, self.success + 0.1 * self.success.max() + 1e-3, count)
        neighbours, crossover, is_jump = _OPERATORS[operators].T[:, :, None]
        parents = ranked[roulette(rng, linear_ranking(size, 1.3), count)]
        nearest = squared_distances(parents, ranked).argsort(axis=1, kind="stable")
        pool_sizes = np.clip(neighbours[:, 0] * size, min(4, size), size).astype(np.intp)
        first = rng.integers(pool_sizes)
        second = (first + rng.integers(1, np.maximum(pool_sizes, 2))) % pool_sizes
        steps = ranked[nearest[rows, first]] - ranked[nearest[rows, second]]
        steps *= rng.uniform(0.2, 0.9, (count, 1))
        # Without this noise, offspring could never leave a line on which the population lies.
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        noise = lengths * rng.random((count, 1)) ** 2 * rng.standard_normal((count, n))
        steps += noise / (2 * n**0.5)
        jumps = _JUMP_STD * rng.standard_normal((count, n))
        steps = np.where((is_jump > 0) | (lengths == 0), jumps, steps)
        is_changed = rng.random((count, n)) < crossover
        is_changed[rows, rng.integers(n, size=count)] = True
        return np.where(is_changed, parents + steps, parents), parents, operators

    def record(self, operator: int, survived: bool) -> None:
        """Update an operator's success with the fate of one of its offspring."""
        self.success[operator] += (1 - _DECAY) * (float(survived) - self.success[operator])
