"""The noise of the global model under `noisy=True`: how it varies, and how seeds correlate it.

The sample at `x` on the seed `s` is the mean plus `o_s + sigma(x) (e_s(x) + e)`. Each seed has its
own offset `o_s` and its own Gaussian process `e_s`, and `e` is independent from sample to sample
(Pearce, Poloczek and Branke 2022). The variances of `e_s` and `e` add up to 1. The log of `sigma`
is a linear function of a few features.

A *level* is the rank of a point's mean among those of the training points, from -1 to 1.
"""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.distances import squared_lengths
from asktell.models.gp.hyperparameters import Hyperparameters, Parameters
from asktell.models.gp.kernels import matern52
from asktell.models.samples import NO_SEED, Samples
from asktell.problems.space.box import Box
from asktell.state import state

# The log of the noise variance stays within this of its middle. With 2.5, a plateau without noise
# drew the search to it, since any sample that differed from it could be put down to noise.
_MAX_LOG_VARIATION = 1.5
# The noise is at most the first log fraction of the signal variance, or the second if it is mostly
# due to the seeds. With more, the effects of a few seeds were mistaken for the shape of the mean.
_MAX_LOG_NOISE, _MAX_LOG_SHARED_NOISE = 1.5, -1.0
_SHARED_LOGIT = 1.0  # The prior's median puts three quarters of the noise down to the seed.
_LOG_OFFSET = -4.0  # The prior's median for the offsets' variance, over a rough estimate of it.
# The places of the parameters, which `NoisyHyperparameters.sample_noises` describes.
_SIGNAL, _OFFSET, _SHARED, _SEED_SCALE, _WEIGHTS = 0, 1, 2, 3, slice(4, None)
# The deviations of their priors: of the first four, of the three features that do not belong to one
# coordinate, and of each coordinate's. Larger ones for the coordinates made searches less reliable.
_LEADING_STDS, _FEATURE_STDS, _COORDINATE_STD = (2.0, 3.0, 3.0, 1.5), (1.5, 0.75, 0.3), 0.3


@state("hyperparameters under noise")
class NoisyHyperparameters(Hyperparameters):
    """The global model's hyperparameters, with those of each group's `SampleNoise`.

    Noisy values say less about each variable than exact ones, so the variables' own length scales
    and bends have narrower priors.

    Attributes:
        sample_noises: By the name of a group: its log signal variance, which is used only if
            results come with standard errors; the log variance of the offsets; the logit of the
            variance of `e_s`; the log inverse length scale of `e_s`; and the features' weights.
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
            stds = np.array(
                [*_LEADING_STDS, *_FEATURE_STDS, *[_COORDINATE_STD] * self.box.dimension]
            )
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
        samples: The samples at those points.

    Attributes:
        variances: `(k,)` values of `sigma ** 2`.
        offset_variance: The variance of a seed's offset, which is 0 if no seed is shared.
        pairs: The two rows of each ordered pair of samples that share a seed.
        correlations: The correlation of `e_s + e` in each pair.
        shared: The variance of `e_s`.
        signal_ratio: The signal variance, over that of the targets.
    """

    def __init__(
        self,
        hyperparameters: NoisyHyperparameters,
        group: str,
        warped: Array,
        means: Array,
        samples: Samples,
    ) -> None:
        self._values = values = hyperparameters.sample_noises[group].values
        self._middle, self._centre = hyperparameters.noise(group), warped.mean(axis=0)
        # With two values, the likelihood would put no noise wherever a few samples agree by chance.
        self._varies = not samples.is_binary
        self._sorted_means, seeds = np.sort(means), samples.seeds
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
        self.offset_variance = math.exp(_LOG_OFFSET + values[_OFFSET]) * _offset_ratio(samples)
        self.correlations = self.shared * kernel
        self._by_seed_scale = 2 * squared * slopes / kernel  # The derivative of the log kernel.

    def at(self, warped: Array, means: Array) -> Array:
        """The `(c,)` values of `sigma ** 2` at `(c, n)` points that have these `(c,)` means."""
        variation = self._saturation(self._features_at(warped, means))
        variances: Array = self._middle * np.exp(_MAX_LOG_VARIATION * variation)
        return variances

    def gradient(
        self,
        by_log_signal: float,
        by_log_offset: float,
        by_log_variances: Array,
        by_log_pairs: Array,
    ) -> Array:
        """The likelihood's gradient by the parameters, by the chain rule.

        The arguments are its derivatives by the logs of `signal_ratio`, `offset_variance`,
        `variances` and `correlations`.
        """
        by_shared = by_log_pairs.sum() * (1 - self.shared)
        slopes = 1 - self._saturation(self._features) ** 2
        by_weights = (by_log_variances * slopes) @ self._features
        return np.append(
            [by_log_signal, by_log_offset, by_shared, by_log_pairs @ self._by_seed_scale],
            by_weights,
        )

    def _features_at(self, warped: Array, means: Array) -> Array:
        """Two Legendre polynomials of the level, the mean of the coordinates, and each of those."""
        known = self._sorted_means
        levels = (known.searchsorted(means) + known.searchsorted(means, "right")) / len(known) - 1
        offsets = 2 * (warped - self._centre)
        columns = [levels, 1.5 * levels**2 - 0.5, 2 * offsets.mean(axis=1), offsets]
        return np.where(self._varies, np.column_stack(columns), 0.0)

    def _saturation(self, features: Array) -> Array:
        return np.tanh(features @ self._values[_WEIGHTS] / _MAX_LOG_VARIATION)


def _offset_ratio(samples: Samples) -> float:
    """The variance of all values over that within a shared seed, or 0 if no seed is shared.

    The offsets may be any multiple of the signal, which gradient steps alone would be slow to find.
    """
    if not (is_shared := samples.shares_seed()).any():
        return 0.0
    labels = np.unique(samples.seeds[is_shared], return_inverse=True)[1]
    y = samples.means[is_shared, 0]
    seed_means = (np.bincount(labels, y) / np.bincount(labels))[labels]
    total, within = samples.means[:, 0].var(), (y - seed_means).var()
    return float(min(total / (within + 1e-300), 1e10))
