"""Local searches without end: from random points, and from jumps off the best minimum so far."""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.strategies.base import Setup, Strategy
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.folding import fold
from asktell.strategies.quasi_newton import QuasiNewton, QuasiNewtonSearch
from asktell.strategies.results import Results, score_of

_FRESH_STARTS = 0.4  # the share of searches that ignore the best point
_JUMPS = (0.03, 0.5)  # the least and the greatest deviation, as parts of the ranges


def descent(setup: Setup, step: float = 0.2) -> QuasiNewtonSearch:
    """A local search with a limit that smooth problems seldom reach, but a crawl on a kink does."""
    limit = 20 + 6 * setup.box.dimension
    return QuasiNewton(step=step, max_iterations=limit, line_points=setup.workers).search(setup)


class Hopping(Stages):
    """Basin hopping (Wales and Doye 1997) that only goes down, mixed with fresh starts."""

    def __init__(self, setup: Setup, best: Results | None) -> None:
        super().__init__(setup, Lockstep(setup, []))
        self.best = best

    @override
    def following(self) -> Strategy:
        if self.setup.workers == 1:
            return self._search(self.setup)
        # Side by side, the narrow line searches of some fill the workers that others leave idle.
        count = math.ceil(2 * self.setup.workers / (2 + self.box.continuous.sum()))
        setup = self.setup.with_workers(max(1, self.setup.workers // (2 * count)))
        return Lockstep(self.setup, [self._search(setup) for _ in range(count)])

    def _search(self, setup: Setup) -> Strategy:
        if self.best is None or self.rng.random() < _FRESH_STARTS:
            search = descent(setup)
        else:
            reach = math.exp(self.rng.uniform(*np.log(_JUMPS)))
            search = descent(setup.starting_at(self._jump(self.best.x[0], reach)), reach)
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
