"""Names for the array types that pass between the layers, and the equality of points."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def same_points(first: Array, second: Array) -> Mask:
    """Whether `(..., n)` points are equal. NaN stands for an inactive variable, and equals NaN."""
    is_same: Mask = ((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=-1)
    return is_same
