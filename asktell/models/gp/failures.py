"""A local model of where evaluations fail."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gp.classifier import FailureClassifier, min_success_score
from asktell.models.gp.posterior import Posterior

# The nearest quarter of the points lies within so many length scales. The scale is long, so that
# the boundary of a failing region is nearly flat among them.
_QUARTILE_DISTANCE = 0.15


class FailureModel:
    """Classifies points near the centre of a trust region, and says which are safe enough to try.

    Args:
        succeeded: `(k, n)` points, in coordinates whose origin is that centre.
        failed: `(j, n)` points in the same coordinates.
    """

    def __init__(self, succeeded: Array, failed: Array) -> None:
        z = np.concatenate([succeeded, failed])
        distances = np.linalg.norm(z, axis=1)
        # The quartile is 0 if many points repeat the centre.
        quartile = np.quantile(distances, 0.25) or distances[distances > 0].min(initial=1)
        self._scale = _QUARTILE_DISTANCE / (quartile + 1e-100)
        self._process = FailureClassifier(z * self._scale, np.arange(len(z)) >= len(succeeded))
        self._min_score = min_success_score(len(failed) / len(z))

    def success_scores(self, z: Array) -> Array:
        """The `(c,)` probits of the chance that `(c, n)` points are outside failing regions."""
        posterior = Posterior(self._process, z * self._scale)
        scores: Array = -(posterior.mean / posterior.std)[:, 0]
        return scores

    def is_acceptable(self, z: Array) -> Mask:
        """Which of `(c, n)` points are safe enough, or among the safest tenth."""
        scores = self.success_scores(z)
        return scores >= min(self._min_score, float(np.quantile(scores, 0.9)) if len(z) else 0)

    def as_constraint(self, z: Array) -> tuple[Array, Array]:
        """A `(1,)` value that is at most 0 where `z` is safe enough, and its `(1, n)` gradient."""
        mean, gradient, std, log_gradient = self._process.posterior_and_gradients(z * self._scale)
        margin = self._min_score * std
        return mean + margin, (gradient + margin * log_gradient) * self._scale
