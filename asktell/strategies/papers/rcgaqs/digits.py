"""The mutation of decimal digits that Zhang and Lu propose with RCGAQS, their eqs. (8) to (10)."""

import numpy as np

from asktell.arrays import Array, Indices


def digit_mutation(rng: np.random.Generator, x: Array, decimals: int, rate: float) -> Array:
    """A copy of `x` in which each decimal digit d becomes 9 - d with probability `rate`.

    The digits are those before the point (at least one) and `decimals` after it. Signs are kept.
    """
    magnitudes = np.abs(x).ravel()
    whole = np.log10(np.maximum(magnitudes, 1)).astype(np.intp) + 1
    lengths = whole + decimals
    ends = lengths.cumsum()
    # Draw the positions that mutate, in the concatenated digits of all the numbers.
    total = int(lengths.sum())
    positions = rng.choice(total, rng.binomial(total, rate), replace=False, shuffle=False)
    numbers = ends.searchsorted(positions, side="right")
    places = ends[numbers] - 1 - positions - decimals
    np.add.at(magnitudes, numbers, _complement(magnitudes[numbers], places))
    return np.copysign(magnitudes.reshape(x.shape), x)


def _complement(magnitudes: Array, places: Indices) -> Array:
    """What to add to each number to turn its digit d at `10 ** place` into 9 - d."""
    # Powers of ten are exact and their inverses are not, so 0.3 is multiplied, never divided.
    up, down = 10.0 ** np.maximum(-places, 0), 10.0 ** np.maximum(places, 0)
    # The cap keeps the product finite. A digit that far down is lost in rounding anyway.
    digits = np.floor(np.minimum(magnitudes / down, 1e20) * up) % 10
    return np.asarray((9 - 2 * digits) * down / up)
