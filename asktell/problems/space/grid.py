"""The allowed values of a discrete number: evenly spaced ones, or those of a catalogue."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from asktell.arrays import Array

# A value may miss the grid by this fraction of a step: 0.1 + 0.2 stands for 0.3.
ROUNDING = 1e-9
_LOGARITHMIC_SPAN = 100


class Grid:
    """The values `origin + index * step`, in exact arithmetic: three steps of 0.1 give 0.3."""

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


class Catalogue:
    """Rising `sizes`, with the methods of a `Grid`. Its `step` is the least gap between two."""

    def __init__(self, sizes: Sequence[float]) -> None:
        self.sizes: Array = np.array(sizes, float) + 0.0
        self.step = float(np.diff(self.sizes).min()) if len(sizes) > 1 else 1.0
        self._midpoints: Array = self.sizes[:-1] + np.diff(self.sizes) / 2

    def index(self, values: Array) -> Array:
        """The indices of the nearest sizes."""
        return self._midpoints.searchsorted(values).astype(float)

    def values(self, indices: Array) -> Array:
        return self.sizes.take(indices.astype(np.intp), mode="clip")

    def fractional_index(self, values: Array) -> Array:
        """Indices that are linear between two sizes, and go on beyond the first and the last."""
        below = np.clip(self.sizes.searchsorted(values) - 1, 0, len(self.sizes) - 2)
        indices: Array = below + (values - self.sizes[below]) / np.diff(self.sizes)[below]
        return indices

    def modelled_sizes(self) -> Array:
        """The sizes, or their logarithms if they span a factor of 100 and are then more even."""
        sizes = self.sizes
        if sizes[0] <= 0 or sizes[-1] < _LOGARITHMIC_SPAN * sizes[0]:
            return sizes
        return min(sizes, np.log(sizes), key=lambda each: np.diff(each).max() / np.ptp(each))


@functools.lru_cache(1000, typed=True)  # many variables share their bounds and steps
def _as_written(number: float) -> Fraction:
    """1/3 for 0.3333333333333333, and otherwise the decimal that prints as `number`."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if float(simple) == number else Fraction(repr(number))
