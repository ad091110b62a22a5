"""Minimising any smooth model inside a trust region, which is a ball about the origin."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.models.trust_region import trust_region_step

#: Maps an `(n,)` point to `(1 + m,)` values, the objective's and then those of constraints that
#: are feasible at <= 0, and to their `(1 + m, n)` gradients.
SmoothModel: TypeAlias = Callable[[Array], tuple[Array, Array]]

_SLSQP_ITERATIONS = 20
_NEWTON_ITERATIONS = 5


def unconstrained_minimum(
    derivatives: Callable[[Array], tuple[float, Array, Array]], n: int, radius: float
) -> Array:
    """Approximate the `(n,)` minimiser within `radius`, by Newton's method with backtracking.

    `derivatives` maps a point to the model's value, gradient and Hessian. This is far quicker than
    `constrained_minimum`.
    """
    z = np.zeros(n)
    value, gradient, hessian = derivatives(z)
    for _ in range(_NEWTON_ITERATIONS):
        step = trust_region_step(gradient - hessian @ z, *np.linalg.eigh(hessian), radius) - z
        for _ in range(4):
            if (trial := derivatives(z + step))[0] < value:
                break
            step *= 0.3
        else:
            break
        z = z + step
        value, gradient, hessian = trial
        if step @ step < 1e-3 * (z @ z):
            break
    return z


def constrained_minimum(
    model: SmoothModel, start: Array, radius: float, inverse_metric: Array, low: Array, high: Array
) -> Array:
    """Approximate the `(n,)` minimiser `z` under bounds and the model's constraints, by SLSQP.

    If the constraints cannot be met in the region, their violation is minimised first, and then
    the objective without making any of them worse.

    Args:
        model: The objective and the constraints.
        start: The `(n,)` point to start from.
        radius: The greatest length of `z`.
        inverse_metric: The `(n, n)` map from `z` to the coordinates that have bounds.
        low: `(n,)` lower bounds on `z @ inverse_metric`.
        high: `(n,)` upper bounds. A coordinate whose bounds are equal is held there.
    """
    # The solver works on `u = z / radius`, where each bound is a plane with a unit normal.
    lengths = np.linalg.norm(inverse_metric, axis=0) * radius
    normals = (inverse_metric * (radius / lengths)).T
    is_held = low == high
    distances = np.concatenate([-low / lengths, high / lengths])
    cuts_ball = (distances < 1) & ~np.tile(is_held, 2)
    planes, distances = np.vstack([normals, -normals])[cuts_ball], distances[cuts_ball]
    scaled = _ScaledModel(model, start, radius)
    constraints: list[dict[str, Any]] = [
        {
            "type": "ineq",
            "fun": lambda u: np.append(planes @ u + distances, 1 - u @ u),
            "jac": lambda u: np.vstack([planes, -2 * u]),
        }
    ]
    if is_held.any():
        held, levels = normals[is_held], (low / lengths)[is_held]
        constraints.append(
            {"type": "eq", "fun": lambda u: held @ u - levels, "jac": lambda u: held}
        )
    u = start / radius
    if len(scaled(u)[0]) > 1:
        if scaled.violation(u)[0] > 0:
            u = _slsqp(scaled.violation, u, constraints)
        allowed = np.maximum(scaled(u)[0][1:], 0) if scaled.violation(u)[0] > 1e-6 else 0.0
        modelled = {"fun": lambda u: allowed - scaled(u)[0][1:], "jac": lambda u: -scaled(u)[1][1:]}
        constraints.append({"type": "ineq", **modelled})
    return radius * _slsqp(scaled.objective, u, constraints)


class _ScaledModel:
    """A model on the unit ball, scaled so that its outputs vary by about 1 there.

    It caches its last result, because the solver asks for values and gradients separately.
    """

    def __init__(self, model: SmoothModel, start: Array, radius: float) -> None:
        self.model, self.radius = model, radius
        values, gradients = model(start)
        self.scales = radius * np.linalg.norm(gradients, axis=1)
        self.scales[1:] += np.abs(values[1:])
        self.scales += 1e-300
        self.shifts = np.append(values[0], np.zeros(len(values) - 1))
        self.cached_point, self.cached = b"", (values, gradients)

    def __call__(self, u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) != self.cached_point:
            values, gradients = self.model(self.radius * u)
            gradients = gradients * (self.radius / self.scales)[:, None]
            self.cached_point, self.cached = key, ((values - self.shifts) / self.scales, gradients)
        return self.cached

    def objective(self, u: Array) -> tuple[float, Array]:
        values, gradients = self(u)
        return float(values[0]), gradients[0].copy()

    def violation(self, u: Array) -> tuple[float, Array]:
        """The sum of the squared violations of the constraints, and its gradient."""
        values, gradients = self(u)
        excess = np.maximum(values[1:], 0)
        return float(excess @ excess), 2 * excess @ gradients[1:]


def _slsqp(function: Any, start: Array, constraints: Any) -> Array:
    """The solver's last point, moved into the unit ball, or `start` if the solver broke down."""
    from scipy.optimize import minimize

    options: Any = {"maxiter": _SLSQP_ITERATIONS, "ftol": 1e-9}
    with warnings.catch_warnings(action="ignore"):
        u = minimize(
            function, start, jac=True, method="SLSQP", constraints=constraints, options=options
        ).x
    return u / max(1.0, float(np.linalg.norm(u))) if np.isfinite(u).all() else start
