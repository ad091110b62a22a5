"""The subproblem of SQP (Nocedal and Wright, Numerical Optimization, chapter 18)."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.constraint_kinds import equality_pairs
from asktell.models.quadratic_programs import box_step, constrained_step, onto
from asktell.state import state
from asktell.strategies.results import Results


@state("local model")
class SQPModel:
    """A quadratic objective under m linearised constraints, with an L1 merit function."""

    constrained: bool
    gradient: Array  # (n,)
    jacobian: Array  # (m, n)
    hessian: Array | None  # of the Lagrangian
    multipliers: Array  # (m,) Lagrange multipliers of the last step
    penalties: Array  # (m,) weights of the violations in the merit function
    margins: Array  # (m,) how far inside each constraint a step aims, to allow for rounding
    shape: Array | None = None  # the first Hessian, up to a factor
    # (m,) flags of the constraints that are met and have no slope, which no step may violate.
    barriers: Mask | None = None

    def __init__(self, dimension: int, constraint_count: int) -> None:
        self.constrained = constraint_count > 0
        self.gradient = np.zeros(dimension)
        self.jacobian = np.zeros((constraint_count, dimension))
        self.hessian = None
        self.multipliers = np.zeros(constraint_count)
        self.penalties = np.zeros(constraint_count)
        self.margins = np.zeros(constraint_count)

    @property
    def has_active_constraint(self) -> bool:
        """Whether any constraint was active in the last subproblem."""
        return bool(self.multipliers.any())

    def update(self, gradients: Array, rounding: Array, moved: Array | None) -> None:
        """Take `(1 + m, n)` gradients and their values' rounding errors, after the step `moved`."""
        gradient, jacobian = gradients[0].copy(), gradients[1:].copy()
        if moved is not None and self.hessian is not None:
            change = gradient - self.gradient + self.multipliers @ (jacobian - self.jacobian)
            self.hessian = self._bfgs_update(self.hessian, moved, change)
        self.gradient, self.jacobian = gradient, jacobian
        norm = np.abs(jacobian).sum(axis=1)
        self.margins = np.where(norm > 0, 1e-13 * norm + 2 * rounding[1:], 0)

    def solve(
        self, constraints: Array, low: Array, high: Array, first_step: float, overshoot: bool
    ) -> Array:
        """The step in `[low, high]` that minimises the model, given the `(m,)` `constraints`.

        The first Hessian is scaled so that the unconstrained step has the length `first_step`.
        Steps approach curved constraints from outside, so `overshoot` removes each violation twice
        over to end at a feasible point.
        """
        if self.hessian is None:
            # After a reset, the Hessian starts as the identity.
            shape, self.shape = self.shape, None
            downhill = self.gradient if shape is None else np.linalg.solve(shape, self.gradient)
            norm = math.hypot(*downhill) or 1.0
            self.hessian = (np.eye(len(low)) if shape is None else shape) * norm / first_step
        if not self.constrained:
            return box_step(self.hessian, self.gradient, low, high)
        self._centre_equalities(constraints)
        identity = np.eye(len(low))
        rows = np.vstack([self.jacobian, identity, -identity])
        is_flat = ~self.jacobian.any(axis=1)
        self.barriers = is_flat & (constraints <= 0)
        excess = constraints + self.margins
        excess[is_flat & ~self.barriers] = 0  # No step is known to mend those.
        # If the linearised constraints are inconsistent, remove only a fraction of each violation.
        fractions = [1, 0.5, 0.1, 0.01, 0]
        for fraction in [2, *fractions] if overshoot else fractions:
            limits = np.concatenate([-excess * np.where(excess > 0, fraction, 1), high, -low])
            if solution := constrained_step(self.hessian, self.gradient, rows, limits):
                step, self.multipliers = np.clip(solution[0], low, high), solution[1][: len(excess)]
                self._raise_penalties(float(np.linalg.norm(self.hessian @ step)))
                return step
        return np.zeros(len(low))

    def merits(self, results: Results) -> Array:
        """The exact L1 penalty function: each value plus its weighted violations."""
        violations = np.maximum(results.constraints, 0)
        merits: Array = np.fmin(results.values + violations @ self.penalties, np.inf)
        if self.barriers is not None:
            merits[violations[:, self.barriers].any(axis=1)] = np.inf
        return merits

    def slope(self, constraints: Array, step: Array) -> float:
        """The change in merit along `step` that the linearised functions predict."""
        violation_change = np.maximum(constraints + self.jacobian @ step, 0) - np.maximum(
            constraints, 0
        )
        return float(self.gradient @ step + self.penalties @ violation_change)

    def correction(self, constraints: Array, movable: Array) -> Array:
        """The second-order correction that returns a trial to the active constraints.

        `constraints` are the trial's values, and `movable` is 1 for each coordinate that may move.
        """
        excess = constraints + self.margins
        active = (self.multipliers > 0) | (excess > 0)
        return onto(self.jacobian[active] * movable, -excess[active])

    def _centre_equalities(self, constraints: Array) -> None:
        """Shrink the margins of each equality, so that both fit between its two limits."""
        linearised = np.vstack([constraints, constraints + self.jacobian.T])
        for first, second in equality_pairs(linearised):
            self.jacobian[second] = -self.jacobian[first]
            half_gap = -(constraints[first] + constraints[second]) / 2
            # The solver needs a gap, and this one is far below the error of the Jacobian.
            room = 1e-9 * abs(constraints[first] + half_gap)
            self.margins[[first, second]] = min(self.margins[first], half_gap - room)

    def _raise_penalties(self, gradient_norm: float) -> None:
        # Powell's rule, with a floor so that violating an inactive constraint also has a cost.
        slopes = np.linalg.norm(self.jacobian, axis=1)
        floor = np.where(slopes > 0, 1e-3 * gradient_norm / (slopes + 1e-100), 0)
        needed = np.maximum(1.5 * self.multipliers, floor)
        self.penalties = np.maximum(needed, (self.penalties + needed) / 2)

    def _bfgs_update(self, hessian: Array, step: Array, change: Array) -> Array:
        """The BFGS update for a `step` over which the gradient changed by `change`."""
        predicted_change = hessian @ step
        predicted, observed = float(step @ predicted_change), float(step @ change)
        if not predicted > 0:
            return hessian
        if 0 < observed < predicted and not self.has_active_constraint:
            # Scale the Hessian down first, since BFGS is slow to lower a curvature that is too
            # high.
            scale = max(observed / predicted, 0.4)
            hessian, predicted_change, predicted = (
                scale * hessian,
                scale * predicted_change,
                scale * predicted,
            )
        if observed < 0.2 * predicted:  # Powell's damping keeps it positive definite
            theta = 0.8 * predicted / (predicted - observed)
            change, observed = theta * change + (1 - theta) * predicted_change, 0.2 * predicted
        return (
            hessian
            + np.outer(change, change / observed)
            - np.outer(predicted_change, predicted_change / predicted)
        )
