"""Evenly spaced values in exact arithmetic, so that three steps of 0.1 give the float 0.3."""

import functools
import math
from fractions import Fraction

import numpy as np

from asktell.arrays import Array

# A value may miss the grid by this fraction of a step: 0.1 + 0.2 stands for 0.3.
ROUNDING = 1e-9


class Grid:
    """The values `origin + index * step`."""

    def __init__(self, origin: float, step: float) -> None:
        self.origin, self.step = origin, step
        exact = _as_written(origin), _as_written(step)
        self._denominator = math.lcm(*(each.denominator for each in exact))
        self._origin, self._step = (int(each * self._denominator) for each in exact)

    def index(self, values: Array) -> Array:
        """The indices of the nearest values."""
        return np.floor((values - self.origin) / self.step + 0.5)

    def values(self, indices: Array) -> Array:
        # The integers are exact, and Python rounds their quotient only once.
        exact = (self._origin + int(index) * self._step for index in indices.tolist())
        return np.array([each / self._denominator for each in exact], float)

    def steps_to(self, value: float) -> int:
        """How many whole steps fit between the origin and `value`."""
        steps = abs(_as_written(value) * self._denominator - self._origin) / self._step
        return math.floor(steps + Fraction(ROUNDING))


@functools.lru_cache(1000, typed=True)  # many variables share their bounds and steps
def _as_written(number: float) -> Fraction:
    """1/3 for 0.3333333333333333, and otherwise the decimal that prints as `number`."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if float(simple) == number else Fraction(repr(number))
