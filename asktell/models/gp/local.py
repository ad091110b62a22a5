"""What the local models of exact and of noisy values have in common."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gp.failures import FailureModel
from asktell.models.gp.metric import limit_condition
from asktell.models.gp.process import GaussianProcess


class LocalGP:
    """A fitted model of an objective, `m` constraints and failure, near a centre.

    Attributes:
        process: Its first output is the warped objective, and the others are the constraints.
        centre: The `(n,)` point of the unit cube that is the origin of the model's coordinates.
        metric: The `(n, n)` map from offsets in the unit cube to model coordinates.
        inverse_metric: The map back.
        is_binary: `(m,)` flags of the constraints of which only the sign is modelled.
        failed_z: `(j, n)` points at which the evaluation failed, in model coordinates.
        failure_model: A model of where evaluations fail, or None if none has.
    """

    def __init__(
        self, process: GaussianProcess, centre: Array, metric: Array, is_binary: Mask, failed: Array
    ) -> None:
        self.process, self.centre, self.metric, self.is_binary = process, centre, metric, is_binary
        self.inverse_metric = np.linalg.inv(metric).astype(float, copy=False)
        self.failed_z = self.to_model(failed)
        self.failure_model = FailureModel(process.z, self.failed_z) if len(failed) else None

    @property
    def constraint_count(self) -> int:
        return len(self.is_binary)

    def next_metric(self) -> Array:
        """The metric that the next fit starts from."""
        return limit_condition(self.metric)

    def to_model(self, x: Array) -> Array:
        """Map `(..., n)` points of the unit cube to model coordinates."""
        return (x - self.centre) @ self.metric

    def to_cube(self, z: Array) -> Array:
        """The inverse of `to_model`. The points may lie outside the cube."""
        x: Array = self.centre + z @ self.inverse_metric
        return x
