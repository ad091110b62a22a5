"""A smooth map of all space onto the unit cube, so that a search need not know of bounds.

Each coordinate is reflected at `-MARGIN` and `1 + MARGIN`, and within `MARGIN` of a bound it is
mapped by a parabola. An optimum on a bound then becomes an ordinary smooth minimum. Clipping would
leave plateaus on which a distribution drifts, and a plain reflection would leave a kink.
"""

import numpy as np

from asktell.arrays import Array

MARGIN = 0.05
_PERIOD = 2 + 4 * MARGIN


def fold(points: Array) -> Array:
    """Map `points` into the cube. Coordinates at least `MARGIN` inside it do not change."""
    if points.min() >= MARGIN and points.max() <= 1 - MARGIN:
        return points
    mirrored = np.abs(points - _PERIOD * np.rint((points + MARGIN) / _PERIOD) + MARGIN) - MARGIN
    low, high = np.maximum(MARGIN - mirrored, 0), np.maximum(mirrored - (1 - MARGIN), 0)
    folded: Array = mirrored + (low * low - high * high) / (4 * MARGIN)
    return folded


def unfold(points: Array, near: Array) -> Array:
    """Invert `fold`. Of the many preimages of each of `points`, return that nearest to `near`."""
    low = 2 * np.sqrt(MARGIN * np.abs(points)) - MARGIN
    high = 1 + MARGIN - 2 * np.sqrt(MARGIN * np.abs(1 - points))
    plain = np.where(points < MARGIN, low, np.where(points > 1 - MARGIN, high, points))
    mirror = _PERIOD * np.rint((near + MARGIN) / _PERIOD) - MARGIN
    return np.where(near >= mirror, mirror + MARGIN + plain, mirror - MARGIN - plain)
