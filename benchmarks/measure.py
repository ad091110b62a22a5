"""The measures of search quality, and the meters that take them as a solver calls its function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Conditions = dict[int, dict[int, list[int]]]  # by a variable's index, as `when` has them

# Errors of 1e2 ... 1e-8, five a decade, as in COCO.
TARGETS = tuple(10 ** (k / 5) for k in range(10, -41, -1))
COARSE_TARGETS = TARGETS[:21]  # down to 1e-2
APPLIED_TARGETS = tuple(10 ** (k / 10) for k in range(-5, -36, -1))  # 10**-0.5 ... 10**-3.5
FEASIBLE = 1e-8
MOST_CALLS = 10  # times the budget; this ends a run that only repeats free points
FRESH_SEEDS = 2**31  # the seeds from here up are left to the meter


@attrs.frozen
class Noise:
    sample: Callable[[float], float]  # from the true error
    mean: Callable[[float], float]  # of those samples


@attrs.frozen
class Replications:
    """Noise that depends on the point, and perhaps on a seed. The task's function is the mean."""

    sample: Callable[[Vector, int], Any]  # from a point and a seed
    seeded: bool = False  # the solver may choose the seeds
    # Where the true mean is unknown: fresh samples at a point, to check a solver's estimate with.
    check: Callable[[Vector], Vector] | None = None
    source: Any = None  # the problem as its own library has it, for that library's solvers


@attrs.frozen(kw_only=True)
class Task:
    """A function to minimise, and the terms on which a run on it is judged."""

    function: Callable[[Vector], Any]  # gives a value, or (value, constraints) if `constrained`
    lower: Vector
    upper: Vector
    budget: int
    optimum: float | None = None  # unknown: there are no targets, and the error is the value
    scale: float = 1.0  # the unit of the error
    beatable: bool = False  # `optimum` is only the best known, so the last target ends no run
    free_repeats: bool = False  # a point that was evaluated before costs nothing
    integrality: NDArray[np.bool_] | None = None
    choices: NDArray[np.bool_] | None = None  # the whole variables that are labels, from 0 up
    conditions: Conditions = attrs.Factory(dict)  # an inactive variable is NaN in x
    variables: Mapping[str, Any] | None = None  # as asktell takes them, if they have steps or logs
    constrained: bool = False
    tolerance: float = FEASIBLE  # a constraint holds at or under this
    equalities: int = 0  # the constraints end with this many `h - tol`, then as many `-h - tol`
    x0: Vector | None = None
    residuals: bool = False  # the value is a vector, judged by its sum of squares
    noise: Noise | Replications | None = None
    ideal: Vector | None = None  # with several objectives, the least value of each
    nadir: Vector | None = None  # and the greatest on the front

    @property
    def bounds(self) -> Vector:
        return np.column_stack([self.lower, self.upper])

    @property
    def whole(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.lower), bool) if self.integrality is None else self.integrality

    @property
    def seeded(self) -> bool:
        return isinstance(self.noise, Replications) and self.noise.seeded

    @property
    def objectives(self) -> int:
        return 1 if self.ideal is None else len(self.ideal)

    def normalised(self, values: Vector) -> Vector:
        """Several objectives, with the ideal at 0 and the nadir at 1."""
        return (values - self.ideal) / (self.nadir - self.ideal)


class RunOver(Exception):
    """The budget is spent or the last target is hit."""


class Meter:
    """A task's function as a solver sees it. It keeps the score, so no solver reports its own.

    Every call costs one evaluation, unless the task makes repeats free. Only a feasible point
    inside the bounds can score.
    """

    def __init__(self, task: Task, targets: Sequence[float] = TARGETS, workers: int = 1) -> None:
        self.task = task
        self.targets = targets
        self.workers = workers
        self.time: float | None = None  # on the simulated clock, if there is one
        self.evaluations = 0
        self.repeats = 0  # the calls that were free
        self.error = math.inf
        # When each target was reached, easiest first: the evaluation, or else time * workers.
        self.hits: list[int] = []
        self.deviation: float | None = None  # see NoisyMeter
        self._known: dict[tuple[float, ...], Any] = {}

    @property
    def calls(self) -> int:
        return self.evaluations + self.repeats

    @property
    def remaining(self) -> int:
        is_solved = len(self.hits) == len(self.targets) and not self.task.beatable
        if is_solved or self.calls >= MOST_CALLS * self.task.budget:
            return 0
        return self.task.budget - self.evaluations

    def __call__(self, x: Vector) -> Any:
        if not self.remaining:
            raise RunOver
        if self.task.integrality is not None:
            x = np.where(self.task.integrality, np.round(x), x)
        key = tuple(np.nan_to_num(x, nan=math.inf)) if self.task.free_repeats else None
        if key in self._known:
            self.repeats += 1
            return self._known[key]
        self.evaluations += 1
        outcome = self._simulate(x)
        if key is not None:
            self._known[key] = outcome
        self._note(x, *(outcome if self.task.constrained else (outcome, ())))
        return outcome

    def finish(self) -> None:
        """Take the scores that are known only when the run is over."""

    def _simulate(self, x: Vector) -> Any:
        return self.task.function(x)

    def _note(self, x: Vector, value: Any, constraints: Sequence[float]) -> None:
        task = self.task
        error = ((value @ value if task.residuals else value) - (task.optimum or 0.0)) / task.scale
        if -math.inf < error < self.error and self._admits(x, constraints):
            self._improve(float(error))

    def _admits(self, x: Vector, constraints: Sequence[float]) -> bool:
        is_inactive = np.isnan(x) & np.isin(np.arange(len(x)), list(self.task.conditions))
        inside = ((self.task.lower <= x) & (x <= self.task.upper) | is_inactive).all()
        return bool(inside) and all(g <= self.task.tolerance for g in constraints)

    def _improve(self, error: float) -> None:
        self.error = error
        if self.task.optimum is not None:
            when = self.evaluations if self.time is None else math.ceil(self.time * self.workers)
            while len(self.hits) < len(self.targets) and error <= self.targets[len(self.hits)]:
                self.hits.append(when)


