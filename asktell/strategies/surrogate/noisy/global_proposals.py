"""Choosing the next noisy samples with the global model, for one objective or for several."""

import functools
import math

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import most_informative, probability_of_feasibility
from asktell.models.dominance import normalized_by
from asktell.models.gp.global_model import OutputGroup
from asktell.models.gp.noisy_global import NoisyGlobalGP, sample_variances
from asktell.models.gp.posterior import Posterior
from asktell.models.gp.sample_noise import NoisyHyperparameters
from asktell.models.recommendation import SEARCH_MARGIN
from asktell.strategies.surrogate.global_candidates import MAX_SQP_DIMENSION, GlobalCandidates
from asktell.strategies.surrogate.unit_cube import snap

_CANDIDATES, _UNIFORM = 200, 40  # The random steps from the best points, and the uniform points.
_RADIUS = 0.2  # The mean's minimum is sought this far from the best, in each warped coordinate.
# The radius of the random steps, and the most by which a variable's length scale changes it.
_STEP_RADIUS, _MAX_STRETCH = 0.1, 3.0
_MINIMUM_FRACTION = 0.3  # This fraction of the fits proposes the minimum of the mean.
_CLEAR_GAIN = 0.5  # So does a fit that predicts a gain of so many deviations of the noise.
_GREEDY_FRACTION = 0.25  # This is as in the local model's proposals.
# A candidate counts half if its mean is so many deviations of the noise above the minimum, for each
# variable. Far up a slope a sample would tell most, but only if the model were right there.
_HALVING_GAP = 1.5
# On a front, this fraction of the points minimises one objective alone, which extends its ends.
_END_FRACTION = 0.25
_AUGMENTATION = 0.01  # The weight of the objectives' sum, which breaks ties in a scalarisation.
# A point for a front is at least a random fraction, in this range, as likely feasible as any other.
_FEASIBILITY = (0.3, 0.95)


