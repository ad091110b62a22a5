"""Estimates of the true means at the points of a noisy run, from its samples alone.

The lowest sample is partly low by luck: this is the winner's curse. So each point's sample mean is
shrunk toward what a Gaussian process predicts from the other points, by as much as the noise can
explain. A point's *scatter* is the sum of its samples' squared differences from their mean.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.gp.noise import IRREDUCIBLE_FRACTION
from asktell.models.gp.noisy import NoisyLocalGP
from asktell.models.gp.noisy_global import NoisyGlobalGP
from asktell.models.samples import Samples

_POOLED_WEIGHT = 4  # The pooled variance counts as so many of a point's own replicates.
_MIN_MODELLED = 16  # With fewer results, a model's noise level is not relied on.
_MIN_SHRINKAGE = 0.02  # With less, a prediction from the other points cannot be recovered.


class Estimates(NamedTuple):
    """Estimated means of `q` outputs at `k` points.

    Attributes:
        rows: `(k,)` rows of the points that were given.
        means: `(k, q)` means of the objectives and the constraints.
        stds: `(k, q)` standard deviations of those, if the model is right.
        errors: `(k, q)` standard errors, which allow for a model that is wrong.
        relative_errors: `(k, q)` standard errors without the part that all the means have in
            common. That part is large if seeds shift all values, and cancels in a comparison.
    """

    rows: Indices
    means: Array
    stds: Array
    errors: Array
    relative_errors: Array

    def select(self, chosen: Indices | list[int]) -> "Estimates":
        return Estimates(self.rows[chosen], *(each[chosen] for each in self[1:]))

    def joined(self, other: "Estimates") -> "Estimates":
        columns: Any = zip(self, other, strict=True)
        return Estimates._make(map(np.concatenate, columns))

    def scaled(self, exponents: Indices) -> "Estimates":
        """These estimates with each output multiplied by a power of two."""
        return Estimates(self.rows, *(np.ldexp(each, exponents) for each in self[1:]))


def global_estimates(gp: NoisyGlobalGP, points: Samples) -> Estimates:
    """The estimates at all `points`, whose replicates are merged, from a model that knows them."""
    means, stds, noise_stds = gp.means_at(points.x)
    # A posterior mean is a point's own mean, shrunk toward a prediction from the other points. That
    # is recovered here, and the shrinking is done again at the noise level that replicates show.
    modelled = _variance_of_means(points, noise_stds**2)
    shrinkage = np.nan_to_num(1 - stds**2 / modelled).clip(_MIN_SHRINKAGE, 1)
    loo_mean = points.means + (means - points.means) / shrinkage
    pooled = _pooled_variance(points, noise_stds**2)
    # This is the variance of the true mean about that prediction. It includes what the model takes
    # for noise and replicates do not show, which is detail that the model cannot resolve.
    prediction_variance = modelled * (1 / shrinkage - 1) + np.maximum(noise_stds**2 - pooled, 0)
    found, with_scatter = (
        _shrink(points, loo_mean, own + prediction_variance, own)
        for own in (_variance_of_means(points, pooled), _own_variance(points, pooled))
    )
    # A point's own scatter corrects only its error. In the means it would disturb their order.
    errors = np.hypot(with_scatter.errors, with_scatter.means - found.means)

    common, shared = gp.seed_effects(points.x)
    allowance = (1 - shared) * np.maximum(errors**2 - stds**2, 0)
    relative = np.fmin(np.sqrt((1 - common) * stds**2 + allowance), errors)
    return Estimates(np.arange(len(points)), found.means, found.stds, errors, relative)


def local_estimates(gp: NoisyLocalGP) -> Estimates:
    """The estimates at the training points of a local model."""
    loo_mean, loo_variance, sample_variance = gp.leave_one_out()
    own = _own_variance(gp.samples, _pooled_variance(gp.samples, sample_variance))
    return _shrink(gp.samples, loo_mean, loo_variance, own)


def sample_means(points: Samples) -> Estimates:
    """Estimates without a model. With no replicates, the spread among points serves as noise."""
    freedom = points.counts[:, None] - 1
    if freedom.any():
        pooled = points.scatter.sum(axis=0) / freedom.sum()
    else:
        pooled = points.means.var(axis=0, ddof=1) if len(points) > 1 else math.inf
    errors = np.sqrt(_own_variance(points, pooled))
    return Estimates(np.arange(len(points)), points.means, errors, errors, errors)


def _shrink(
    points: Samples, loo_mean: Array, loo_variance: Array, own_variance: Array
) -> Estimates:
    """Combine each point's sample mean with its leave-one-out prediction, by their precisions.

    The arrays are `(k, q)`. `loo_variance` is that of a sample mean about its prediction, and so
    includes its `own_variance`.
    """
    shrinkage = np.nan_to_num(np.minimum(own_variance / loo_variance, 1))
    corrections = shrinkage * np.nan_to_num(loo_mean - points.means)
    modelled = np.maximum(1 - shrinkage, _MIN_SHRINKAGE) * own_variance
    # The model may be wrong. So the error keeps a part of the variance that shrinking removes, for
    # detail of the objective that is too fine to model, and counts half the correction as bias.
    variances = modelled + IRREDUCIBLE_FRACTION * shrinkage * own_variance + (corrections / 2) ** 2
    errors = np.sqrt(variances)
    return Estimates(points.ids, points.means + corrections, np.sqrt(modelled), errors, errors)


def _variance_of_means(points: Samples, sample_variance: Array) -> Array:
    """The `(k, q)` variances of the points' means: as they were told, or else as modelled."""
    modelled = sample_variance / points.counts[:, None]
    return np.where(np.isnan(points.stderrs), modelled, points.stderrs**2)


