"""The trust-region subproblem for a model of residuals and constraints.

The model is not linear, so the subproblem is itself solved by iteration: by Levenberg-Marquardt
steps, or with constraints by sequential quadratic programming (SQP).
"""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic_programs import constrained_step
from asktell.models.trust_region import levenberg_damping
from asktell.strategies.gauss_newton.model import ResidualModel

_MAX_ITERATIONS = 10
_MARGIN = 1e-3  # A step aims this fraction of its length inside the constraints.
_MIN_DAMPING = 1e-15  # relative to the largest eigenvalue of the Hessian


class SubproblemSolution(NamedTuple):
    z: Array  # the (n,) offset from the centre
    multipliers: Array | None  # of the constraints; None if they cannot be met


class LeastSquaresSubproblem:
    """Minimise the model's sum of squares over offsets `z` with `|z| <= radius`.

    Args:
        model: Its last `m` outputs are constraints, feasible at <= 0, and the others are residuals.
        low, high: `(n,)` bounds on `z`. A coordinate is held where they are equal.
    """

    def __init__(
        self, model: ResidualModel, m: int, radius: float, low: Array, high: Array
    ) -> None:
        self.model, self.m, self.radius = model, m, radius
        self.residual_count = len(model.centre) - m
        self.start: Array = np.clip(0, low, high)
        self.free = low < high
        self.low, self.high = low[self.free], high[self.free]

    def solve(self) -> SubproblemSolution:
        """The minimiser, or the point of least violation if the constraints cannot be met."""
        if not self.free.any():
            return SubproblemSolution(self.start, np.zeros(self.m))
        if self.m and (step := self._solve_by_sqp()) is not None:
            return step
        return SubproblemSolution(self._descend(), None if self.m else np.zeros(0))

    def _errors(self, z: Array) -> Array:
        """The terms whose squares `_descend` minimises: residuals, or violations if `m > 0`."""
        outputs = self.model.predict(z)
        if self.m:
            outputs[: self.residual_count] = 0
            return np.maximum(outputs, 0)
        return outputs

    def _descend(self) -> Array:
        """Levenberg-Marquardt steps with backtracking, on the sum of the squared `_errors`."""
        z = self.start
        errors = self._errors(z)
        for iteration in range(_MAX_ITERATIONS):
            gradients = self.model.gradients(z)[self.free]
            if self.m:
                gradients = gradients * (errors > 0)
            # The first step leaves out the second-order term, since the residuals may yet vanish.
            weights = errors if iteration else np.zeros(len(errors))
            hessian, gradient = self._quadratic(z, gradients, errors, weights)
            if (found := self._damped_step(hessian, gradient, *self._bound_rows())) is None:
                break
            move = self._full_offset(found[0]) - z
            for _ in range(8):
                if (trial := self._errors(z + move)) @ trial < errors @ errors:
                    break
                move *= 0.4
            else:
                break
            gain = 1 - trial @ trial / (errors @ errors)
            z, errors = z + move, trial
            if move @ move < 1e-4 * (z @ z) and gain < 0.1:
                break
        return z

    def _solve_by_sqp(self) -> SubproblemSolution | None:
        """The minimiser under the constraints, or None if their linearisation cannot be met."""
        z, step, count, multipliers = self.start, None, self.residual_count, np.zeros(self.m)
        for _ in range(_MAX_ITERATIONS):
            outputs, gradients = self.model.predict(z), self.model.gradients(z)[self.free]
            weights = np.concatenate([outputs[:count], multipliers])
            hessian, gradient = self._quadratic(z, gradients[:, :count], outputs[:count], weights)
            normals = gradients[:, count:].T
            room = normals @ z[self.free] - outputs[count:]
            margins = np.linalg.norm(normals, axis=1) * (_MARGIN * math.sqrt(z @ z) + 1e-14)
            # A thin region, as an equality's is, has no room for a margin.
            found = self._sqp_step(hessian, gradient, normals, room - margins)
            if (found := found or self._sqp_step(hessian, gradient, normals, room)) is None:
                break
            before, z, multipliers = z, self._full_offset(found[0]), found[1][-self.m :]
            step = SubproblemSolution(z, 2 * multipliers)  # The quadratic is of half the sum.
            if np.linalg.norm(z - before) < 0.1 * _MARGIN * np.linalg.norm(z):
                break
        return step

    def _sqp_step(
        self, hessian: Array, gradient: Array, normals: Array, room: Array
    ) -> tuple[Array, Array] | None:
        """`_damped_step` under the bounds and the linearised constraints `normals @ z <= room`.

        Violated constraints are relaxed, so that 80% of the radius is enough to meet them.
        """
        faces, limits = self._bound_rows()
        rows, n = np.vstack([faces, normals]), len(gradient)
        nearest = constrained_step(np.eye(n), np.zeros(n), rows, np.concatenate([limits, room]))
        if nearest is None:
            return None
        fraction = min(1.0, 0.8 * self.radius / (float(np.linalg.norm(nearest[0])) + 1e-300))
        room = np.where(room < 0, fraction * room, room)
        return self._damped_step(hessian, gradient, rows, np.concatenate([limits, room]))

    def _quadratic(
        self, z: Array, gradients: Array, errors: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The Hessian, and the gradient at 0, of a convex expansion of half the sum about `z`.

        The Hessian is Newton's, with the outputs' own Hessians times `weights`, if that is positive
        definite. Otherwise it is Gauss-Newton's.
        """
        hessian = gradients @ gradients.T
        newton = hessian + self.model.hessian(z, weights)[self.free][:, self.free]
        if np.linalg.eigvalsh(newton)[0] > 0:
            hessian = newton
        return hessian, gradients @ errors - hessian @ z[self.free]

    def _bound_rows(self) -> tuple[Array, Array]:
        """The bounds that a step could reach, as `rows @ step <= limits`."""
        axes, limits = np.eye(len(self.low)), np.concatenate([self.high, -self.low])
        near = limits < 2 * self.radius
        return np.vstack([axes, -axes])[near], limits[near]

    def _full_offset(self, step: Array) -> Array:
        """`step`, which has only the free coordinates, with the held ones put back."""
        z = self.start.copy()
        z[self.free] = np.clip(step, self.low, self.high)
        return z

    def _damped_step(
        self, hessian: Array, gradient: Array, rows: Array, limits: Array
    ) -> tuple[Array, Array] | None:
        """The Levenberg-Marquardt step under `rows @ step <= limits`, and its multipliers.

        If a limit is active, the damping is bisected until the step is about as long as the radius.
        """
        eigenvalues, axes = np.linalg.eigh(hessian)
        least = _MIN_DAMPING * eigenvalues[-1] + 1e-150
        eigenvalues, slopes = np.maximum(eigenvalues, 0), gradient @ axes
        damping = levenberg_damping(slopes, eigenvalues, self.radius, least)
        step = -axes @ (slopes / (eigenvalues + damping))
        if (rows @ step <= limits).all():
            return step, np.zeros(len(rows))
        found, low, high = None, 1e3 * least, math.inf
        damping = max(damping, low)
        for _ in range(12):
            trial = constrained_step(np.diag(eigenvalues + damping), slopes, rows @ axes, limits)
            length = math.inf if trial is None else np.linalg.norm(trial[0]) / self.radius
            if trial is not None and length < 1.1:
                found, high = (axes @ trial[0], trial[1]), damping
                if length > 0.8 or high < 2 * low:
                    break
            else:
                low = damping
            damping = math.sqrt(low * high) if high < math.inf else 30 * damping
        return found
