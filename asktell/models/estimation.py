"""Estimates of the true means at the best points of a noisy run, from its samples alone.

The lowest sample is partly low by luck: this is the winner's curse. So each point's sample mean is
shrunk toward what a Gaussian process predicts from the other points, by as much as the noise can
explain. A point's *scatter* is the sum of its samples' squared differences from their mean.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances, squared_lengths
from asktell.models.gp.fitting import fit_hyperparameters
from asktell.models.gp.metric import MAX_METRIC_DIMENSION, nearest_first, whitening_metric
from asktell.models.gp.noise import IRREDUCIBLE_FRACTION, NoiseHyperparameters
from asktell.models.gp.noisy import (
    MAX_TRAINING_POINTS,
    MIN_SIGNAL_TO_NOISE,
    NoisyLocalGP,
    select_training_rows,
)
from asktell.models.samples import Samples, feasibility_order

_ROUNDS, _ASCENT_STEPS = 3, 3  # Rounds of fitting, and gradient steps in the metric in each.
_MIN_POINTS = 4  # With fewer, no model is fitted.
_NEIGHBOURS = 8  # The ranks of so many neighbours are summed to find a good area.
_LENGTH_SCALE = 3.0  # The initial length scale, in median distances from the centre.
_POOLED_WEIGHT = 4  # The pooled variance counts as so many of a point's own replicates.


class Estimates(NamedTuple):
    """Estimated means at `k` points.

    Attributes:
        rows: `(k,)` rows of the samples that were given.
        means: `(k, 1 + m)` means of the objective and the constraints.
        errors: `(k,)` standard errors of the objective's means.
    """

    rows: Indices
    means: Array
    errors: Array

    def hedged(self) -> Array:
        """The means, with each objective raised by its standard error."""
        means = self.means.copy()
        means[:, 0] += np.nan_to_num(self.errors, posinf=0)
        return means

    def order(self) -> Indices:
        """Indices from best to worst by the `hedged` means, which favour well-known points."""
        return feasibility_order(self.hedged())


def estimate_means(samples: Samples) -> Estimates:
    """Estimate the means at the best point and near it. `samples` lie in the unit cube.

    A model is fitted about each place where the best point may be, and the estimates of the model
    with the best point are returned. There must be at least one sample.
    """
    k, n = samples.x.shape
    if k < _MIN_POINTS or n > MAX_METRIC_DIMENSION or not np.ptp(samples.x, axis=0).any():
        return _sample_means(samples)
    found: list[Estimates] = []
    with np.errstate(all="ignore"):
        for row in _candidate_centres(samples):
            # A model's rows are nearest first, so it already covers the points in its inner half.
            if not any(row in each.rows[: MAX_TRAINING_POINTS // 2] for each in found):
                with suppress(np.linalg.LinAlgError):  # A failed fit must not make `tell` fail.
                    found.append(_estimate_near(samples, samples.x[row]))
    if not found:
        return _sample_means(samples)
    best_of_each = np.array([each.hedged()[each.order()[0]] for each in found])
    return found[int(feasibility_order(best_of_each)[0])]


def _candidate_centres(samples: Samples) -> list[int]:
    """The rows with the best neighbours, the best mean of many replicates, and the best mean."""
    order = feasibility_order(samples.means)
    good = order[: 2 * MAX_TRAINING_POINTS]
    offsets = samples.x - samples.x[order[0]]
    count = min(_NEIGHBOURS, len(samples) // 2)
    neighbours = squared_distances(offsets[good], offsets).argpartition(count, axis=1)[:, :count]
    by_neighbours = good[order.argsort()[neighbours].sum(axis=1).argmin()]
    by_replicates = order[samples.counts[order] >= samples.counts.max() / 2][0]
    return [int(by_neighbours), int(by_replicates), int(order[0])]


def _estimate_near(samples: Samples, start: Array) -> Estimates:
    """Fit a model about the `(n,)` point `start`, and shrink its training points' means."""
    numbered = attrs.evolve(samples, ids=np.arange(len(samples)))

    def fit_round(metric: Array, earlier: Sequence[NoisyLocalGP]) -> NoisyLocalGP:
        """Recentre on the last incumbent, and widen the area after each round of little signal."""
        centre = earlier[-1].centre if earlier else start
        noise = earlier[-1].noise.hyperparameters if earlier else NoiseHyperparameters()
        too_noisy = [each for each in earlier if each.signal_to_noise < MIN_SIGNAL_TO_NOISE]
        neighbours = MAX_TRAINING_POINTS * 2 ** len(too_noisy)
        rows = select_training_rows(samples, centre, metric, neighbours, MAX_TRAINING_POINTS)
        return NoisyLocalGP(numbered[rows], samples.x[:0], centre, metric, noise, _ASCENT_STEPS)

    model = fit_hyperparameters(fit_round, _initial_metric(samples.x, start), _ROUNDS)
    return Estimates(model.samples.ids, *_shrink(model.samples, *model.leave_one_out()))


