"""Quadratic models by weighted least squares, from however few points there are."""

import functools

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.gaussian_process import cholesky, solved

_CROSS_LIMIT = 20  # variables; beyond it the n * n / 2 cross terms cost too much to fit
_SQUARE_RIDGE, _CROSS_RIDGE = 1e-11, 1e-8


class Quadratic:
    """Models each column of `(k, m)` values at `(k, n)` points `z` about the origin.

    Where the points leave it open, it prefers a plane, then a sum of squares of the `(n, n)`
    matrix `axes`' combinations, and last cross terms.
    """

    def __init__(self, z: Array, values: Array, weights: Array, axes: Array) -> None:
        n = z.shape[1]
        first, second = _pairs(n)
        design = np.column_stack([np.ones(len(z)), z, (z @ axes) ** 2, z[:, first] * z[:, second]])
        design *= weights[:, None]
        targets = values * weights[:, None]
        normal = design.T @ design
        ridges = np.repeat([1e-15, _SQUARE_RIDGE, _CROSS_RIDGE], [n + 1, n, len(first)])
        normal.flat[:: len(normal) + 1] += ridges * (normal.diagonal() + normal[0, 0])
        factor = cholesky(normal)
        fit = solved(factor, design.T @ targets)
        fit += solved(factor, design.T @ (targets - design @ fit))  # mends the ridge's bias
        self.is_determined = len(z) > n + 2 + max(n, len(first))
        self.level, self.gradients = fit[0], fit[1 : n + 1].T
        halves = (axes * fit[n + 1 : 2 * n + 1].T[:, None]) @ axes.T
        halves[:, first, second] += fit[2 * n + 1 :].T
        self.hessians: Array = halves + halves.transpose(0, 2, 1)

    def at(self, z: Array) -> tuple[Array, Array]:
        """The `(m,)` predictions at one point, and their `(m, n)` gradients."""
        bend = self.hessians @ z
        return self.level + (self.gradients + bend / 2) @ z, self.gradients + bend


@functools.cache
def _pairs(n: int) -> tuple[Indices, ...]:
    return np.triu_indices(n if n <= _CROSS_LIMIT else 0)
