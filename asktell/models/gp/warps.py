"""Monotonic transformations that make values easier for a Gaussian process to model.

A *height* is a value minus the lowest one, scaled so that the highest is 1. The log warp is nearly
linear in heights below its *knee* and logarithmic above it, which flattens steep walls.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array

_KNEE_QUANTILES = np.array([0.7, 0.3, 0.1])  # These quantiles of the heights are tried as knees.
_LINEAR_KNEE = 1e3  # This knee is so far above every height that the warp is almost linear.


def heights_of(values: Array) -> tuple[Array, float]:
    """The `(k,)` heights of `(k,)` values, and half the values' range."""
    excess = values / 2 - values.min() / 2  # Halving prevents an overflow.
    half_range = float(excess.max()) + 1e-300
    return excess / half_range, half_range


def candidate_knees(heights: Array) -> Array:
    """The few knees that are worth comparing for `(k,)` heights. All are positive."""
    quantiles = np.sort(heights)[(_KNEE_QUANTILES * len(heights)).astype(int)]
    least = max(heights[heights > 0].min(initial=1), 1e-300)  # Dividing by less would overflow.
    return np.append(_LINEAR_KNEE, np.maximum(quantiles, least))


def log_warp(heights: Array, knee: float | Array) -> Array:
    """`log(1 + heights / knee)`. Its derivative is `1 / (heights + knee)`."""
    warped: Array = np.log1p(heights / knee)
    return warped


class ScaledLogWarp(NamedTuple):
    """The log warp times its knee, so that its slope at a height of 0 is 1 for every knee.

    Attributes:
        low: The value whose height is 0.
        span: The range of the values.
        knee: The knee, as a height.
    """

    low: float
    span: float
    knee: float

    def warp(self, heights: Array) -> Array:
        return self.knee * log_warp(heights, self.knee)

    def unwarp(self, targets: Array) -> Array:
        """The values, in their own units, whose warped heights are `targets`."""
        return self.low + self.knee * (self.unwarp_slope(targets) - self.span)

    def unwarp_slope(self, targets: Array) -> Array:
        """The derivative of `unwarp`."""
        slopes: Array = self.span * np.exp(np.clip(targets / self.knee, -30, 100))
        return slopes


def asinh_warp(constraints: Array) -> Array:
    """Compress `(k, m)` constraint values logarithmically far from 0, and keep their signs."""
    scales = 3 * np.median(np.abs(constraints), axis=0) + 1e-100
    warped: Array = np.arcsinh(np.clip(constraints / scales, -1e100, 1e100))
    return warped
