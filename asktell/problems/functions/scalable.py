"""Test functions of any number of variables. Each maps shape (..., n) to (...)."""

from typing import Any, TypeAlias

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from asktell.arrays import Array

# An array, or a NumPy scalar for one point: NumPy's own annotations give Any for a reduction.
Values: TypeAlias = Any


def _index(x: Array) -> Array:
    """1, 2, ..., n."""
    return np.arange(1.0, x.shape[-1] + 1)


def sphere(x: Array) -> Values:
    return (x * x).sum(-1)


def weighted_sphere(x: Array) -> Values:
    """Also called the axis-parallel hyper-ellipsoid."""
    return (_index(x) * x * x).sum(-1)


def displaced_sphere(x: Array) -> Values:
    """Least at (1, 2, ..., n). Also called the ellipsoidal function."""
    return sphere(x - _index(x))


def ellipsoid(x: Array) -> Values:
    """Axes whose lengths span a factor of 1,000."""
    n = x.shape[-1]
    return sphere(1000 ** (np.arange(n) / max(n - 1, 1)) * x)


def k_tablet(x: Array) -> Values:
    """With the customary k = n / 4, rounded down."""
    k = x.shape[-1] // 4
    return sphere(x[..., :k]) + sphere(100 * x[..., k:])


def exponential(x: Array) -> Values:
    return -exp(-0.5 * sphere(x))


def zakharov(x: Array) -> Values:
    square = (0.5 * _index(x) * x).sum(-1) ** 2
    return sphere(x) + square + square**2


def rosenbrock(x: Array) -> Values:
    head, tail = x[..., :-1], x[..., 1:]
    return (100 * (head**2 - tail) ** 2 + (head - 1) ** 2).sum(-1)


def star_rosenbrock(x: Array) -> Values:
    """Every variable is coupled to the first, not to its neighbour."""
    first, rest = x[..., :1], x[..., 1:]
    return (100 * (first - rest**2) ** 2 + (rest - 1) ** 2).sum(-1)


def schwefel_1_2(x: Array) -> Values:
    return sphere(x.cumsum(-1))


def schwefel_2_21(x: Array) -> Values:
    return np.abs(x).max(-1)


def schwefel_2_22(x: Array) -> Values:
    """Infinite where the product passes 1e308, which takes hundreds of variables."""
    size = np.abs(x)
    # By logarithms, since a running product could overflow before it meets a zero.
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        return size.sum(-1) + exp(np.log(size).sum(-1))


def schwefel_2_26(x: Array) -> Values:
    return -(x * sin(sqrt(np.abs(x)))).sum(-1)


def rastrigin(x: Array) -> Values:
    return (x * x - 10 * cos(2 * pi * x) + 10).sum(-1)


def ackley(x: Array) -> Values:
    n = x.shape[-1]
    funnel = 20 - 20 * exp(-0.2 * sqrt(sphere(x) / n))
    return funnel + (exp(1.0) - exp(cos(2 * pi * x).sum(-1) / n))


def _griewank(x: Array, divisor: float) -> Values:
    return sphere(x) / divisor - cos(x / sqrt(_index(x))).prod(-1) + 1


def griewank(x: Array) -> Values:
    return _griewank(x, 4000)


def griewank_200(x: Array) -> Values:
    """Griewank's function with the divisor 200, which has fewer local minima."""
    return _griewank(x, 200)


def levy_montalvo_1(x: Array) -> Values:
    y = 1 + (x + 1) / 4
    ripple, square = 10 * sin(pi * y) ** 2, (y - 1) ** 2
    chain = (square[..., :-1] * (1 + ripple[..., 1:])).sum(-1)
    return pi / x.shape[-1] * (ripple[..., 0] + chain + square[..., -1])


def levy_montalvo_2(x: Array) -> Values:
    ripple, square = sin(3 * pi * x) ** 2, (x - 1) ** 2
    chain = (square[..., :-1] * (1 + ripple[..., 1:])).sum(-1)
    return 0.1 * (ripple[..., 0] + chain + square[..., -1] * (1 + sin(2 * pi * x[..., -1]) ** 2))


def _penalty(x: Array, threshold: float) -> Values:
    """The boundary penalty of the penalised functions: 100 (|x| - threshold)^4 outside it."""
    return 100 * sphere(np.maximum(np.abs(x) - threshold, 0) ** 2)


def penalised_1(x: Array) -> Values:
    return levy_montalvo_1(x) + _penalty(x, 10)


def penalised_2(x: Array) -> Values:
    return levy_montalvo_2(x) + _penalty(x, 5)


def cosine_mixture(x: Array) -> Values:
    return (x * x - 0.1 * cos(5 * pi * x)).sum(-1)


def rastrigin_18(x: Array) -> Values:
    """Rastrigin's form with the frequency 18."""
    return (x * x - cos(18 * x)).sum(-1)


def bohachevsky_1(x: Array) -> Values:
    a, b = x[..., :-1], x[..., 1:]
    return (a * a + 2 * b * b - 0.3 * cos(3 * pi * a) - 0.4 * cos(4 * pi * b) + 0.7).sum(-1)


def schaffer(x: Array) -> Values:
    square = x[..., :-1] ** 2 + x[..., 1:] ** 2
    return (square**0.25 * (sin(50 * square**0.1) ** 2 + 1)).sum(-1)


def three_notches(x: Array) -> Values:
    """Each variable has notches at 0.2, 0.4 and 0.7, and the middle one is the deepest."""
    outer = np.minimum(np.abs(x - 0.2), np.abs(x - 0.7)) + 0.05
    return np.minimum(outer, np.abs(x - 0.4)).sum(-1)


def michalewicz(x: Array) -> Values:
    return -(sin(x) * sin(_index(x) * x * x / pi) ** 20).sum(-1)


_TERMS = np.arange(1.0, 6.0)


def five_cosines(x: Array, step: int) -> Values:
    """The sum of j cos((j + step) x + j) over j = 1..5, for each entry of `x`."""
    return (_TERMS * cos((_TERMS + step) * x[..., None] + _TERMS)).sum(-1)


def shubert(x: Array) -> Values:
    return five_cosines(x, 1).prod(-1)
