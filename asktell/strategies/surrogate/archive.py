"""What the model-based search keeps of the whole run, and where it should look next."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import nearest_better, squared_distances, squared_lengths
from asktell.models.precision import RESOLUTION
from asktell.state import state
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.region import training_size, usable

_LANDMARKS = 100  # points kept for lying far from any better one
_MOST_COMPARED = 1000
_MOST_VISITED = 200
_SAME_BASIN = 0.02  # of the ranges, as a root mean square


@state("archive")
class Archive:
    """Results in the unit cube: those near the best, and landmarks of other basins.

    Its size is bounded, so a proposal costs no more late in a run than early.
    """

    results: Results
    told: int
    best: Results | None
    minima: Results  # where regions have ended
    starts: Array  # where they have begun, other than at the best point

    def __init__(self, n: int) -> None:
        self.results = self.minima = Results.of(np.empty((0, n)), np.empty(0))
        self.told, self.best, self.starts = 0, None, np.empty((0, n))

    @property
    def is_level(self) -> bool:
        """Whether there is nothing to model: no result differs from another."""
        scores = self.results.scores[usable(self.results)]
        return not len(scores) or scores.min() == scores.max()

    @property
    def best_is_open(self) -> bool:
        """Whether no region has ended on a point as good as the best."""
        low = score_of(self.best)
        return bool(low + 10 * RESOLUTION * abs(low) < self.minima.scores.min(initial=np.inf))

    def add(self, results: Results) -> None:
        self.told += len(results)
        if (works := usable(results)).any():
            self.best = results[works].best(self.best)
        self.results = Results.join([self.results, results])
        if len(self.results) > 3 * (_LANDMARKS + training_size(results.x.shape[1])):
            self._thin()

    def close(self, minimum: Results) -> None:
        minima = Results.join([self.minima, minimum])
        self.minima = minima[minima.scores.argsort(kind="stable")[:_MOST_VISITED]]

    def is_beaten_nearby(self, centre: Results, others: list[Results]) -> bool:
        rivals = Results.join([self.minima, *others])
        return bool(_near(centre.x, rivals.x[rivals.scores < centre.scores[0]])[0])

    def take_start(self, centres: list[Results]) -> Results | None:
        """The best of the points furthest from any better one: nearest-better clustering."""
        known = self.results[usable(self.results)]
        visited = np.concatenate([self.minima.x, self.starts, *(each.x for each in centres)])
        isolation = nearest_better(known.x, known.scores)
        isolation[_near(known.x, visited)] = 0
        rows = (-isolation).argsort(kind="stable")[: known.x.shape[1] + 2]
        if not len(rows := rows[isolation[rows] > 0]):
            return None
        start = known[rows].best()
        self.starts = np.concatenate([self.starts, start.x])[-_MOST_VISITED:]
        return start

    def _thin(self) -> None:
        results = self.results
        centre = results.x[-1] if self.best is None else self.best.x
        nearest = squared_lengths(results.x - centre).argsort(kind="stable")
        good = results.scores.argsort(kind="stable")[:_MOST_COMPARED]
        isolation = nearest_better(results.x[good], results.scores[good])
        landmarks = good[(-isolation).argsort(kind="stable")[:_LANDMARKS]]
        self.results = results[np.union1d(nearest[: training_size(results.x.shape[1])], landmarks)]


def _near(points: Array, others: Array) -> Mask:
    near: Mask = (squared_distances(points, others) < _SAME_BASIN**2 * points.shape[1]).any(axis=1)
    return near
