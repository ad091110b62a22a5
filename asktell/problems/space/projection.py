"""Projection onto linear inequalities, in the Euclidean norm and in the 1-norm."""

import numpy as np

from asktell.arrays import Array

MAX_VARIABLES = 2000  # a projection needs an n-by-2n array, or a linear program of 2n variables
_LARGEST_STEP = 1e9  # A longer step is scaled down, since HiGHS takes 1e20 for infinity.


def least_norm_step(rows: Array, limits: Array) -> Array | None:
    """The `(n,)` z of least Euclidean norm with `rows @ z <= limits`, or None if there is none.

    This least distance problem is solved by non-negative least squares (Lawson and Hanson, Solving
    Least Squares Problems, 1974, chapter 23).
    """
    from scipy.optimize import nnls  # slow to import

    # Scaling by a power of two is exact, and keeps the squares from overflow and underflow.
    exponents = np.frexp(np.abs(rows).max(axis=1, initial=0.0))[1]
    rows = np.ldexp(rows, -exponents[:, None])
    norms = np.linalg.norm(rows, axis=1)
    if (limits[norms == 0] < 0).any():
        return None
    with np.errstate(over="ignore"):
        limits = np.ldexp(limits, -exponents)[norms > 0] / norms[norms > 0]
        rows = rows[norms > 0] / norms[norms > 0, None]
        if (violation := -limits.min(initial=0.0)) == 0:
            return np.zeros(rows.shape[1])
        near = limits < 1e6 * violation  # distant constraints would only worsen the conditioning
    if not np.isfinite(violation):
        return None
    system = -np.vstack([rows[near].T, limits[near] / violation])
    target = np.append(np.zeros(len(system) - 1), 1)
    try:
        weights, _ = nnls(system, target)
    except (RuntimeError, ValueError):  # out of iterations, or a singular system
        return None
    residual = system @ weights - target
    return None if residual[-1] > -1e-12 else -violation * residual[:-1] / residual[-1]


def least_absolute_step(
    rows: Array, limits: tuple[Array, Array], bounds: tuple[Array, Array]
) -> tuple[Array | None, bool]:
    """The z of least 1-norm within `bounds` that has `rows @ z` within `limits`, or None.

    The flag says that there surely is none. A linear program finds the two signed parts of z.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    norms = np.abs(rows).max(axis=1, initial=0.0)
    norms[norms == 0] = 1
    rows, n, low, high = rows / norms[:, None], rows.shape[1], limits[0] / norms, limits[1] / norms
    if (violation := np.max([low, -high], initial=0.0)) == 0:
        return np.zeros(n), False
    if not (np.isfinite(violation) and np.isfinite(rows).all()):
        return None, False
    scale = max(1.0, violation / _LARGEST_STEP)
    found = milp(  # With no integers it is `linprog`, with less overhead.
        np.ones(2 * n),
        constraints=LinearConstraint(np.hstack([rows, -rows]), low / scale, high / scale),
        bounds=Bounds(0, np.concatenate([bounds[1], -bounds[0]]) / scale),
    )
    return None if found.x is None else scale * (found.x[:n] - found.x[n:]), found.status == 2
