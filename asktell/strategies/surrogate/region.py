"""One local search: a trust region about its best point, and the results nearest to that."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import squared_lengths
from asktell.models.local import Fit, bounded
from asktell.models.precision import RESOLUTION, rounding_error
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.proposals import Proposer

_MOST_POINTS = 200  # in a fit, whose cost grows with their cube
_STEPS, _FIRST_STEPS = 2, 6  # up the likelihood, in each fit
_POOR = 0.7  # the quantile of the scores nearby, above which a result shrinks the radius
_SHRINK, _RECOVER, _MOST_CAUTION = 0.8, 1.15, 0.1  # they balance at two poor results in five
_PERIOD = 3  # of proposals, one of which is a model's minimum
_PATIENCE = 10  # results without a gain, for each variable and each pair of workers
_DOOMED_SPAN, _DOOMED = 4, 0.03  # in so many, it must gain this much of the way to a rival's score


def training_size(n: int, pending: int = 0) -> int:
    """Nearly twice as many as a full quadratic has terms, and more where workers crowd them."""
    size = max(8 * n + 2, 9 * (n + 1) * (n + 2) // 10) + 4 * pending
    return min(size, max(_MOST_POINTS, 2 * n + 2))


def usable(results: Results) -> Mask:
    works: Mask = np.isfinite(results.values) & np.isfinite(results.constraints).all(axis=1)
    return works


@state("trust region")
class TrustRegion:
    """Works in the unit cube. It reaches as far as its nearest results, or less after poor ones."""

    box: Box
    rng: np.random.Generator
    centre: Results
    near: Results
    metric: Array
    radius: float  # in the metric
    caution: float  # a factor on the radius, which poor results shrink
    poor: float  # a score worse than most of those nearby
    steps: int  # of learning that are due
    lows: list[float]  # the centre's score after each of its own recent results
    proposed: int
    converged: bool

    def __init__(self, box: Box, rng: np.random.Generator, centre: Results, known: Results) -> None:
        self.box, self.rng, self.centre = box, rng, centre
        self.near = known[known.scores >= centre.scores[0]]
        self.metric = np.eye(box.dimension)
        self._keep_nearest()
        self.metric = _first_metric(self.near.x[: training_size(box.dimension)] - centre.x)
        self.caution, self.poor = 1.0, math.inf
        self.radius, self.steps = 1.0, _FIRST_STEPS
        self.lows, self.proposed, self.converged = [], 0, False

    @property
    def score(self) -> float:
        return score_of(self.centre)

    @property
    def _capacity(self) -> int:
        return training_size(self.box.dimension, pending=_MOST_POINTS)

    def covers(self, unit: Array) -> Mask:
        return squared_lengths((unit - self.centre.x) @ self.metric) <= (2 * self.radius) ** 2

    def tell(self, results: Results, own: Mask) -> None:
        """Learn from `results`. Better ones from beyond its reach belong to another basin."""
        taken = own if own.all() else own | self.covers(results.x)
        if (leads := taken & usable(results)).any():
            self.centre = results[leads].best(self.centre)
        self.near = Results.join([self.near, results[taken | (results.scores >= self.score)]])
        if len(self.near) > 3 * self._capacity:
            self._keep_nearest()
        surprises = int((results.scores[own] > self.poor).sum())
        self.caution *= _SHRINK**surprises * _RECOVER ** int(own.sum() - surprises)
        self.caution = min(max(self.caution, _MOST_CAUTION), 1)
        self.lows += [self.score] * int(own.sum())
        self.steps = max(self.steps, _STEPS)

    def has_ended(self, workers: int, rival: float) -> bool:
        """Whether it has converged, stalled, or gains too slowly ever to reach `rival`."""
        unit = self.box.dimension + 1 + workers // 2
        del self.lows[: -_PATIENCE * unit - 1]
        lows, low, span = self.lows, self.score, _DOOMED_SPAN * unit
        doomed = len(lows) > span and lows[-span] - low < _DOOMED * (low - rival)
        stalled = len(lows) > _PATIENCE * unit and not lows[0] - low > RESOLUTION * abs(low)
        return doomed or stalled or self.converged

    def propose(self, count: int, pending: Array) -> list[Array]:
        """Up to `count` points. Fewer mean that it has nothing left to try."""
        if (fit := self._fit(len(pending) + count - 1)) is None:
            self.converged = True
            return []
        proposer = Proposer(fit, self.box, self.rng, pending, self.caution)
        points: list[Array] = []
        if -self.proposed % _PERIOD < count:
            for way in (proposer.by_quadratic, proposer.by_mean):
                if len(points) < count and (point := way()) is not None:
                    points.append(point)
        if len(points) < count:
            points += list(proposer.by_improvement(count - len(points)))
        self.proposed += count
        self.metric, self.radius = bounded(fit.metric @ proposer.bend), proposer.radius
        self.converged |= len(points) < count
        return points

    def _keep_nearest(self) -> None:
        distances = squared_lengths((self.near.x - self.centre.x) @ self.metric)
        self.near = self.near[distances.argsort(kind="stable")[: 2 * self._capacity]]

    def _fit(self, pending: int) -> Fit | None:
        self._keep_nearest()
        n, works = self.box.dimension, usable(self.near)
        size = training_size(n, pending)
        rows = works.nonzero()[0][:size]
        known, failed = self.near[rows], self.near.x[~works][: 2 * size]
        if len(rows) == size:  # failures beyond every point of the fit are of no concern
            failed = failed[: rows[-1] + 1 - size]
        if len(known) < 2 or _is_resolved(known[: n + 2]):
            return None
        inner = np.sort(known.scores[: 3 * n + 1])
        self.poor = float(inner[int(_POOR * len(inner))])
        steps, self.steps = self.steps, 0
        for _ in range(20):
            try:
                return Fit(
                    known.x,
                    known.values,
                    known.constraints,
                    failed,
                    self.centre.x[0],
                    self.metric,
                    steps,
                )
            except np.linalg.LinAlgError:  # the points are too close for the length scale
                self.metric = 4 * self.metric
        return None


def _is_resolved(nearest: Results) -> bool:
    """Whether the nearest points differ by no more than rounding, in x or in value."""
    spread = np.ptp(nearest.x, axis=0).max()
    if spread < RESOLUTION:
        return True
    low, gap = nearest.values.min(), np.ptp(nearest.values)
    close = spread < 1e-3  # further apart, level values are a plateau
    return bool(close and gap <= max(RESOLUTION * abs(low), 2 * rounding_error(nearest.values)))


def _first_metric(offsets: Array) -> Array:
    """One in which `offsets` are about 1 long. If there are enough, it takes their shape too."""
    count, n = offsets.shape
    spread = offsets.T @ offsets / count
    trust = 1e-8 if count >= training_size(n) else 1e3
    variances, axes = np.linalg.eigh(spread + (trust * np.trace(spread) + 1e-40) * np.eye(n))
    metric = axes / np.sqrt(variances)
    scaled: Array = metric / math.sqrt(2 * squared_lengths(offsets @ metric).mean() + 1e-30)
    return scaled
