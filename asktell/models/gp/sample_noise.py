"""The noise of the global model under `noisy=True`: how it varies, and how seeds correlate it.

The sample at `x` on the seed `s` is the mean plus `sigma(x) (e_s(x) + e)`. Each seed has its own
Gaussian process `e_s`, and `e` is independent from sample to sample (Pearce, Poloczek and Branke
2022). Their variances add up to 1. The log of `sigma` is a linear function of a few features.

A *level* is the rank of a point's mean among those of the training points, from -1 to 1.
"""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_lengths
from asktell.models.gp.hyperparameters import Hyperparameters, Parameters
from asktell.models.gp.kernels import matern52
from asktell.models.samples import NO_SEED
from asktell.problems.space.box import Box
from asktell.state import state

# The log of the noise variance stays within this of its middle. With 2.5, a plateau without noise
# drew the search to it, since any sample that differed from it could be put down to noise.
_MAX_LOG_VARIATION = 1.5
# The noise is at most the first log fraction of the signal variance, or the second if it is mostly
# due to the seeds. With more, the effects of a few seeds were mistaken for the shape of the mean.
_MAX_LOG_NOISE, _MAX_LOG_SHARED_NOISE = 1.5, -1.0
_SHARED_LOGIT = 1.0  # The prior's median puts three quarters of the noise down to the seed.
# The deviations of the priors of the parameters, in the order of the slices below. Each coordinate
# then has a weight of its own. Larger deviations for those weights made searches less reliable.
_PRIOR_STDS, _COORDINATE_STD = (2.0, 3.0, 1.5, 1.5, 0.75, 0.3), 0.3
_SIGNAL, _SHARED, _SEED_SCALE, _WEIGHTS = 0, 1, 2, slice(3, None)


@state("hyperparameters under noise")
class NoisyHyperparameters(Hyperparameters):
    """The global model's hyperparameters, with those of each group's `SampleNoise`.

    Noisy values say less about each variable than exact ones, so the variables' own length scales
    and bends have narrower priors.

    Attributes:
        sample_noises: By the name of a group: its log signal variance, which is used only if
            results come with standard errors; the logit of the fraction of the noise that a seed
            shares; the log inverse length scale of a seed's effect; and the features' weights.
    """

    LOG_NOISE, OWN_SCALE_STD, OWN_BEND_STD = -4.0, 1.0, 0.6

    sample_noises: dict[str, Parameters]

    def __init__(self, box: Box) -> None:
        super().__init__(box)
        self.sample_noises = {}

    @override
    def add_group(self, group: str, like: str | None = None) -> None:
        super().add_group(group, like)
        if group not in self.sample_noises:
            stds = np.append(_PRIOR_STDS, np.full(self.box.dimension, _COORDINATE_STD))
            self.sample_noises[group] = Parameters(stds)

    @override
    def ascend_kernel(self, group: str, by_log_scales: Array, by_log_noise: float) -> None:
        super().ascend_kernel(group, by_log_scales, by_log_noise)
        values = self.kernels[group].values
        is_shared = self.sample_noises[group].values[_SHARED] > 0
        most = _MAX_LOG_SHARED_NOISE if is_shared else _MAX_LOG_NOISE
        values[0] = min(values[0], most - self.LOG_NOISE)


class SampleNoise:
    """The covariance of the noise in `k` samples, as a fraction of the signal variance.

    Args:
        hyperparameters: They are read once, so later steps in them change nothing here.
        group: The name of the outputs.
        warped: `(k, n)` points, after the input warp.
        means: `(k,)` estimates of the means there, or any numbers in the same order.
        seeds: The `(k,)` seeds of the samples.

    Attributes:
        variances: `(k,)` variances of one sample at each point.
        pairs: The two rows of each ordered pair of samples that share a seed.
        correlations: The correlation of the noise in each pair.
        shared: The fraction of the noise's variance that is due to the seed.
        signal_ratio: The signal variance, over that of the targets.
    """

    def __init__(
        self,
        hyperparameters: NoisyHyperparameters,
        group: str,
        warped: Array,
        means: Array,
        seeds: Indices,
    ) -> None:
        self._values = values = hyperparameters.sample_noises[group].values
        self._middle, self._centre = hyperparameters.noise(group), warped.mean(axis=0)
        self._sorted_means = np.sort(means)
        self._features = self._features_at(warped, means)
        self.variances = self.at(warped, means)
        self.signal_ratio = math.exp(values[_SIGNAL])

        is_shared = (seeds[:, None] == seeds) & (seeds != NO_SEED)
        np.fill_diagonal(is_shared, False)
        first, second = self.pairs = is_shared.nonzero()
        scale = 2 * math.exp(2 * values[_SEED_SCALE]) / hyperparameters.box.variable_count
        squared = scale * squared_lengths(warped[first] - warped[second])
        kernel, slopes, _ = matern52(squared)
        self.shared = 1 / (1 + math.exp(-values[_SHARED] - _SHARED_LOGIT))
        self.correlations = self.shared * kernel
        self._by_seed_scale = 2 * squared * slopes / kernel  # The derivative of the log kernel.

    def at(self, warped: Array, means: Array) -> Array:
        """The `(c,)` variances of a sample at `(c, n)` points that have these `(c,)` means."""
        variation = self._saturation(self._features_at(warped, means))
        variances: Array = self._middle * np.exp(_MAX_LOG_VARIATION * variation)
        return variances

    def gradient(self, by_log_signal: float, by_log_variances: Array, by_log_pairs: Array) -> Array:
        """The likelihood's gradient by the parameters, by the chain rule.

        The arguments are its derivatives by the logs of `signal_ratio`, of `variances` and of
        `correlations`.
        """
        by_shared = by_log_pairs.sum() * (1 - self.shared)
        slopes = 1 - self._saturation(self._features) ** 2
        by_weights = (by_log_variances * slopes) @ self._features
        return np.append([by_log_signal, by_shared, by_log_pairs @ self._by_seed_scale], by_weights)

    def _features_at(self, warped: Array, means: Array) -> Array:
        """Two Legendre polynomials of the level, the mean of the coordinates, and each of those."""
        known = self._sorted_means
        levels = (known.searchsorted(means) + known.searchsorted(means, "right")) / len(known) - 1
        offsets = 2 * (warped - self._centre)
        return np.column_stack([levels, 1.5 * levels**2 - 0.5, 2 * offsets.mean(axis=1), offsets])

    def _saturation(self, features: Array) -> Array:
        return np.tanh(features @ self._values[_WEIGHTS] / _MAX_LOG_VARIATION)
