"""The geometry of a simplex: `(n + 1, n)` vertices, best first."""

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box


def right_simplex(corner: Array, edges: Array | float, box: Box) -> Array:
    """A right-angled simplex at `corner`. An edge that would leave the box is reversed."""
    edges = np.clip(edges, -box.width / 2, box.width / 2)
    edges = np.where(box.outside(corner + edges), -edges, edges)
    return box.clip(np.vstack([corner, corner + np.diag(edges)]))


def barycentric(vertices: Array, point: Array) -> Array:
    """The weights of the vertices that give `point`; infinite if the simplex is flat.

    Putting the point in the place of a vertex multiplies the volume by that vertex's weight.
    """
    scales = np.ptp(vertices, axis=0)  # Without them, the pivots would depend on the units.
    scales[scales == 0] = 1
    weights = _solve(((vertices[1:] - vertices[0]) / scales).T, (point - vertices[0]) / scales)
    return np.concatenate([[1 - weights.sum()], weights])


def simplex_gradient(vertices: Array, values: Array) -> Array:
    """The gradient of the linear interpolant of the values; infinite if the simplex is flat."""
    return _solve(vertices[1:] - vertices[0], values[1:] - values[0])


def _solve(matrix: Array, vector: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, vector), float)
    except np.linalg.LinAlgError:
        return np.full(len(vector), np.inf)
