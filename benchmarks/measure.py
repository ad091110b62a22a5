"""The measure of search quality: which of 51 targets a run reaches, and at which evaluation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# Errors of 1e2 ... 1e-8, five a decade, as in COCO.
TARGETS = tuple(10 ** (k / 5) for k in range(10, -41, -1))
COARSE_TARGETS = TARGETS[:21]  # down to 1e-2
FEASIBLE = 1e-8


@attrs.frozen(kw_only=True)
class Task:
    """A function to minimise, and the terms on which a run on it is judged."""

    function: Callable[[Vector], Any]  # gives a value, or (value, constraints) if `constrained`
    lower: Vector
    upper: Vector
    budget: int
    optimum: float | None = None  # unknown: there are no targets, and the error is the value
    scale: float = 1.0  # the unit of the error
    integrality: NDArray[np.bool_] | None = None
    constrained: bool = False

    @property
    def bounds(self) -> Vector:
        return np.column_stack([self.lower, self.upper])


class RunOver(Exception):
    """The budget is spent or the last target is hit."""


class Meter:
    """A task's function as a solver sees it. It keeps the score, so no solver reports its own.

    Every call costs one evaluation. Only a feasible point inside the bounds can score.
    """

    def __init__(self, task: Task, targets: Sequence[float] = TARGETS) -> None:
        self.task = task
        self.targets = targets
        self.evaluations = 0
        self.error = math.inf
        self.hits: list[int] = []  # the evaluation that reached each target, easiest first
        # On the simulated clock, time * workers. It then dates the hits, in place of the count.
        self.worker_time: float | None = None

    @property
    def remaining(self) -> int:
        return 0 if len(self.hits) == len(self.targets) else self.task.budget - self.evaluations

    def __call__(self, x: Vector) -> Any:
        if not self.remaining:
            raise RunOver
        task = self.task
        if task.integrality is not None:
            x = np.where(task.integrality, np.round(x), x)
        self.evaluations += 1
        outcome = task.function(x)
        value, constraints = outcome if task.constrained else (outcome, ())
        error = (value - (task.optimum or 0.0)) / task.scale
        if -math.inf < error < self.error and self._admits(x, constraints):
            self._improve(float(error))
        return outcome

    def _admits(self, x: Vector, constraints: Sequence[float]) -> bool:
        inside = ((self.task.lower <= x) & (x <= self.task.upper)).all()
        return bool(inside) and all(g <= FEASIBLE for g in constraints)

    def _improve(self, error: float) -> None:
        self.error = error
        if self.task.optimum is not None:
            while len(self.hits) < len(self.targets) and error <= self.targets[len(self.hits)]:
                self.hits.append(math.ceil(self.worker_time or self.evaluations))
