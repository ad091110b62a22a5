"""The global model: Gaussian processes of a whole run's objective, constraints and failures."""

from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.constraint_kinds import flat_where_met
from asktell.models.gp.classifier import FailureClassifier
from asktell.models.gp.fitting import fit_hyperparameters
from asktell.models.gp.hyperparameters import Hyperparameters, warp_inputs
from asktell.models.gp.kernels import matern52
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.warps import AsinhWarp, select_warp
from asktell.models.samples import HUGE
from asktell.problems.space.box import Box

# The constraints that are violated most often get length scales of their own, and the others share
# theirs. Each set costs a factorisation, so there are fewer beyond 100 points, and none
# beyond 200.
MAX_OWN_KERNELS = 4
# These limits on coordinates and variables keep a proposal under a second.
_MAX_DIMENSION, _MAX_VARIABLES = 1000, 500


def fits_global_model(box: Box) -> bool:
    """Whether the space is small enough for the global model."""
    return box.dimension <= _MAX_DIMENSION and box.variable_count <= _MAX_VARIABLES


@attrs.define(eq=False)
class OutputGroup:
    """Outputs that share their length scales and noise.

    Attributes:
        name: The key of their hyperparameters.
        columns: Which they are: 0 is the objective, and 1 the first constraint. Failure has none.
        scales: The `(n,)` inverse length scales. The process sees warped points times these.
        process: The process of their warped values.
        warp: The warp of their values, or None for failure.
    """

    name: str
    columns: Indices
    scales: Array
    process: GaussianProcess
    warp: AsinhWarp | None


