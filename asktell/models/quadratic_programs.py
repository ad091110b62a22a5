"""Convex quadratic programs: the step `d` that minimises `gradient @ d + d @ hessian @ d / 2`.

The gradient has the shape `(n,)`, and the Hessian is `(n, n)` and positive definite.
"""

import numpy as np

from asktell.arrays import Array

_ACTIVE_SET_ROUNDS = 30


def box_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The minimiser between `(n,)` bounds `low <= 0 <= high`, by an active-set method.

    If the method runs out of rounds, the step still descends.
    """
    step = np.zeros(len(gradient))
    slope = gradient
    active = ((low >= 0) & (slope > 0)) | ((high <= 0) & (slope < 0))
    for _ in range(_ACTIVE_SET_ROUNDS):
        move = np.zeros(len(step))
        move[~active] = -np.linalg.solve(hessian[~active][:, ~active], slope[~active])
        change = np.clip(step + move, low, high) - step
        blocked = (step + move < low) | (step + move > high)
        if blocked.any() and not change @ (slope + hessian @ change / 2) < 0:
            # Clipping at all bounds at once leads uphill, so stop at the first bound.
            fractions = np.where(blocked, change / np.where(blocked, move, 1), np.inf)
            blocked = fractions == fractions.min()
            change = np.where(blocked, change, fractions.min() * move)
        step = step + change
        slope = gradient + hessian @ step
        if blocked.any():
            active |= blocked
            continue
        released = active & (slope * np.where(step - low < high - step, 1, -1) < 0)
        if not released.any():
            break
        active &= ~released
    return step


def constrained_step(
    hessian: Array, gradient: Array, rows: Array, limits: Array
) -> tuple[Array, Array] | None:
    """The minimiser under `rows @ d <= limits`, and its `(m,)` Lagrange multipliers.

    `rows` has the shape `(m, n)`. Returns None if no step is feasible. The program is reduced to a
    least-distance problem, and that to non-negative least squares (Lawson and Hanson, Solving
    Least Squares Problems, chapter 23).
    """
    whiten = np.linalg.inv(np.linalg.cholesky(hessian))
    newton = -whiten.T @ (whiten @ gradient)
    normals = rows @ whiten.T
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    excess = (rows @ newton - limits) / lengths
    if (scale := excess.max()) <= 0:
        return newton, np.zeros(len(rows))
    matrix = np.vstack([-normals.T / lengths, np.maximum(excess / scale, -1e6)])
    if (weights := _nonnegative_fit(matrix)) is None:
        return None
    remainder = 1 - matrix[-1] @ weights
    if not remainder > 1e-12:
        return None
    multipliers = weights * scale / remainder / lengths
    step = newton - whiten.T @ (normals.T @ multipliers)
    # The two terms above can be large and cancel, so put the step back on its active limits.
    active = weights > 0
    return step + onto(rows[active], limits[active] - rows[active] @ step), multipliers


def onto(rows: Array, changes: Array) -> Array:
    """The shortest `d` that solves `rows @ d = changes`, in the sense of least squares."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    return np.asarray(np.linalg.lstsq(rows / lengths[:, None], changes / lengths, 1e-10)[0], float)


def _nonnegative_fit(matrix: Array) -> Array | None:
    """The `w >= 0` that brings `matrix @ w` nearest to the last unit vector, or None on failure."""
    from scipy.optimize import nnls

    try:
        weights: Array = nnls(matrix, np.eye(len(matrix))[-1], maxiter=10 * matrix.shape[1])[0]
    except (RuntimeError, ValueError):  # The solver cycled, or the model overflowed.
        return None
    return weights
