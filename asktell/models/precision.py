"""How finely a simulator's values can be trusted."""

import math

import numpy as np

from asktell.arrays import Array

_EPSILON = float(np.finfo(float).eps)
#: The relative difference that a few roundings can make.
ROUNDING = 4 * _EPSILON
#: The relative spread, in x or in value, at which a population has nothing left to learn.
RESOLUTION = 1e-13
_MOST_DIGITS = 13  # with more, a value is taken to have a float's full precision


def rounding_error(values: Array) -> float:
    """The error that the form of finite `values` betrays: few printed digits, or single precision.

    It is for the smallest of them in size, as values printed with an exponent get finer toward 0.
    """
    shown: list[float] = [value for value in values[:8].tolist() if value]
    if not shown:
        return 0.0
    size = min(abs(value) for value in shown)
    digits = max(len(f"{value:.14e}".partition("e")[0].strip("-0")) - 1 for value in shown)
    if digits <= _MOST_DIGITS:
        leading = math.floor(math.log10(max(map(abs, shown))))
        return 0.5 * 10.0 ** (leading + 1 - max(digits, 3))
    if size < 1e38 and all(float(np.float32(value)) == value for value in shown):
        return size * float(np.finfo(np.float32).eps)
    return size * _EPSILON


def scatter(values: Array) -> float:
    """The noise in values at evenly spaced points of a short line (Moré and Wild 2011).

    Third differences cancel the smooth part, and multiply the noise's variance by 20.
    """
    differences = np.diff(values, 3)
    largest = float(np.abs(differences).max())
    if not 0 < largest < math.inf:
        return 0.0
    return largest * math.sqrt(float(np.mean((differences / largest) ** 2)) / 20)
