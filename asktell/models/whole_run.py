"""Fitting models to all the samples of a noisy run, from no earlier fit.

The outcome depends on the samples alone, so every reader of a run finds the same estimates. Most of
a fit's time goes to the hyperparameters, and a few more samples hardly change them. So they are
fitted to the samples up to a *checkpoint*, and kept until the run has reached the next one.
"""

import copy
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.estimation import (
    Estimates,
    allow_for_chance_agreement,
    allow_for_unknown_noise,
    global_estimates,
    local_estimates,
    sample_means,
)
from asktell.models.gp.global_model import fits_global_model, scaling_exponents
from asktell.models.gp.noisy import MAX_NOISY_LOCAL_DIMENSION, NoisyLocalGP
from asktell.models.gp.noisy_centres import local_models
from asktell.models.gp.noisy_global import NoisyGlobalGP, training_set
from asktell.models.gp.sample_noise import NoisyHyperparameters
from asktell.models.outliers import MIN_OUTLIER_SCORE
from asktell.models.recommendation import best_rows, contenders, recommended
from asktell.models.samples import Samples
from asktell.models.told_errors import with_credible_stderrs
from asktell.problems.space.box import Box

_MIN_ROWS = 4  # With fewer, no model is fitted.
_FIRST_CHECKPOINT, _GROWTH = 24, 1.3  # Up to the first one, every count is a checkpoint.
# The rounds of fitting: on at most so many rows spread over the run, then on all the rows up to the
# checkpoint, and then on all samples.
_FIRST_ROWS, _FIRST_ROUNDS, _CHECKPOINT_ROUNDS, _LAST_ROUNDS = 100, 18, 8, 3


