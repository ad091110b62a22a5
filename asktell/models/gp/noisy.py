"""The local Gaussian process for noisy values, and the choice of its training points."""

import math
from contextlib import suppress

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.distances import squared_lengths
from asktell.models.gp.fitting import ascend_likelihood
from asktell.models.gp.local import LocalGP
from asktell.models.gp.metric import nearest_first
from asktell.models.gp.noise import NoiseFit, NoiseHyperparameters, variance_of_mean
from asktell.models.gp.posterior import Posterior
from asktell.models.gp.process import GaussianProcess
from asktell.models.samples import Samples, feasibility_order

#: Below this `signal_to_noise`, a model should cover a wider area even if it must skip points.
MIN_SIGNAL_TO_NOISE = 2.0
#: The most training points that are worth a fit's time, which grows with their cube.
MAX_TRAINING_POINTS = 150
#: With more coordinates, the points of one fit are too few to learn a metric through the noise.
MAX_NOISY_LOCAL_DIMENSION = 20
# The noise levels that are compared for each constraint, as fractions of its signal variance.
_CONSTRAINT_NOISES = 10.0 ** np.array([-10, -5, -4, -3, -2, -1, 0, 1])
# It beats another model if its errors are under this share of the two models' errors together.
_MAX_ERROR_SHARE = 0.43
# That share grows by the second number for each doubling of the median gap, in the other's mean
# errors, above the first. With a clear signal the area should contract, as only a local one can.
_WEAK_SIGNAL, _SHARE_PER_DOUBLING = 1.5, 0.1


