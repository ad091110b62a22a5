"""A local model of each residual and constraint, fitted to the results near a centre.

The model is a Gaussian process with a linear trend. The gradient has a flat prior, so n + 1 points
give the linear models of DFO-LS (Cartis, Fiala, Marteau and Roberts 2019). The quadratic and cubic
terms have zero-mean priors, so further points add the least curvature that explains them. The noise
variance grows with the distance from the centre, and stands for the terms of higher order.

Notation: `n` coordinates, `k` points other than the centre, and `p` outputs. An offset `z` from the
centre is in the scaled coordinates of the trust region.
"""

import numpy as np

from asktell.arrays import Array

# Prior variances, relative to that of a full quadratic, at a distance of 1 from the centre.
_DIAGONAL_VARIANCE = 3.0  # of the terms z_i**2, since many residuals curve along the axes alone
_CUBIC_VARIANCE = 0.1  # of the cubic terms, and also of the noise
_JITTER = 1e-9  # keeps the kernel matrix positive definite
#: A `gradient_error` above this means that the points do not determine the gradient at all.
UNDETERMINED = 100.0


class InterpolationSystem:
    """The factorised equations of the model, which depend only on where the points lie.

    Args:
        offsets: `(k, n)` offsets of the points from the centre, none of them zero.
    """

    def __init__(self, offsets: Array) -> None:
        n = offsets.shape[1]
        self.lengths = lengths = np.linalg.norm(offsets, axis=1)
        self.directions = offsets / lengths[:, None]
        cosines, squares = self.directions @ self.directions.T, self.directions**2
        # Each equation is divided by its squared length, so that all curvature terms are near 1.
        kernel = cosines**2 * (1 + _CUBIC_VARIANCE * np.outer(lengths, lengths) * cosines)
        noise = np.diag(_JITTER + _CUBIC_VARIANCE * lengths**2)
        kernel += _DIAGONAL_VARIANCE * squares @ squares.T + noise
        self.whitening = np.linalg.inv(np.linalg.cholesky(kernel))
        #: The `(k, n)` whitened matrix of the generalised least-squares problem for the gradient.
        self.linear = self.whitening @ (self.directions / lengths[:, None])
        regularised = np.vstack([self.linear, np.eye(n) / (10 * UNDETERMINED)])
        self.u, self.singular_values, self.vt = np.linalg.svd(regularised, full_matrices=False)

    @property
    def gradient_error(self) -> float:
        """The posterior deviation of the gradient in its worst direction, for unit curvature.

        It is a length: a forward difference with a step of that length is about as wrong.
        """
        return float(1 / self.singular_values[-1])

    @property
    def worst_direction(self) -> Array:
        """The `(n,)` unit vector along which the gradient is least certain."""
        direction: Array = self.vt[-1]
        return direction


class ResidualModel:
    """The posterior mean of `p` outputs: a cubic polynomial in the offset from the centre.

    Args:
        system: The equations for the `k` points.
        centre: `(p,)` outputs at the centre, which the model reproduces exactly.
        outputs: `(k, p)` outputs at the points.
    """

    def __init__(self, system: InterpolationSystem, centre: Array, outputs: Array) -> None:
        self.centre, self.directions = centre, system.directions
        changes = system.whitening @ ((outputs - centre) / system.lengths[:, None] ** 2)
        #: The `(n, p)` gradients at the centre.
        self.slopes = (system.vt.T / system.singular_values) @ (
            system.u[: len(changes)].T @ changes
        )
        # The coefficients of (direction @ z)**2, of z**2 and of (direction @ z)**3.
        self.squares = system.whitening.T @ (changes - system.linear @ self.slopes)
        self.diagonal = _DIAGONAL_VARIANCE * self.directions.T**2 @ self.squares
        self.cubes = _CUBIC_VARIANCE * self.squares * system.lengths[:, None]

    def predict(self, z: Array) -> Array:
        """The `(p,)` outputs at the `(n,)` offset `z`."""
        along = self.directions @ z
        nonlinear = z**2 @ self.diagonal + along**2 @ self.squares + along**3 @ self.cubes
        outputs: Array = self.centre + z @ self.slopes + nonlinear
        return outputs

    def gradients(self, z: Array) -> Array:
        """The `(n, p)` derivatives of the outputs at `z`."""
        along = (self.directions @ z)[:, None]
        gradients: Array = (
            self.slopes
            + 2 * z[:, None] * self.diagonal
            + self.directions.T @ (along * (2 * self.squares + 3 * along * self.cubes))
        )
        return gradients

    def hessian(self, z: Array, weights: Array) -> Array:
        """The `(n, n)` Hessian at `z` of the sum of the outputs times the `(p,)` weights."""
        along = 2 * self.squares @ weights + 6 * (self.directions @ z) * (self.cubes @ weights)
        hessian: Array = (self.directions.T * along) @ self.directions
        hessian += np.diag(2 * self.diagonal @ weights)
        return hessian


def compress_residuals(residuals: Array) -> Array:
    """Rotate `(k, p)` residual vectors into at most `k` dimensions, by a QR factorisation.

    The rows keep their inner products, which are all that a sum of squares depends on.
    """
    if residuals.shape[1] <= len(residuals):
        return residuals
    # Differences from the first row keep the digits in which nearby results differ.
    columns = np.vstack([residuals[1:] - residuals[0], residuals[0]]).T
    rows = np.asarray(np.linalg.qr(columns, mode="r")).T
    return np.vstack([rows[-1], rows[:-1] + rows[-1]])
