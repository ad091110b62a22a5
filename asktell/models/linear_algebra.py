"""Operations on symmetric positive definite matrices."""

import numpy as np

from asktell.arrays import Array

#: The most coordinates for which a search keeps n-by-n arrays. Each then takes 200 MB.
MAX_DENSE_DIMENSION = 5000


def require_dense_dimension(dimension: int, what: str, instead: str) -> None:
    """Refuse to start `what`, which needs n-by-n arrays, in too many coordinates."""
    if dimension > MAX_DENSE_DIMENSION:
        raise ValueError(
            f"{what} takes at most {MAX_DENSE_DIMENSION:,} variables, where each value of a Choice "
            f"counts as one, and this problem has {dimension:,}. Use {instead}"
        )


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor. Raises `LinAlgError` if `matrix` is not positive definite."""
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError
    return np.asarray(factor, float)


def cholesky_solve(factor: Array, right: Array) -> Array:
    """Solve `factor @ factor.T @ x = right`, where `factor` is lower triangular."""
    from scipy.linalg import lapack

    return np.asarray(lapack.dpotrs(factor, right, lower=1)[0], float)


def covariance_power(covariance: Array, power: float, min_eigenvalue: float) -> Array:
    """A matrix power of a covariance, after that is scaled to a largest eigenvalue of 1.

    Args:
        covariance: An `(n, n)` matrix, or the `(n,)` diagonal of one. The result has its shape.
        power: The exponent, which may be negative.
        min_eigenvalue: Scaled eigenvalues below this are raised to it first.
    """
    is_diagonal = covariance.ndim == 1
    variances, axes = (covariance, np.ones(1)) if is_diagonal else np.linalg.eigh(covariance)
    scales = np.maximum(variances / variances.max(), min_eigenvalue) ** abs(power)
    scaled_axes: Array = axes * scales if power >= 0 else axes / scales
    return scaled_axes if is_diagonal else scaled_axes @ axes.T
