"""The best point of a model, within a trust region, the box and the modelled constraints."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.models.trust_region import trust_region_step

#: Gives the value and the constraints at a point, and their gradients.
Model: TypeAlias = Callable[[Array], tuple[Array, Array]]

_ITERATIONS = 20
_NEWTON_STEPS = 5


def free_minimum(
    expansion: Callable[[Array], tuple[float, Array, Array]], n: int, radius: float
) -> Array:
    """`best_step` where only the trust region limits it, which Newton's method finds far sooner."""
    z = np.zeros(n)
    value, gradient, hessian = expansion(z)
    for _ in range(_NEWTON_STEPS):
        move = trust_region_step(gradient - hessian @ z, *np.linalg.eigh(hessian), radius) - z
        for _ in range(4):
            if (trial := expansion(z + move))[0] < value:
                break
            move *= 0.3
        else:
            break
        z = z + move
        value, gradient, hessian = trial
        if move @ move < 1e-3 * (z @ z):
            break
    return z


def best_step(
    model: Model, start: Array, radius: float, to_unit: Array, low: Array, high: Array
) -> Array:
    """A `z` with `|z| <= radius` and `low <= z @ to_unit <= high`, found from `start`.

    It minimises the model's first output while the others are at most 0. Coordinates whose `low`
    equals their `high` are held. If the constraints cannot be met, their violation is minimised.
    """
    lengths = np.linalg.norm(to_unit, axis=0) * radius
    faces = (to_unit * (radius / lengths)).T
    held = low == high
    room = np.concatenate([-low / lengths, high / lengths])
    near = (room < 1) & ~np.tile(held, 2)
    rows, room = np.vstack([faces, -faces])[near], room[near]
    scaled = _Scaled(model, start, radius)
    limits: list[dict[str, Any]] = [
        {
            "type": "ineq",
            "fun": lambda u: np.append(rows @ u + room, 1 - u @ u),
            "jac": lambda u: np.vstack([rows, -2 * u]),
        }
    ]
    if held.any():
        fixed, places = faces[held], (low / lengths)[held]
        limits.append({"type": "eq", "fun": lambda u: fixed @ u - places, "jac": lambda u: fixed})
    u = start / radius
    if len(scaled(u)[0]) > 1:
        if scaled.violation(u)[0] > 0:
            u = _solve(scaled.violation, u, limits)
        # What cannot be mended within the region is at least not made worse.
        excused = np.maximum(scaled(u)[0][1:], 0) * (scaled.violation(u)[0] > 1e-6)
        modelled = {"fun": lambda u: excused - scaled(u)[0][1:], "jac": lambda u: -scaled(u)[1][1:]}
        limits.append({"type": "ineq", **modelled})
    return radius * _solve(scaled.value, u, limits)


class _Scaled:
    """The model over the unit ball, with outputs that vary by about 1. It keeps its last answer."""

    def __init__(self, model: Model, start: Array, radius: float) -> None:
        self.model, self.radius, self.asked = model, radius, b""
        values, gradients = model(start)
        self.scales = radius * np.linalg.norm(gradients, axis=1)
        self.scales[1:] += np.abs(values[1:])
        self.scales += 1e-300
        self.offsets = values * (np.arange(len(values)) == 0)
        self.answer = values, gradients

    def __call__(self, u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) != self.asked:
            values, gradients = self.model(self.radius * u)
            slopes = gradients * (self.radius / self.scales)[:, None]
            self.asked, self.answer = key, ((values - self.offsets) / self.scales, slopes)
        return self.answer

    def value(self, u: Array) -> tuple[float, Array]:
        values, gradients = self(u)
        return float(values[0]), gradients[0].copy()

    def violation(self, u: Array) -> tuple[float, Array]:
        values, gradients = self(u)
        excess = np.maximum(values[1:], 0)
        return float(excess @ excess), 2 * excess @ gradients[1:]


def _solve(function: Any, start: Array, limits: Any) -> Array:
    from scipy.optimize import minimize

    options: Any = {"maxiter": _ITERATIONS, "ftol": 1e-9}
    with warnings.catch_warnings(action="ignore"):
        u = minimize(
            function, start, jac=True, method="SLSQP", constraints=limits, options=options
        ).x
    return u / max(1.0, float(np.linalg.norm(u))) if np.isfinite(u).all() else start
