"""The tolerance within which an equality constraint counts as met."""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Array

#: The tolerance of a well-scaled equality. For a small one it is relative to the scale.
TOLERANCE = 1e-6
_SMALL, _LARGE = 1e-2, 1e4  # the scales between these are well-scaled


def tolerances(limits: Array, residuals: Array, sample: Callable[[], Array]) -> Array:
    """The tolerance of each of m equalities, whose right-hand sides are `limits`.

    Args:
        residuals: The `(m,)` absolute residuals at some point.
        sample: Returns `(k, m)` residuals: at the point nearest to zero, then at random points. It
            calls the user's function, so it is used only if `residuals` are not well-scaled.
    """
    size = np.abs(limits)
    if (_is_well_scaled(residuals) & (_is_well_scaled(size) | (size == 0))).all():
        return np.full(len(limits), TOLERANCE)
    at_zero, *others = sample()
    spread = np.array([_positive_median(column) for column in np.transpose(others)])
    # A limit that is smaller than the rounding error of the values is taken to be zero.
    small = np.where(size > 1e-12 * spread, np.minimum(spread, size), spread)
    # Huge bounds make any function huge, so only its constant term shows a huge scale.
    large = np.minimum(spread, np.fmax(size, np.where(np.isfinite(at_zero), at_zero, 0)))
    return TOLERANCE * np.where(small < _SMALL, small, np.maximum(1, large / _LARGE))


def _is_well_scaled(scale: Array) -> Array:
    return np.asarray(np.clip(scale, _SMALL, _LARGE) == scale)


def _positive_median(residuals: Array) -> float:
    known = residuals[np.isfinite(residuals) & (residuals > 0)]
    return float(np.median(known)) if len(known) else 1.0
