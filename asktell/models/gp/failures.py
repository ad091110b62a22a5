"""A model of where evaluations fail."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gp.kernels import matern52
from asktell.models.gp.process import GaussianProcess

_QUARTILE_DISTANCE = 0.5  # The nearest quarter of the points lies within so many length scales.
_NOISE = 1e-3  # It is small, so that a lone failure rules out only its close surroundings.
_RISK_AVERSION = 2.0  # The threshold of risk is minus this times the fraction of failures.


class FailureModel:
    """Gaussian-process regression on the labels -1 for success and 1 for failure.

    Its posterior mean is called the *risk*.

    Args:
        succeeded: `(k, n)` points, in coordinates whose origin is a successful point.
        failed: `(j, n)` points in the same coordinates.

    Attributes:
        threshold: The highest risk that is acceptable.
    """

    def __init__(self, succeeded: Array, failed: Array) -> None:
        z = np.concatenate([succeeded, failed])
        self._scale = _QUARTILE_DISTANCE / (np.quantile(np.linalg.norm(z, axis=1), 0.25) + 1e-100)
        labels = np.repeat([-1.0, 1.0], [len(succeeded), len(failed)])
        self._process = GaussianProcess(z * self._scale, labels[:, None], matern52, _NOISE)
        # A search is drawn to the model's errors, so the threshold falls as failures mount. It
        # stays above the risk at the origin, which is known to succeed.
        at_origin = float(self.risk(np.zeros_like(z[:1]))[0])
        self.threshold = max(-_RISK_AVERSION * len(failed) / len(z), at_origin + 0.05)

    def risk(self, z: Array) -> Array:
        """The `(c,)` risks at `(c, n)` points."""
        return self._process.mean(z * self._scale)[:, 0]

    def is_acceptable(self, z: Array) -> Mask:
        """Which of `(c, n)` points are within the threshold, or among the tenth of least risk."""
        risk = self.risk(z)
        lowest_tenth = float(np.quantile(risk, 0.1)) if len(z) else 0
        return risk <= max(self.threshold, lowest_tenth)

    def as_constraint(self, z: Array) -> tuple[Array, Array]:
        """The `(1,)` risk minus the threshold at one `(n,)` point, and its `(1, n)` gradient."""
        risk, gradient = self._process.mean_and_gradient(z * self._scale)
        return risk - self.threshold, gradient * self._scale