def _initial_metric(x: Array, centre: Array) -> Array:
    """A metric that whitens the points nearest to `centre`, with outliers pulled in.

    A search spreads its points along the valleys of the objective, so they show its shape.
    """
    n = len(centre)
    metric = np.eye(n)
    for _ in range(4):  # Which points are nearest depends on the metric in turn.
        offsets = x[nearest_first(x, centre, metric)[:MAX_TRAINING_POINTS]] - centre
        directions = offsets / np.sqrt(squared_lengths(offsets) + 1e-300)[:, None]
        lengths = np.sqrt(squared_lengths(offsets))
        capped = directions * np.minimum(lengths, 2 * np.median(lengths))[:, None]
        ridge = 1e-10 if len(offsets) > 8 * n else 1 / n  # Few points say little of the shape.
        metric = whitening_metric(capped, relative_ridge=ridge, absolute_ridge=1e-100)
        median_distance = np.median(np.sqrt(squared_lengths(offsets @ metric))) + 1e-100
        metric = metric / float(_LENGTH_SCALE * median_distance)
    return metric


def _shrink(
    samples: Samples, loo_mean: Array, loo_variance: Array, sample_variance: Array
) -> tuple[Array, Array]:
    """Combine each point's sample mean with its leave-one-out prediction, by their precisions.

    The three arrays are the `(k, 1 + m)` results of `NoisyLocalGP.leave_one_out`. Returns the
    combined means, and the `(k,)` standard errors of the objective's.
    """
    own_variance = _reconcile_with_replicates(samples, sample_variance) / samples.counts[:, None]
    shrinkage = np.nan_to_num(np.minimum(own_variance / loo_variance, 1))
    corrections = shrinkage * np.nan_to_num(loo_mean - samples.means)
    # The model may be wrong. So the error keeps a part of the variance that shrinking removes, for
    # detail of the objective that is too fine to model, and counts half the correction as bias.
    remaining = 1 - shrinkage + IRREDUCIBLE_FRACTION * shrinkage
    variances = own_variance * remaining + (corrections / 2) ** 2
    return samples.means + corrections, np.sqrt(variances[:, 0])


def _reconcile_with_replicates(samples: Samples, modelled: Array) -> Array:
    """Correct `(k, 1 + m)` modelled variances of one sample by the scatter of the replicates."""
    freedom = samples.counts[:, None] - 1
    if not (total_freedom := freedom.sum()):
        return modelled
    ratios = (_scatter_with_floor(samples) / (modelled + 1e-300)).sum(axis=0) / total_freedom
    # The model's scale stands if it is within two standard errors of the log of that ratio.
    tolerance = math.exp(2 * math.sqrt(2 / total_freedom))
    pooled = modelled * np.clip(1, ratios / tolerance, ratios * tolerance)
    variances: Array = (samples.scatter + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT)
    return variances


def _scatter_with_floor(samples: Samples) -> Array:
    """The samples' scatter, kept above 0 for an objective with few values, such as a count.

    Its replicates may all agree by chance. So the most replicated point gets `(d / 2) ** 2` more,
    where `d` is the smallest difference between two distinct means.
    """
    scatter, levels = samples.scatter.copy(), np.unique(samples.means[:, 0])
    if 1 < len(levels) <= len(samples) / 2:
        scatter[samples.counts.argmax(), 0] += (np.diff(levels).min() / 2) ** 2
    return scatter


def _sample_means(samples: Samples) -> Estimates:
    """Estimates without a model. With no replicates, the spread among points serves as noise."""
    freedom = samples.counts - 1
    if freedom.any():
        pooled = samples.scatter[:, 0].sum() / freedom.sum()
    else:
        pooled = samples.means[:, 0].var(ddof=1) if len(samples) > 1 else math.inf
    variances = (samples.scatter[:, 0] + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT)
    return Estimates(np.arange(len(samples)), samples.means, np.sqrt(variances / samples.counts))