class NoisyMeter(Meter):
    """It gives samples, and scores the true error of one point: the last one recommended.

    A solver that recommends none is scored on the point of its lowest sample. `deviation` is how
    many standard errors the solver's estimate lies above the true mean, or NaN if it gave none.
    """

    _lowest: tuple[float, Vector | None] = math.inf, None
    _recommended: tuple[Vector, float, float] | None = None

    def recommend(self, x: Vector, estimate: float = math.nan, stderr: float = math.nan) -> None:
        self._recommended = np.array(x), estimate, stderr

    def finish(self) -> None:
        x, estimate, stderr = self._recommended or (self._lowest[1], math.nan, math.nan)
        self.deviation = math.nan
        if x is not None and self._admits(x, ()):
            self._improve(self._true_error(x))
            gap, stderr = self._gap(x, estimate, stderr)
            with np.errstate(divide="ignore"):
                self.deviation = 0.0 if gap == stderr == 0 else float(np.divide(gap, stderr))

    def _gap(self, x: Vector, estimate: float, stderr: float) -> tuple[float, float]:
        """The estimate less the true mean, and the standard error of that difference."""
        return estimate - self.task.noise.mean(self.error), stderr

    def _true_error(self, x: Vector) -> float:
        error = (self.task.function(x) - self.task.optimum) / self.task.scale
        return math.inf if math.isnan(error) else error

    def _simulate(self, x: Vector) -> float:
        return self.task.noise.sample(self._true_error(x))

    def _note(self, x: Vector, value: float, constraints: Sequence[float]) -> None:
        if value < self._lowest[0]:
            self._lowest = value, np.array(x)


class ReplicationMeter(NoisyMeter):
    """Each call is one replication: on the solver's seed, or else on one that is never reused."""

    _seed = 0

    def __call__(self, x: Vector, seed: int | None = None) -> Any:
        self._seed = FRESH_SEEDS + self.evaluations if seed is None else seed
        return super().__call__(x)

    def _gap(self, x: Vector, estimate: float, stderr: float) -> tuple[float, float]:
        if math.isnan(estimate):
            return estimate, stderr
        if self.task.noise.check is None:
            return estimate - self.task.function(x), stderr
        samples = self.task.noise.check(x)
        mean, own_stderr = samples.mean(), samples.std(ddof=1) / math.sqrt(len(samples))
        rounding = 1e-12 * mean  # a simulation may have no noise at all at some points
        return estimate - mean, math.hypot(stderr, own_stderr, rounding)

    def _simulate(self, x: Vector) -> float:
        return self.task.noise.sample(x, self._seed)


class FrontMeter(Meter):
    """Its error is 1 less the hypervolume of all points, with the nadir as the reference."""

    def __init__(self, *terms: Any) -> None:
        super().__init__(*terms)
        self._values: list[Vector] = []

    def finish(self) -> None:
        import moocore

        points = self.task.normalised(np.reshape(self._values, (-1, self.task.objectives)))
        points = points[np.isfinite(points).all(axis=1) & (points < 1).all(axis=1)]
        self.error = 1.0 - (moocore.hypervolume(points, ref=1.0) if len(points) else 0.0)

    def _note(self, x: Vector, value: Vector, constraints: Sequence[float]) -> None:
        if self._admits(x, constraints):
            self._values.append(np.array(value))


class NoisyFrontMeter(FrontMeter):
    """It gives samples, and scores the true values of the points that the solver recommends.

    A solver that recommends none is scored on the points whose samples no other sample dominates.
    """

    def __init__(self, *terms: Any) -> None:
        super().__init__(*terms)
        self._samples: list[tuple[Vector, Vector]] = []
        self._recommended: Vector | None = None

    def recommend(self, points: Vector) -> None:
        self._recommended = np.array(points)

    def finish(self) -> None:
        import moocore

        if self._recommended is None:
            points, samples = map(np.array, zip(*self._samples, strict=True))
            self.recommend(points[moocore.is_nondominated(samples)])
        self._values = [self.task.function(x) for x in self._recommended if self._admits(x, ())]
        super().finish()

    def _simulate(self, x: Vector) -> Vector:
        return self.task.noise.sample(x, FRESH_SEEDS + self.evaluations)

    def _note(self, x: Vector, value: Vector, constraints: Sequence[float]) -> None:
        self._samples.append((np.array(x), np.array(value)))


def meter_for(task: Task, targets: Sequence[float] = TARGETS, workers: int = 1) -> Meter:
    if task.objectives > 1:
        kind = NoisyFrontMeter if task.noise else FrontMeter
    elif isinstance(task.noise, Replications):
        kind = ReplicationMeter
    else:
        kind = NoisyMeter if task.noise else Meter
    return kind(task, targets, workers)
