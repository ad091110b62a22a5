"""The local Gaussian process for values without noise."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Array
from asktell.models.constraint_kinds import flat_where_met
from asktell.models.gp.fitting import ascend_likelihood
from asktell.models.gp.kernels import matern52, rational_quadratic
from asktell.models.gp.local import LocalGP
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.warps import candidate_knees, heights_of, log_warp
from asktell.models.precision import rounding_error

_NUGGET = 1e-11  # The least noise that keeps the Cholesky factor accurate.


class ExactLocalGP(LocalGP):
    """One round of fitting: it selects a kernel and a warp, and then improves the metric.

    Args:
        x: `(k, n)` points of the unit cube.
        values: `(k,)` finite values of the objective.
        constraints: `(k, m)` finite values of the constraints, feasible at <= 0.
        failed: `(j, n)` points at which the evaluation failed.
        centre: The `(n,)` origin of the model's coordinates.
        metric: The `(n, n)` metric to start from.
        steps: The most gradient steps to take in the metric.
        linear_fraction: The warp is kept nearly linear over this lowest fraction of the range.

    Attributes:
        outputs: `(k, 1 + m)` data before the warp. The objective is scaled from 0 to 1, and each
            constraint to a largest magnitude of 1.
    """

    def __init__(
        self,
        x: Array,
        values: Array,
        constraints: Array,
        failed: Array,
        centre: Array,
        metric: Array,
        steps: int,
        linear_fraction: float = 0.0,
    ) -> None:
        is_binary = flat_where_met(constraints)
        constraints = np.where(is_binary, np.where(constraints > 0, 1.0, -1.0), constraints)
        self._constraint_scales = np.abs(constraints).max(axis=0) + 1e-300
        constraints = constraints / self._constraint_scales
        heights, half_range = heights_of(values)
        self.outputs, self._values = np.column_stack([heights, constraints]), values
        # Values that were printed with few digits carry their rounding error as noise.
        noise = _NUGGET + 0.1 * min(rounding_error(values) / half_range, 0.1) ** 2
        offsets = x - centre
        process = select_kernel_and_warp(
            offsets @ metric, heights + linear_fraction, constraints, noise
        )
        process, metric = ascend_likelihood(process, offsets, metric, steps)
        super().__init__(process, centre, metric, is_binary, failed)

    def predict(self, x: Array) -> Array:
        """The `(c, 1 + m)` predictions at `(c, n)` points, in the units of the data."""
        means = self.process.mean(self.to_model(x))
        return np.column_stack([self.unwarp(means[:, 0]), means[:, 1:] * self._constraint_scales])

    def unwarp(self, targets: Array) -> Array:
        """Map predictions of the process's first output back to the objective's own units."""
        low, high, fitted = self._values.min(), self._values.max(), self.process.targets[:, 0]
        # A target is the logarithm of a linear function of the value, so two points fix the map.
        growth = np.expm1(np.minimum(targets - fitted.min(), 50))
        heights = growth / (np.expm1(np.ptp(fitted)) + 1e-300)
        values: Array = low + 2 * np.nan_to_num((high / 2 - low / 2) * heights)
        return values


def select_kernel_and_warp(
    z: Array, heights: Array, constraints: Array, noise: float
) -> GaussianProcess:
    """Return the process whose kernel and log warp make the data most likely.

    Args:
        z: `(k, n)` points in model coordinates.
        heights: `(k,)` values of the objective, scaled to a range of 1 and not negative.
        constraints: `(k, m)` values, which are not warped but have a say in the kernel.
        noise: The noise, as a fraction of the signal variance.
    """
    knees = candidate_knees(heights)
    # Each candidate warp is one output, so that one factorisation serves them all.
    targets = np.column_stack([log_warp(heights[:, None], knees), constraints])
    log_jacobians = -np.log(heights[:, None] + knees).sum(axis=0)
    processes = [GaussianProcess(z, targets, matern52, noise)]
    with suppress(np.linalg.LinAlgError):
        processes.append(GaussianProcess(z, targets, rational_quadratic, noise))
    likelihoods = np.array([each.log_likelihoods for each in processes])
    of_constraints = np.where(np.ptp(constraints, axis=0) > 0, likelihoods[:, len(knees) :], 0)
    totals = likelihoods[:, : len(knees)] + log_jacobians + of_constraints.sum(axis=1)[:, None]
    kernel, warp = divmod(int(totals.argmax()), len(knees))
    return processes[kernel].select_outputs([warp, *range(len(knees), targets.shape[1])])
