"""The shortest moves that meet linear inequalities."""

import numpy as np

from asktell.arrays import Array, Mask


def shortest_move(rows: Array, room: Array) -> Array | None:
    """The shortest `z` with `rows @ z <= room`, or None if there is none.

    This is the least distance problem of Lawson and Hanson (1974, chapter 23).
    """
    from scipy.optimize import nnls  # slow to import

    norms = np.linalg.norm(rows, axis=1)
    if (room[norms == 0] < 0).any():
        return None
    rows, room = rows[norms > 0] / norms[norms > 0, None], room[norms > 0] / norms[norms > 0]
    if (depth := -room.min(initial=0.0)) == 0:
        return np.zeros(rows.shape[1])
    near = room < 1e6 * depth  # the others would only cost digits
    system = -np.vstack([rows[near].T, room[near] / depth])
    wanted = np.eye(len(system))[-1]
    try:
        weights, _ = nnls(system, wanted)
    except (RuntimeError, ValueError):  # out of iterations, or a singular system
        return None
    residual = system @ weights - wanted
    return None if residual[-1] > -1e-12 else -depth * residual[:-1] / residual[-1]


def shortest_whole_move(
    rows: Array, room: Array, lower: Array, upper: Array, whole: Mask
) -> Array | None:
    """The same by the sum of the lengths, within limits, and in whole numbers where `whole` says.

    It is exact, and takes milliseconds.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    norms = np.abs(rows).max(axis=1, initial=0.0)
    norms[norms == 0] = 1
    rows, n = rows / norms[:, None], rows.shape[1]
    found = milp(
        np.ones(2 * n),
        constraints=LinearConstraint(np.hstack([rows, -rows]), -np.inf, room / norms),
        integrality=np.tile(whole, 2),
        bounds=Bounds(0, np.concatenate([upper, -lower])),
    )
    return None if found.x is None else np.asarray(found.x[:n] - found.x[n:])