class GlobalGP:
    """Matérn 5/2 processes with a length scale for each variable, on warped inputs and outputs.

    Making one also improves `hyperparameters` in place, and the next model goes on from there.

    Args:
        x: `(k, n)` points of the unit cube.
        outputs: `(k, 1 + m)` values of the objective and of constraints that are feasible at <= 0.
            A row that is not finite is a failure, and at least two must be finite.
        hyperparameters: Where the fit starts.
        rounds: The number of steps in the hyperparameters, at least 1.

    Attributes:
        bends: The `(n,)` bends of the input warp.
        objective: The group of the objective.
        constraints: The groups of the constraints that vary.
        failure: The classifier of failures and of violated yes-or-no constraints, if any occur.
    """

    def __init__(
        self, x: Array, outputs: Array, hyperparameters: Hyperparameters, rounds: int
    ) -> None:
        self._hyperparameters = hyperparameters
        self._succeeded: Mask = np.asarray(np.isfinite(outputs).all(axis=1))
        outputs = outputs[self._succeeded]
        self._exponents = scaling_exponents(outputs)
        with np.errstate(over="ignore"):
            self._outputs = np.clip(np.ldexp(outputs, -self._exponents), -HUGE, HUGE)
        own = min(MAX_OWN_KERNELS, MAX_OWN_KERNELS * 100**2 // len(x) ** 2)
        self._x, self._columns = x, self._columns_by_group(self._label_rejections(), own)
        for name in self._columns:
            hyperparameters.add_group(
                name, "constraints" if name.startswith("constraint") else None
            )
        self._groups: dict[str, OutputGroup] = {}
        fit_hyperparameters(lambda metric, _: self._fit_round(metric), self.next_metric(), rounds)
        self.objective = self._groups.pop("objective")
        self.failure = self._groups.pop("failure", None)
        self.constraints = list(self._groups.values())

    def next_metric(self) -> Array:
        """The inverse length scales that have been learnt, with a row of `n` for each group."""
        return np.array([self._hyperparameters.scales(name) for name in self._columns])

    def predict(self, x: Array) -> Array:
        """The `(c, 1 + m)` posterior medians at `(c, n)` points. Unmodelled columns are NaN."""
        warped = warp_inputs(x, self.bends)
        predictions = np.full((len(x), self._outputs.shape[1]), np.nan)
        for group in (self.objective, *self.constraints):
            assert group.warp is not None
            means = group.process.mean(warped * group.scales)
            predictions[:, group.columns] = group.warp.unwarp(means)
        return self._unscaled(predictions)

    def _unscaled(self, outputs: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.ldexp(outputs, self._exponents)

    def _label_rejections(self) -> Indices:
        """Flag the failures and the violations of yes-or-no constraints, for the classifier.

        Return the columns of the constraints that are left for regression.
        """
        outputs = self._outputs
        is_flag = flat_where_met(outputs[:, 1:]) & _has_two_values(outputs[:, 1:])
        flags = 1 + is_flag.nonzero()[0]
        self._rejected = ~self._succeeded
        self._rejected[self._succeeded] = (outputs[:, flags] > 0).any(axis=1)
        return np.setdiff1d(np.ptp(outputs, axis=0).nonzero()[0], [0, *flags])

    def _columns_by_group(self, varying: Indices, own: int) -> dict[str, Indices]:
        """Group the `varying` constraints, of which up to `own` get a group to themselves."""
        outputs = self._outputs
        # Constraints are ranked by their recent violations, and then by their highest recent value.
        later = outputs[len(outputs) * 3 // 4 :, varying]
        closeness = later.max(axis=0) / np.ptp(outputs[:, varying], axis=0)
        ranked = varying[np.lexsort([-closeness, -(later > 0).sum(axis=0)])]
        columns = {"objective": np.zeros(1, np.intp)}
        if len(ranked) > own:
            columns["constraints"] = ranked[own:]
        for place in range(min(own, len(ranked))):
            columns[f"constraint {ranked[place]}"] = ranked[place : place + 1]
        if self._rejected.any() and not self._rejected.all():
            columns["failure"] = np.zeros(0, np.intp)
        return columns

    def _fit_round(self, metric: Array) -> Self:
        """Fit each group at its row of `metric`, and take one step in all hyperparameters."""
        self.bends = self._hyperparameters.bends()
        warped = warp_inputs(self._x, self.bends)
        for name, scales in zip(self._columns, metric, strict=True):
            self._groups[name] = self._fit_group(name, scales, warped)
        self._ascend(self._x, list(self._groups.values()))
        return self

    def _fit_group(self, name: str, scales: Array, warped: Array) -> OutputGroup:
        """Fit one group. It keeps the warp that its first round has selected."""
        columns, earlier = self._columns[name], self._groups.get(name)
        if name == "failure":
            start = earlier and earlier.process
            assert start is None or isinstance(start, FailureClassifier)
            classifier = FailureClassifier(warped * scales, self._rejected, start)
            return OutputGroup(name, columns, scales, classifier, None)
        z, y = warped[self._succeeded] * scales, self._outputs[:, columns]
        # With less noise than the rounding error of the distances, K could be singular.
        noise = max(self._hyperparameters.noise(name), 1e-15 * float((z * z).sum()))
        if earlier is not None:
            process = GaussianProcess(z, earlier.process.targets, matern52, noise)
            return OutputGroup(name, columns, scales, process, earlier.warp)
        process = GaussianProcess(z, y, matern52, noise)
        warp = select_warp(process, y, keep_signs=name != "objective")
        process = process.with_targets(warp.warp(y))
        return OutputGroup(name, columns, scales, process, warp)

    def _ascend(self, x: Array, groups: list[OutputGroup]) -> None:
        """Take one step in all hyperparameters. The failures have no say in the input warp."""
        by_warped = np.zeros(self._outputs.shape[:1] + x.shape[1:])
        for group in groups:
            by_points, by_log_noise = self._gradients(group)
            by_log_scales = (by_points * group.process.z).sum(axis=0)
            self._hyperparameters.ascend_kernel(group.name, by_log_scales, by_log_noise)
            if group.warp is not None:
                by_warped += by_points * group.scales
        x, change = x[self._succeeded], 1e-4
        slopes = (warp_inputs(x, self.bends + change) - warp_inputs(x, self.bends)) / change
        self._hyperparameters.ascend_warping((by_warped * slopes).sum(axis=0))

    def _gradients(self, group: OutputGroup) -> tuple[Array, float]:
        return group.process.likelihood_gradients()


def scaling_exponents(outputs: Array) -> Indices:
    """The powers of two that bring each of `(k, q)` outputs to about 1, without rounding."""
    exponents: Indices = np.frexp(np.quantile(np.abs(outputs), 0.5, axis=0, method="higher"))[1]
    return exponents


def _has_two_values(y: Array) -> Mask:
    has_two: Mask = ((y == y.min(axis=0)) | (y == y.max(axis=0))).all(axis=0)
    return has_two
