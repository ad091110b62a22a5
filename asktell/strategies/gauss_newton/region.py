"""One derivative-free Gauss-Newton trust region: its radius, its steps and when it ends.

It alternates trust-region steps with geometry steps, which only improve the model. Constraints
enter through an exact l1 penalty. The constants were chosen on other starts than those on which the
docs report.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.interpolation_set import InterpolationSet
from asktell.strategies.gauss_newton.model import UNDETERMINED, InterpolationSystem, ResidualModel
from asktell.strategies.gauss_newton.subproblem import LeastSquaresSubproblem, SubproblemSolution
from asktell.strategies.pending import Pending
from asktell.strategies.results import Results, score_of

# Lengths are in the scales of the interpolation set, which begin as the widths of the box.
_INITIAL_RADIUS, _INITIAL_SPACING = 0.2, 1e-3
_MIN_SPACING = 1e-7  # A difference over a shorter length is mostly rounding.
_SPACING_PER_STEP = 0.03  # the length of a geometry step, relative to the latest trust-region step
_ACCURATE = 2.0  # A model is accurate for a step if its gradient error is at most this many steps.
# A step is successful, or very successful, if it achieves this share of the predicted reduction.
_SUCCESSFUL, _VERY_SUCCESSFUL = 0.1, 0.7
_EXPANSION = 3.0  # the radius after a very successful step, in lengths of that step
_MAX_REJECTIONS = 2  # Geometry steps follow only after more, as a rejected step adds a point too.
_RADIUS_FACTORS = (1, 3, 0.3)  # for the steps from one model, if there are workers for several
_MIN_REDUCTION = 1e-11  # A step with a smaller relative predicted reduction is not evaluated.
# The next two spans are counted in rounds of n + 1 results, and more with several workers.
_STALL_ROUNDS, _STALL_GAIN = 6, 1e-8  # End a region whose relative gain in that span is smaller.
# Abandon a region that closes under 10% of its gap to the best value in 3 rounds.
_ABANDON_ROUNDS, _ABANDON_GAIN = 3, 0.1
_SLOW_GAIN = 0.03  # A region is slow if it gains less than this fraction in one round.


@state("gauss-newton step")
@attrs.frozen(eq=False)
class TrialStep:
    """What is needed to judge a trust-region step when its result comes back."""

    origin: Results  # the centre that it was taken from, without its residuals
    predicted_reduction: float  # of the merit function
    length: float
    model_was_accurate: bool


@state("gauss-newton region")
class GaussNewtonRegion:
    """A local least-squares search from one result, with every choice held at its value there.

    Args:
        start: The one result to begin from.
        neighbour_of: A minimum from which `start` differs in one discrete variable. That variable
            is then held too.
    """

    points: InterpolationSet
    is_neighbour: bool
    best: Results  # It differs from the centre if that is slightly infeasible.
    pending: Pending[TrialStep | None]  # A geometry step has None.
    radius: float
    spacing: float  # the length of a geometry step
    penalties: Array | None  # the weight of each constraint's violation; None for feasibility first
    max_gradient_error: float  # Geometry steps must reach this before the next trust-region step.
    steps_from_model: int  # trust-region steps since the last result
    rejections: int  # unsuccessful steps in a row
    best_scores: list[float]  # after each recent result
    converged: bool
    was_paused: bool  # by the multistart search, which does that only once

    def __init__(self, box: Box, start: Results, neighbour_of: Array | None = None) -> None:
        self.is_neighbour = neighbour_of is not None
        integers = box.integers & (start.x[0] == neighbour_of if self.is_neighbour else True)
        free = box.continuous | integers
        self.points = InterpolationSet(box, start, free)
        self.best, self.pending = start, Pending()
        self.radius, self.spacing, self.penalties = _INITIAL_RADIUS, _INITIAL_SPACING, None
        self.max_gradient_error, self.steps_from_model, self.rejections = math.inf, 0, 0
        self.best_scores, self.converged, self.was_paused = [], not free.any(), False

    @property
    def score(self) -> float:
        return score_of(self.best)

    def has_ended(self, rival: float, workers: int) -> bool:
        """Whether it has converged, has stalled, or gains too slowly to reach the score `rival`."""
        round_size = self._round_size(workers)
        stall_span, abandon_span = _STALL_ROUNDS * round_size, _ABANDON_ROUNDS * round_size
        del self.best_scores[: -stall_span - 1]
        scores, score = self.best_scores, self.score
        least_gain = _ABANDON_GAIN * (score - rival)
        if len(scores) > abandon_span and scores[-abandon_span] - score < least_gain:
            return True
        has_stalled = len(scores) > stall_span and scores[0] - score <= _STALL_GAIN * score
        return self.converged or has_stalled

    def is_chasing_noise(self, workers: int) -> bool:
        """Whether it gains slowly, at a length on which the residuals are rough."""
        scores, span = self.best_scores, self._round_size(workers)
        is_slow = len(scores) > span and scores[-span] - self.score < _SLOW_GAIN * self.score
        return is_slow and self.points.is_rough()

    def _round_size(self, workers: int) -> int:
        n = len(self.points.scales)
        return n + 1 + min(workers, 2 * n)

    def tell(self, point: Array, result: Results, stand_in: Results | None) -> None:
        """Take the one result for its proposal `point`, which a constraint may have moved.

        A `stand_in` is a result at `point` itself that was not evaluated. Only the model gets it.
        """
        trial = self.pending.pop(point, None)
        if (point != result.x).any():
            self.points.avoid(point[None])
        merit = self._merit(result)
        if trial is not None:
            actual_reduction = self._merit(trial.origin) - merit
            self._update_radius(trial, actual_reduction / trial.predicted_reduction)
        if merit < self._merit(self.points.centre):
            self.points.recentre(result)
        else:
            self.points.add(result)
        if stand_in is not None:
            self.points.add(stand_in)
        self.best = result.best(self.best)
        self.best_scores.append(self.score)
        self.steps_from_model = 0

    def propose(self) -> Array | None:
        """A point, or None if it must wait for results or has converged."""
        if self.converged:
            return None
        try:
            point, trial = self._next([point for point, _ in self.pending])
        except np.linalg.LinAlgError:  # The model has overflowed.
            point = trial = None
        if point is not None:
            self.pending.add(point, trial)
        self.converged = not self.pending
        return point

    def _next(self, pending: list[Array]) -> tuple[Array | None, TrialStep | None]:
        """The next point, with its `TrialStep` if it is a trust-region step."""
        points, centre, spacing = self.points, self.points.centre.x[0], self.spacing
        if len(self.best_scores) < 3 * len(points.scales):  # The first model is being built.
            if (point := points.axis_step(spacing, pending)) is not None:
                return point, None
            if (point := points.plateau_step(pending)) is not None:
                return point, None
        system, max_error = points.system(), self.max_gradient_error
        if is_undetermined := system.gradient_error > UNDETERMINED:
            max_error = min(max_error, UNDETERMINED)
        if (point := points.geometry_step(centre, max_error, spacing, pending)) is not None:
            return point, None
        if pending and is_undetermined:
            return None, None
        if system.gradient_error <= self.max_gradient_error or not pending:
            self.max_gradient_error = math.inf
        trial_points = [point for point, trial in self.pending if trial is not None]
        if self.steps_from_model < len(_RADIUS_FACTORS) and self.max_gradient_error == math.inf:
            radius = self.radius * _RADIUS_FACTORS[self.steps_from_model]
            point, trial = self._trust_region_step(system, radius)
            self.steps_from_model += 1
            if trial is not None and points.is_new(point, pending):
                gaps = [np.linalg.norm(points.offsets(each, point)) for each in trial_points]
                if min(gaps, default=math.inf) > 0.1 * trial.length:
                    return point, trial
            elif trial is None and not trial_points:
                return self._criticality_step(points.distance(point), pending), None
        # Idle workers improve the model where the centre is likely to be next.
        for origin in [*trial_points[-1:], centre]:
            if (point := points.geometry_step(origin, 3 * spacing, spacing, pending)) is not None:
                return point, None
        return None, None

    def _criticality_step(self, length: float, pending: list[Array]) -> Array | None:
        """A geometry step to check a model whose step, of this `length`, predicts no reduction.

        None means that the model is already accurate on that scale.
        """
        self.radius = max(min(self.radius, 10 * length), 100 * _MIN_SPACING)
        self.spacing = max(_MIN_SPACING, _SPACING_PER_STEP * length)
        self.max_gradient_error = 10 * self.spacing
        centre = self.points.centre.x[0]
        return self.points.geometry_step(centre, self.max_gradient_error, self.spacing, pending)

    def _merit(self, result: Results) -> float:
        value = float(result.values[0])
        return value if value == math.inf else self._penalised(value, result.constraints[0])

    def _penalised(self, value: float, constraints: Array) -> float:
        """The merit function: a sum of squares plus the weighted violations of `constraints`."""
        if not (violations := np.maximum(constraints, 0)).any():
            return value
        if self.penalties is None:
            return 1e100 * float(violations.sum())
        return value + float(self.penalties @ violations)

    def _update_radius(self, trial: TrialStep, ratio: float) -> None:
        """`ratio` is the actual reduction over the predicted one: minus infinity for a failure."""
        if ratio >= _SUCCESSFUL:
            self.rejections = 0
            expansion = _EXPANSION if ratio > _VERY_SUCCESSFUL else 1
            self.radius = max(self.radius / 2, trial.length * expansion)
        # A step that went uphill from a centre that has since been left is ignored.
        elif self.points.distance(trial.origin.x[0]) < 0.3 * trial.length or ratio > 0:
            self.rejections += 1
            was_too_long = trial.model_was_accurate or ratio == -math.inf
            self.radius = min(self.radius, trial.length * (0.5 if was_too_long else 0.7))
            if self.rejections > _MAX_REJECTIONS:
                self.max_gradient_error = max(_ACCURATE * self.radius, 10 * _MIN_SPACING)
        self.spacing = max(_MIN_SPACING, _SPACING_PER_STEP * min(self.radius, trial.length))

    def _trust_region_step(
        self, system: InterpolationSystem, radius: float
    ) -> tuple[Array, TrialStep | None]:
        """The model's minimiser within `radius`, with None if it is not worth an evaluation."""
        points, centre = self.points, self.points.centre
        model, m = points.fit_model(system), centre.constraints.shape[1]
        solution = self._solve_subproblem(model, m, radius)
        self._update_penalties(solution.multipliers)
        point = points.point_at(centre.x[0], np.nan_to_num(solution.z))
        predicted = model.predict(points.offsets(point))
        residuals, constraints = np.split(predicted, [len(predicted) - m])
        merit, length = self._merit(centre), points.distance(point)
        reduction = merit - self._penalised(float(residuals @ residuals), constraints)
        if centre.violations[0] > 0:  # A step toward feasibility is always evaluated.
            reduction = max(reduction, 1e-300)
        elif not reduction > _MIN_REDUCTION * merit:
            return point, None
        is_accurate = system.gradient_error <= _ACCURATE * length
        trial = TrialStep(attrs.evolve(centre, vectors=None), reduction, length, is_accurate)
        return point, trial if length > 1e-15 else None

    def _solve_subproblem(self, model: ResidualModel, m: int, radius: float) -> SubproblemSolution:
        """Solve with the integers relaxed, and then again with them held at the rounded values."""
        points, box = self.points, self.points.box
        low, high = points.offsets(box.rounded(np.stack([box.lower, box.upper])))
        relaxed = LeastSquaresSubproblem(model, m, radius, low, high).solve()
        if not (integers := box.integers[points.free]).any():
            return relaxed
        rounded = points.offsets(points.point_at(points.centre.x[0], relaxed.z))
        low[integers] = high[integers] = rounded[integers]
        return LeastSquaresSubproblem(model, m, radius, low, high).solve()

    def _update_penalties(self, multipliers: Array | None) -> None:
        """Powell's rule: keep the weights above the multipliers, and lower them only slowly."""
        if multipliers is None or self.penalties is None:
            self.penalties = None if multipliers is None else 2 * multipliers
        else:
            self.penalties = np.maximum(2 * multipliers, multipliers + self.penalties / 2)
