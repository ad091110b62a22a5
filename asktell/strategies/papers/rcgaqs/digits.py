"""The mutation of decimal digits that Zhang and Lu propose with RCGAQS, their eqs. (8) to (10)."""

import numpy as np

from asktell.arrays import Array, Indices


def digit_mutation(rng: np.random.Generator, x: Array, decimals: int, rate: float) -> Array:
    """A copy of `x` in which each digit d has, with the chance `rate`, become 9 - d.

    A number has its own whole digits (at least one) and `decimals` more. Its sign stays, and so do
    the digits beyond those.
    """
    sizes = np.abs(x).ravel()
    whole = np.log10(np.maximum(sizes, 1)).astype(np.intp) + 1
    lengths = whole + decimals
    ends = lengths.cumsum()
    # The mask's ones alone are drawn, as positions in the string of all the numbers' digits.
    total = int(lengths.sum())
    ones = rng.choice(total, rng.binomial(total, rate), replace=False, shuffle=False)
    numbers = ends.searchsorted(ones, side="right")
    places = ends[numbers] - 1 - ones - decimals
    np.add.at(sizes, numbers, _complement(sizes[numbers], places))
    return np.copysign(sizes.reshape(x.shape), x)


def _complement(sizes: Array, places: Indices) -> Array:
    """What to add to each number to turn its digit d at `10 ** place` into 9 - d."""
    # Powers of ten are exact and their inverses are not, so 0.3 is multiplied, never divided.
    up, down = 10.0 ** np.maximum(-places, 0), 10.0 ** np.maximum(places, 0)
    # The cap keeps the product finite. A digit that far down is lost in rounding anyway.
    digits = np.floor(np.minimum(sizes / down, 1e20) * up) % 10
    change: Array = (9 - 2 * digits) * down / up
    return change
