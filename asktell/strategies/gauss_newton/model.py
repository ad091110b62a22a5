"""A model of each residual and constraint, about one point, from the results near it.

Slopes are free, and curvature is the least that explains the results. So n + 1 points give the
linear models of DFO-LS, and each further one improves them.
A result counts the less the further away it is, as higher terms spoil it.
"""

import numpy as np

from asktell.arrays import Array

# The variances of further terms, beside a full quadratic's and at one scale from the centre.
_DIAGONAL = 3.0  # many residuals bend along the axes alone
_CUBIC = 0.1  # of the cubic terms, and again of all that is not modelled
_JITTER = 1e-9
#: The blur beyond which a slope is not known at all.
UNKNOWN = 100.0


class Design:
    """What the places of `(k, n)` results, none at the centre, can tell of slopes at the centre."""

    def __init__(self, offsets: Array) -> None:
        n = offsets.shape[1]
        self.lengths = lengths = np.linalg.norm(offsets, axis=1)
        self.directions = offsets / lengths[:, None]
        cosines, squares = self.directions @ self.directions.T, self.directions**2
        # Each equation is divided by its squared length, so that all curvature terms are near 1.
        kernel = cosines**2 * (1 + _CUBIC * np.outer(lengths, lengths) * cosines)
        kernel += _DIAGONAL * squares @ squares.T + np.diag(_JITTER + _CUBIC * lengths**2)
        self.whiten = np.linalg.inv(np.linalg.cholesky(kernel))
        self.linear = self.whiten @ (self.directions / lengths[:, None])
        padded = np.vstack([self.linear, np.eye(n) / (10 * UNKNOWN)])
        self.left, self.sharpness, self.axes = np.linalg.svd(padded, full_matrices=False)

    @property
    def blur(self) -> float:
        """The step of the forward difference that is as wrong as the worst of the slopes."""
        return float(1 / self.sharpness[-1])

    @property
    def worst_direction(self) -> Array:
        direction: Array = self.axes[-1]
        return direction


class Model:
    """Gives outputs at an offset `z` from the centre, where they are `centre`."""

    def __init__(self, design: Design, centre: Array, outputs: Array) -> None:
        self.centre, self.directions = centre, design.directions
        changes = design.whiten @ ((outputs - centre) / design.lengths[:, None] ** 2)
        self.slopes = (design.axes.T / design.sharpness) @ (design.left[: len(changes)].T @ changes)
        self.squares = design.whiten.T @ (changes - design.linear @ self.slopes)
        self.diagonal = _DIAGONAL * self.directions.T**2 @ self.squares
        self.cubes = _CUBIC * self.squares * design.lengths[:, None]

    def at(self, z: Array) -> Array:
        along = self.directions @ z
        bends = z**2 @ self.diagonal + along**2 @ self.squares + along**3 @ self.cubes
        outputs: Array = self.centre + z @ self.slopes + bends
        return outputs

    def gradients(self, z: Array) -> Array:
        """`(n, outputs)` derivatives."""
        along = (self.directions @ z)[:, None]
        gradients: Array = (
            self.slopes
            + 2 * z[:, None] * self.diagonal
            + self.directions.T @ (along * (2 * self.squares + 3 * along * self.cubes))
        )
        return gradients

    def curvature(self, z: Array, weights: Array) -> Array:
        """The Hessian of a weighted sum of the outputs."""
        bends = 2 * self.squares @ weights + 6 * (self.directions @ z) * (self.cubes @ weights)
        hessian: Array = (self.directions.T * bends) @ self.directions
        hessian += np.diag(2 * self.diagonal @ weights)
        return hessian


def compressed(residuals: Array) -> Array:
    """Rows with the same inner products and no more columns than rows, which is all a fit needs."""
    if residuals.shape[1] <= len(residuals):
        return residuals
    # Differences from the first row keep the digits that nearby results differ in.
    columns = np.vstack([residuals[1:] - residuals[0], residuals[0]]).T
    rows = np.asarray(np.linalg.qr(columns, mode="r")).T
    return np.vstack([rows[-1], rows[:-1] + rows[-1]])
