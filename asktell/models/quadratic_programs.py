"""The step that minimises `gradient @ d + d @ hessian @ d / 2` within limits."""

import numpy as np

from asktell.arrays import Array

_ACTIVE_SET_ROUNDS = 30


def box_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    """A descent step in `[low, high]`, which holds 0: the minimiser, unless rounds run out."""
    step = np.zeros(len(gradient))
    slope = gradient
    held = ((low >= 0) & (slope > 0)) | ((high <= 0) & (slope < 0))
    for _ in range(_ACTIVE_SET_ROUNDS):
        move = np.zeros(len(step))
        move[~held] = -np.linalg.solve(hessian[~held][:, ~held], slope[~held])
        change = np.clip(step + move, low, high) - step
        blocked = (step + move < low) | (step + move > high)
        if blocked.any() and not change @ (slope + hessian @ change / 2) < 0:
            # Cutting at all bounds at once leads uphill, so go as far as the first.
            shares = np.where(blocked, change / np.where(blocked, move, 1), np.inf)
            blocked = shares == shares.min()
            change = np.where(blocked, change, shares.min() * move)
        step = step + change
        slope = gradient + hessian @ step
        if blocked.any():
            held |= blocked
            continue
        freed = held & (slope * np.where(step - low < high - step, 1, -1) < 0)
        if not freed.any():
            break
        held &= ~freed
    return step


def constrained_step(
    hessian: Array, gradient: Array, rows: Array, limits: Array
) -> tuple[Array, Array] | None:
    """The minimiser under `rows @ d <= limits` and its multipliers; None if no `d` is allowed.

    It becomes a least-distance problem, and that a non-negative least-squares one (Lawson and
    Hanson, Solving Least Squares Problems, chapter 23).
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
    """The shortest `d` with `rows @ d = changes`, or nearest to that."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    return np.asarray(np.linalg.lstsq(rows / lengths[:, None], changes / lengths, 1e-10)[0], float)


def _nonnegative_fit(matrix: Array) -> Array | None:
    """The `w >= 0` that brings `matrix @ w` nearest to the last unit vector, if it is found."""
    from scipy.optimize import nnls  # importing SciPy doubles the time of a command-line call

    try:
        weights: Array = nnls(matrix, np.eye(len(matrix))[-1], maxiter=10 * matrix.shape[1])[0]
    except (RuntimeError, ValueError):  # it cycled, or the model has overflowed
        return None
    return weights
