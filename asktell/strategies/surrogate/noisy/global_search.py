"""Bayesian optimisation of the means of noisy samples, with the global model of the whole run."""

import math

import numpy as np

from asktell.arrays import Array, same_points
from asktell.models.distances import squared_distances
from asktell.models.gp.noisy_global import MAX_TRAINING_ROWS, NoisyGlobalGP, training_set
from asktell.models.gp.sample_noise import NoisyHyperparameters
from asktell.models.recommendation import best_rows, contenders
from asktell.models.samples import Samples
from asktell.models.told_errors import with_credible_stderrs
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.surrogate.noisy.global_proposals import NoisyGlobalProposer

_FIRST_STEPS, _STEPS = 10, 2  # The steps in the hyperparameters in the first fit, and in others.
_MOST_ROWS = 3 * MAX_TRAINING_ROWS  # Past this many rows, a third of them are dropped.


@state("noisy global search")
class NoisyGlobalSearch:
    """Keeps the run's samples in the unit cube, fits the global model, and proposes from it.

    Attributes:
        p: The number of objectives.
        hyperparameters: Those of the last fit, from which the next one starts.
        samples: The results, with the failures.
        centres: The `(j, n)` points with the best means in the last fit.
        rechecks: The `(j, n)` points of outliers that have no replicate yet. A second sample will
            show whether they are real.
        to_beat: The violation and the value that a best mean must beat to count as a gain.
        stalled: The number of results since the last gain.
    """

    box: Box
    rng: np.random.Generator
    p: int
    hyperparameters: NoisyHyperparameters
    samples: Samples
    centres: Array
    rechecks: Array
    to_beat: tuple[float, float]
    stalled: int

    def __init__(self, box: Box, rng: np.random.Generator, p: int) -> None:
        self.box, self.rng, self.p = box, rng, p
        self.hyperparameters, self.samples = NoisyHyperparameters(box), Samples.empty(box.dimension)
        self.centres = self.rechecks = self.samples.x
        self.to_beat, self.stalled = (math.inf, math.inf), 0

    @property
    def can_fit(self) -> bool:
        """Whether the successes differ, both in their points and in their outputs."""
        known = self.samples[self.samples.succeeded]
        return (
            len(known) > 2 and np.ptp(known.x, axis=0).any() and np.ptp(known.means, axis=0).any()
        )

    def tell(self, samples: Samples) -> None:
        self.samples = self.samples.joined(samples)
        self.stalled += len(samples) * bool(len(self.centres))
        if len(self.samples) > _MOST_ROWS:
            is_recent = np.arange(len(self.samples)) >= len(self.samples) - MAX_TRAINING_ROWS // 2
            kept = self.samples.merged(is_recent)
            distances = squared_distances(kept.x, self._known_centres()).min(axis=1)
            self.samples = kept.thinned(distances, 2 * _MOST_ROWS // 3)

    def fit(self, extra_steps: int = 0) -> NoisyGlobalGP | None:
        """A model of the samples, or None if they are too few or the fit fails."""
        steps = min(_STEPS + extra_steps, _FIRST_STEPS) if len(self.centres) else _FIRST_STEPS
        try:
            training, is_outlier = training_set(
                with_credible_stderrs(self.samples), self.hyperparameters, self._known_centres()
            )
            if training.succeeded.sum() < 2:
                return None
            gp = NoisyGlobalGP(training, self.hyperparameters, steps, self.p)
        except np.linalg.LinAlgError:
            return None
        means, stds, noise_stds = gp.means_at(gp.samples.x)
        rows = contenders(means, stds, self.p)
        self.centres, best = gp.samples.x[rows], means[rows[0]]
        violation = float(np.maximum(best[self.p :], 0).sum())
        if (violation, best[0]) < self.to_beat:
            self.to_beat = (0.99 * violation, float(best[0] - noise_stds[rows[0], 0]))
            self.stalled = 0
        self.rechecks = self.samples.x[is_outlier][~self.samples.has_replicate(is_outlier)]
        return gp

    def propose(self, gp: NoisyGlobalGP, count: int, pending: Array, is_late: bool) -> Array:
        """`(count, n)` points from the last fit, given the `(j, n)` `pending` ones.

        If it `is_late` in the run, one of them is the minimum of the posterior mean.
        """
        is_out = same_points(self.rechecks[:, None], pending).any(axis=1)
        rechecks = self.rechecks[~is_out][:count]
        proposer = NoisyGlobalProposer(gp, self.hyperparameters, self.rng, self.centres, pending)
        return np.vstack([rechecks, proposer.propose(count - len(rechecks), is_late)])

    def _known_centres(self) -> Array:
        """The `centres`, and the points of the best samples, which may be in a new place."""
        means = np.where(self.samples.succeeded[:, None], self.samples.means, 1e300)
        return np.vstack([self.centres, self.samples.x[best_rows(means, self.p)]])
