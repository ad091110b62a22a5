"""Warps of the outputs, selected by likelihood (warped Gaussian processes: Snelson et al. 2003).

A warp is a monotonic map that makes values easier to model, for example by flattening steep walls.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.gp.process import GaussianProcess

# The pole of a logarithm lies beyond the extreme value by these multiples of the distance from that
# value to the median.
_POLE_DISTANCES = np.array([0.03, 0.1, 0.3, 1, 5])[:, None]
# A warp of both tails is linear within these multiples of the median absolute value.
_LINEAR_WIDTHS = np.array([0.3, 1, 3])[:, None]


class AsinhWarp(NamedTuple):
    """The map `(arcsinh((y - centre) / width) - shift) / scale` for each of `q` outputs.

    This is Johnson's S_U family. It is a logarithm where `centre` lies outside the values and
    `width` is small, it compresses both tails where `centre` lies among them, and it is linear
    where `width` is large. The fields have the shape `(q,)`, or `(w, q)` for `w` candidates.
    """

    centre: Array
    width: Array
    shift: Array
    scale: Array

    def warp(self, y: Array) -> Array:
        targets: Array = (np.arcsinh((y - self.centre) / self.width) - self.shift) / self.scale
        return targets

    def unwarp(self, targets: Array) -> Array:
        y: Array = self.centre + self.width * np.sinh(
            np.clip(targets * self.scale + self.shift, -230, 230)
        )
        return y

    def slope(self, y: Array) -> Array:
        """The derivative of `warp`."""
        slopes: Array = 1 / (np.hypot(self.width, y - self.centre) * self.scale)
        return slopes

    def log_jacobians(self, y: Array) -> Array:
        """The logarithm of the slope of `warp`, summed over the first axis of `y`."""
        ratios = (y - self.centre) / self.width  # The floors on the widths keep its square finite.
        by_ratios = -0.5 * np.log(1 + ratios * ratios).sum(axis=0)
        return np.asarray(by_ratios - len(y) * np.log(self.width * self.scale), float)

    def select(self, rows: Indices | int) -> "AsinhWarp":
        """The candidate in each output's row."""
        return AsinhWarp(*(field[rows, np.arange(field.shape[1])] for field in self))


def select_warp(process: GaussianProcess, y: Array, *, keep_signs: bool) -> AsinhWarp:
    """The warp of each column of `(k, q)` values that makes it most likely under `process`.

    The warped columns have a standard deviation of 1. With `keep_signs`, 0 is mapped to 0, as a
    constraint needs.
    """
    warps = candidate_warps(y, keep_signs=keep_signs)
    # Each candidate is one output, so that one factorisation serves them all.
    targets = warps.warp(y[:, None]).reshape(len(y), -1)
    likelihoods = process.with_targets(targets).log_likelihoods
    totals = likelihoods.reshape(-1, y.shape[1]) + warps.log_jacobians(y[:, None])
    best = warps.select(totals.argmax(axis=0))
    scales = best.warp(y).std(axis=0)
    return best._replace(scale=np.where(scales > 0, scales, 1))


def candidate_warps(y: Array, *, keep_signs: bool, linear_range: float = 0.0) -> AsinhWarp:
    """The warps that are worth comparing for `(k, q)` values, with one warp in each row.

    None of them bends much over a range of values that is shorter than `linear_range`.
    """
    half = len(y) // 2
    low, median, high = np.sort(y, axis=0)[[0, half, -1]]
    if keep_signs:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    span = np.maximum(high - low, 1e-100)

    def positive(length: Array) -> Array:
        return np.where(length > 1e-50 * span, length, span)

    middle = np.zeros_like(median) if keep_signs else median
    below = _POLE_DISTANCES * positive(median - low) + linear_range
    above = _POLE_DISTANCES * positive(high - median) + linear_range
    linear = _LINEAR_WIDTHS * positive(np.sort(np.abs(y - middle), axis=0)[half]) + linear_range
    centres = np.vstack([low - below, high + above, middle + 0 * linear, middle])
    widths = np.vstack([1e-3 * below, 1e-3 * above, linear, 100 * span])
    shifts = np.arcsinh(-centres / widths) if keep_signs else np.zeros_like(centres)
    return AsinhWarp(centres, widths, shifts, np.ones_like(widths))


def heights_of(values: Array) -> tuple[Array, float]:
    """`(k,)` values mapped linearly to *heights* from 0 to 1, and half the values' range."""
    excess = values / 2 - values.min() / 2  # Halving prevents an overflow.
    half_range = float(excess.max()) + 1e-300
    return excess / half_range, half_range
