"""BFGS on finite differences, and with constraints, sequential quadratic programming (SQP)."""

import enum
import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices, Mask
from asktell.models.linear_algebra import require_dense_dimension
from asktell.models.precision import scatter
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.differences import Differences
from asktell.strategies.quasi_newton.line_search import LineSearch
from asktell.strategies.quasi_newton.sqp import SQPModel
from asktell.strategies.results import Results, outputs_of

_RETRIES = 2  # how often a stalled search takes its gradient again before it ends
_NOISE_POINTS, _NOISE_SPACING = 6, 1e-7  # noise is measured on a line of points this far apart
# Abandon a search that closes less than this fraction of its gap to `rival` in three iterations.
_MIN_GAP_CLOSED = 0.003


@state("quasi-newton")
@attrs.frozen(kw_only=True)
class QuasiNewton(Method):
    """Quasi-Newton local search on finite differences; with constraints, SQP.

    Its steps are planned inside the bounds, so `repair` has no effect.

    Attributes:
        step: The length of the first step, as a fraction of the variables' ranges.
        max_iterations: A search ends after this many gradients, if it has not stalled before.

    Examples:
        >>> import asktell
        >>> method = asktell.QuasiNewton(restart=False)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 1e-6
        True
    """

    name: ClassVar[str] = "quasi-newton"

    step: float = checks.number(0.2, 0, 1, above=True)
    max_iterations: int | None = checks.count(None)

    @override
    def start(self, setup: Setup) -> Strategy:
        # Not in `search`, which a polish calls late in a run.
        require_dense_dimension(setup.box.dimension, "method 'quasi-newton'", "'auto' or 'cmaes'")
        return super().start(setup)

    @override
    def search(self, setup: Setup) -> "QuasiNewtonSearch":
        return QuasiNewtonSearch(setup, self)


@state("quasi-newton phase")
class Phase(enum.Enum):
    START = enum.auto()
    GRADIENT = enum.auto()
    LINE = enum.auto()
    NOISE = enum.auto()  # measuring the noise, after a line search that found no reduction
    ENDED = enum.auto()


