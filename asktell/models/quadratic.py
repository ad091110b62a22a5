"""Quadratic models by weighted ridge regression, which works with any number of points."""

import functools

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.linear_algebra import cholesky, cholesky_solve

#: With more variables, a quadratic has no cross terms: the n * n / 2 of them cost too much to fit.
MAX_CROSS_TERM_DIMENSION = 20
# The ridges of the linear terms, the squares and the full set of second-order terms.
_RIDGES = (1e-15, 1e-11, 1e-8)


class Quadratic:
    """A quadratic for each of `q` outputs.

    Where the points do not determine it, the ridges prefer a linear model, then one that is a sum
    of squares along `axes`, and only then one with cross terms.

    Args:
        z: `(k, n)` points about the origin.
        values: `(k, q)` outputs.
        weights: `(k,)` factors on the residuals.
        axes: `(n, n)`, whose columns are the directions of the preferred squares.

    Attributes:
        constants: The `(q,)` values at the origin.
        gradients: The `(q, n)` gradients there.
        hessians: The `(q, n, n)` Hessians.
        is_determined: Whether there are more points than independent terms.
    """

    def __init__(self, z: Array, values: Array, weights: Array, axes: Array) -> None:
        n = z.shape[1]
        first, second = _product_terms(n)
        design = np.column_stack([np.ones(len(z)), z, (z @ axes) ** 2, z[:, first] * z[:, second]])
        design *= weights[:, None]
        targets = values * weights[:, None]
        normal = design.T @ design
        ridges = np.repeat(_RIDGES, [n + 1, n, len(first)])
        normal.flat[:: len(normal) + 1] += ridges * (normal.diagonal() + normal[0, 0])
        factor = cholesky(normal)
        coefficients = cholesky_solve(factor, design.T @ targets)
        # One step of iterative refinement removes most of the ridges' bias.
        coefficients += cholesky_solve(factor, design.T @ (targets - design @ coefficients))
        self.is_determined = len(z) > n + 2 + max(n, len(first))
        self.constants, self.gradients = coefficients[0], coefficients[1 : n + 1].T
        halves = (axes * coefficients[n + 1 : 2 * n + 1].T[:, None]) @ axes.T
        halves[:, first, second] += coefficients[2 * n + 1 :].T
        self.hessians: Array = halves + halves.transpose(0, 2, 1)

    def value_and_gradient(self, z: Array) -> tuple[Array, Array]:
        """The `(q,)` predictions at one `(n,)` point, and their `(q, n)` gradients."""
        change = self.hessians @ z
        return self.constants + (self.gradients + change / 2) @ z, self.gradients + change


@functools.cache
def _product_terms(n: int) -> tuple[Indices, ...]:
    """The indices `i <= j` of the terms `z[i] * z[j]`."""
    return np.triu_indices(n if n <= MAX_CROSS_TERM_DIMENSION else 0)
