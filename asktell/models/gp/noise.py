"""A model of noise that grows with the value, and its selection by maximum likelihood.

A *height* is a value minus the lowest one, as a fraction of the values' range.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.gp.kernels import Kernel, matern52, rational_quadratic
from asktell.models.gp.process import GaussianProcess
from asktell.models.gp.warps import heights_of
from asktell.models.samples import Samples
from asktell.state import state

#: The fraction of a sample's variance that replicates are assumed not to average out. Ripples that
#: are too fine for the model look like noise, but are the same in every sample of a point.
IRREDUCIBLE_FRACTION = 0.1
_NUGGET = 1e-10  # The least noise, as a fraction of the signal variance.
# The coordinate search of the hyperparameters: their ranges, its step, and the least gain in log
# likelihood for which it moves.
_RANGES = {"log_variance": (-25.0, 4.0), "log_doubling": (-5.0, 5.0), "log_knee": (-3.0, 5.0)}
_STEP, _MIN_GAIN = 0.8, 0.05


def variance_of_mean(counts: Array) -> Array:
    """The variance of the mean of `counts` samples at one point, as a fraction of one sample's."""
    return IRREDUCIBLE_FRACTION + (1 - IRREDUCIBLE_FRACTION) / counts


class ScaledLogWarp(NamedTuple):
    """The map `knee * log(1 + height / knee)`, whose slope at a height of 0 is 1 for every knee.

    It is the logarithmic case of `AsinhWarp`, in the form that is searched together with the noise.

    Attributes:
        low: The value whose height is 0.
        span: The range of the values.
        knee: The knee, as a height.
    """

    low: float
    span: float
    knee: float

    def warp(self, heights: Array) -> Array:
        targets: Array = self.knee * np.log1p(heights / self.knee)
        return targets

    def unwarp(self, targets: Array) -> Array:
        """The values, in their own units, whose warped heights are `targets`."""
        return self.low + self.knee * (self.unwarp_slope(targets) - self.span)

    def unwarp_slope(self, targets: Array) -> Array:
        """The derivative of `unwarp`."""
        slopes: Array = self.span * np.exp(np.clip(targets / self.knee, -30, 100))
        return slopes


@state("noise hyperparameters")
class NoiseHyperparameters(NamedTuple):
    """All hyperparameters of a noisy model but its metric. Heights here are in median heights.

    Attributes:
        log_variance: Log of the noise variance at the median height, over the signal variance.
        log_doubling: Log of the height at which the noise's deviation is twice that at height 0.
        log_knee: Log of the height above which the log warp flattens the values.
        is_smooth: Whether the kernel is the rational quadratic. If not, it is Matérn 5/2.
    """

    log_variance: float = -4.0
    log_doubling: float = 1.0
    log_knee: float = 1.0
    is_smooth: bool = True

    @property
    def kernel(self) -> Kernel:
        return rational_quadratic if self.is_smooth else matern52

    def relative_variance(self, heights: Array) -> Array:
        """The variance of one warped sample at each height, over the signal variance."""
        # The deviation grows linearly with the height, and the warp's slope shrinks it again.
        doubling, knee = math.exp(self.log_doubling), math.exp(self.log_knee)
        growth = (1 + heights / doubling) / (1 + heights / knee)
        # Dividing by the growth at the median lets the three numbers be searched one at a time.
        at_median = (1 + math.exp(-self.log_doubling)) / (1 + math.exp(-self.log_knee))
        return _NUGGET + math.exp(self.log_variance) * (growth / at_median) ** 2