@state("quasi-newton search")
class QuasiNewtonSearch(Strategy):
    """Descends from `x0`, the best absorbed point or a random one. Discrete coordinates stay fixed.

    Steps and gradients cover the `free` coordinates, each in units of its range.
    """

    options: QuasiNewton
    free: Indices  # the indices of the coordinates that move
    grain: Array  # the least step that changes each of them: 0 unless it is an integer
    phase: Phase
    here: Results  # the current iterate
    reached: Results  # the best trial of the current line search
    asked: Array  # the points of the batch that is out
    iterations: int
    retries: int
    rival: float  # the best score of other searches, or infinity
    gains: list[float]  # the reductions in merit of the last three iterations
    differences: Differences
    model: SQPModel
    inherited: Array | None  # the Hessian of an earlier search nearby
    moved: Array | None  # the last step, until the BFGS update has used it
    direction: Array  # the full step of the line search
    # The second-order correction: a trial is length * direction + length² * bend.
    bend: Array | None
    line: LineSearch
    length: float  # the step length of the trial that is out
    probed: Results | None = None  # probes whose failures are being tried on the other side
    shape: Array | None = None  # the first Hessian up to a factor, over all coordinates

    def __init__(self, setup: Setup, options: QuasiNewton) -> None:
        super().__init__(setup)
        self.options = options
        self.free = self._movable().nonzero()[0]
        self.grain = (self.box.integers / self.box.width)[self.free]
        self.phase = Phase.START
        self.here = self.reached = Results.of(self.nothing(), np.empty(0))
        self.asked = self.nothing()
        self.iterations = self.retries = 0
        self.rival = math.inf
        self.gains = []

        self.differences = Differences(np.zeros((1, 1)))
        self.model = SQPModel(len(self.free), 0)
        self.inherited = None
        self.moved = None
        self.direction = np.zeros(len(self.free))
        self.bend = None
        self.line = LineSearch(0, 0, exact=True)
        self.length = 1.0

    @property
    def score(self) -> float:
        return float(self.here.scores.min(initial=np.inf))

    def inherit(self, neighbour: "QuasiNewtonSearch", rival: float) -> None:
        """Start from `neighbour`'s Hessian, and stop if the model cannot reach `rival`."""
        self.inherited, self.rival = neighbour.model.hessian, rival

    @override
    def ask(self) -> Array:
        if self.phase is Phase.ENDED:
            return self.nothing()
        if self.phase is Phase.START:
            self.asked = self.setup.first_points(1)
        elif self.probed is not None:
            self.asked = self.box.clip(
                2 * self.here.x - self.probed.x[np.isinf(self.probed.values)]
            )
        elif self.phase is Phase.GRADIENT:
            probes = self.differences.probes(
                *self._step_bounds(), self.grain, self._objective_hessian()
            )
            self.asked = self._points_at(probes)
        elif self.phase is Phase.LINE:
            heading = self.direction + (0 if self.bend is None else self.length * self.bend)
            self.asked = self._points_at(self.length * heading[None])
        else:
            low, high = self._step_bounds()
            inward = np.where(high > -low, 1, -1) * self.rng.uniform(0.5, 1, len(low))
            counts = np.arange(1, _NOISE_POINTS + 1)[:, None]
            self.asked = self._points_at(counts * _NOISE_SPACING * inward)
        return self.asked

    @override
    def tell(self, results: Results) -> None:
        try:
            if self.phase is Phase.START:
                self._start_at(results)
            elif self.phase is Phase.GRADIENT:
                self._tell_gradient(results)
            elif self.phase is Phase.LINE:
                self._tell_trial(results)
            else:
                self._tell_noise(results)
        except np.linalg.LinAlgError:  # rounding has made the Hessian singular
            self._retry(keep_hessian=False)

    @override
    def sample(self, count: int) -> Array:
        if not self.direction.any():
            return self.box.uniform(self.rng, count)
        reach = np.linalg.norm(self.direction) / math.sqrt(len(self.free))
        jitter = 0.3 * reach * self.rng.standard_normal((count, len(self.free)))
        return self._points_at(self.rng.uniform(0, 2, (count, 1)) * self.direction + jitter)

    @override
    def absorb(self, results: Results) -> None:
        best = results.best()
        if self.phase is Phase.START:
            if best.scores[0] < np.inf and self.setup.x0 is None:
                self._start_at(best)
            return
        # Jump to a better point only from a feasible iterate: SQP often converges from outside.
        free_to_move = self.phase is Phase.GRADIENT and not (self.here.violations[0] or self.probed)
        if free_to_move and best.scores[0] < self.score and np.isfinite(outputs_of(best)).all():
            if self.moved is not None:
                self.moved = self.moved + self._steps_to(best.x)[0]
            self.here = best

    def _movable(self) -> Mask:
        return self.box.continuous

    def _start_at(self, start: Results) -> None:
        self.here = start
        self.phase = Phase.ENDED
        if len(self.free) and np.isfinite(table := outputs_of(start)).all():
            self.differences = Differences(table)
            self.model = SQPModel(len(self.free), start.constraints.shape[1])
            self.model.hessian = None if self.model.constrained else self.inherited
            if self.shape is not None:
                self.model.shape = self.shape[self.free][:, self.free]
            self.phase = Phase.GRADIENT

    def _tell_gradient(self, results: Results) -> None:
        probed, self.probed = self.probed, None
        if probed is not None:
            worked = probed[np.isfinite(probed.values)]
            self.asked, results = (
                np.concatenate([worked.x, self.asked]),
                Results.join([worked, results]),
            )
        elif np.isinf(results.values).any() and (results.x == self.asked).all():
            self.probed = results
            return
        table, steps, base = outputs_of(results), self._steps_to(self.asked), outputs_of(self.here)
        good = np.isfinite(table).all(axis=1) & steps.any(axis=1)
        good &= (results.x == self.asked).all(axis=1)  # a substituted point gives no derivative
        if not (table[good] != base).any():
            self.differences.stretch *= 1000  # nothing changed, so the steps may be too short
            self._retry(keep_hessian=True)
            return
        gradients = self.differences.derivatives(
            steps[good], table[good], base, self._objective_hessian()
        )
        self.model.update(gradients, self.differences.rounding, self.moved)
        self.moved = None
        self.iterations += 1
        self.phase = Phase.ENDED
        if np.isfinite(gradients).all():
            self._begin_line()

    def _begin_line(self) -> None:
        """Solve the quadratic subproblem, and search along its step if it predicts a reduction."""
        model, constraints = self.model, self.here.constraints[0]
        last_iterations = self.setup.budget.left < 3 * (len(self.free) + 2)
        direction = model.solve(
            constraints, *self._step_bounds(), self.options.step, last_iterations
        )
        slope = model.slope(constraints, direction)
        is_promising = -slope > 4 * self.differences.rounding[0] or self.here.violations[0]
        if self.inherited is not None and not model.constrained:
            is_promising = is_promising and -1.5 * slope > self.score - self.rival
        if is_promising and direction.any() and np.isfinite(direction).all():
            self.line = LineSearch(
                float(model.merits(self.here)[0]), slope, exact=not model.has_active_constraint
            )
            self.direction, self.bend, self.length = direction, None, 1.0
            self.phase = Phase.LINE

    def _tell_trial(self, trial: Results) -> None:
        line = self.line
        usable = (trial.x == self.asked).all() and np.isfinite(outputs_of(trial)).all()
        merit = float(self.model.merits(trial)[0]) if usable else math.inf
        if merit < line.merits[line.best]:
            self.reached = trial
        elif usable and self.length == 1 and self.bend is None and self._try_correction(trial):
            return
        line.merits[self.length] = merit
        length = line.propose()
        if length is not None and (line.best or self._is_worth_trying(length)):
            self.length = length
        elif line.best:
            self._accept_step(line.merits[0] - line.merits[line.best])
        else:
            self.phase = Phase.NOISE if self._should_retry() else Phase.ENDED

    def _should_retry(self) -> bool:
        return self.retries < _RETRIES and not self._is_falling_behind()

    def _is_worth_trying(self, length: float) -> bool:
        """Whether the predicted reduction at `length` exceeds the noise and moves the point."""
        visible = -self.line.slope * length >= self.differences.noise
        return bool(visible and np.abs(self.direction).max() * length >= 1e-14)

    def _try_correction(self, trial: Results) -> bool:
        """Set a second-order correction if the full step broke constraints, and say if it did."""
        self.bend = np.zeros(len(self.free))
        if trial.violations[0]:
            low, high = self._step_bounds()
            movable = (low < self.direction) & (self.direction < high)
            correction = self.model.correction(trial.constraints[0], movable.astype(float))
            if np.linalg.norm(correction) < np.linalg.norm(self.direction):
                self.bend = correction
        return bool(self.bend.any())

    def _accept_step(self, reduction: float) -> None:
        self.gains = [*self.gains[-2:], reduction]
        self.moved, self.here = self._steps_to(self.reached.x)[0], self.reached
        spent = self.iterations >= (self.options.max_iterations or math.inf)
        self.phase = Phase.ENDED if spent or self._is_falling_behind() else Phase.GRADIENT

    def _is_falling_behind(self) -> bool:
        gap = float(self.here.values[0]) - self.rival
        return len(self.gains) == 3 and sum(self.gains) < _MIN_GAP_CLOSED * gap

    def _tell_noise(self, results: Results) -> None:
        """Estimate the noise from points on a short line, and take the gradient again."""
        measured = scatter(np.concatenate([self.here.values, results.values]))
        noisy = measured > 10 * self.differences.noise and (results.x == self.asked).all()
        if noisy:  # the gradients so far were mostly noise, and so is the Hessian
            self.differences.scatter = measured
        self._retry(keep_hessian=not (noisy or self.retries or self.model.constrained))

    def _retry(self, keep_hessian: bool) -> None:
        self.retries += 1
        self.differences.side *= -1
        self.moved = None
        if not keep_hessian:
            self.model.hessian = None
        self.phase = Phase.GRADIENT if self.retries <= _RETRIES else Phase.ENDED

    def _objective_hessian(self) -> Array | None:
        """The objective's Hessian. With an active constraint only the Lagrangian's is known."""
        return None if self.model.has_active_constraint else self.model.hessian

    def _step_bounds(self) -> tuple[Array, Array]:
        """The steps to the lower and to the upper bounds."""
        low, high = self._steps_to(np.stack([self.box.lower, self.box.upper]))
        return low, high

    def _steps_to(self, points: Array) -> Array:
        return ((points - self.here.x) / self.box.width)[:, self.free]

    def _points_at(self, steps: Array) -> Array:
        points = self.here.x.repeat(len(steps), axis=0)
        points[:, self.free] += steps * self.box.width[self.free]
        return self.box.clip(points)