class NoisyLocalGP(LocalGP):
    """One round of fitting: it selects the noise, warp and kernel, and then improves the metric.

    The metric and the kernel are fitted to the objective alone. The fitted model's `centre` is
    the incumbent: the training point with the best posterior mean.

    Args:
        samples: The samples at `k` points of the unit cube, with `m` constraints.
        failed: `(j, n)` points at which the evaluation failed.
        centre: An `(n,)` point near the samples, which is the origin while fitting.
        metric: The `(n, n)` metric to start from.
        start: The other hyperparameters to start from.
        steps: The most gradient steps to take in the metric.

    Attributes:
        noise: The fitted noise, with its `hyperparameters` and the objective's `warp`.
        means: `(k, 1 + m)` posterior means at the training points, in the samples' units.
        sample_variances: `(k,)` variances of one sample of the objective, in its units.
        incumbent: The row of the incumbent.
    """

    def __init__(
        self,
        samples: Samples,
        failed: Array,
        centre: Array,
        metric: Array,
        start: NoiseHyperparameters,
        steps: int,
    ) -> None:
        offsets = samples.x - centre
        self.samples, self.noise = samples, NoiseFit(offsets @ metric, samples, start)
        objective, metric = ascend_likelihood(self.noise.process, offsets, metric, steps)
        self._objective = objective
        self._averaging_factors = variance_of_mean(samples.counts)  # over that of one sample
        self._constraints = [self._fit_constraint(column) for column in samples.means.T[1:]]
        process = objective.join_outputs(self._constraints)

        smoothed, warp = process.training_means(), self.noise.warp
        self.means = np.column_stack([warp.unwarp(smoothed[:, 0]), smoothed[:, 1:]])
        self._unwarp_slopes = warp.unwarp_slope(smoothed[:, 0])
        warped = self.noise.relative_variance(smoothed[:, 0]) * objective.signal_variance[0]
        self.sample_variances = warped * self._unwarp_slopes**2

        self.incumbent = int(feasibility_order(self.means)[0])
        centre = samples.x[self.incumbent]
        process.z = (samples.x - centre) @ metric  # A shift leaves the kernel matrix as it is.
        is_binary = np.zeros(len(self._constraints), bool)  # No noisy constraint is pass/fail.
        super().__init__(process, centre, metric, is_binary, failed)

    @property
    def noise_std(self) -> float:
        """The standard deviation of one sample of the objective at the incumbent."""
        return math.sqrt(self.sample_variances[self.incumbent])

    @property
    def gaps(self) -> Array:
        """The `(k,)` absolute differences of the objective's means from the incumbent's."""
        gaps: Array = np.abs(self.means[:, 0] - self.means[self.incumbent, 0])
        return gaps

    @property
    def signal_to_noise(self) -> float:
        """The median of the `gaps`, in units of `noise_std`."""
        return float(np.median(self.gaps) / (self.noise_std + 1e-300))

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """Predict each training point from the others.

        Returns:
            Three `(k, 1 + m)` arrays in the samples' units: the prediction of each point's sample
            mean, the variance of that mean about the prediction, and the variance of one sample.
        """
        parts = [each.leave_one_out() for each in (self._objective, *self._constraints)]
        means, loo_variance = (np.hstack(columns) for columns in zip(*parts, strict=True))
        loo_variance[:, 0] *= self._unwarp_slopes**2
        warp, variances = self.noise.warp, self.sample_variances
        # A target is `knee * log(1 + height / knee)`, where heights are values scaled to [0, 1].
        highest_target = math.log1p(1 / warp.knee) * warp.knee
        # Unwarping a mean of logarithms gives a median. The second-order (delta method) correction
        # for this bias is half the target's variance times unwarp'', here at most one deviation.
        bias = np.minimum(variances / (2 * warp.knee * self._unwarp_slopes), np.sqrt(variances))
        means[:, 0] = warp.unwarp(np.minimum(means[:, 0], highest_target)) + bias
        factors = self._averaging_factors
        others = [each.noise * each.signal_variance / factors for each in self._constraints]
        return means, loo_variance, np.column_stack([variances, *others])

    def tighten_constraints(self, deviations: float) -> None:
        """Raise each constraint of `process` by so many of its deviations at the incumbent."""
        posteriors = (Posterior(each, each.z[[self.incumbent]]) for each in self._constraints)
        stds = np.array([0, *(each.std[0, 0] for each in posteriors)])
        self.process.prior_mean = self.process.prior_mean + deviations * stds

    def beats(self, errors: Array) -> bool:
        """Whether it should be preferred near its centre to a model with these `errors`.

        They are the `(k,)` leave-one-out errors at its training points, and NaN where unknown.
        Its metric has been fitted to those very points, which flatters it: hence the margin.
        """
        own = self.leave_one_out()[0][:, 0] - self.samples.means[:, 0]
        order = squared_lengths(self.process.z).argsort(kind="stable")
        inner = order[~np.isnan(errors[order])][: len(order) // 2]
        # Each point counts alike, or the largest values would hide the detail near the minimum.
        own, other = np.abs(own[inner]), np.abs(errors[inner])
        # Its own noise level is no guide, since a metric in many variables can fit the noise.
        signal = np.median(self.gaps) / (other.sum() / max(len(other), 1) + 1e-300)
        doublings = math.log2(max(signal / _WEAK_SIGNAL, 1))
        if self.samples.shares_seed().any():  # It takes for noise what the other model cancels.
            doublings = 0
        most = _MAX_ERROR_SHARE + _SHARE_PER_DOUBLING * doublings
        return bool((own / (own + other + 1e-300)).sum() < most * len(inner))

    def explains(self, samples: Samples, max_score: float) -> Mask:
        """Flag the new `samples` that lie among its points, and within `max_score` deviations."""
        z, warp = self.to_model(samples.x), self.noise.warp
        posterior = Posterior(self.process, z)
        mean = posterior.mean[:, 0]
        noise = self.noise.relative_variance(mean) * self._objective.signal_variance[0]
        stds = np.sqrt(posterior.variance[:, 0] + noise) * warp.unwarp_slope(mean)
        is_inside: Mask = squared_lengths(z) <= squared_lengths(self.process.z).max()
        is_near: Mask = np.abs(samples.means[:, 0] - warp.unwarp(mean)) < max_score * stds
        return is_near & is_inside

    def _fit_constraint(self, means: Array) -> GaussianProcess:
        """The process of one constraint's `(k,)` sample means, at its most likely noise level."""
        processes = []
        for noise in np.outer(_CONSTRAINT_NOISES, self._averaging_factors):
            with suppress(np.linalg.LinAlgError):
                processes.append(self._objective.with_targets(means[:, None], noise))
        return max(processes, key=lambda each: float(each.log_likelihoods[0]))


def select_training_rows(
    samples: Samples, centre: Array, metric: Array, neighbours: int, limit: int
) -> Indices:
    """The rows of the `neighbours` points nearest to `centre`, thinned out to about `limit`.

    Outer points matter where the inner ones differ by less than the noise. The ranks that are kept
    lie on a parabola: consecutive near the centre, and ever further apart out to the last. Up to
    `limit / 4` points with three or more samples are kept as well. Both rules were set by trial.
    """
    rows = nearest_first(samples.x, centre, metric)[:neighbours]
    if len(rows) <= limit:
        return rows
    kept = samples.counts[rows] >= 3
    kept[kept.cumsum() > limit // 4] = False
    ranks = np.arange(limit)
    kept[(ranks + (len(rows) - limit) * (ranks / (limit - 1)) ** 2).astype(int)] = True
    return rows[kept]
