"""A Gaussian process of the means of noisy samples.

A warp makes the mean function easier to model. But the mean of warped samples is not the warped
mean, and with skewed noise its minimum lies elsewhere. So the warp serves as the link function of a
generalised linear model: each sample is mapped by the warp's tangent at the estimated mean. These
*working targets* are unbiased whatever the distribution of the noise (McCullagh and Nelder 1989).
"""

from typing import Self

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.gp.kernels import matern52
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.sample_noise import SampleNoise
from asktell.models.gp.warps import AsinhWarp, candidate_warps
from asktell.models.samples import Samples

# The tangent maps samples within so many deviations of the mean, and the warp itself those beyond.
# Without a limit, one steep wall that the model has not learnt yet would make huge targets.
_LINEAR_DEVIATIONS = 2.0
# These rows of `candidate_warps` serve an objective: the identity, and the logarithms that flatten
# high values. The steepest is left out, as a pole next to the luckiest sample magnifies its noise.
_LINKS = [1, 2, 3, 4, -1]


class MeanProcess(GaussianProcess):
    """A process whose noise is a `SampleNoise`, and whose rows may be means of replicates.

    Args:
        z: `(k, n)` points.
        samples: The samples there, with `q` outputs.
        noise: The model of the samples' noise.
        targets: The `(k, q)` working targets.
        slopes: The `(k, q)` slopes of the tangents that have made them.

    Attributes:
        sample_noise: That model of the noise.
        single_variances: The `(k,)` variances of one sample in each row, over the signal variance.
    """

    def __init__(
        self, z: Array, samples: Samples, noise: SampleNoise, targets: Array, slopes: Array
    ) -> None:
        self.sample_noise = noise
        # Standard errors come with objectives, and an objective is the only output of its process.
        told = (samples.stderrs[:, 0] * slopes[:, 0]) ** 2
        self._is_told = ~np.isnan(told)
        variances, offsets = noise.variances, noise.offset_variance * ~self._is_told
        # They have units, so with them the signal variance is a hyperparameter like the others.
        self._signal = None
        if self._is_told.any():
            self._signal = noise.signal_ratio * (targets.var() + np.nanmean(told) + 1e-300)
            variances = np.where(self._is_told, samples.counts * told / self._signal, variances)
        first, second = noise.pairs
        self._covariances = noise.correlations * np.sqrt(variances[first] * variances[second])
        self._offset_covariances = np.minimum(offsets[first], offsets[second])
        # With less noise than the rounding error of the distances, K could be singular.
        floor = max(1e-10, 1e-15 * float((z * z).sum()), 1e-13 * noise.offset_variance)
        self.single_variances: Array = variances + offsets + floor
        self._offset_shares = offsets / self.single_variances
        self._freedom = replicate_freedom(samples) * ~self._is_told
        self._scatter = (samples.spread * slopes) ** 2 / self.single_variances[:, None]
        self._scatter[self._is_told] = 0
        super().__init__(z, targets, matern52, (variances + offsets) / samples.counts + floor)

    @classmethod
    def pilot(cls, z: Array, samples: Samples, noise: SampleNoise) -> Self:
        """The process of the samples as they are, without a warp."""
        return cls(z, samples, noise, samples.means, np.ones(samples.means.shape))

    @override
    def _solve(self, targets: Array, noise: float | Array | None) -> None:
        pairs = self.sample_noise.pairs
        of_signal = self._correlations[pairs]
        self._correlations[pairs] += self._covariances + self._offset_covariances
        try:
            super()._solve(targets, noise)
        finally:
            self._correlations[pairs] = of_signal
        self._sums_of_squares = len(targets) * self.signal_variance
        if noise is not None:
            self._sums_of_squares += self._scatter.sum(axis=0)
            profiled = self._sums_of_squares / (len(targets) + self._freedom.sum())
            self.signal_variance = profiled if self._signal is None else np.array([self._signal])

    def sample_variances(self, warped: Array, means: Array) -> Array:
        """The relative variances of new samples at `(c, n)` points that have `(c,)` latent means.

        They leave out the seed's offset, which cancels among the points that share it.
        If most results come with a standard error, a new one is expected to have the usual one.
        """
        if self._is_told.mean() > 0.5:
            return np.full(len(means), np.median(self.single_variances[self._is_told]))
        return self.sample_noise.at(warped, means)

    def gradients(self) -> tuple[Array, float, Array]:
        """`likelihood_gradients`, and the gradient by the parameters of the `sample_noise`."""
        entries, by_log_variances = self._kernel_gradients()
        pairs, signal = self.sample_noise.pairs, self.signal_variance
        by_log_pairs = entries[pairs] * self._covariances / 2
        by_log_variances += ((self._scatter / signal).mean(axis=1) - self._freedom) / 2
        by_log_offset = float(by_log_variances @ self._offset_shares)
        by_log_offset += float(entries[pairs] @ self._offset_covariances) / 2
        by_log_variances *= 1 - self._offset_shares
        by_log_variances += np.bincount(pairs[0], by_log_pairs, len(self.z))
        count = len(self.z) + self._freedom.sum()
        by_log_signal = ((self._sums_of_squares / signal).mean() - count) / 2
        by_log_signal -= by_log_variances[self._is_told].sum()
        by_log_variances[self._is_told] = 0
        by_noise = self.sample_noise.gradient(
            by_log_signal, by_log_offset, by_log_variances, by_log_pairs
        )
        return self._point_gradients(entries), float(by_log_variances.sum()), by_noise


