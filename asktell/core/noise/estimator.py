"""The part of a record that serves a noisy run: the point with the best estimated mean."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.history import Evaluation
from asktell.models.distances import squared_lengths
from asktell.models.estimation import estimate_means
from asktell.models.samples import HUGE, Samples, feasibility_order
from asktell.problems.space.encoding import Space
from asktell.state import state

# Past the first number of distinct points, the samples are thinned to the second.
_MOST_POINTS, _THINNED_POINTS = 1000, 600


@state("recommendation")
class Recommendation(NamedTuple):
    """The outcome of one estimate.

    Attributes:
        told: How many results the run had then.
        best: The point whose estimated mean plus standard error is best, with those estimates.
        contender: The x with the best estimated mean, however uncertain that is.
        since: The count of evaluations at which a point that is as good as `best`, within its
            standard error, was first tried.
    """

    told: int
    best: Evaluation
    contender: Array
    since: int


@state("estimator")
class Estimator:
    """Groups a run's successes by point, and estimates their means with a Gaussian process.

    It depends on the results alone, whatever the method, and keeps a bounded number of points.
    """

    space: Space
    sign: float  # the factor that turns the objective into one to minimise
    samples: Samples
    latest: Recommendation | None  # kept until the next result, since an estimate costs a fit

    def __init__(self, space: Space, sign: float) -> None:
        self.space, self.sign = space, sign
        self.samples = Samples.empty(len(space.variables))
        self.latest = None

    def add(self, id: int, x: Array, value: float, constraints: Array | None) -> None:
        """Take one sample, whose `value` is in the user's sign."""
        sample = np.append(self.sign * value, [] if constraints is None else constraints)
        self.samples.add(id, x, sample)
        if len(self.samples) > _MOST_POINTS:
            centre = self._estimate(told=0, tol=0.0).best.x
            offsets = self._to_unit(self.samples.x) - self._to_unit(centre[None])
            self.samples = self.samples.thinned(squared_lengths(offsets), _THINNED_POINTS)

    def recommend(self, told: int, tol: float | None) -> Recommendation | None:
        """The estimate after `told` results, or None before the first success.

        Means within `tol` of the best count as equally good.
        """
        if len(self.samples) and (self.latest is None or self.latest.told != told):
            self.latest = self._estimate(told, tol or 0.0)
        return self.latest

    def _estimate(self, told: int, tol: float) -> Recommendation:
        estimates = estimate_means(attrs.evolve(self.samples, x=self._to_unit(self.samples.x)))
        points, row = self.samples[estimates.rows], estimates.order()[0]
        (value, *constraints), error = estimates.means[row].tolist(), float(estimates.errors[row])
        if math.isnan(error) or abs(value) > 1e-3 * HUGE:  # some of its samples may be clipped
            error = math.inf
        id, x = int(points.ids[row]), points.x[row]
        best = Evaluation(id, x, self.sign * value, np.array(constraints), stderr=error)
        violations = estimates.means[:, 1:].max(axis=1, initial=0.0)
        as_good = (estimates.means[:, 0] <= value + max(tol, error)) & (violations <= best.maxcv)
        since = max(0, int(points.ids[as_good].min()) + 1)
        return Recommendation(told, best, points.x[feasibility_order(estimates.means)[0]], since)

    def _to_unit(self, x: Array) -> Array:
        """`(k, n)` x in units of the ranges that the samples span, since the box may be open."""
        box = self.space.box
        spanned, points = (box.by_size(self.space.encode(each)) for each in (self.samples.x, x))
        unit: Array = (points - spanned[0]) / (np.ptp(spanned, axis=0) + 1e-300)
        return unit
