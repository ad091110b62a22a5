"""The models of one neighbourhood, fitted afresh for each round of proposals."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.failures import Failures
from asktell.models.gaussian_process import GaussianProcess, matern, rational
from asktell.models.precision import rounding_error

_NUGGET = 1e-11  # the least that keeps the kernel's factor sound
_KNEES = np.array([0.7, 0.3, 0.1])  # quantiles of the value above which a warp flattens it
_RATE = 0.8  # of the metric's shape: 0.5 to 1.4 do about as well
_LONGEST_STEP = 0.4  # in the logarithm of a length scale
_MOST_CONDITION = 1e6


class Fit:
    """Gaussian processes for the value and the constraints, and for failure, in a learnt metric.

    A point `z` is an offset from `centre` times `metric`. `table` has the value, from 0 at its
    least, and the constraints, each scaled to a size of 1. `targets` has the value warped.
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
        straight: float = 0.0,  # the fraction of the values' range that the warp hardly bends
    ) -> None:
        self.centre, self.metric, self.straight = centre, metric, straight
        self.offsets = x - centre
        self.flags = _flags(constraints)
        signs = np.where(constraints > 0, 1.0, -1.0)
        excess = values / 2 - values.min() / 2  # halved, lest it overflow
        self.table = np.column_stack([excess, np.where(self.flags, signs, constraints)])
        scales = np.abs(self.table).max(axis=0) + 1e-300
        self.table /= scales
        rounding = min(rounding_error(values) / scales[0], 0.1)
        self.targets, self.process = self._likeliest(_NUGGET + 0.1 * rounding**2)
        for _ in range(steps):
            if not self._learn():
                break
        self.to_unit = np.linalg.inv(self.metric).astype(float, copy=False)
        self.failed = self.located(failed)
        self.failures = Failures(self.process.z, self.failed) if len(failed) else None

    @property
    def constrained(self) -> bool:
        return len(self.table.T) > 1

    def located(self, unit: Array) -> Array:
        return (unit - self.centre) @ self.metric

    def _likeliest(self, noise: float) -> tuple[Array, GaussianProcess]:
        """Choose a kernel, and a logarithm of the value that tames steep walls."""
        values = self.table[:, :1] + self.straight
        quantiles = np.sort(values[:, 0])[(_KNEES * len(values)).astype(int)]
        knees = np.append(1e3, np.maximum(quantiles, values[values > 0].min(initial=1)))
        targets = np.column_stack([np.log1p(values / knees), self.table[:, 1:]])
        stretches = np.log(values + knees).sum(axis=0)
        z = self.offsets @ self.metric
        processes = [GaussianProcess(z, targets, matern, noise)]
        with suppress(np.linalg.LinAlgError):
            processes.append(GaussianProcess(z, targets, rational, noise))
        likelihoods = np.array([each.log_likelihoods for each in processes])
        others = likelihoods[:, len(knees) :] * (np.ptp(self.table[:, 1:], axis=0) > 0)
        totals = likelihoods[:, : len(knees)] - stretches + others.sum(axis=1, keepdims=True)
        kernel, warp = divmod(int(totals.argmax()), len(knees))
        columns = [warp, *range(len(knees), targets.shape[1])]
        return targets[:, columns], processes[kernel].of_columns(columns)

    def _learn(self) -> bool:
        """Take one step up the likelihood, in the metric's size and shape. Say if it gained."""
        (size, n), now = self.offsets.shape, self.process
        varied = np.flatnonzero(np.ptp(self.targets, axis=0) > 0)
        if not len(varied):
            return False
        gradient = now.of_columns(varied).likelihood_gradient()
        growth = np.trace(gradient) / n * np.eye(n)
        step = _RATE * (gradient - growth) * n / (4 * (size + 5 * n)) + growth * n / (2 * size)
        rates, axes = np.linalg.eigh(np.nan_to_num(step))
        rates *= min(1, _LONGEST_STEP / (np.abs(rates).max() + 1e-300))
        for length in (1, 0.3):
            metric = self.metric @ (axes * np.exp(length * rates)) @ axes.T
            with suppress(np.linalg.LinAlgError):
                trial = GaussianProcess(self.offsets @ metric, self.targets, now.kernel, now.noise)
                if (trial.log_likelihoods - now.log_likelihoods)[varied].sum() > 0:
                    self.metric, self.process = metric, trial
                    return True
        return False


def bounded(metric: Array) -> Array:
    """`metric`, with no direction too much longer than the shortest."""
    left, sizes, right = np.linalg.svd(metric)
    raised: Array = (left * np.maximum(sizes, sizes[0] / _MOST_CONDITION)) @ right
    return raised


def _flags(constraints: Array) -> Mask:
    """Which constraints have one value wherever they are met. Only their sign can be modelled."""
    met = constraints <= 0
    highest = np.where(met, constraints, -np.inf).max(axis=0)
    flags: Mask = (met.sum(axis=0) > 1) & (highest == np.where(met, constraints, 0).min(axis=0))
    return flags & ~met.all(axis=0)