class NoisyGlobalProposer(GlobalCandidates):
    """Proposes points of the unit cube from one fitted model. It may repeat a known point.

    Args:
        gp: The model.
        hyperparameters: The model's description of the variables.
        rng: The source of the random candidates.
        centres: The `(j, n)` points with the best means.
        pending: `(j, n)` points that are being evaluated.
    """

    gp: NoisyGlobalGP

    def __init__(
        self,
        gp: NoisyGlobalGP,
        hyperparameters: NoisyHyperparameters,
        rng: np.random.Generator,
        centres: Array,
        pending: Array,
    ) -> None:
        super().__init__(gp, hyperparameters, rng, centres[0], _RADIUS)
        self.centres, self.pending = centres, self.warp(pending)

    def propose(self, count: int, with_minimum: bool) -> Array:
        """`(count, n)` points. Each is chosen as if the earlier ones had been sampled."""
        if len(self.gp.objectives) > 1:
            return self._along_front(count)
        minimum = self._minimum()
        unit = self._candidates(minimum, count)
        posterior = self._posterior(self.gp.objective, unit)
        feasible, success = self._chances(unit)
        signal_std = math.sqrt(self.gp.objective.process.signal_variance[0])
        mean = posterior.mean[:, 0] / signal_std
        # The best candidate must be at least half as likely to be feasible as any other.
        best = int(np.where(feasible >= 0.5 * feasible.max(), mean, np.inf).argmin())
        noise = sample_variances(self.gp.objective, self.warp(unit), posterior)
        gaps = np.maximum(mean - mean[best], 0)
        halving = _HALVING_GAP * self.box.variable_count
        worth = success / (1 + gaps**2 / (halving**2 * noise[best]))
        # A clear gain is worth taking at once, since it moves the search on.
        at_centre = self.gp.objective.process.mean(
            self.warp(self.centres) * self.gp.objective.scales
        )
        gain = at_centre[0, 0] / signal_std - mean[best]
        is_due = with_minimum or gain > _CLEAR_GAIN * math.sqrt(noise[best])
        leading = int(count > 0 and (is_due or self.rng.random() < _MINIMUM_FRACTION))
        is_greedy = self.rng.random(count - leading) < _GREEDY_FRACTION
        covariance = posterior.relative_covariance()
        chosen = most_informative(covariance, noise, gaps, best, feasible, worth, is_greedy)
        is_safe = bool(self.gp.constraints) and self.box.continuous.any()
        return np.vstack([minimum if is_safe else unit[[best]], unit[chosen]])[1 - leading :]

    def _along_front(self, count: int) -> Array:
        """For each point, minimise a random scalarisation of optimistic objectives.

        This is the scalarised confidence bound of Paria, Kandasamy and Póczos (2019).
        """
        groups = self.gp.objectives
        front = self._unwarped([self._posterior(group, self.centres) for group in groups], 0)
        ends = map(self._unconstrained_minimum, groups, self.centres[front.argmin(axis=0)])
        unit = self._candidates(np.vstack([self.centres, *ends]), count)
        posteriors = [self._posterior(group, unit) for group in groups]
        feasible, chosen = self._chances(unit)[0], []
        for _ in range(count):
            scaled = normalized_by(front, self._unwarped(posteriors, 1))
            if self.rng.random() < _END_FRACTION:
                values = scaled[:, self.rng.integers(len(groups))]
            else:  # This is Chebyshev's scalarisation, about a point between the front's ends.
                values = (scaled - self.rng.dirichlet(np.ones(len(groups)))).max(axis=1)
            values = values + _AUGMENTATION * scaled.sum(axis=1)
            is_likely = feasible >= self.rng.uniform(*_FEASIBILITY) * feasible.max()
            chosen.append(int(np.where(is_likely, values, np.inf).argmin()))
            for each in posteriors:
                each.condition_on(chosen[-1])
        return unit[chosen]

    def _unwarped(self, posteriors: list[Posterior], optimism: float) -> Array:
        """The `(c, p)` objectives, each lowered by `optimism` times its deviation."""
        columns = []
        for group, each in zip(self.gp.objectives, posteriors, strict=True):
            assert group.warp is not None
            columns.append(group.warp.unwarp(each.mean - optimism * each.std))
        return np.hstack(columns)

    def _minimum(self) -> Array:
        """The `(1, n)` minimum of the posterior mean near the best point, if likely feasible."""
        gp = self.gp
        if not (gp.constraints or gp.failure):
            return self._unconstrained_minimum(gp.objective, self.best)
        if self.box.dimension > MAX_SQP_DIMENSION or not self.is_ordered.any():
            return self.best[None]
        limited = [*gp.constraints, *([gp.failure] if gp.failure else [])]
        stds = [
            Posterior(each.process, self.warp(self.best[None]) * each.scales).std[0]
            for each in limited
        ]
        margins = SEARCH_MARGIN * np.concatenate([[0], *stds])
        return self.with_rounding(functools.partial(self.mean_minimum, margins=margins), self.best)

    def _unconstrained_minimum(self, group: OutputGroup, start: Array) -> Array:
        """The `(1, n)` minimum of one objective's posterior mean near the `(n,)` `start`."""
        if not self.is_ordered.any():
            return start[None]
        process, scales = group.process, group.scales
        noise_std = math.sqrt(process.signal_variance[0] * np.median(process.noise))

        def negated(warped: Array) -> tuple[float, Array]:
            mean, gradient = process.mean_and_gradient(warped * scales)
            return -mean[0] / noise_std, -gradient[0] * scales / noise_std

        return self.with_rounding(functools.partial(self.climb, negated), start, centre=start)

    def _candidates(self, centres: Array, count: int) -> Array:
        """Distinct points: the `centres`, random steps from them, and a few uniform ones."""
        lengths = -np.log([group.scales for group in self.gp.objectives]).mean(axis=0)
        stretch = np.exp(lengths - lengths.mean()).clip(1 / _MAX_STRETCH, _MAX_STRETCH)
        steps = self.steps_from(centres, _CANDIDATES + 2 * count, _STEP_RADIUS * stretch)
        uniform = snap(self.box, self.rng.random((_UNIFORM, self.box.dimension)))
        return np.unique(np.vstack([centres, steps, uniform]), axis=0)

    def _posterior(self, group: OutputGroup, unit: Array) -> Posterior:
        pending = self.pending * group.scales if group in self.gp.objectives else None
        return Posterior(group.process, self.warp(unit) * group.scales, pending)

    def _chances(self, unit: Array) -> tuple[Array, Array]:
        """The `(c,)` probabilities of a success that is feasible, and of any success."""

        def chance(group: OutputGroup) -> Array:
            posterior = self._posterior(group, unit)
            return probability_of_feasibility(posterior.mean, posterior.std)

        success = np.ones(len(unit)) if self.gp.failure is None else chance(self.gp.failure)
        return math.prod(map(chance, self.gp.constraints), start=success), success
