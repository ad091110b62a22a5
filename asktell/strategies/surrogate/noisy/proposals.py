"""Choosing the points whose noisy samples tell most about where the minimum is.

Expected improvement would crowd about the minimum, where the values differ by less than the noise.
Samples on the slopes to either side locate it far better.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import most_informative, probability_of_feasibility
from asktell.models.distances import squared_distances
from asktell.models.gp.noise import variance_of_mean
from asktell.models.gp.noisy import NoisyLocalGP
from asktell.models.gp.posterior import Posterior
from asktell.models.recommendation import SEARCH_MARGIN
from asktell.problems.space.box import Box
from asktell.strategies.surrogate.subproblem import Subproblem

# The trust region holds as many points as lie within 6 noise deviations of the incumbent's value,
# and 3 more for each variable, but at most half of the training points.
_INDISTINCT_STDS, _EXTRA_PER_VARIABLE = 6.0, 3
_CANDIDATES = 120  # The acquisition function is maximised over about this many random points.
_MAX_EXPONENT = 0.2  # Candidates lie up to 10 ** 0.2 trust radii from the mean's minimum.
_MIN_DISTANCE = 1e-4  # The mean's minimum must be this many trust radii from every other point.
# At least this fraction of the points is chosen because it may itself be the minimum, and not for
# what it tells about other points. All these numbers were set by trial.
_GREEDY_FRACTION = 0.25


class NoisyProposer:
    """Proposes points of the unit cube from one fitted model. It may repeat a known point.

    Args:
        gp: The model, whose centre is that of the trust region. Its constraints are tightened.
        box: The search space.
        rng: The source of the random candidates.
        pending: `(j, n)` points of the unit cube that are being evaluated.
    """

    def __init__(
        self, gp: NoisyLocalGP, box: Box, rng: np.random.Generator, pending: Array
    ) -> None:
        self.gp, self.box, self.rng, n = gp, box, rng, box.dimension
        gp.tighten_constraints(SEARCH_MARGIN)
        indistinct = int((gp.gaps <= _INDISTINCT_STDS * gp.noise_std).sum())
        inside = min(len(gp.samples) // 2, indistinct + _EXTRA_PER_VARIABLE * n)
        self.subproblem = Subproblem(gp, box, pending, max(inside, n + 1))

    def propose(self, count: int) -> Array:
        """`(count, n)` points: the posterior mean's minimum if it is new, then informative ones."""
        minimum = self.subproblem.accept_if_new(self.subproblem.mean_minimum, _MIN_DISTANCE)
        if minimum is None:
            return self._most_informative(count)
        return np.vstack([minimum, self._most_informative(count - 1)])

    def _most_informative(self, count: int) -> Array:
        """Choose `count` candidates in turn, each as if those before it had been sampled."""
        from scipy.special import ndtr

        gp, unit = self.gp, self._candidates(_CANDIDATES + 2 * count)
        z = gp.to_model(unit)
        posterior = Posterior(gp.process, z, self.subproblem.occupied)
        mean, failures = posterior.mean[:, 0], gp.failure_model
        success = np.ones(len(z)) if failures is None else ndtr(failures.success_scores(z))
        feasible = success * probability_of_feasibility(posterior.mean[:, 1:], posterior.std[:, 1:])
        # The best candidate must be at least a third as likely to be feasible as any other.
        best = int(np.where(feasible >= feasible.max() / 3, mean, np.inf).argmin())

        # From here on, variances are fractions of the signal variance.
        gaps = np.maximum(mean - mean[best], 0) / math.sqrt(gp.process.signal_variance[0])
        sample_variance, precision = gp.noise.relative_variance(mean), self._added_precision(z)
        noise = sample_variance / precision
        # An untried discrete point may be better than any smooth model can predict.
        discrete_fraction = (~self.box.continuous).mean()
        untried_variance = np.where(precision == 1, discrete_fraction * sample_variance, 0)
        covariance = posterior.relative_covariance() + np.diag(untried_variance)
        is_greedy = self.rng.random(count) < max(_GREEDY_FRACTION, discrete_fraction / 2)
        return unit[most_informative(covariance, noise, gaps, best, feasible, success, is_greedy)]

    def _added_precision(self, z: Array) -> Array:
        """The precision that one more sample adds at each of `(c, n)` points. A first adds 1."""
        is_same = squared_distances(z, self.gp.process.z) < 1e-12 * self.subproblem.radius**2
        counts = is_same @ self.gp.samples.counts
        before = np.where(counts, 1 / variance_of_mean(np.maximum(counts, 1)), 0)
        return 1 / variance_of_mean(counts + 1) - before

    def _candidates(self, count: int) -> Array:
        """Up to `count` points: the mean's minimum, the centre, and random ones about the first."""
        rng, subproblem = self.rng, self.subproblem
        lengths = subproblem.random_lengths(rng, count, _MAX_EXPONENT)
        lengths[0] = 0
        steps = lengths * rng.standard_normal((count, self.box.dimension))
        unit = subproblem.to_cube(subproblem.mean_minimum + steps)
        unit[1] = self.gp.centre
        if not self.box.continuous.all():
            unit[-(count // 3) :] = subproblem.discrete_neighbours(rng, unit[0], count // 3)
            unit = np.unique(unit, axis=0)
        return unit
