"""The local model of sequential quadratic programming (Nocedal and Wright, chapter 18)."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic_programs import box_step, constrained_step, onto
from asktell.state import state
from asktell.strategies.results import Results


@state("local model")
class LocalModel:
    """A quadratic value under linear constraints, and the merit by which steps are judged."""

    constrained: bool
    gradient: Array
    jacobian: Array
    hessian: Array | None  # of the Lagrangian
    multipliers: Array
    penalties: Array
    margins: Array
    shape: Array | None = None  # of the first Hessian

    def __init__(self, dimension: int, constraint_count: int) -> None:
        self.constrained = constraint_count > 0
        self.gradient = np.zeros(dimension)
        self.jacobian = np.zeros((constraint_count, dimension))
        self.hessian = None
        self.multipliers = np.zeros(constraint_count)
        self.penalties = np.zeros(constraint_count)
        self.margins = np.zeros(constraint_count)

    @property
    def bound(self) -> bool:
        """Whether a constraint shaped the last step. While none does, they can be ignored."""
        return bool(self.multipliers.any())

    def learn(self, gradients: Array, rounding: Array, moved: Array | None) -> None:
        """Take the gradients at a point that the step `moved` led to."""
        gradient, jacobian = gradients[0].copy(), gradients[1:].copy()
        if moved is not None and self.hessian is not None:
            change = gradient - self.gradient + self.multipliers @ (jacobian - self.jacobian)
            self.hessian = self._updated(self.hessian, moved, change)
        self.gradient, self.jacobian = gradient, jacobian
        # Aim this far inside each constraint, so that rounding leaves the point feasible.
        steepness = np.abs(jacobian).sum(axis=1)
        self.margins = (1e-13 * steepness + 2 * rounding[1:]) * (steepness > 0)

    def plan(
        self, constraints: Array, low: Array, high: Array, first_step: float, hurry: bool
    ) -> Array:
        """The best step between `low` and `high`. With no Hessian yet it is `first_step` long.

        Steps approach curved constraints from outside. In a `hurry` they overshoot, to get inside.
        """
        if self.hessian is None:
            shape, self.shape = self.shape, None  # a Hessian that is given up begins as a sphere
            downhill = self.gradient if shape is None else np.linalg.solve(shape, self.gradient)
            steepness = math.hypot(*downhill) or 1.0
            self.hessian = (np.eye(len(low)) if shape is None else shape) * steepness / first_step
        if not self.constrained:
            return box_step(self.hessian, self.gradient, low, high)
        identity = np.eye(len(low))
        rows = np.vstack([self.jacobian, identity, -identity])
        excess = constraints + self.margins
        # If the linear constraints cannot all be met, ask to mend a fraction of each violation.
        for fraction in (*[2] * hurry, 1, 0.5, 0.1, 0.01, 0):
            limits = np.concatenate([-excess * np.where(excess > 0, fraction, 1), high, -low])
            if plan := constrained_step(self.hessian, self.gradient, rows, limits):
                step, self.multipliers = np.clip(plan[0], low, high), plan[1][: len(excess)]
                self._raise_penalties(float(np.linalg.norm(self.hessian @ step)))
                return step
        return np.zeros(len(low))

    def merits(self, results: Results) -> Array:
        """Values with the violations added at a price: the exact L1 penalty."""
        return np.fmin(results.values + np.maximum(results.constraints, 0) @ self.penalties, np.inf)

    def slope(self, constraints: Array, step: Array) -> float:
        """The change in merit that the model's linear part expects of `step`."""
        mended = np.maximum(constraints + self.jacobian @ step, 0) - np.maximum(constraints, 0)
        return float(self.gradient @ step + self.penalties @ mended)

    def correction(self, constraints: Array, movable: Array) -> Array:
        """The short move that brings a trial back onto the curved constraints that it left."""
        excess = constraints + self.margins
        active = (self.multipliers > 0) | (excess > 0)
        return onto(self.jacobian[active] * movable, -excess[active])

    def _raise_penalties(self, force: float) -> None:
        # Powell's rule, with a floor so that no inactive constraint is free to break.
        floor = 1e-3 * force / (np.linalg.norm(self.jacobian, axis=1) + 1e-100)
        needed = np.maximum(1.5 * self.multipliers, floor)
        self.penalties = np.maximum(needed, (self.penalties + needed) / 2)

    def _updated(self, hessian: Array, step: Array, change: Array) -> Array:
        """The BFGS update for a `step` over which the gradient changed by `change`."""
        pushed = hessian @ step
        expected, seen = float(step @ pushed), float(step @ change)
        if not expected > 0:
            return hessian
        if 0 < seen < expected and not self.bound:
            # BFGS soon raises a curvature that is too low, but is slow to lower one.
            scale = max(seen / expected, 0.4)
            hessian, pushed, expected = scale * hessian, scale * pushed, scale * expected
        if seen < 0.2 * expected:  # Powell's damping keeps it positive definite
            share = 0.8 * expected / (expected - seen)
            change, seen = share * change + (1 - share) * pushed, 0.2 * expected
        return hessian + np.outer(change, change / seen) - np.outer(pushed, pushed / expected)
