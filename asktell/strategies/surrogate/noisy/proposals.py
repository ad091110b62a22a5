"""Points whose samples tell most about where the minimum is.

Expected improvement would crowd about the minimum, where the values differ by less than the noise.
The slopes on either side place it far better.
"""

import math

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.distances import squared_distances
from asktell.models.gaussian_process import Posterior
from asktell.models.noisy import NoisyFit, share_of
from asktell.strategies.surrogate.cube import discrete_moves, snapped
from asktell.strategies.surrogate.proposals import Proposer

_CONFUSED = 6.0  # deviations of the noise: points this close in value are in the trust region,
_MORE = 3.0  # with this many more for each variable,
_INSIDE = 0.5  # up to this fraction of the fit's points
_CANDIDATES = 120
_SPREAD = (-1.0, 0.2)  # of the candidates, in powers of ten of the radius
_LEAST_MOVE = 1e-4  # of the radius, for the mean's minimum
_DIRECT = 0.25  # of the points are promising themselves; more, where variables are discrete


class NoisyProposer(Proposer):
    """Proposes from one `NoisyFit`. It may propose a known point again."""

    fit: NoisyFit

    @override
    def points_inside(self, pending: int) -> int:
        """Those that noise could confuse with the best, and a few more."""
        fit = self.fit
        heights = np.abs(fit.fitted[:, 0] - fit.fitted[fit.best, 0])
        confused = (heights <= _CONFUSED * math.sqrt(fit.variances[fit.best])).sum()
        return max(min(int(_INSIDE * len(heights)), int(confused + _MORE * self.n)), self.n + 1)

    @override
    def by_mean(self) -> Array | None:
        return self._if_new(self.lowest, _LEAST_MOVE * self.radius)

    def by_information(self, count: int) -> Array:
        """Points that best tell the mean's minimum from the candidates that may yet beat it."""
        from scipy.special import ndtr

        fit, unit = self.fit, self._contenders(_CANDIDATES + 2 * count)
        z = fit.located(unit)
        forecast = Posterior(fit.process, self.busy, z)
        means, deviations = forecast.means, forecast.deviations
        works = np.ones(len(z)) if fit.failures is None else ndtr(-3 * fit.failures.risks(z))
        chances = works * ndtr(np.maximum(-means[:, 1:] / deviations[:, 1:], -8)).prod(axis=1)
        ratios, novelties = fit.noise_ratios(means[:, 0]), self._novelties(z)
        noises = ratios / novelties
        leader = int(np.where(chances >= chances.max() / 3, means[:, 0], np.inf).argmin())
        gaps = np.maximum(means[:, 0] - means[leader, 0], 0) / math.sqrt(fit.process.variance[0])
        covariances, chosen = forecast.among_candidates(), []
        # A discrete point that is untried may be better than any smooth model can foresee.
        covariances += np.diag(self.discrete.mean() * ratios * (novelties == 1))
        for _ in range(count):
            contrasts = covariances - covariances[leader]
            doubts = np.sqrt(np.maximum(contrasts.diagonal() - contrasts[:, leader], 0) + 1e-14)
            # How fast each one's expected improvement falls with the variance of its gap. The
            # density is Student's, whose tails bear with a model that is too sure.
            stakes = chances / doubts * (1 + (gaps / doubts) ** 2 / 5) ** -5
            totals = np.maximum(covariances.diagonal(), 0) + noises
            if self.rng.random() < max(_DIRECT, self.discrete.mean() / 2):
                gains = stakes * doubts**2 * covariances.diagonal() / totals
            else:
                gains = works * np.sqrt(chances) * (stakes @ contrasts**2) / totals
            chosen.append(row := int(np.nan_to_num(gains).argmax()))
            covariances -= np.outer(covariances[row], covariances[row] / totals[row])
        return unit[chosen]

    def _novelties(self, z: Array) -> Array:
        """What a sample at each of `z` is worth beside a first one: less, where there are some."""
        known = squared_distances(z, self.fit.process.z) < 1e-12 * self.radius**2
        counts = known @ self.fit.known.counts
        return 1 / share_of(counts + 1) - np.where(counts, 1 / share_of(np.maximum(counts, 1)), 0)

    def _contenders(self, count: int) -> Array:
        """The centre, the mean's minimum, and random points about that. Known ones may recur."""
        fit, rng = self.fit, self.rng
        reaches = self.radius * 10 ** rng.uniform(*_SPREAD, (count, 1)) / math.sqrt(self.n)
        reaches[0] = 0
        unit = self._unit(self.lowest + reaches * rng.standard_normal((count, self.n)))
        unit[1] = fit.centre
        if self.discrete.any():
            moves = self._followed(discrete_moves(self.box, rng, unit[0], count // 3))
            unit[-len(moves) :] = snapped(self.box, unit[0] + moves)
            unit = np.unique(unit, axis=0)
        return unit
