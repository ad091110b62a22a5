"""A smooth map of all space onto the unit cube, so that a search need not know of bounds.

Space is mirrored a little outside each face, and the strip on both sides of the face is bent into
a parabola. An optimum on a bound becomes an ordinary smooth minimum. Clipping would leave plateaus
on which a distribution drifts, and a plain mirror a kink that slows it.
"""

import numpy as np

from asktell.arrays import Array

STRIP = 0.05
_PERIOD = 2 + 4 * STRIP


def fold(points: Array) -> Array:
    """The image of `points` in the cube. Those clear of its faces keep their place."""
    if points.min() >= STRIP and points.max() <= 1 - STRIP:
        return points
    mirrored = np.abs(points - _PERIOD * np.rint((points + STRIP) / _PERIOD) + STRIP) - STRIP
    low, high = np.maximum(STRIP - mirrored, 0), np.maximum(mirrored - (1 - STRIP), 0)
    folded: Array = mirrored + (low * low - high * high) / (4 * STRIP)
    return folded


def unfold(points: Array, near: Array) -> Array:
    """Of the many points that fold onto each of `points`, the one nearest to `near`."""
    low = 2 * np.sqrt(STRIP * np.abs(points)) - STRIP
    high = 1 + STRIP - 2 * np.sqrt(STRIP * np.abs(1 - points))
    plain = np.where(points < STRIP, low, np.where(points > 1 - STRIP, high, points))
    mirror = _PERIOD * np.rint((near + STRIP) / _PERIOD) - STRIP
    return np.where(near >= mirror, mirror + STRIP + plain, mirror - STRIP - plain)
