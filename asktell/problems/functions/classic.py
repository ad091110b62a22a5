"""Test functions of a fixed, small number of variables. Each maps shape (..., n) to (...)."""

import numpy as np
from numpy import cos, exp, pi

from asktell.arrays import Array
from asktell.problems.functions.scalable import Values, five_cosines, sphere


def branin(x: Array) -> Values:
    a, b = x[..., 0], x[..., 1]
    valley = b - 5.1 / (4 * pi**2) * a * a + 5 / pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10


def easom(x: Array) -> Values:
    return -cos(x).prod(-1) * exp(-sphere(x - pi))


def goldstein_price(x: Array) -> Values:
    # The usual two polynomials, written in the one combination that each depends on.
    s, d = x[..., 0] + x[..., 1], 2 * x[..., 0] - 3 * x[..., 1]
    return (1 + (s + 1) ** 2 * (19 - 14 * s + 3 * s * s)) * (30 + d * d * (18 - 16 * d + 3 * d * d))


def camel(x: Array) -> Values:
    """The six-hump camel back."""
    a, b = x[..., 0], x[..., 1]
    a2, b2 = a * a, b * b
    return (4 - 2.1 * a2 + a2 * a2 / 3) * a2 + a * b + 4 * (b2 - 1) * b2


def hump(x: Array) -> Values:
    """The six-hump camel function, shifted so that its minimum is nearly zero."""
    return 1.0316285 + camel(x)


def bohachevsky_2(x: Array) -> Values:
    a, b = x[..., 0], x[..., 1]
    return a * a + 2 * b * b - 0.3 * cos(3 * pi * a) * cos(4 * pi * b) + 0.3


def bohachevsky_3(x: Array) -> Values:
    a, b = x[..., 0], x[..., 1]
    return a * a + 2 * b * b - 0.3 * cos(3 * pi * a + 4 * pi * b) + 0.3


def hansen(x: Array) -> Values:
    return five_cosines(x[..., 0], -1) * five_cosines(x[..., 1], 1)


def wolfe(x: Array) -> Values:
    """Not differentiable at its minimum."""
    a, b = x[..., 0], np.abs(x[..., 1])
    return np.where(a >= b, 5 * np.hypot(3 * a, 4 * b), 9 * a + 16 * b - np.minimum(a, 0) ** 9)


_FOXHOLES = np.array([(a, b) for b in range(-32, 33, 16) for a in range(-32, 33, 16)], float)
_FOXHOLE_FLOORS = np.arange(1.0, 26.0)


def foxholes(x: Array) -> Values:
    """De Jong's fifth function."""
    square = (x[..., None, :] - _FOXHOLES) ** 2
    return 1 / (0.002 + (1 / (_FOXHOLE_FLOORS + (square * square * square).sum(-1))).sum(-1))


_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_3_STEEPNESS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN_3_CENTRES = np.array(
    [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
)
_HARTMANN_6_STEEPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_6_CENTRES = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)


def _hartmann(x: Array, steepness: Array, centres: Array) -> Values:
    distance = (steepness * (x[..., None, :] - centres) ** 2).sum(-1)
    return -(_HARTMANN_DEPTHS * exp(-distance)).sum(-1)


def hartmann_3(x: Array) -> Values:
    return _hartmann(x, _HARTMANN_3_STEEPNESS, _HARTMANN_3_CENTRES)


def hartmann_6(x: Array) -> Values:
    return _hartmann(x, _HARTMANN_6_STEEPNESS, _HARTMANN_6_CENTRES)


_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)


def _shekel(x: Array, wells: int) -> Values:
    distances = sphere(x[..., None, :] - _SHEKEL_CENTRES[:wells])
    return -(1 / (distances + _SHEKEL_WIDTHS[:wells])).sum(-1)


def shekel_5(x: Array) -> Values:
    return _shekel(x, 5)


def shekel_7(x: Array) -> Values:
    return _shekel(x, 7)


def shekel_10(x: Array) -> Values:
    return _shekel(x, 10)
