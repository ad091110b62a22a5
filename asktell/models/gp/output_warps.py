"""Warps of the outputs, selected by likelihood (warped Gaussian processes: Snelson et al. 2003)."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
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
    where `width` is large. All fields have the shape `(q,)`.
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


def select_warp(process: GaussianProcess, y: Array, *, keep_signs: bool) -> AsinhWarp:
    """The warp of each column of `(k, q)` values that makes it most likely under `process`.

    The warped columns have a standard deviation of 1. With `keep_signs`, 0 is mapped to 0, as a
    constraint needs.
    """
    k, q = y.shape
    centres, widths = _candidates(y, keep_signs)
    ratios = (y[:, None] - centres) / widths  # The floors on the widths keep their squares finite.
    shifts = np.arcsinh(-centres / widths) if keep_signs else np.zeros_like(centres)
    targets = np.arcsinh(ratios) - shifts
    # Each candidate is one output, so that one factorisation serves them all.
    likelihoods = process.with_targets(targets.reshape(k, -1), process.noise).log_likelihoods
    log_jacobians = -0.5 * np.log(1 + ratios * ratios).sum(axis=0) - k * np.log(widths)
    best = (likelihoods.reshape(-1, q) + log_jacobians).argmax(axis=0), np.arange(q)
    scales = targets[:, *best].std(axis=0)
    return AsinhWarp(centres[best], widths[best], shifts[best], np.where(scales > 0, scales, 1))


def _candidates(y: Array, keep_signs: bool) -> tuple[Array, Array]:
    """The centres and the widths of the warps that are compared, with one warp in each row."""
    low, median, high = y.min(axis=0), np.median(y, axis=0), y.max(axis=0)
    if keep_signs:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    span = np.maximum(high - low, 1e-100)

    def positive(length: Array) -> Array:
        return np.where(length > 1e-50 * span, length, span)

    middle = np.zeros_like(median) if keep_signs else median
    below = _POLE_DISTANCES * positive(median - low)
    above = _POLE_DISTANCES * positive(high - median)
    linear = _LINEAR_WIDTHS * positive(np.median(np.abs(y - middle), axis=0))
    centres = np.vstack([low - below, high + above, middle + 0 * linear, middle])
    return centres, np.vstack([1e-3 * below, 1e-3 * above, linear, 100 * span])
