"""Which results a model can be fitted to, how many it needs, and how many show progress."""

import numpy as np

from asktell.arrays import Mask
from asktell.models.distances import squared_distances
from asktell.strategies.results import Results

#: Above this many coordinates a local model learns too slowly to converge on a minimum.
MAX_CONVERGING_DIMENSION = 60
#: This limit on coordinates keeps a local model's proposal under a second.
MAX_LOCAL_DIMENSION = 100
_MAX_TRAINING_POINTS = 200  # The time of a fit grows with the cube of this number.


def training_size(n: int, pending: int = 0) -> int:
    """The number of training points in `n` variables: nearly twice the terms of a quadratic.

    It is at most `max_training_size`. Each `pending` point adds four,
    because points that are chosen together lie closer together.
    """
    size = max(8 * n + 2, 9 * (n + 1) * (n + 2) // 10) + 4 * pending
    return min(size, max_training_size(n))


def max_training_size(n: int) -> int:
    return max(_MAX_TRAINING_POINTS, 2 * n + 2)


def global_training_set(results: Results, d: int) -> Results:
    """At most `200 + 2 d` results, and never above 800, for the global model of `d` variables.

    Of more it takes the best quarter, the latest quarter, and the rest evenly from the whole run.
    """
    size = min(_MAX_TRAINING_POINTS + 2 * d, 4 * _MAX_TRAINING_POINTS)
    if len(results) <= size:
        return results
    rows = np.arange(len(results))
    scores = np.where(is_finite(results), results.scores, np.inf)
    kept = np.union1d(scores.argsort(kind="stable")[: size // 4], rows[-size // 4 :])
    others = np.setdiff1d(rows, kept)
    spread = others[np.linspace(0, len(others) - 1, size - len(kept)).astype(int)]
    return results[np.union1d(kept, spread)]


def without_clusters(results: Results, radius: float) -> Results:
    """The results from the best on, less each within `radius` of a better one that stays."""
    results = results[results.scores.argsort(kind="stable")]
    is_close = squared_distances(results.x, results.x) < radius**2
    is_kept = np.ones(len(results), bool)
    for row in range(len(results)):
        if is_kept[row]:
            is_kept[row + 1 :] &= ~is_close[row, row + 1 :]
    return results[is_kept]


def progress_unit(n: int, workers: int) -> int:
    """The unit of the windows in which progress is measured: n + 1 results, more with workers."""
    return n + 1 + workers // 2


def is_finite(results: Results) -> Mask:
    """Flag the results whose value and constraints are all finite. The others count as failures."""
    finite: Mask = np.isfinite(results.values) & np.isfinite(results.constraints).all(axis=1)
    return finite
