"""The standard errors that users tell, which are often estimates themselves.

One that is computed from a few replications is small just where those were lucky, and is 0 if they
all agree. Weighting by such errors would favour the lucky results, and overstate the precision.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances
from asktell.models.samples import Samples

_NEIGHBOURS = 10  # So many errors show what is typical near a point.
# An error that is below the typical one by less than this factor may be so by chance. It is raised
# toward the typical variance, which has this weight.
_CHANCE_FACTOR, _TYPICAL_WEIGHT = 8.0, 0.75
_MEDIAN_ERROR = 1.17  # The median of k absolute normal scores has this relative error over root k.


def with_credible_stderrs(samples: Samples) -> Samples:
    """The `samples`, with told errors raised where chance or the replicates put them in doubt."""
    stderrs = samples.stderrs.copy()
    for column in np.flatnonzero(np.isfinite(stderrs).any(axis=0)):
        rows = np.flatnonzero(np.isfinite(stderrs[:, column]) & samples.succeeded)
        labels = np.unique(samples.x[rows], axis=0, return_inverse=True)[1].ravel()
        smoothed = _toward_typical(stderrs[rows, column], samples.x[rows])
        stderrs[rows, column] = _matching_replicates(smoothed, samples.means[rows, column], labels)
    return attrs.evolve(samples, stderrs=stderrs)


def _toward_typical(stderrs: Array, x: Array) -> Array:
    """Raise errors toward the median of the positive ones at the nearest of the points `x`."""
    if len(stderrs) < _NEIGHBOURS or not (is_positive := stderrs > 0).any():
        return stderrs
    nearest = squared_distances(x, x[is_positive]).argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]
    typical = np.median(stderrs[is_positive][nearest], axis=1)
    raised = np.hypot(
        math.sqrt(1 - _TYPICAL_WEIGHT) * stderrs, math.sqrt(_TYPICAL_WEIGHT) * typical
    )
    is_doubtful = (stderrs == 0) | (_CHANCE_FACTOR * stderrs > typical)
    return np.where(is_doubtful, np.maximum(stderrs, raised), stderrs)


def _matching_replicates(stderrs: Array, values: Array, labels: Indices) -> Array:
    """Widen all errors if results with the same label differ by more than those allow.

    The factor is a robust form of Birge's ratio, and is used if it is two of its own standard
    errors above 1.
    """
    order = np.argsort(labels, kind="stable")
    is_pair = np.diff(labels[order]) == 0
    first, second = order[:-1][is_pair], order[1:][is_pair]
    gaps = np.abs(values[first] - values[second])
    expected = np.hypot(stderrs[first], stderrs[second])
    if (is_false := (expected == 0) & (gaps > 0)).any():  # Results that were called exact differ.
        deviation = float(np.hypot.reduce(gaps[is_false])) / math.sqrt(2 * is_false.sum())
        return np.maximum(stderrs, deviation)
    scores = gaps[expected > 0] / expected[expected > 0]
    # The median keeps one mistyped result from widening every error. It is 0.674 for normal scores.
    ratio = float(np.median(scores)) / 0.674 if len(scores) else 0.0
    is_significant = (ratio - 1) * math.sqrt(len(scores)) > 2 * _MEDIAN_ERROR
    return stderrs * ratio if is_significant else stderrs
