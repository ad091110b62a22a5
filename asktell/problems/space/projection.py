"""Projection onto linear inequalities, with and without integer variables."""

import numpy as np

from asktell.arrays import Array, Mask


def least_norm_step(rows: Array, limits: Array) -> Array | None:
    """The `(n,)` z of least Euclidean norm with `rows @ z <= limits`, or None if there is none.

    This least distance problem is solved by non-negative least squares (Lawson and Hanson, Solving
    Least Squares Problems, 1974, chapter 23).
    """
    from scipy.optimize import nnls  # slow to import

    norms = np.linalg.norm(rows, axis=1)
    if (limits[norms == 0] < 0).any():
        return None
    rows, limits = rows[norms > 0] / norms[norms > 0, None], limits[norms > 0] / norms[norms > 0]
    if (violation := -limits.min(initial=0.0)) == 0:
        return np.zeros(rows.shape[1])
    near = limits < 1e6 * violation  # distant constraints would only worsen the conditioning
    system = -np.vstack([rows[near].T, limits[near] / violation])
    target = np.append(np.zeros(len(system) - 1), 1)
    try:
        weights, _ = nnls(system, target)
    except (RuntimeError, ValueError):  # out of iterations, or a singular system
        return None
    residual = system @ weights - target
    return None if residual[-1] > -1e-12 else -violation * residual[:-1] / residual[-1]


def least_norm_integer_step(
    rows: Array, limits: Array, lower: Array, upper: Array, whole: Mask
) -> Array | None:
    """The z of least 1-norm with `rows @ z <= limits` and `lower <= z <= upper`, or None.

    It is an integer where `whole` is true. A mixed-integer program finds its two signed parts.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    norms = np.abs(rows).max(axis=1, initial=0.0)
    norms[norms == 0] = 1
    rows, n = rows / norms[:, None], rows.shape[1]
    found = milp(
        np.ones(2 * n),
        constraints=LinearConstraint(np.hstack([rows, -rows]), -np.inf, limits / norms),
        integrality=np.tile(whole, 2),
        bounds=Bounds(0, np.concatenate([upper, -lower])),
    )
    return None if found.x is None else np.asarray(found.x[:n] - found.x[n:])