def _own_variance(points: Samples, pooled: Array | float) -> Array:
    """`_variance_of_means`, from each point's own scatter and the `pooled` variance of a sample."""
    freedom = points.counts[:, None] - 1
    variances = (points.scatter + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT)
    return _variance_of_means(points, variances)


def _pooled_variance(points: Samples, modelled: Array) -> Array:
    """The `(k, q)` `modelled` variances of one sample, rescaled if the replicates disagree."""
    if not (freedom := (points.counts - 1).sum()):
        return modelled
    ratios = (_scatter_with_floor(points) / (modelled + 1e-300)).sum(axis=0) / freedom
    # The model's scale stands if it is within two standard errors of the log of that ratio.
    tolerance = math.exp(2 * math.sqrt(2 / freedom))
    pooled: Array = modelled * np.clip(1, ratios / tolerance, ratios * tolerance)
    return pooled


def _scatter_with_floor(points: Samples) -> Array:
    """The points' scatter, kept above 0 for an output with few values, such as a count.

    Its replicates may all agree by chance. So the most replicated point gets `(d / 2) ** 2` more,
    where `d` is the output's resolution.
    """
    scatter = points.scatter
    scatter[points.counts.argmax()] += (_resolutions(points.means, len(points)) / 2) ** 2
    return scatter


def allow_for_chance_agreement(found: Estimates, points: Samples, samples: Samples) -> Estimates:
    """Widen the errors of an output with few values wherever a point's samples all agree.

    After `N` equal samples, another value may still have a chance of `3 / N` (the rule of three).
    The `points` are the `samples` with their replicates merged.
    """
    rows = points[found.rows]
    # If no replicates differ, a finite space has few values only because it has few points.
    count = np.where(points.spread.any(axis=0), len(samples) / 2, len(points))
    resolutions = _resolutions(samples.means[samples.counts == 1], count)
    floor = 1.5 * resolutions / (rows.counts[:, None] + 3)
    is_unanimous = (rows.spread == 0) & np.isnan(rows.stderrs)
    errors, relative = np.hypot([found.errors, found.relative_errors], floor * is_unanimous)
    return found._replace(errors=errors, relative_errors=relative)


def allow_for_unknown_noise(found: Estimates, points: Samples) -> Estimates:
    """Widen the errors by Student's factor, since the noise level is itself an estimate.

    In a very short run a model cannot tell noise from detail. So there the errors are at least
    those without a model.
    """
    from scipy.special import stdtrit

    errors, relative = found.errors, found.relative_errors
    freedom, is_told = (points.counts - 1).sum(), ~np.isnan(points.stderrs[found.rows])
    if points.counts.sum() < _MIN_MODELLED:
        errors = np.maximum(errors, sample_means(points).errors[found.rows])
        freedom = freedom or len(points) - 1
    else:  # About half of the points' freedom goes to the model of the mean.
        freedom += (len(points) - 1) / 2
    factor = np.where(is_told, 1, stdtrit(max(freedom, 1), 0.975) / 1.96)
    return found._replace(errors=factor * errors, relative_errors=factor * relative)


def _resolutions(outputs: Array, count: Array | int) -> Array:
    """Each column's least difference between values, or 0 if it has over `count / 2` of them."""
    levels = [np.unique(column) for column in outputs.T]
    is_coarse = np.array([len(each) for each in levels]) <= np.divide(count, 2)
    return np.where(is_coarse, [np.diff(each).min() if len(each) > 1 else 0 for each in levels], 0)
