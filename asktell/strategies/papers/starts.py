"""Initial points for the papers' methods, their evaluation, and simplex searches from them."""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.linear_algebra import require_dense_dimension
from asktell.state import state
from asktell.strategies.combinators import Evaluate, Lockstep
from asktell.strategies.nelder_mead.search import NelderMead, NelderMeadSearch
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results

_JITTER = 0.25  # the largest random offset from a knot, as a fraction of the grid's spacing
# Draws for each point; at an acceptance of 0.7, fewer than one point in 1e10 needs more.
_TRIES = 20


@state("survey")
class Survey(Evaluate):
    """Evaluates one batch of given points, and pools their results with those from elsewhere."""

    foreign: Results  # the results from elsewhere

    def __init__(self, setup: Setup, points: Array) -> None:
        super().__init__(setup, points)
        self.foreign = self.results

    @property
    def pooled(self) -> Results:
        return Results.join([self.results, self.foreign])

    @override
    def sample(self, count: int) -> Array:
        return self.box.uniform(self.rng, count)

    @override
    def absorb(self, results: Results) -> None:
        self.foreign = Results.join([self.foreign, results])


def require_simplex_dimension(setup: Setup, name: str) -> None:
    """Refuse to start the method `name`, which keeps n + 1 points or more, if n is too large."""
    require_dense_dimension(setup.box.dimension, f"method {name!r}", "'auto' or 'cmaes'")


def searches_from(
    setup: Setup, options: NelderMead, points: Array, scores: Array
) -> Lockstep[NelderMeadSearch]:
    """Parallel Nelder-Mead searches, one from each of `(k, n)` points with known `scores`."""
    simplices = [NelderMeadSearch(setup.starting_at(point), options).vertices for point in points]
    searches = [
        NelderMeadSearch(setup, options, vertices, scores[row : row + 1])
        for row, vertices in enumerate(simplices)
    ]
    return Lockstep(setup, searches)


def grid_points(rng: np.random.Generator, count: int, n: int, knots: int) -> Array:
    """`(count, n)` points of the unit cube, near the `knots ** n` inner knots of an even grid.

    The knots are chosen at random, and none is repeated until all have been used.
    """
    total = knots**n
    if total < 2**62:
        numbers = np.resize(rng.choice(total, min(count, total), replace=False), count)
        chosen = numbers[:, None] // knots ** np.arange(n, dtype=np.int64) % knots
    else:  # too many knots to number, and a repeat is very unlikely
        chosen = rng.integers(knots, size=(count, n))
    return np.asarray((chosen + 1 + rng.uniform(-_JITTER, _JITTER, (count, n))) / (knots + 1))


def spacing(count: int, n: int, acceptance: float) -> float:
    """The gap that a uniform point keeps from `count - 1` others with probability `acceptance`.

    Two uniform points are within h of each other in one coordinate with probability 1 - (1 - h)^2.
    """
    too_near = 1 - acceptance ** (1 / max(1, count - 1))
    return float(1 - np.sqrt(1 - too_near ** (1 / n)))


def spaced_points(rng: np.random.Generator, count: int, n: int, gap: float) -> Array:
    """`(count, n)` points of the unit cube, at least `gap` apart in the max norm if they fit."""
    points = rng.random((count, n))
    for row in range(1, count):
        for _ in range(_TRIES):
            if np.abs(points[:row] - points[row]).max(axis=1).min() >= gap:
                break
            points[row] = rng.random(n)
    return points
