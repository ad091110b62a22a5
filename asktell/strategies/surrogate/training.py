"""Which results a local model can be fitted to, how many it needs, and how many show progress."""

import numpy as np

from asktell.arrays import Mask
from asktell.strategies.results import Results

#: Above this many variables `auto` fits no Gaussian process, as one learns too slowly for its time.
MAX_MODELLED_DIMENSION = 60
_MAX_TRAINING_POINTS = 200  # The time of a fit grows with the cube of this number.


def training_size(n: int, pending: int = 0) -> int:
    """The number of training points in `n` variables: nearly twice the terms of a quadratic.

    Each `pending` point adds four, because points that are chosen together lie closer together.
    """
    size = max(8 * n + 2, 9 * (n + 1) * (n + 2) // 10) + 4 * pending
    return min(size, max_training_size(n))


def max_training_size(n: int) -> int:
    return max(_MAX_TRAINING_POINTS, 2 * n + 2)


def progress_unit(n: int, workers: int) -> int:
    """The unit of the windows in which progress is measured: n + 1 results, more with workers."""
    return n + 1 + workers // 2


def is_finite(results: Results) -> Mask:
    """Flag the results whose value and constraints are all finite. The others count as failures."""
    finite: Mask = np.isfinite(results.values) & np.isfinite(results.constraints).all(axis=1)
    return finite
