"""Local searches without end: from random points, and from jumps off the best minimum so far."""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.auto.descent import side_by_side, smooth_descent
from asktell.strategies.cmaes.folding import fold
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results, score_of

_FRESH_STARTS = 0.65  # the share of searches that ignore the best point
_JUMPS = (0.03, 0.5)  # the least and the greatest deviation, as fractions of the ranges


@state("hopping")
class Hopping(Stages):
    """Basin hopping (Wales and Doye 1997) that only goes down, mixed with fresh starts."""

    def __init__(self, setup: Setup, best: Results | None) -> None:
        super().__init__(setup, Lockstep(setup, []))
        self.best = best

    @override
    def following(self) -> Strategy:
        searches = [self._search() for _ in range(side_by_side(self.setup))]
        return searches[0] if len(searches) == 1 else Lockstep(self.setup, searches)

    def _search(self) -> Strategy:
        setup = self.setup
        if self.best is None or self.rng.random() < _FRESH_STARTS:
            search = smooth_descent(setup)
        else:
            reach = math.exp(self.rng.uniform(*np.log(_JUMPS)))
            search = smooth_descent(setup.starting_at(self._jump(self.best.x[0], reach)), reach)
        search.rival = score_of(self.best)
        return search

    def _jump(self, x: Array, reach: float) -> Array:
        """Move anything from one coordinate to all of them, since either may be what it takes."""
        box, n = self.box, self.box.dimension
        moved = self.rng.random(n) < n ** -self.rng.random()
        moved[self.rng.integers(n)] = True
        reaches = np.where(box.continuous, reach, np.maximum(reach, 1 / box.width))
        landing = fold(box.to_unit(x) + reaches * self.rng.standard_normal(n))
        return np.where(moved, box.from_unit(landing), x)