def replicate_freedom(samples: Samples) -> Array:
    """The `(k,)` degrees of freedom of the rows' scatter.

    Replicates that all agree count for none. Their likelihood would grow without limit as the noise
    falls, and one such point would outweigh all the others.
    """
    return np.where(samples.spread.any(axis=1), samples.counts - 1, 0)


def select_link(
    pilot: MeanProcess, samples: Samples, keep_signs: bool
) -> tuple[AsinhWarp, GaussianProcess]:
    """The most likely warp of each output, and the process of the samples under it."""
    y = samples.means
    warps = candidate_warps(y, keep_signs=keep_signs)
    rows = [-1] if samples.is_binary else slice(None) if keep_signs else _LINKS
    warps = AsinhWarp(*(field[rows] for field in warps))
    targets, slopes = warps.warp(y[:, None]), warps.slope(y[:, None])
    # Each candidate is one output, so that one factorisation serves them all.
    sums = len(y) * pilot.with_targets(targets.reshape(len(y), -1)).signal_variance
    scatter = (samples.spread[:, None] * slopes) ** 2 / pilot.single_variances[:, None, None]
    counts = 1 + replicate_freedom(samples)
    sums = sums.reshape(-1, y.shape[1]) + scatter.sum(axis=0)
    likelihoods = np.tensordot(counts, np.log(slopes), 1) - counts.sum() / 2 * np.log(sums)
    warp = warps.select(likelihoods.argmax(axis=0))
    return warp, pilot.with_targets(warp.warp(y))


def working_targets(
    samples: Samples, warp: AsinhWarp, earlier: GaussianProcess
) -> tuple[Array, Array]:
    """The `(k, q)` targets and slopes from the tangents at the means of an `earlier` process."""
    y, warped = samples.means, warp.warp(samples.means)
    latent = earlier.training_means().clip(warped.min(axis=0), warped.max(axis=0))
    means = warp.unwarp(latent)
    slopes = warp.slope(means)
    deviations = np.sqrt(np.outer(earlier.noise, earlier.signal_variance))
    reach = _LINEAR_DEVIATIONS * deviations / slopes
    within = y.clip(means - reach, means + reach)
    return latent + (within - means) * slopes + warped - warp.warp(within), slopes
