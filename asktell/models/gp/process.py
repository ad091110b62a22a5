"""Gaussian-process regression (Rasmussen and Williams 2006, chapters 2 and 5).

Notation in this package:

    n        The number of variables.
    k        The number of training points.
    c        The number of candidates, the points at which to predict.
    m        The number of constraints.
    q        The number of outputs. It is 1 + m for an objective with its constraints.
    x        Points of the unit cube.
    metric   An `(n, n)` matrix of inverse length scales, which may also rotate.
    z        Model coordinates, `(x - centre) @ metric`, in which the length scale is 1.
    targets  The `(k, q)` numbers that a process is fitted to: values after any warp.
    noise    The variance of a target's noise, as a fraction of the signal variance.
    K        The `(k, k)` kernel matrix of the training points, with `noise` on its diagonal.
"""

import copy
from typing import Self

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances, squared_lengths
from asktell.models.gp.kernels import Kernel
from asktell.models.linear_algebra import cholesky, cholesky_solve


class GaussianProcess:
    """Independent processes for `q` outputs, which share their points, kernel and noise.

    Args:
        z: `(k, n)` training points.
        targets: `(k, q)` observations.
        kernel: Maps squared distances to the correlation and its first two derivatives by them.
        noise: One fraction of the signal variance for all points, or `(k,)` fractions.

    Attributes:
        prior_mean: `(q,)` generalised-least-squares means, `1' inv(K) y / 1' inv(K) 1`.
        signal_variance: `(q,)` prior variances, by maximum likelihood given those means.
        factor: The lower Cholesky factor of K.
        weights: `(k, q)`, `inv(K) @ (targets - prior_mean)`.

    Raises:
        LinAlgError: If K is singular.
    """

    def __init__(self, z: Array, targets: Array, kernel: Kernel, noise: float | Array) -> None:
        self.z, self.kernel = z, kernel
        self._correlations, self._kernel_slopes, _ = kernel(squared_distances(z, z))
        self._solve(targets, noise)

    def with_targets(self, targets: Array, noise: float | Array | None = None) -> Self:
        """Return a process for other targets at the same points, by default with the same noise.

        It reuses the kernel's values, and without a new `noise` the factor too.
        """
        other = copy.copy(self)
        other._solve(targets, noise)  # noqa: SLF001 - an instance of this class
        return other

    def join_outputs(self, others: list[Self]) -> Self:
        """Return a multi-output process that joins this one with `others` at the same points.

        Each output keeps its own posterior mean. Posterior variances all use this one's noise.
        """
        joined = copy.copy(self)
        for name in ("targets", "prior_mean", "weights", "signal_variance"):
            setattr(joined, name, np.hstack([getattr(each, name) for each in (self, *others)]))
        return joined

    def select_outputs(self, columns: Indices | list[int]) -> Self:
        """Return the process of only these columns of the targets."""
        other = copy.copy(self)
        other.targets, other.weights = self.targets[:, columns], self.weights[:, columns]
        other.prior_mean = self.prior_mean[columns]
        other.signal_variance = self.signal_variance[columns]
        return other

    def _solve(self, targets: Array, noise: float | Array | None) -> None:
        self.targets, k = targets, len(targets)
        if noise is not None:
            # The noise is added in place and removed again, which saves a copy of the matrix.
            self.noise = noise
            self._correlations.flat[:: k + 1] = 1 + noise
            try:
                self.factor = cholesky(self._correlations)
            finally:
                self._correlations.flat[:: k + 1] = 1
        solved = cholesky_solve(self.factor, np.column_stack([np.ones(k), targets]))
        self.prior_mean: Array = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
        self.weights: Array = solved[:, 1:] - solved[:, :1] * self.prior_mean
        quadratic_form = ((targets - self.prior_mean) * self.weights).sum(axis=0)
        self.signal_variance: Array = np.fmax(quadratic_form / k, 1e-300)

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.factor.diagonal()).sum())

    @property
    def log_likelihoods(self) -> Array:
        """The `(q,)` profile log likelihoods: at the fitted mean and variance, less a constant."""
        data_fit: Array = -0.5 * len(self.z) * np.log(self.signal_variance)
        return data_fit - self.half_log_determinant

    def likelihood_gradients(self) -> tuple[Array, float]:
        """The gradients of the outputs' mean log likelihood (Rasmussen and Williams 2006, 5.9).

        The first is `(k, n)`, by the training points `z`, and gives that by any parameter of the
        coordinates through the chain rule. The second is by the logarithm of a factor on `noise`.
        """
        by_entries, by_log_noises = self._kernel_gradients()
        return self._point_gradients(by_entries), float(by_log_noises.sum())

    def _kernel_gradients(self) -> tuple[Array, Array]:
        """Twice the likelihood's derivatives by the entries of K, and those by each log noise.

        The first is `(k, k)`, and right only off its diagonal. The second is `(k,)`.
        """
        from scipy.linalg import lapack

        lower_inverse = lapack.dpotri(self.factor, lower=1)[0]
        variances = self.signal_variance
        by_entries = (self.weights / (variances * len(variances))) @ self.weights.T
        by_log_noises = self.noise * (by_entries.diagonal() - lower_inverse.diagonal()) / 2
        by_entries -= lower_inverse
        by_entries -= lower_inverse.T
        return by_entries, by_log_noises

    def _point_gradients(self, by_entries: Array) -> Array:
        """The `(k, n)` gradient by the points. It overwrites `by_entries`, to save a copy."""
        by_entries *= self._kernel_slopes  # The diagonal has no effect, as its distances are 0.
        gradients: Array = 2 * (by_entries.sum(axis=1)[:, None] * self.z - by_entries @ self.z)
        return gradients

    def leave_one_out(self) -> tuple[Array, Array]:
        """The `(k, q)` means and variances of each target, predicted from the other points.

        The variances include the noise (Rasmussen and Williams 2006, equation 5.12).
        """
        from scipy.linalg import lapack

        precisions = lapack.dpotri(self.factor, lower=1)[0].diagonal()[:, None]
        return self.targets - self.weights / precisions, self.signal_variance / precisions

    def correlations(self, first: Array, second: Array) -> Array:
        """The `(i, j)` prior correlations between `(i, n)` and `(j, n)` points."""
        return self.kernel(squared_distances(first, second))[0]

    def training_means(self) -> Array:
        """The `(k, q)` posterior means at the training points: the targets, smoothed."""
        means: Array = self.prior_mean + self._correlations @ self.weights
        return means

    def mean(self, z: Array) -> Array:
        """The `(c, q)` posterior means at `(c, n)` points."""
        means: Array = self.prior_mean + self.correlations(z, self.z) @ self.weights
        return means

    def mean_and_gradient(self, z: Array) -> tuple[Array, Array]:
        """The `(q,)` posterior means at one `(n,)` point, and their `(q, n)` gradients."""
        offsets = z - self.z
        correlations, slopes, _ = self.kernel(squared_lengths(offsets))
        gradients = (self.weights.T * (2 * slopes)) @ offsets
        return self.prior_mean + correlations @ self.weights, gradients

    def posterior_and_gradients(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The posterior at one `(n,)` point, for a gradient method.

        Returns:
            The `(q,)` means, their `(q, n)` gradients, the `(q,)` standard deviations, and the
            `(n,)` gradient of their logarithms, which is the same for all outputs.
        """
        offsets = z - self.z
        correlations, slopes, _ = self.kernel(squared_lengths(offsets))
        solved = cholesky_solve(self.factor, correlations)
        unexplained = max(1 - float(correlations @ solved), 1e-14)
        offsets *= 2 * slopes[:, None]
        return (
            self.prior_mean + correlations @ self.weights,
            self.weights.T @ offsets,
            np.sqrt(unexplained * self.signal_variance),
            -(solved @ offsets) / unexplained,
        )

    def mean_gradient_hessian(self, z: Array) -> tuple[float, Array, Array]:
        """The first output's posterior mean at one `(n,)` point, its gradient and its Hessian."""
        offsets, weights = z - self.z, self.weights[:, 0]
        correlations, slopes, curvatures = self.kernel(squared_lengths(offsets))
        slopes = 2 * slopes * weights
        hessian = (offsets.T * (4 * curvatures * weights)) @ offsets
        hessian.flat[:: len(z) + 1] += slopes.sum()
        return self.prior_mean[0] + correlations @ weights, slopes @ offsets, hessian
