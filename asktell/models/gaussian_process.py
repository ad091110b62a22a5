"""Gaussian-process regression (Rasmussen and Williams 2006).

Points come already multiplied by a metric, so the length scale is 1. SciPy is imported where it is
used, since importing asktell must not load it.
"""

import copy
from collections.abc import Callable
from typing import Self, TypeAlias

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances, squared_lengths

#: From squared distances to the kernel, and its first two derivatives by them.
Kernel: TypeAlias = Callable[[Array], tuple[Array, Array, Array]]


def matern(squared: Array) -> tuple[Array, Array, Array]:
    """Matérn 5/2, which bears with ripples and kinks."""
    reach = np.sqrt(5 * squared)
    decay = np.exp(-np.minimum(reach, 100))  # subnormal numbers are slow
    linear = (1 + reach) * decay
    return linear + (5 / 3) * squared * decay, (-5 / 6) * linear, (25 / 12) * decay


def rational(squared: Array) -> tuple[Array, Array, Array]:
    """The rational quadratic, which is far more exact on smooth functions."""
    base = 1 / (1 + 0.4 * squared)
    kernel = base * base
    return kernel, -0.8 * kernel * base, 0.96 * kernel * kernel


def cholesky(matrix: Array) -> Array:
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError
    return np.asarray(factor, float)


def solved(factor: Array, right: Array) -> Array:
    """`inv(factor @ factor.T) @ right`."""
    from scipy.linalg import lapack

    return np.asarray(lapack.dpotrs(factor, right, lower=1)[0], float)


class GaussianProcess:
    """Models each column of `(k, m)` values at `(k, n)` points, with one kernel for all.

    Each column has the constant mean and the variance that suit it best. `noise` is a variance, as
    a fraction of that one: for all points, or for each. A singular kernel raises `LinAlgError`.
    """

    def __init__(self, z: Array, values: Array, kernel: Kernel, noise: float | Array) -> None:
        self.z, self.kernel = z, kernel
        self.covariance, self.slopes, _ = kernel(squared_distances(z, z))
        self._solve(values, noise)

    def refitted(self, values: Array, noise: float | Array) -> Self:
        """The process of other values at the same points, for less than a new one costs."""
        other = copy.copy(self)
        other._solve(values, noise)  # noqa: SLF001 - one of its own kind
        return other

    def beside(self, others: list[Self]) -> Self:
        """It, with the columns of some that were `refitted`. Their deviations use its noise."""
        joined = copy.copy(self)
        for name in ("values", "level", "weights", "variance"):
            setattr(joined, name, np.hstack([getattr(each, name) for each in (self, *others)]))
        return joined

    def _solve(self, values: Array, noise: float | Array) -> None:
        self.values, self.noise, size = values, noise, len(values)
        self.covariance.flat[:: size + 1] = 1 + noise
        try:
            self.factor = cholesky(self.covariance)
        finally:
            self.covariance.flat[:: size + 1] = 1
        both = solved(self.factor, np.column_stack([np.ones(size), values]))
        self.level: Array = both[:, 1:].sum(axis=0) / both[:, 0].sum()
        self.weights: Array = both[:, 1:] - both[:, :1] * self.level
        explained = ((values - self.level) * self.weights).sum(axis=0)
        self.variance: Array = np.fmax(explained / size, 1e-300)

    @property
    def log_likelihoods(self) -> Array:
        volume = np.log(self.factor.diagonal()).sum()
        likelihoods: Array = -0.5 * len(self.z) * np.log(self.variance) - volume
        return likelihoods

    @property
    def smoothed(self) -> Array:
        """The `(k, m)` predictions at its own points."""
        means: Array = self.level + self.covariance @ self.weights
        return means

    def left_out(self) -> tuple[Array, Array]:
        """Each value as the other points predict it, and its variance about that."""
        from scipy.linalg import lapack

        precisions = lapack.dpotri(self.factor, lower=1)[0].diagonal()[:, None]
        return self.values - self.weights / precisions, self.variance / precisions

    def of_columns(self, columns: Indices | list[int]) -> Self:
        other = copy.copy(self)
        other.level, other.variance = self.level[columns], self.variance[columns]
        other.values, other.weights = self.values[:, columns], self.weights[:, columns]
        return other

    def likelihood_gradient(self) -> Array:
        """The columns' mean log likelihood, derived by `S` in `z @ expm(S)`."""
        from scipy.linalg import lapack

        lower = lapack.dpotri(self.factor, lower=1)[0]
        pull = (self.weights / (self.variance * len(self.variance))) @ self.weights.T
        pull -= lower + lower.T  # the diagonal is counted twice, but its distances are 0
        pull *= self.slopes
        gradient: Array = 2 * ((self.z.T * pull.sum(axis=1)) @ self.z - self.z.T @ pull @ self.z)
        return gradient

    def covariances(self, first: Array, second: Array) -> Array:
        return self.kernel(squared_distances(first, second))[0]

    def means(self, z: Array) -> Array:
        """`(c, m)` predictions at `(c, n)` points."""
        means: Array = self.level + self.covariances(z, self.z) @ self.weights
        return means

    def at(self, z: Array) -> tuple[Array, Array]:
        """The `(m,)` predictions at one point, and their `(m, n)` gradients."""
        offsets = z - self.z
        kernel, slopes, _ = self.kernel(squared_lengths(offsets))
        return self.level + kernel @ self.weights, (self.weights.T * (2 * slopes)) @ offsets

    def expansion(self, z: Array) -> tuple[float, Array, Array]:
        """The first column's prediction at one point, its gradient and its Hessian."""
        offsets, weights = z - self.z, self.weights[:, 0]
        kernel, slopes, bends = self.kernel(squared_lengths(offsets))
        slopes = 2 * slopes * weights
        hessian = (offsets.T * (4 * bends * weights)) @ offsets
        hessian.flat[:: len(z) + 1] += slopes.sum()
        return self.level[0] + kernel @ weights, slopes @ offsets, hessian


