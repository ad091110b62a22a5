"""What the surrogate search keeps of the whole run, and where it starts its next trust region."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import nearest_better, squared_distances, squared_lengths
from asktell.models.precision import RESOLUTION
from asktell.state import state
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.training import is_finite, training_size

_ISOLATED_KEPT = 100  # So many points are kept because they lie far from any better point.
_MAX_COMPARED = 1000  # Those are chosen from this many of the best points.
_MAX_REMEMBERED = 200  # The most minima that are remembered, and the most starting points.
_BASIN_RADIUS = 0.02  # Points share a basin if their root mean square difference is below this.


@state("archive")
class Archive:
    """A bounded set of results in the unit cube: those near the best, and those of other basins.

    Because it is bounded, a proposal costs no more late in a run than early.

    Attributes:
        results: The results that are kept.
        told: The number of results that were ever added.
        best: The best successful result.
        minima: The points at which trust regions have ended, best first.
        starts: `(j, n)` points that `take_start` has returned.
    """

    results: Results
    told: int
    best: Results | None
    minima: Results
    starts: Array

    def __init__(self, n: int) -> None:
        self.results = self.minima = Results.of(np.empty((0, n)), np.empty(0))
        self.told, self.best, self.starts = 0, None, np.empty((0, n))

    @property
    def is_flat(self) -> bool:
        """Whether all successful results have the same score, so that there is nothing to model."""
        scores = self.results.scores[is_finite(self.results)]
        return not len(scores) or scores.min() == scores.max()

    @property
    def best_beats_minima(self) -> bool:
        """Whether the best result is better than every point at which a region has ended."""
        best = score_of(self.best)
        return bool(best + 10 * RESOLUTION * abs(best) < self.minima.scores.min(initial=np.inf))

    def add(self, results: Results) -> None:
        self.told += len(results)
        if (finite := is_finite(results)).any():
            self.best = results[finite].best(self.best)
        self.results = Results.join([self.results, results])
        if len(self.results) > 3 * (_ISOLATED_KEPT + training_size(results.x.shape[1])):
            self._thin()

    def add_minimum(self, minimum: Results) -> None:
        minima = Results.join([self.minima, minimum])
        self.minima = minima[minima.scores.argsort(kind="stable")[:_MAX_REMEMBERED]]

    def repeats_outputs(self, result: Results, continuous: Mask) -> bool:
        """Whether a result that differs in a `continuous` coordinate has all the same outputs."""
        alike = self.results[self.results.values == result.values[0]]
        is_same = (alike.constraints == result.constraints).all(axis=1)
        return bool((alike.x != result.x)[is_same][:, continuous].any())

    def has_better_in_basin(self, result: Results, others: list[Results]) -> bool:
        """Whether a known minimum, or one of `others`, is close to `result` and better than it."""
        known = Results.join([self.minima, *others])
        return bool(_shares_basin(result.x, known.x[known.scores < result.scores[0]])[0])

    def take_start(self, centres: list[Results]) -> Results | None:
        """Choose and remember a start in a new basin, or return None if no point suggests one.

        It is the best of the n + 2 points that lie farthest from any better point (nearest-better
        clustering). Points near minima, earlier starts and the active `centres` are left out.
        """
        known = self.results[is_finite(self.results)]
        visited = np.concatenate([self.minima.x, self.starts, *(each.x for each in centres)])
        isolation = nearest_better(known.x, known.scores)
        isolation[_shares_basin(known.x, visited)] = 0
        rows = (-isolation).argsort(kind="stable")[: known.x.shape[1] + 2]
        if not len(rows := rows[isolation[rows] > 0]):
            return None
        start = known[rows].best()
        self.starts = np.concatenate([self.starts, start.x])[-_MAX_REMEMBERED:]
        return start

    def _thin(self) -> None:
        """Keep one model's training points about the best result, and the most isolated points."""
        results = self.results
        centre = results.x[-1] if self.best is None else self.best.x
        nearest = squared_lengths(results.x - centre).argsort(kind="stable")
        good = results.scores.argsort(kind="stable")[:_MAX_COMPARED]
        isolation = nearest_better(results.x[good], results.scores[good])
        isolated = good[(-isolation).argsort(kind="stable")[:_ISOLATED_KEPT]]
        self.results = results[np.union1d(nearest[: training_size(results.x.shape[1])], isolated)]


def _shares_basin(points: Array, others: Array) -> Mask:
    """Flag the `(k, n)` points that are close to any of `(j, n)` others."""
    limit = _BASIN_RADIUS**2 * points.shape[1]
    is_close: Mask = (squared_distances(points, others) < limit).any(axis=1)
    return is_close
