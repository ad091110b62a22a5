"""SciPy's robust losses, as residuals whose sum of squares is the loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.checks import real_number
from asktell.errors import expected, unknown

# Each gives rho(z) and its two derivatives, where z is a squared residual.
_LOSSES: dict[str, Callable[[Array], Any]] = {
    "linear": lambda z: [z, np.ones_like(z), np.zeros_like(z)],
    "soft_l1": lambda z: [2 * z / ((1 + z) ** 0.5 + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5],
    "huber": lambda z: np.where(
        z <= 1, _LOSSES["linear"](z), [2 * z**0.5 - 1, z**-0.5, -0.5 * z**-1.5]
    ),
    "cauchy": lambda z: [np.log1p(z), 1 / (1 + z), -((1 + z) ** -2)],
    "arctan": lambda z: [np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2],
}


class Loss:
    """A robust loss of `scipy.optimize.least_squares`: its name or function, and its scale."""

    def __init__(self, loss: Any, f_scale: float) -> None:
        if not callable(loss) and loss not in _LOSSES:
            raise ValueError(unknown("loss", loss, _LOSSES))
        self.rho = loss if callable(loss) else _LOSSES[loss]
        self.scale = real_number("f_scale", f_scale, 0)
        if not self.scale:
            raise ValueError(expected("f_scale", "above 0", f_scale))

    def softened(self, residuals: Array) -> Array:
        """Residuals whose squares are the losses. They keep their signs, to be smooth at zero."""
        with np.errstate(all="ignore"):
            return np.asarray(np.copysign(self.scale * np.sqrt(self._at(residuals)[0]), residuals))

    def jacobian(self, residuals: Array, of_softened: Array) -> Array:
        """SciPy's modified Jacobian J, for which J.T @ J approximates the Hessian of the cost."""
        z = (residuals / self.scale) ** 2
        with np.errstate(all="ignore"):
            rho, slope, curvature = self._at(residuals)
            softening = np.where(rho > 0, slope * np.sqrt(z / rho), np.sqrt(slope))
            weights = (
                np.sqrt(np.maximum(slope + 2 * curvature * z, np.finfo(float).eps)) / softening
            )
        return np.asarray(of_softened * np.where(softening > 0, weights, 0)[:, None])

    def _at(self, residuals: Array) -> Array:
        rho = np.asarray(self.rho((residuals / self.scale) ** 2), float)
        if rho.shape != (3, len(residuals)):
            raise ValueError(expected("the shape of what loss returns", "(3, m)", rho.shape))
        return rho