class Posterior:
    """The means and deviations at some candidates.

    A variance needs no values, so `pending` points lower it, and so does each candidate `taken`.
    They are given the median noise of the process's points.
    """

    def __init__(self, process: GaussianProcess, pending: Array, candidates: Array) -> None:
        from scipy.linalg import lapack

        self.process, self.first = process, len(pending)
        self.points = np.concatenate([pending, candidates])
        noise = process.noise
        self.noise = max(noise if isinstance(noise, float) else float(np.median(noise)), 1e-9)
        cross = process.covariances(process.z, self.points)
        self.means: Array = process.level + cross[:, self.first :].T @ process.weights
        self.explained: Array = lapack.dtrtrs(process.factor, cross, lower=1)[0]
        if self.first:
            joint = self._covariances(slice(self.first))
            among = joint[:, : self.first] + self.noise * np.eye(self.first)
            factor, failed = lapack.dpotrf(among, lower=1)
            if not failed:
                rows = lapack.dtrtrs(factor, joint, lower=1)[0]
                self.explained = np.vstack([self.explained, rows])
        self.left = 1 - squared_lengths(self.explained.T)

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.maximum(self.left[self.first :, None], 1e-16) * self.process.variance)

    def among_candidates(self) -> Array:
        """Their `(c, c)` covariances, as fractions of the process's variance."""
        return self._covariances(slice(self.first, None))[:, self.first :]

    def taken(self, candidate: int) -> None:
        index = self.first + candidate
        row = self._covariances(slice(index, index + 1))
        row /= np.sqrt(max(self.left[index], 0) + self.noise)
        self.explained = np.vstack([self.explained, row])
        self.left -= row[0] ** 2

    def _covariances(self, rows: slice) -> Array:
        prior = self.process.covariances(self.points[rows], self.points)
        return prior - self.explained[:, rows].T @ self.explained
