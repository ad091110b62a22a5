"""Stationary kernels with a variance of 1 and a length scale of 1."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asktell.arrays import Array

#: Maps squared distances `s`, of any shape, to the kernel `k(s)` and to `k'(s)` and `k''(s)`.
Kernel: TypeAlias = Callable[[Array], tuple[Array, Array, Array]]


def matern52(squared: Array) -> tuple[Array, Array, Array]:
    """The Matérn 5/2 kernel (Rasmussen and Williams 2006, section 4.2). It tolerates kinks."""
    # Working in place halves the time for large arrays, most of which goes to allocation.
    linear = np.sqrt(5 * squared)
    decay = np.minimum(linear, 100)  # The cap avoids subnormal numbers, which are slow.
    np.exp(np.negative(decay, out=decay), out=decay)
    linear += 1
    linear *= decay
    kernel = (5 / 3) * squared
    kernel *= decay
    kernel += linear
    linear *= -5 / 6
    decay *= 25 / 12
    return kernel, linear, decay


def rational_quadratic(squared: Array) -> tuple[Array, Array, Array]:
    """The kernel `(1 + 0.4 s) ** -2`, which is far more accurate on smooth functions."""
    base = 1 / (1 + 0.4 * squared)
    kernel = base * base
    return kernel, -0.8 * kernel * base, 0.96 * kernel * kernel