class RunModel:
    """Estimates the means of a growing table of samples.

    Args:
        box: The space of the samples' points, in which an ordinal has its size.
        p: The number of objectives.
    """

    def __init__(self, box: Box, p: int) -> None:
        self._box, self._p = box, p
        self._checkpoint: tuple[int, NoisyHyperparameters, Array] | None = None

    def estimate(self, samples: Samples, start: int | None) -> tuple[Estimates, Indices]:
        """The estimates at the points that may be best, and the rows that are outliers.

        The estimates' `rows` are those of each point's first sample, and one is the row `start`
        if that is no outlier. There must be at least one sample.
        """
        exponents = scaling_exponents(samples.means)
        unit = self.to_unit(samples.x, samples.x)
        scaled = attrs.evolve(samples.scaled(exponents), x=unit, ids=np.arange(len(samples)))
        with np.errstate(all="ignore"):
            scaled = with_credible_stderrs(scaled)
            found, points, is_outlier = self._fit(samples, scaled, start)
            found = allow_for_unknown_noise(
                allow_for_chance_agreement(found, points, scaled), points
            )
            # A point has two rows if only some of its results came with a standard error.
            order = found.errors[:, 0].argsort(kind="stable")
            first = np.unique(points.x[found.rows[order]], axis=0, return_index=True)[1]
            found = found.select(np.sort(order[first]))
            found = found._replace(rows=points.ids[found.rows])
            return found.scaled(exponents), np.flatnonzero(is_outlier)

    def to_unit(self, x: Array, spanning: Array) -> Array:
        """`(k, n)` points in units of the ranges that others span, since the box may be open."""
        unit: Array = (x - spanning.min(axis=0)) / (np.ptp(spanning, axis=0) + 1e-300)
        for first, last in self._box.choices:
            unit[:, first:last] = x[:, first:last]
        return unit

    def _fit(
        self, samples: Samples, scaled: Samples, start: int | None
    ) -> tuple[Estimates, Samples, Mask]:
        """The estimates, the merged points that they are of, and the flags of the outliers."""
        if fits_global_model(self._box) and np.ptp(scaled.means, axis=0).any():
            with suppress(np.linalg.LinAlgError):  # A failed fit must not make `tell` fail.
                return self._fit_models(samples, scaled, start)
        points = scaled.merged()
        return sample_means(points), points, np.zeros(len(samples), bool)

    def _fit_models(
        self, samples: Samples, scaled: Samples, start: int | None
    ) -> tuple[Estimates, Samples, Mask]:
        """`_fit` by the global model, unless a local one predicts the best points far better."""
        hyperparameters, centres = self._at_checkpoint(samples)
        centres = self.to_unit(centres, samples.x)
        training, is_outlier = training_set(scaled, hyperparameters, centres)
        points = scaled[~is_outlier].merged()
        if len(training) < _MIN_ROWS or len(points) < 2:
            return sample_means(points), points, is_outlier
        gp = NoisyGlobalGP(training, hyperparameters, _LAST_ROUNDS, self._p)
        can_be_local = self._p == 1 and self._box.dimension <= MAX_NOISY_LOCAL_DIMENSION
        local = best_local_model(points) if can_be_local and len(points) >= _MIN_ROWS else None
        if local is None or not local.beats(gp.errors_at(local.samples.x)):
            return global_estimates(gp, points), points, is_outlier
        # Detail that is too fine for the global model may have looked like a mistake to it.
        if (is_explained := local.explains(scaled[is_outlier], MIN_OUTLIER_SCORE)).any():
            is_outlier[is_outlier] = ~is_explained
            points = scaled[~is_outlier].merged()
            if (local := best_local_model(points)) is None:
                return global_estimates(gp, points), points, is_outlier
        found = local_estimates(local)
        missing = np.setdiff1d(np.flatnonzero(points.ids == start), found.rows)
        return found.joined(global_estimates(gp, points).select(missing)), points, is_outlier

    def _at_checkpoint(self, samples: Samples) -> tuple[NoisyHyperparameters, Array]:
        """A copy of the hyperparameters at the last checkpoint, and the points that were best."""
        count = min(len(samples), _FIRST_CHECKPOINT)
        while count >= _FIRST_CHECKPOINT and int(_GROWTH * count) <= len(samples):
            count = int(_GROWTH * count)
        if self._checkpoint is None or self._checkpoint[0] != count:
            self._checkpoint = (count, *self._fit_from_prior(samples[:count]))
        _, hyperparameters, centres = self._checkpoint
        # The latest results may have found a better place.
        latest = samples[count:]
        if len(latest):
            centres = np.vstack([centres, latest.x[best_rows(latest.means, self._p)]])
        return copy.deepcopy(hyperparameters), centres

    def _fit_from_prior(self, samples: Samples) -> tuple[NoisyHyperparameters, Array]:
        hyperparameters, p = NoisyHyperparameters(self._box), self._p
        unit = attrs.evolve(samples, x=self.to_unit(samples.x, samples.x))
        unit = with_credible_stderrs(unit.scaled(scaling_exponents(samples.means)))
        best = best_rows(samples.means, p)
        # Runs of neighbouring rows keep together the results that share a seed.
        stride = -(-len(samples) // _FIRST_ROWS)
        subset = unit[np.arange(len(samples)) // 10 % stride == 0]
        for part, rounds in [(subset, _FIRST_ROUNDS), (unit, _CHECKPOINT_ROUNDS)]:
            training = training_set(part, hyperparameters, unit.x[best])[0]
            if len(training) >= _MIN_ROWS:
                gp = NoisyGlobalGP(training, hyperparameters, rounds, p)
                best = contenders(*gp.means_at(unit.x)[:2], p) if part is unit else best
        return hyperparameters, samples.x[best]


def best_local_model(points: Samples) -> NoisyLocalGP | None:
    """Of the local models about the places where the best point may be, that with the best."""
    models = local_models(points)
    leaders = [found.select(recommended(found, 1, None)) for found in map(local_estimates, models)]
    hedged = [each.means[0] + each.errors[0] for each in leaders]
    return models[best_rows(np.array(hedged), 1)[0]] if models else None
