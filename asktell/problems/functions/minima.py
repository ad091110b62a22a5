"""The minimiser and the minimum of each test function.

Those with no closed form are roots of the gradient, to more digits than the papers print.
"""

import numpy as np
from numpy import pi
from numpy.typing import ArrayLike

from asktell.problems.functions import classic, scalable
from asktell.problems.functions.problem import Function, Problem

# Where `five_cosines` is lowest and highest, and its values there.
_TROUGH, _LOWEST = -1.4251284283, -12.870885497725684
_CREST, _HIGHEST = -0.8003211005, 14.508007927195035
_CAMEL = (0.0898420131, -0.712656403)

# Minima other than 0 at the origin. A single number stands for every coordinate.
_MINIMA: dict[Function, tuple[ArrayLike, float]] = {
    scalable.exponential: (0, -1),
    scalable.levy_montalvo_1: (-1, 0),
    scalable.michalewicz: ((2.2029055202, pi / 2), -1.8013034100985532),
    scalable.penalised_1: (-1, 0),
    scalable.penalised_2: (1, 0),
    scalable.rosenbrock: (1, 0),
    scalable.star_rosenbrock: (1, 0),
    scalable.three_notches: (0.4, 0),
    classic.branin: ((pi, 2.275), 5 / (4 * pi)),
    classic.camel: (_CAMEL, -1.0316284534898774),
    classic.easom: (pi, -1),
    classic.foxholes: ((-31.9783348357, -31.9783348373), 0.99800383779445),
    classic.goldstein_price: ((0, -1), 3),
    classic.hansen: ((-1.3067077036, _TROUGH), -176.54179313674564),
    classic.hartmann_3: ((0.1146143386, 0.55564885, 0.8525469535), -3.862782147820755),
    classic.hartmann_6: (
        (0.201689511, 0.1500106918, 0.4768739742, 0.2753324305, 0.3116516166, 0.6573005341),
        -3.322368011415515,
    ),
    classic.hump: (_CAMEL, 4.65101226e-8),
    classic.shekel_5: ((4.0000371528, 4.0001332766) * 2, -10.153199679058227),
    classic.shekel_7: (
        (4.0005729162, 4.0006893662, 3.9994897089, 3.9996061589),
        -10.40294056681866,
    ),
    classic.shekel_10: (
        (4.0007465316, 4.0005929341, 3.999663398, 3.9995098006),
        -10.53640981669204,
    ),
    classic.wolfe: ((-1, 0), -8),
}

# These have lower values outside their boxes.
_LOWER_OUTSIDE = {scalable.schwefel_2_26, scalable.michalewicz}


def _minimum(function: Function, n: int) -> tuple[ArrayLike, float]:
    match function:
        case scalable.cosine_mixture:
            return 0, -n / 10
        case scalable.displaced_sphere:
            return np.arange(1, n + 1), 0
        case scalable.rastrigin_18:
            return 0, -n
        case scalable.schwefel_2_26:
            return 420.96874636, -418.9828872724337 * n
        case scalable.shubert:
            return [_TROUGH] + [_CREST] * (n - 1), _LOWEST * _HIGHEST ** (n - 1)
    return _MINIMA.get(function, (0, 0))


def on_box(
    function: Function, n: int, low: ArrayLike, high: ArrayLike, *, inferred: bool = False
) -> Problem:
    """One of the test functions as a problem of `n` variables between `low` and `high`."""
    minimiser, optimum = _minimum(function, n)
    return Problem(
        function.__name__,
        function,
        np.column_stack([np.broadcast_to(low, n), np.broadcast_to(high, n)]),
        optimum,
        np.broadcast_to(minimiser, n),
        inferred=inferred,
        holds_outside=function not in _LOWER_OUTSIDE,
    )
