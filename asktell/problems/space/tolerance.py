"""How far an equality may be missed and still count as met."""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Array

#: The tolerance of a well-scaled equality. Of a small one, it is this fraction of its scale.
TOLERANCE = 1e-6
_SMALL, _LARGE = 1e-2, 1e4  # the scales between these are well-scaled


def tolerances(limits: Array, miss: Array, survey: Callable[[], Array]) -> Array:
    """One for each equality.

    Args:
        miss: How far some point is from each of the `limits`.
        survey: Gives that for the point nearest to zero, and then for a few from all over the
            search. It costs calls, so it is left alone where `miss` shows a usual scale.
    """
    size = np.abs(limits)
    if (_is_usual(miss) & (_is_usual(size) | (size == 0))).all():
        return np.full(len(limits), TOLERANCE)
    at_zero, *others = survey()
    spread = np.array([_typical(column) for column in np.transpose(others)])
    # A limit that is lost in the rounding of the values is a rounded zero.
    small = np.where(size > 1e-12 * spread, np.minimum(spread, size), spread)
    # Huge bounds make any function huge. Only its constant term shows that it is so at a solution.
    large = np.minimum(spread, np.fmax(size, np.where(np.isfinite(at_zero), at_zero, 0)))
    return TOLERANCE * np.where(small < _SMALL, small, np.maximum(1, large / _LARGE))


def _is_usual(scale: Array) -> Array:
    usual: Array = np.clip(scale, _SMALL, _LARGE) == scale
    return usual


def _typical(misses: Array) -> float:
    known = misses[np.isfinite(misses) & (misses > 0)]
    return float(np.median(known)) if len(known) else 1.0
