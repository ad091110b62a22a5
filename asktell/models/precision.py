"""Estimates of the rounding error and the numerical noise in a simulator's values."""

import math

import numpy as np

from asktell.arrays import Array

_EPSILON = float(np.finfo(float).eps)
#: The relative difference that a few roundings can make.
ROUNDING = 4 * _EPSILON
#: The relative spread, in x or in value, at which a population has nothing left to learn.
RESOLUTION = 1e-13
_MAX_PRINTED_DIGITS = 13  # A value with more digits is assumed to have a float's full precision.


def rounding_error(values: Array) -> float:
    """Estimate the absolute rounding error of `(k,)` finite values from the first eight.

    It recognises values that were printed with few digits, and values in single precision.
    """
    nonzero: list[float] = [value for value in values[:8].tolist() if value]
    if not nonzero:
        return 0.0
    size = min(abs(value) for value in nonzero)
    digits = max(len(f"{value:.14e}".partition("e")[0].strip("-0")) - 1 for value in nonzero)
    if digits <= _MAX_PRINTED_DIGITS:
        leading = math.floor(math.log10(max(map(abs, nonzero))))
        return 0.5 * 10.0 ** (leading + 1 - max(digits, 3))
    if size < 1e38 and all(float(np.float32(value)) == value for value in nonzero):
        return size * float(np.finfo(np.float32).eps)
    return size * _EPSILON


def scatter(values: Array) -> float:
    """Estimate the noise's standard deviation from values at even steps along a short line.

    Third differences cancel the smooth part, and multiply the noise's variance by 20 (Moré and
    Wild 2011).
    """
    differences = np.diff(values, 3)
    largest = float(np.abs(differences).max())
    if not 0 < largest < math.inf:
        return 0.0
    return largest * math.sqrt(float(np.mean((differences / largest) ** 2)) / 20)
