"""One local search on values without noise: a trust region about its best point."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import squared_lengths
from asktell.models.gp.exact import ExactLocalGP
from asktell.models.gp.fitting import ASCENT_STEPS, FIRST_ASCENT_STEPS, fit_hyperparameters
from asktell.models.gp.metric import limit_condition, nearest_first, whitening_metric
from asktell.models.precision import RESOLUTION, rounding_error
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.proposals import Proposer
from asktell.strategies.surrogate.training import (
    is_finite,
    max_training_size,
    progress_unit,
    training_size,
)

_POOR_QUANTILE = 0.7  # A result is poor if it is worse than this quantile of the scores nearby.
_SHRINK = 0.8  # A poor result multiplies the radius by this.
_EXPAND = 1.15  # Any other multiplies it by this, which balances two poor results in five.
_MIN_SHRINKAGE = 0.1  # The product of those factors stays between this and 1.
_MINIMUM_EVERY = 3  # Every third proposal makes its batch begin with the models' minima.
# Abandon a region that gains nothing in 10 (n + 1) evaluations. With 4 it often stopped several
# digits short of a smooth minimum.
_STALL_WINDOW = 10
# Abandon a region that closes under 3% of its gap to the best value in 4 (n + 1) evaluations.
_SLOW_WINDOW, _MIN_GAP_CLOSED = 4, 0.03
_RIDGE_AFRESH = 0.01  # With this ridge, the first length scales differ by a factor of 10 at most.


@state("trust region")
class TrustRegion:
    """Fits a Gaussian process to the results nearest its centre, and proposes points from it.

    It works in the unit cube. Its radius is the distance to its few nearest results, so it
    contracts as results gather about a minimum. Poor results shrink it further.

    Args:
        box: The search space.
        rng: The source of randomness.
        centre: The one result to start from.
        known: Results that include `centre`. Better ones belong to other basins and are ignored.
        is_afresh: Whether the shape of `known` is not to be trusted, as when a variable is new.

    Attributes:
        centre: Its best result.
        nearby: The results from which training points are drawn.
        metric: The `(n, n)` inverse length scales that it has learnt.
        radius: The last trust radius, measured in `metric`.
        shrinkage: The factor on the radius that poor results have earned.
        poor_score: Results with a higher score than this are poor.
        ascent_steps: The gradient steps in the metric that the next fit takes.
        history: The centre's score after each of the region's own recent results.
        proposed: The number of points that it has been asked for.
        converged: Whether it has no new point to propose.
    """

    box: Box
    rng: np.random.Generator
    centre: Results
    nearby: Results
    metric: Array
    radius: float
    shrinkage: float
    poor_score: float
    ascent_steps: int
    history: list[float]
    proposed: int
    converged: bool

    def __init__(
        self,
        box: Box,
        rng: np.random.Generator,
        centre: Results,
        known: Results,
        is_afresh: bool = False,
    ) -> None:
        self.box, self.rng, self.centre = box, rng, centre
        self.nearby = known[known.scores >= centre.scores[0]]
        self.metric = np.eye(box.dimension)
        self._keep_nearest()
        offsets = self.nearby.x[: training_size(box.dimension)] - centre.x
        self.metric = _initial_metric(offsets, _RIDGE_AFRESH if is_afresh else 1e-8)
        self.radius, self.shrinkage, self.poor_score = 1.0, 1.0, math.inf
        self.ascent_steps = FIRST_ASCENT_STEPS
        self.history, self.proposed, self.converged = [], 0, False

    @property
    def score(self) -> float:
        return score_of(self.centre)

    @property
    def best(self) -> Results:
        """The `centre`, in the coordinates in which it is told results."""
        return self.centre

    def tell(self, results: Results, own: Mask, followed: Mask) -> None:
        """Learn from `results`, of which `own` flags those that this region proposed.

        A better result of another search belongs to another basin, and is ignored unless it lies
        within two radii or is flagged as one to be `followed`.
        """
        in_basin = own if own.all() else own | followed | self._is_near(results.x)
        if (eligible := in_basin & is_finite(results)).any():
            self.centre = results[eligible].best(self.centre)
        kept = results[in_basin | (results.scores >= self.score)]
        self.nearby = Results.join([self.nearby, kept])
        if len(self.nearby) > 3 * max_training_size(self.box.dimension):
            self._keep_nearest()
        count, poor = int(own.sum()), int((results.scores[own] > self.poor_score).sum())
        self.shrinkage *= _SHRINK**poor * _EXPAND ** (count - poor)
        self.shrinkage = min(max(self.shrinkage, _MIN_SHRINKAGE), 1)
        self.history += [self.score] * count
        self.ascent_steps = max(self.ascent_steps, ASCENT_STEPS)

    def has_ended(self, workers: int, best_score: float) -> bool:
        """Whether it has converged, has stalled, or gains too slowly to reach `best_score`."""
        unit = progress_unit(self.box.dimension, workers)
        long, short = _STALL_WINDOW * unit, _SLOW_WINDOW * unit
        del self.history[: -long - 1]
        history, score = self.history, self.score
        has_stalled = len(history) > long and not history[0] - score > RESOLUTION * abs(score)
        min_gain = _MIN_GAP_CLOSED * (score - best_score)
        is_too_slow = len(history) > short and history[-short] - score < min_gain
        return self.converged or has_stalled or is_too_slow

    def propose(self, count: int, pending: Array) -> tuple[Array, Array | None]:
        """Fit a model and return up to `count` points, away from the `(j, n)` `pending` ones.

        Fewer points mean that the region has converged. The model's predictions for them are
        returned too, if there is one.
        """
        if (gp := self._fit(len(pending) + count - 1)) is None:
            self.converged = True
            return pending[:0], None
        proposer = Proposer(gp, self.box, self.rng, pending, self.shrinkage)
        points: list[Array] = []
        until_next_minimum = -self.proposed % _MINIMUM_EVERY
        if until_next_minimum < count:
            for find_minimum in (proposer.quadratic_minimum, proposer.mean_minimum):
                if len(points) < count and (point := find_minimum()) is not None:
                    points.append(point)
        if len(points) < count:
            points += list(proposer.by_expected_improvement(count - len(points)))
        self.proposed += count
        self.metric = limit_condition(gp.metric @ proposer.metric_update)
        self.radius = proposer.subproblem.radius
        if len(points) < count:
            self.converged = True
        unit = np.reshape(points, (-1, self.box.dimension))
        return unit, gp.predict(unit) if points else None

    def _is_near(self, unit: Array) -> Mask:
        return squared_lengths((unit - self.centre.x) @ self.metric) <= (2 * self.radius) ** 2

    def _keep_nearest(self) -> None:
        """Sort `nearby` by distance from the centre, and drop the farthest."""
        order = nearest_first(self.nearby.x, self.centre.x, self.metric)
        self.nearby = self.nearby[order[: 2 * max_training_size(self.box.dimension)]]

    def _fit(self, pending: int) -> ExactLocalGP | None:
        """A model of the nearest results, or None if they leave nothing to model."""
        self._keep_nearest()
        n, finite = self.box.dimension, is_finite(self.nearby)
        size = training_size(n, pending)
        rows = finite.nonzero()[0][:size]
        known, failed = self.nearby[rows], self.nearby.x[~finite][: 2 * size]
        if len(rows) == size:  # Failures beyond the farthest training point do not matter.
            nearer_failures = (~finite[: rows[-1]]).sum()
            failed = failed[:nearer_failures]
        if len(known) < 2 or _differ_only_by_rounding(known[: n + 2]):
            return None
        nearest_scores = np.sort(known.scores[: 3 * n + 1])
        self.poor_score = float(nearest_scores[int(_POOR_QUANTILE * len(nearest_scores))])
        steps, self.ascent_steps = self.ascent_steps, 0
        data = known.x, known.values, known.constraints, failed, self.centre.x[0]
        try:
            return fit_hyperparameters(
                lambda metric, _: ExactLocalGP(*data, metric, steps), self.metric
            )
        except np.linalg.LinAlgError:
            return None


def _differ_only_by_rounding(results: Results) -> bool:
    """Whether the points are equal but for rounding, or are close and have such equal values."""
    spread = np.ptp(results.x, axis=0).max()
    if spread < RESOLUTION:
        return True
    values = results.values
    tolerance = max(RESOLUTION * abs(values.min()), 2 * rounding_error(values))
    is_close = spread < 1e-3  # Equal values that lie further apart are a plateau, not a minimum.
    return bool(is_close and np.ptp(values) <= tolerance)


def _initial_metric(offsets: Array, ridge: float) -> Array:
    """A metric in which `(k, n)` offsets are about 1 long. It is isotropic if they are few."""
    ridge = ridge if len(offsets) >= training_size(offsets.shape[1]) else 1e3
    metric = whitening_metric(offsets, relative_ridge=ridge, absolute_ridge=1e-40)
    scaled: Array = metric / math.sqrt(2 * squared_lengths(offsets @ metric).mean() + 1e-30)
    return scaled
