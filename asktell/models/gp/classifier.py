"""Gaussian-process classification of evaluations into successes and failures."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gp.kernels import matern52
from asktell.models.gp.process import GaussianProcess

_DAMPING = 0.4  # Each sweep keeps this fraction of the old sites, because all are updated at once.
_JITTER = 1e-10  # The variance of the noise on the latent function.
_SWEEPS_FROM_SCRATCH, _SWEEPS_FROM_SITES = 6, 2
# A failure counts as random if all other results predict a success by this many deviations. With a
# milder test, failures at the edge of a region would count too, and the edge would be lost.
_OUTLIER_SCORE = 3.0
_MIN_RANDOM_RATE, _MAX_RANDOM_RATE = 1e-4, 0.5
# The least probability of success to accept is this multiple of the failure rate, within these
# limits. The smooth rule `1 - 0.98 (1 - rate) ** 4` did no better on problems with failing regions.
_CAUTION, _MIN_REQUIRED, _MAX_REQUIRED = 3, 0.02, 0.93


def min_success_score(failure_rate: float) -> float:
    """The probit of the least probability of success to accept, given the recent `failure_rate`.

    A search is drawn to the classifier's errors, so it must be the more careful the more it fails.
    """
    from scipy.special import ndtri

    return float(ndtri(min(max(_CAUTION * failure_rate, _MIN_REQUIRED), _MAX_REQUIRED)))


class FailureClassifier(GaussianProcess):
    """A latent function of variance 1 that is positive where evaluations fail.

    Elsewhere they still fail at random, at a rate that is estimated too, so a lone failure among
    successes rules out nothing. The posterior is found by expectation propagation (Rasmussen and
    Williams 2006, section 3.6). That replaces each label by a Gaussian *site*, so the result is a
    regression whose `targets` and `noise` are the means and variances of the sites.

    Args:
        z: `(k, n)` points.
        failed: `(k,)` labels.
        start: A classifier of the same results in similar coordinates, whose sites save time.

    Attributes:
        random_rate: The probability of a failure where the latent function is negative.
    """

    def __init__(self, z: Array, failed: Mask, start: "FailureClassifier | None" = None) -> None:
        signs = np.where(failed, 1.0, -1.0)
        self.random_rate: float = start.random_rate if start else _MIN_RANDOM_RATE
        sites = (start.targets, start.noise) if start else (signs[:, None], np.ones(len(z)))
        super().__init__(z, sites[0], matern52, sites[1])
        for _ in range(_SWEEPS_FROM_SITES if start else _SWEEPS_FROM_SCRATCH):
            self._update_sites(signs)

    def _solve(self, targets: Array, noise: float | Array | None) -> None:
        super()._solve(targets, noise)
        self.signal_variance = np.ones(1)

    def _update_sites(self, signs: Array) -> None:
        """Match the moments of every site at once, and estimate `random_rate` again."""
        from scipy.special import log_ndtr

        # The cavity distribution of a site is the posterior there without it.
        cavity_mean, with_noise = (each[:, 0] for each in self.leave_one_out())
        cavity_variance = np.maximum(with_noise - self.noise, 0) + _JITTER
        t = signs * cavity_mean / np.sqrt(cavity_variance)
        # Up to a factor, a label's likelihood is `odds + ndtr(t)`.
        odds = np.where(signs > 0, self.random_rate / (1 - self.random_rate), 1e-300)
        log_likelihood = np.logaddexp(np.log(odds), log_ndtr(t))
        slope = np.exp(-t * t / 2 - log_likelihood) / math.sqrt(math.tau)
        curvature = slope * (t + slope)
        is_informative = curvature > 1e-4  # Any other site would have a huge or negative variance.
        curvature = np.clip(curvature, 1e-4, 0.999)
        variance = cavity_variance * (1 / curvature - 1) + _JITTER
        mean = cavity_mean + is_informative * signs * slope * np.sqrt(cavity_variance) / curvature
        old, new = _DAMPING / self.noise, (1 - _DAMPING) / variance
        self._solve(
            ((old * self.targets[:, 0] + new * mean) / (old + new))[:, None], 1 / (old + new)
        )

        outliers = int((t[signs > 0] < -_OUTLIER_SCORE).sum())
        rate = outliers / (outliers + int((signs < 0).sum()))
        self.random_rate = min(max(rate, _MIN_RANDOM_RATE), _MAX_RANDOM_RATE)