class NoiseFit:
    """Selects the noise, the warp and the kernel for the objective's samples, at a fixed metric.

    Args:
        z: `(k, n)` points of the `samples`, in model coordinates.
        samples: The means and the scatter of the samples at each point.
        start: The hyperparameters from which the search starts.

    Attributes:
        hyperparameters: The most likely ones that the search found.
        warp: The warp that they define.
        process: The process of the warped objective under them.
    """

    def __init__(self, z: Array, samples: Samples, start: NoiseHyperparameters) -> None:
        values = samples.means[:, 0]
        self._samples, self._low, self._span = samples, values.min(), np.ptp(values) + 1e-300
        self._heights = heights = heights_of(values)[0]
        self._median = float(np.median(heights[heights > 0])) if heights.any() else 1.0
        self._averaging_factors = variance_of_mean(samples.counts)

        # The noise must depend on smoothed heights, or lucky samples would be given less of it.
        warp = self._warp_for(start)
        targets = warp.warp(heights[:, None])
        noise = start.relative_variance(heights / self._median) * self._averaging_factors
        pilot = GaussianProcess(z, targets, start.kernel, noise)
        smoothed = np.minimum(pilot.training_means()[:, 0], targets.max())
        smoothed = warp.knee * np.expm1(smoothed / warp.knee)
        self._lowest_smoothed = smoothed.min()
        self._smoothed_heights = (smoothed - self._lowest_smoothed) / self._median

        best, process = self._coordinate_search(start, pilot)
        with suppress(np.linalg.LinAlgError):
            switched = best._replace(is_smooth=not best.is_smooth)
            other = GaussianProcess(z, process.targets, switched.kernel, process.noise)
            if other.log_likelihoods[0] > process.log_likelihoods[0]:
                best, process = switched, other
        self.hyperparameters, self.warp, self.process = best, self._warp_for(best), process

    def relative_variance(self, targets: Array) -> Array:
        """The variance of a warped sample whose mean is `targets`, over the signal variance."""
        heights = (self.warp.unwarp(targets) - self._low) / self._span
        above_lowest = np.maximum(heights - self._lowest_smoothed, 0)
        return self.hyperparameters.relative_variance(above_lowest / self._median)

    def _warp_for(self, hyperparameters: NoiseHyperparameters) -> ScaledLogWarp:
        knee = self._median * math.exp(hyperparameters.log_knee)
        return ScaledLogWarp(self._low, self._span, knee)

    def _coordinate_search(
        self, best: NoiseHyperparameters, pilot: GaussianProcess
    ) -> tuple[NoiseHyperparameters, GaussianProcess]:
        """Step each hyperparameter up, or else down, for as long as the likelihood rises."""
        likelihood, process = self._evaluate(best, pilot)
        for name, (low, high) in _RANGES.items():
            before = best
            for step in (_STEP, -_STEP):
                while low <= (moved := getattr(best, name) + step) <= high:
                    trial = best._replace(**{name: moved})
                    trial_likelihood, trial_process = self._evaluate(trial, pilot)
                    if not trial_likelihood > likelihood + _MIN_GAIN:
                        break
                    best, likelihood, process = trial, trial_likelihood, trial_process
                if best is not before:
                    break
        return best, process

    def _evaluate(
        self, trial: NoiseHyperparameters, pilot: GaussianProcess
    ) -> tuple[float, GaussianProcess]:
        """The log likelihood of all samples under `trial`, and the process of their means.

        It covers the means, the scatter of replicates about them, and the warp's Jacobian.
        """
        warp, noise = self._warp_for(trial), trial.relative_variance(self._smoothed_heights)
        targets = warp.warp(self._heights[:, None])
        try:
            process = pilot.with_targets(targets, noise * self._averaging_factors)
        except np.linalg.LinAlgError:
            return -math.inf, pilot
        counts, inverse_slopes = self._samples.counts, 1 + self._heights / warp.knee
        scatter = self._samples.scatter[:, 0] / self._span / self._span / inverse_slopes**2
        total = counts.sum()
        variance = (len(counts) * process.signal_variance[0] + (scatter / noise).sum()) / total
        complexity = process.half_log_determinant + (counts - 1) @ np.log(noise) / 2
        likelihood = -total / 2 * np.log(variance) - complexity - counts @ np.log(inverse_slopes)
        return float(likelihood), process
