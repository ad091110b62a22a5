"""The least sum of squares of a model, within a radius, the box and the modelled constraints."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.quadratic_programs import constrained_step
from asktell.models.trust_region import levenberg_damping
from asktell.strategies.gauss_newton.model import Model

_ITERATIONS = 10
_MARGIN = 1e-3  # of a step's length: how far inside the constraints it aims
_LEAST_DAMPING = 1e-15  # of the largest curvature


class Step(NamedTuple):
    z: Array
    multipliers: Array | None  # of the constraints; None if they cannot be met


class Subproblem:
    """The model's last `m` outputs are constraints. Where `low` equals `high`, `z` is held."""

    def __init__(self, model: Model, m: int, radius: float, low: Array, high: Array) -> None:
        self.model, self.m, self.radius = model, m, radius
        self.count = len(model.centre) - m
        self.start: Array = np.clip(0, low, high)
        self.free = low < high
        self.low, self.high = low[self.free], high[self.free]

    def solve(self) -> Step:
        if not self.free.any():
            return Step(self.start, np.zeros(self.m))
        if self.m and (step := self._constrained()) is not None:
            return step
        return Step(self._descend(), None if self.m else np.zeros(0))

    def _errors(self, z: Array) -> Array:
        """What `_descend` squares: the residuals, or violations that cannot all be mended."""
        outputs = self.model.at(z)
        if self.m:
            outputs[: self.count] = 0
            return np.maximum(outputs, 0)
        return outputs

    def _descend(self) -> Array:
        z = self.start
        errors = self._errors(z)
        for iteration in range(_ITERATIONS):
            gradients = self.model.gradients(z)[self.free]
            if self.m:
                gradients = gradients * (errors > 0)
            # The first step is Gauss-Newton's, as the residuals there may soon be gone.
            hessian, gradient = self._expansion(z, gradients, errors, errors * (iteration > 0))
            if (found := self._damped(hessian, gradient, *self._faces())) is None:
                break
            move = self._placed(found[0]) - z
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

    def _constrained(self) -> Step | None:
        """Sequential quadratic programming on the model."""
        z, step, count, multipliers = self.start, None, self.count, np.zeros(self.m)
        for _ in range(_ITERATIONS):
            outputs, gradients = self.model.at(z), self.model.gradients(z)[self.free]
            weights = np.concatenate([outputs[:count], multipliers])
            hessian, gradient = self._expansion(z, gradients[:, :count], outputs[:count], weights)
            normals = gradients[:, count:].T
            room = normals @ z[self.free] - outputs[count:]
            margins = np.linalg.norm(normals, axis=1) * (_MARGIN * math.sqrt(z @ z) + 1e-14)
            # A thin region, as an equality's is, has no room for a margin.
            found = self._within(hessian, gradient, normals, room - margins)
            if (found := found or self._within(hessian, gradient, normals, room)) is None:
                break
            before, z, multipliers = z, self._placed(found[0]), found[1][-self.m :]
            step = Step(z, 2 * multipliers)  # the expansion is of half the sum
            if np.linalg.norm(z - before) < 0.1 * _MARGIN * np.linalg.norm(z):
                break
        return step

    def _within(
        self, hessian: Array, gradient: Array, normals: Array, room: Array
    ) -> tuple[Array, Array] | None:
        """Violations are mended only as far as the radius allows."""
        faces, limits = self._faces()
        rows, n = np.vstack([faces, normals]), len(gradient)
        nearest = constrained_step(np.eye(n), np.zeros(n), rows, np.concatenate([limits, room]))
        if nearest is None:
            return None
        fraction = min(1.0, 0.8 * self.radius / (float(np.linalg.norm(nearest[0])) + 1e-300))
        room = np.where(room < 0, fraction * room, room)
        return self._damped(hessian, gradient, rows, np.concatenate([limits, room]))

    def _expansion(
        self, z: Array, gradients: Array, errors: Array, weights: Array
    ) -> tuple[Array, Array]:
        """A convex quadratic that agrees with half the sum at `z`, as a function of the step."""
        hessian = gradients @ gradients.T
        newton = hessian + self.model.curvature(z, weights)[self.free][:, self.free]
        if np.linalg.eigvalsh(newton)[0] > 0:
            hessian = newton
        return hessian, gradients @ errors - hessian @ z[self.free]

    def _faces(self) -> tuple[Array, Array]:
        axes, limits = np.eye(len(self.low)), np.concatenate([self.high, -self.low])
        near = limits < 2 * self.radius
        return np.vstack([axes, -axes])[near], limits[near]

    def _placed(self, step: Array) -> Array:
        z = self.start.copy()
        z[self.free] = np.clip(step, self.low, self.high)
        return z

    def _damped(
        self, hessian: Array, gradient: Array, rows: Array, limits: Array
    ) -> tuple[Array, Array] | None:
        """Levenberg and Marquardt's step under `rows @ step <= limits`, and its multipliers."""
        curvatures, axes = np.linalg.eigh(hessian)
        least = _LEAST_DAMPING * curvatures[-1] + 1e-150
        curvatures, slopes = np.maximum(curvatures, 0), gradient @ axes
        damping = levenberg_damping(slopes, curvatures, self.radius, least)
        step = -axes @ (slopes / (curvatures + damping))
        if (rows @ step <= limits).all():
            return step, np.zeros(len(rows))
        found, low, high = None, 1e3 * least, math.inf
        damping = max(damping, low)
        for _ in range(12):
            trial = constrained_step(np.diag(curvatures + damping), slopes, rows @ axes, limits)
            length = math.inf if trial is None else np.linalg.norm(trial[0]) / self.radius
            if trial is not None and length < 1.1:
                found, high = (axes @ trial[0], trial[1]), damping
                if length > 0.8 or high < 2 * low:
                    break
            else:
                low = damping
            damping = math.sqrt(low * high) if high < math.inf else 30 * damping
        return found
