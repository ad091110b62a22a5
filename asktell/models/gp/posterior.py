"""The joint posterior of a Gaussian process at a set of candidates."""

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_lengths
from asktell.models.gp.process import GaussianProcess


class Posterior:
    """Means and variances at candidates, given the training points and any pending points.

    A posterior variance does not depend on the observed values. So points that are still being
    evaluated can lower it already, which keeps the points of a batch apart. They are assumed to
    have the median noise of the training points.

    Args:
        process: A process with `q` outputs.
        candidates: `(c, n)` points, in the process's coordinates.
        pending: `(j, n)` points whose values are not known yet.

    Attributes:
        mean: `(c, q)` posterior means.
    """

    def __init__(
        self, process: GaussianProcess, candidates: Array, pending: Array | None = None
    ) -> None:
        from scipy.linalg import lapack

        pending = candidates[:0] if pending is None else pending
        self._process, self._first = process, len(pending)  # The candidates start at `_first`.
        self._points = np.concatenate([pending, candidates])
        noise = process.noise
        self._noise = max(noise if isinstance(noise, float) else float(np.median(noise)), 1e-9)
        cross = process.correlations(process.z, self._points)
        self.mean: Array = process.prior_mean + cross[:, self._first :].T @ process.weights
        # The posterior covariance is the prior one minus `_explained.T @ _explained`.
        self._explained: Array = lapack.dtrtrs(process.factor, cross, lower=1)[0]
        if self._first:
            joint = self._covariance_rows(slice(self._first))
            among_pending = joint[:, : self._first] + self._noise * np.eye(self._first)
            factor, failed = lapack.dpotrf(among_pending, lower=1)
            if not failed:
                rows = lapack.dtrtrs(factor, joint, lower=1)[0]
                self._explained = np.vstack([self._explained, rows])
        self._relative_variance = 1 - squared_lengths(self._explained.T)

    @property
    def variance(self) -> Array:
        """The `(c, q)` posterior variances, without noise."""
        relative = np.maximum(self._relative_variance[self._first :, None], 1e-16)
        variance: Array = relative * self._process.signal_variance
        return variance

    @property
    def std(self) -> Array:
        """The `(c, q)` posterior standard deviations, without noise."""
        return np.sqrt(self.variance)

    def relative_covariance(self) -> Array:
        """The `(c, c)` posterior covariance, as a fraction of each output's signal variance."""
        return self._covariance_rows(slice(self._first, None))[:, self._first :]

    def condition_on(self, candidate: int) -> None:
        """Lower the variances as if the candidate with this index were pending too."""
        index = self._first + candidate
        row = self._covariance_rows(slice(index, index + 1))
        row /= np.sqrt(max(self._relative_variance[index], 0) + self._noise)
        self._explained = np.vstack([self._explained, row])
        self._relative_variance -= row[0] ** 2

    def _covariance_rows(self, rows: slice) -> Array:
        prior = self._process.correlations(self._points[rows], self._points)
        return prior - self._explained[:, rows].T @ self._explained
