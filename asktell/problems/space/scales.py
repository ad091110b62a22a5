"""The first box to search, for variables whose bounds are open or far wider than their start.

Each variable is judged alone, and only by ratios of its own numbers, so that its unit does not
matter. The one exception is a start of exactly 0, which has no size.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice, Integer, Ordinal, Real, label, open_sides

# How far the box reaches on each side of the start. A method's first move is about a tenth of it.
_SCALES = 5.0  # in scales
_LOG_FACTOR = 10.0  # as a factor, on a log scale
_MIN_STEPS = 5  # at least, on a grid
_MIN_ULPS = 1e6  # at least, in spacings of floating-point numbers
_LOOSE = 1e4  # A bound that is more than this many scales from the start says nothing about scale.
_LOOSE_FROM_ZERO = 1e6  # From a start of 0, a bound of this size is taken to stand for infinity.
_ROUNDING = 1e-15  # A distance below this fraction of the numbers around it is a rounded zero.


def first_box(space: Space, x0: Array | None) -> Box:
    """The part of `space.box` about the `(n,)` start, or that box itself if it can be searched."""
    has_start = np.zeros(len(space.variables), bool) if x0 is None else ~np.isnan(x0)
    start = space.filled(
        space.nearest(np.zeros((1, len(space.variables))))[0] if x0 is None else x0
    )
    sides, narrowed = np.stack([space.lower, space.upper]), False
    for index, (variable, x) in enumerate(zip(space.variables, start.tolist(), strict=True)):
        if isinstance(variable, Choice | Ordinal) or variable.low == variable.high:
            continue
        is_open = any(open_sides(variable))
        if not (has_start[index] or is_open):
            continue
        if not has_start[index] and variable.log:
            name, detail = label(space.labels, index), " with a value for it" * (x0 is not None)
            raise ValueError(f"{name} has an open side on a log scale, so it needs an x0{detail}")
        if isinstance(variable, Real) and variable.scale is not None:
            scale: float | None = variable.scale
        elif variable.log:
            scale = x * (_LOG_FACTOR - 1) / _SCALES if is_open else None
        else:
            scale = _scale_of_start(variable, x) if has_start[index] else max(1.0, abs(x))
        if scale is not None:
            sides[:, index], narrowed = _interval(variable, x, scale), True
    if not narrowed:
        return space.box
    lower, upper = space.encode(np.clip(sides, space.lower, space.upper))
    whole = space.encode(np.stack([space.lower, space.upper]))
    return space.box.part(
        np.where(lower == whole[0], -np.inf, lower), np.where(upper == whole[1], np.inf, upper)
    )


def _scale_of_start(variable: Real | Integer, x: float) -> float | None:
    """The scale that a start `x` implies, or None if the bounds are close enough to search between.

    It is the distance to the nearer bound, which does not depend on the variable's offset. If `x`
    is on that bound, or that bound is loose too, it is the size of `x`.
    """
    near, far = sorted([x - variable.low, variable.high - x])
    step, size = variable.step or 0, abs(x)
    if far < _LOOSE_FROM_ZERO and size <= _ROUNDING * far:  # The start is 0, or a rounded 0.
        return near if size < near < far / _LOOSE else None
    if not size:
        scale = near if 0 < near < _LOOSE_FROM_ZERO else 1.0
    else:
        scale = near if _ROUNDING * size < near <= _LOOSE * max(size, step) else size
    return scale if far > _LOOSE * max(scale, step) else None


def _interval(variable: Real | Integer, x: float, scale: float) -> tuple[float, float]:
    """The lower and the upper end of the box about the start `x`, before the bounds cut it."""
    least = max(_MIN_STEPS * (variable.step or 0), _MIN_ULPS * math.ulp(x))
    if variable.log:
        factor = 1 + _SCALES * scale / x
        return min(x / factor, x - least), max(x * factor, x + least)
    reach = max(_SCALES * scale, least)
    return x - reach, x + reach
