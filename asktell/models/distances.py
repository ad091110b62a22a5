"""Euclidean distances among the rows of arrays."""

import numpy as np

from asktell.arrays import Array


def squared_distances(first: Array, second: Array) -> Array:
    """The `(j, k)` squared distances between `(j, n)` and `(k, n)` points."""
    distances: Array = first @ (-2 * second.T)
    distances += squared_lengths(first)[:, None]
    distances += squared_lengths(second)
    return np.maximum(distances, 0, out=distances)


def squared_lengths(rows: Array) -> Array:
    """The `(k,)` squared norms of `(k, n)` vectors."""
    lengths: Array = np.einsum("ij,ij->i", rows, rows)
    return lengths


def nearest_better(x: Array, scores: Array) -> Array:
    """The squared distance from each of `(k, n)` points to the nearest one with a lower score.

    Large values mark distinct basins, as in nearest-better clustering (Preuss 2010). Of equal
    `(k,)` scores the earlier counts as lower. The best point gets infinity.
    """
    ranks = scores.argsort(kind="stable").argsort()
    distances = squared_distances(x, x)
    distances[ranks[:, None] <= ranks] = np.inf
    nearest: Array = distances.min(axis=1, initial=np.inf)
    return nearest
