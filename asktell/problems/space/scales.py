"""Where a search begins when the bounds do not say: the room about its start."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice, Integer, Real, label, open_sides

# The room on each side of the start, since a method's first move is about a tenth of its box.
_SCALES = 5.0  # a variable's `scale`, or else the size of its start
_FACTOR = 10.0  # on a log scale
_STEPS = 5  # at least, on a grid
# A bound that is this many times farther away than the start is large says nothing about scale.
_HUGE = 1000.0
_ZERO = 1e-12  # a start that is this much smaller than another is a rounded zero


def first_box(space: Space, x0: Array | None) -> Box:
    """The part of `space.box` about the start, or that box itself if its bounds are fit for use."""
    start = space.nearest(np.zeros((1, len(space.variables))))[0] if x0 is None else x0
    sides, largest = np.stack([space.lower, space.upper]), np.abs(start).max()
    narrowed = False
    for index, (variable, x) in enumerate(zip(space.variables, start.tolist(), strict=True)):
        if isinstance(variable, Choice) or variable.low == variable.high:
            continue
        if any(open_sides(variable)):
            if variable.log and x0 is None:
                name = label(space.labels, index)
                raise ValueError(f"{name} has an open side on a log scale, so it needs an x0")
        elif x0 is None or not _is_loose(variable, x):
            continue
        size = abs(x) if abs(x) > _ZERO * largest and x0 is not None else max(1.0, abs(x))
        sides[:, index], narrowed = _room(variable, x, size), True
    if not narrowed:
        return space.box
    lower, upper = space.encode(np.clip(sides, space.lower, space.upper))
    whole = space.encode(np.stack([space.lower, space.upper]))
    return space.box.part(
        np.where(lower == whole[0], -np.inf, lower), np.where(upper == whole[1], np.inf, upper)
    )


def _is_loose(variable: Real | Integer, x: float) -> bool:
    if isinstance(variable, Real) and variable.scale is not None:
        return True
    farthest = max(x - variable.low, variable.high - x)
    return not variable.log and farthest > _HUGE * max(1.0, abs(x), variable.step or 0)


def _room(variable: Real | Integer, x: float, size: float) -> tuple[float, float]:
    scale = variable.scale if isinstance(variable, Real) else None
    reach = _SCALES * (scale or size)
    least = max(_STEPS * (variable.step or 0), 1e6 * math.ulp(x))
    if variable.log:
        factor = _FACTOR if scale is None else 1 + reach / x
        return min(x / factor, x - least), max(x * factor, x + least)
    return x - max(reach, least), x + max(reach, least)
