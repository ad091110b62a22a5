"""The tolerance within which an equality counts as met, and the error that rounding causes."""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Array, Mask

#: The tolerance of a well-scaled equality. For a small one it is relative to the scale.
TOLERANCE = 1e-6
_SMALL, _LARGE = 1e-2, 1e4  # the scales between these are well-scaled
#: The error that a short calculation may have, relative to the size of its terms.
RELATIVE_ROUNDING = 256 * float(np.finfo(float).eps)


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
    spread = np.array([positive_median(column) for column in np.transpose(others)])
    # A limit that is smaller than the rounding error of the values is taken to be zero.
    small = np.where(size > 1e-12 * spread, np.minimum(spread, size), spread)
    # Huge bounds make any function huge, so only its constant term shows a huge scale.
    large = np.minimum(spread, np.fmax(size, np.where(np.isfinite(at_zero), at_zero, 0)))
    return TOLERANCE * np.where(small < _SMALL, small, np.maximum(1, large / _LARGE))


def is_rounding_of(values: Array | float, limits: Array | float) -> Mask:
    """Which `values` differ from their `limits` only in the last bits. Integers are exact."""
    with np.errstate(all="ignore"):
        is_exact = (np.mod(values, 1) == 0) & (np.mod(limits, 1) == 0) & (np.abs(limits) < 2**53)
        is_near = np.abs(np.subtract(values, limits)) <= RELATIVE_ROUNDING * np.abs(limits)
    return np.asarray(is_near & ~is_exact)


def _is_well_scaled(scale: Array) -> Array:
    return np.asarray(np.clip(scale, _SMALL, _LARGE) == scale)


def positive_median(residuals: Array) -> float:
    """The median of those that are finite and above 0, or 1 if there are none."""
    known = residuals[np.isfinite(residuals) & (residuals > 0)]
    return float(np.median(known)) if len(known) else 1.0
