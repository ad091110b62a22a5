"""The local Gaussian process for values without noise."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Array
from asktell.models.constraint_kinds import flat_where_met
from asktell.models.gp.fitting import ascend_likelihood
from asktell.models.gp.kernels import matern52, rational_quadratic
from asktell.models.gp.local import LocalGP
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.warps import AsinhWarp, candidate_warps, heights_of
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
        heights, self._half_range = heights_of(values)
        self.outputs, self._lowest = np.column_stack([heights, constraints]), values.min()
        # Values that were printed with few digits carry their rounding error as noise.
        noise = _NUGGET + 0.1 * min(rounding_error(values) / self._half_range, 0.1) ** 2
        offsets = x - centre
        warps = candidate_warps(heights[:, None], keep_signs=False, linear_range=linear_fraction)
        process, self._warp = select_kernel_and_warp(offsets @ metric, self.outputs, warps, noise)
        process, metric = ascend_likelihood(process, offsets, metric, steps)
        super().__init__(process, centre, metric, is_binary, failed)

    def predict(self, x: Array) -> Array:
        """The `(c, 1 + m)` predictions at `(c, n)` points, in the units of the data."""
        means = self.process.mean(self.to_model(x))
        return np.column_stack([self.unwarp(means[:, 0]), means[:, 1:] * self._constraint_scales])

    def unwarp(self, targets: Array) -> Array:
        """Map predictions of the process's first output back to the objective's own units."""
        with np.errstate(over="ignore"):
            values: Array = self._lowest + 2 * (self._half_range * self._warp.unwarp(targets))
        return np.nan_to_num(values)


def select_kernel_and_warp(
    z: Array, outputs: Array, warps: AsinhWarp, noise: float
) -> tuple[GaussianProcess, AsinhWarp]:
    """Return the process whose kernel and warp make the data most likely, and that warp.

    Args:
        z: `(k, n)` points in model coordinates.
        outputs: `(k, 1 + m)` values. The constraints are not warped, but have a say in the kernel.
        warps: The candidate warps of the objective.
        noise: The noise, as a fraction of the signal variance.
    """
    values, constraints, count = outputs[:, None, :1], outputs[:, 1:], len(warps.centre)
    # Each candidate warp is one output, so that one factorisation serves them all.
    targets = np.column_stack([warps.warp(values)[..., 0], constraints])
    processes = [GaussianProcess(z, targets, matern52, noise)]
    with suppress(np.linalg.LinAlgError):
        processes.append(GaussianProcess(z, targets, rational_quadratic, noise))
    likelihoods = np.array([each.log_likelihoods for each in processes])
    of_objective = likelihoods[:, :count] + warps.log_jacobians(values).T
    of_constraints = np.where(np.ptp(constraints, axis=0) > 0, likelihoods[:, count:], 0)
    kernel, row = divmod(int((of_objective + of_constraints.sum(axis=1)[:, None]).argmax()), count)
    process = processes[kernel].select_outputs([row, *range(count, targets.shape[1])])
    return process, warps.select(row)
