"""Metrics: `(n, n)` matrices that map offsets to coordinates in which the length scale is 1."""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_lengths

#: With more coordinates, a few hundred points cannot determine a metric, and fitting one is slow.
MAX_METRIC_DIMENSION = 500
_MAX_CONDITION = 1e6  # The longest length scale is at most this multiple of the shortest.


def nearest_first(x: Array, centre: Array, metric: Array) -> Indices:
    """The rows of `(k, n)` points, ordered by their distance from `centre` in `metric`."""
    return squared_lengths((x - centre) @ metric).argsort(kind="stable")


def whitening_metric(offsets: Array, *, relative_ridge: float, absolute_ridge: float) -> Array:
    """The metric in which `(k, n)` offsets have the identity as their second moment.

    A ridge is first added to that moment's diagonal: `relative_ridge` times its trace, plus
    `absolute_ridge`. A large ridge makes the metric nearly isotropic.
    """
    k, n = offsets.shape
    moment = offsets.T @ offsets / k
    ridge = relative_ridge * np.trace(moment) + absolute_ridge
    variances, axes = np.linalg.eigh(moment + ridge * np.eye(n))
    metric: Array = axes / np.sqrt(variances)
    return metric


def limit_condition(metric: Array) -> Array:
    """Return `metric` with its smallest singular values raised, to bound its condition number."""
    left, singular, right = np.linalg.svd(metric)
    limited: Array = (left * np.maximum(singular, singular[0] / _MAX_CONDITION)) @ right
    return limited
