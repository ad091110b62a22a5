"""Checking the argument `bounds`, and making a variable of each of its entries."""

import itertools
import math
import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np

from asktell.checks import boolean, real_number, whole_number
from asktell.errors import expected, unknown
from asktell.labelled import in_name_order, plain
from asktell.problems.space.limits import entries_of, pair_of
from asktell.problems.space.variables import (
    LARGEST_INTEGER,
    Choice,
    Integer,
    Ordinal,
    Real,
    Variable,
    grid_of,
    label,
    numbers_in,
    open_sides,
)

_MOST_CONDITION_VALUES = 100_000  # A longer range would take long to list, and to store.


def read_bounds(
    bounds: Any, integrality: Any = None, length: int = 1
) -> tuple[tuple[Variable, ...], tuple[str, ...] | None, tuple[str, ...] | None]:
    """Check `bounds` in any accepted form. Return the variables, names and labels of a `Space`.

    A `scipy.optimize.Bounds` of two numbers stands for `length` variables. In a checked variable,
    an open side is an infinity, and `when` has a tuple of values for each parent.
    """
    entries, labels, named = entries_of(bounds, length)
    for name in labels or ():
        if not isinstance(name, str):
            raise TypeError(expected("each name in bounds", "a string", name))
    if not entries:
        raise ValueError(expected("bounds", "given for at least one variable", bounds))
    whole = _read_integrality(in_name_order("integrality", integrality, labels), len(entries))
    variables = [
        _checked(label(labels, index), entry, whole[index]) for index, entry in enumerate(entries)
    ]
    for index, entry in enumerate(entries):
        if isinstance(entry, Variable) and entry.when is not None:
            when = _checked_when(label(labels, index), entry.when, variables, labels, named)
            variables[index] = attrs.evolve(variables[index], when=when or None)
    return tuple(variables), labels if named else None, labels


def _read_integrality(integrality: Any, length: int) -> list[bool]:
    mask = numbers_in(False if integrality is None else integrality)
    if mask is None or mask.shape not in {(), (1,), (length,)} or not np.isin(mask, (0, 1)).all():
        what = f"True or False for each of the {length} variables"
        raise ValueError(expected("integrality", what, integrality))
    return [bool(each) for each in np.broadcast_to(mask, length)]


def _checked(name: str, entry: Any, whole: bool) -> Variable:
    # Checked here and not by the classes, because only here is the variable's name known.
    if isinstance(entry, Choice):
        return _checked_values(name, entry)
    if isinstance(entry, Ordinal):
        return _checked_ordinal(name, entry)
    if not isinstance(entry, Real | Integer):
        if (pair := pair_of(entry)) is None:
            what = "a (low, high) pair, Real, Integer, Ordinal or Choice"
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


def _checked_values(name: str, variable: Choice | Ordinal) -> Choice | Ordinal:
    kind = type(variable).__name__
    if not variable.values:
        raise ValueError(f"the {kind} of {name} is empty: list at least one value")
    for value in variable.values:
        if len(variable.positions(value)) > 1:
            raise ValueError(f"the {kind} of {name} lists {value!r} more than once")
    return variable


def _checked_ordinal(name: str, ordinal: Ordinal) -> Ordinal:
    """The same values. Numbers are put in rising order."""
    _checked_values(name, ordinal)
    if all(isinstance(value, str) for value in ordinal.values):
        return ordinal
    if not all(map(_is_number, ordinal.values)):
        what = "all finite numbers or all texts (or use a Choice)"
        raise ValueError(expected(f"the values of the Ordinal of {name}", what, ordinal.values))
    sizes = sorted(each if isinstance(each, int) else float(each) for each in ordinal.values)
    if any(isinstance(each, int) and abs(each) > LARGEST_INTEGER for each in sizes):
        raise ValueError(expected(f"the integers of the Ordinal of {name}", "within 2**51", sizes))
    if not math.isfinite(sizes[-1] - sizes[0]):
        raise ValueError(f"the values of the Ordinal of {name} are too far apart for a float")
    for first, second in itertools.pairwise(sizes):
        if second - first <= 4 * math.ulp(second):
            raise ValueError(
                f"the Ordinal of {name} lists {first!r} and {second!r}, which differ only by "
                "rounding"
            )
    return Ordinal(sizes)


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and -math.inf < value < math.inf


def _checked_when(
    name: str, when: Any, variables: Sequence[Variable], labels: Sequence[str] | None, named: bool
) -> dict[Any, tuple[Any, ...]]:
    """`when`, by name or else by index, with its parents and their values in their own order."""
    if not isinstance(when, Mapping):
        what = "a dict of another variable to the values that it must have"
        raise TypeError(expected(f"when of {name}", what, when))
    checked = {}
    for key, given in when.items():
        if labels is not None and key in labels:
            index = labels.index(key)
        elif not named and _is_number(key) and key in range(len(variables)):
            index = int(key)
        elif labels is not None:
            raise ValueError(f"when of {name} has an {unknown('variable', key, labels)}")
        else:
            what = f"an index below {len(variables)}, since the variables have no names"
            raise ValueError(expected(f"each key in when of {name}", what, key))
        checked[index] = _required_values(name, label(labels, index), variables[index], given)
    return {
        labels[index] if labels and named else index: checked[index] for index in sorted(checked)
    }


def _required_values(name: str, parent_name: str, parent: Variable, given: Any) -> tuple[Any, ...]:
    """The parent's own values for the one or many that are `given`."""
    if isinstance(parent, Real):
        kind = "continuous" if parent.step is None else "a Real"
        raise ValueError(
            f"{name} depends on {parent_name}, which is {kind}. A condition needs a Choice, an "
            "Ordinal or an Integer"
        )
    values = plain(given)
    is_many = isinstance(values, list | tuple | range | Set) or np.ndim(values) == 1
    # A Choice's value may be a list itself.
    if not is_many or (isinstance(parent, Choice) and parent.positions(given)):
        values = [given]
    if not 0 < len(values) <= _MOST_CONDITION_VALUES:
        what = f"from 1 to {_MOST_CONDITION_VALUES:,}"
        raise ValueError(expected(f"the number of values in when of {name}", what, len(values)))
    values = [each.item() if isinstance(each, np.generic) else each for each in values]
    for value in values:
        if not _can_take(parent, value):
            allowed = (
                f"whole numbers from {parent.low} to {parent.high} in steps of {parent.step}"
                if isinstance(parent, Integer)
                else list(parent.values)
            )
            raise ValueError(
                f"{name} is to be active when {parent_name} is {value!r}, which it cannot be. Its "
                f"values are {allowed}"
            )
    if isinstance(parent, Integer):
        return tuple(sorted(set(map(int, values))))
    indices = sorted({parent.positions(value)[0] for value in values})
    return tuple(parent.values[index] for index in indices)


def _can_take(parent: Integer | Choice | Ordinal, value: Any) -> bool:
    if not isinstance(parent, Integer):
        return bool(parent.positions(value))
    grid = grid_of(parent)
    assert grid is not None
    is_inside = _is_number(value) and parent.low <= value <= parent.high
    return is_inside and not (value - grid.origin) % grid.step
