"""Descents without end, from random points and from perturbations of the best minimum so far."""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.auto.descent import parallel_descents, quasi_newton_descent
from asktell.strategies.cmaes.folding import fold
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results, score_of

_RANDOM_START_FRACTION = 0.65  # This fraction of the descents ignores the best point.
_STD_RANGE = (0.03, 0.5)  # A perturbation's deviation is log-uniform in these fractions of a range.


@state("multistart")
class Multistart(Stages):
    """Random restarts, mixed with monotonic basin hopping (Wales and Doye 1997) from `best`."""

    def __init__(self, setup: Setup, best: Results | None) -> None:
        super().__init__(setup, Lockstep(setup, []))
        self.best = best

    @override
    def following(self) -> Strategy:
        descents = [self._new_descent() for _ in range(parallel_descents(self.setup))]
        return descents[0] if len(descents) == 1 else Lockstep(self.setup, descents)

    def _new_descent(self) -> Strategy:
        if self.best is None or self.rng.random() < _RANDOM_START_FRACTION:
            descent = quasi_newton_descent(self.setup)
        else:
            std = math.exp(self.rng.uniform(*np.log(_STD_RANGE)))
            start = self._perturbed(self.best.x[0], std)
            descent = quasi_newton_descent(self.setup.starting_at(start), step=std)
        descent.rival = score_of(self.best)  # It gives up if it gains too slowly to beat this.
        return descent

    def _perturbed(self, x: Array, std: float) -> Array:
        """Add normal noise to a random number of the coordinates of `x`, from one to all."""
        box, n = self.box, self.box.dimension
        is_moved = self.rng.random(n) < n ** -self.rng.random()
        is_moved[self.rng.integers(n)] = True
        stds = np.where(box.continuous, std, np.maximum(std, 1 / box.width))
        moved = fold(box.to_unit(x) + stds * self.rng.standard_normal(n))
        return np.where(is_moved, box.from_unit(moved), x)
