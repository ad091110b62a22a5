"""Checking the argument `bounds`, and making a variable of each of its entries."""

import math
from typing import Any

import numpy as np

from asktell.checks import boolean, real_number, whole_number
from asktell.errors import expected
from asktell.labelled import in_name_order
from asktell.problems.space.limits import entries_of, pair_of
from asktell.problems.space.variables import (
    LARGEST_INTEGER,
    Choice,
    Integer,
    Real,
    Variable,
    grid_of,
    label,
    numbers_in,
    open_sides,
)


def read_bounds(
    bounds: Any, integrality: Any = None, length: int = 1
) -> tuple[tuple[Variable, ...], tuple[str, ...] | None, tuple[str, ...] | None]:
    """Check `bounds` in any accepted form. Return the variables, names and labels of a `Space`.

    A `scipy.optimize.Bounds` of two numbers stands for `length` variables. In a checked variable,
    an open side is an infinity.
    """
    entries, labels, named = entries_of(bounds, length)
    for name in labels or ():
        if not isinstance(name, str):
            raise TypeError(expected("each name in bounds", "a string", name))
    if not entries:
        raise ValueError(expected("bounds", "given for at least one variable", bounds))
    whole = _read_integrality(in_name_order("integrality", integrality, labels), len(entries))
    variables = tuple(
        _checked(label(labels, index), entry, whole[index]) for index, entry in enumerate(entries)
    )
    return variables, labels if named else None, labels


def _read_integrality(integrality: Any, length: int) -> list[bool]:
    mask = numbers_in(False if integrality is None else integrality)
    if mask is None or mask.shape not in {(), (1,), (length,)} or not np.isin(mask, (0, 1)).all():
        what = f"True or False for each of the {length} variables"
        raise ValueError(expected("integrality", what, integrality))
    return [bool(each) for each in np.broadcast_to(mask, length)]


def _checked(name: str, entry: Any, whole: bool) -> Variable:
    # Checked here and not by the classes, because only here is the variable's name known.
    if isinstance(entry, Choice):
        return _checked_choice(name, entry)
    if not isinstance(entry, Real | Integer):
        if (pair := pair_of(entry)) is None:
            what = "a (low, high) pair, Real, Integer or Choice"
            raise ValueError(expected(f"the bounds of {name}", what, entry))
        entry = Real(*pair)
    low, high = _limit(name, "lower", entry.low, -1), _limit(name, "upper", entry.high, 1)
    if low > high:
        raise ValueError(f"the lower bound of {name} is above its upper bound: {low} > {high}")
    if high - low == math.inf and math.isfinite(low) and math.isfinite(high):
        raise ValueError(f"the bounds of {name} are too far apart for a float: {low}, {high}")
    log = boolean(f"log of {name}", entry.log)
    if whole or isinstance(entry, Integer):
        return _checked_step(name, _checked_integer(name, low, high, log, entry.step))
    if log and low == 0 and high == math.inf:  # any positive number
        low = -math.inf
    if log and (-math.inf < low <= 0 or high <= 0):
        what = "above 0 on a log scale (or None, with an x0)"
        raise ValueError(expected(f"the lower bound of {name}", what, low))
    step, scale = (
        None if value is None else real_number(f"the {key} of {name}", value, 0, above=True)
        for key, value in (("step", entry.step), ("scale", entry.scale))
    )
    return _checked_step(name, Real(low, high, log, step=step, scale=scale))


def _limit(name: str, side: str, value: object, outward: int) -> float:
    """A checked bound. `outward` is -1 for a lower bound and 1 for an upper one."""
    if value is None or (isinstance(value, float | np.floating) and value == outward * math.inf):
        return outward * math.inf
    name = f"the {side} bound of {name}"
    if isinstance(value, float | np.floating) and not math.isfinite(value):
        raise ValueError(expected(name, "finite, or None for an open side", value))
    return real_number(name, value)


def _checked_integer(name: str, low: float, high: float, log: bool, step: object) -> Integer:
    if log and low == -math.inf:
        low = 1
    if log and low <= 0:
        raise ValueError(expected(f"the lower bound of {name}", "above 0 on a log scale", low))
    if any(LARGEST_INTEGER < abs(each) < math.inf for each in (low, high)):
        raise ValueError(expected(f"the integer bounds of {name}", "within 2**51", (low, high)))
    first = math.ceil(low) if math.isfinite(low) else low
    last = math.floor(high) if math.isfinite(high) else high
    if first > last:
        raise ValueError(f"the range of {name} holds no integer: {low} to {high}")
    step = whole_number(f"the step of {name}", 1 if step is None else step, 1)
    return Integer(first, last, log=log, step=step)


def _checked_step(name: str, variable: Real | Integer) -> Real | Integer:
    low, high, grid = variable.low, variable.high, grid_of(variable)
    if grid is None or low == high or (isinstance(variable, Integer) and variable.step == 1):
        return variable
    if variable.log and low == -math.inf:
        raise ValueError(f"{name} has a step on a log scale, so it needs a lower bound above 0")
    if not any(open_sides(variable)):
        if not (steps := grid.steps_to(high)):
            raise ValueError(
                f"the step of {name} is wider than its range: {grid.step} > {high} - {low}"
            )
        if steps > LARGEST_INTEGER:
            raise ValueError(f"the step of {name} is too fine for a float: leave it out")
    return variable


def _checked_choice(name: str, choice: Choice) -> Choice:
    if not choice.values:
        raise ValueError(f"the Choice of {name} is empty: list at least one value")
    for value in choice.values:
        if len(choice.positions(value)) > 1:
            raise ValueError(f"the Choice of {name} lists {value!r} more than once")
    return choice
