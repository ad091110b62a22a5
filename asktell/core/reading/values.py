"""Reading one number, or one list of numbers, in the many forms that users give them."""

import decimal
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.labelled import entry, is_column, plain

_ADVICE = (
    ". Several objectives need the argument objectives=, which says how many there are."
    " Constraints go to tell as constraints=[g1, ...], or to minimize as the tuple"
    " (value, [g1, ...]). For residuals, use least_squares or residuals=True"
)


def listed(values: Any) -> list[Any] | None:
    """The items of a sequence, or None for a single thing. A set has no order to match them by."""
    values = plain(values)
    if isinstance(values, str | bytes | Mapping | set) or getattr(values, "ndim", None) == 0:
        return None
    return list(values) if isinstance(values, Iterable) else None


def read_number(name: str, value: Any) -> float:
    """`value` as a float, with NaN for None. `name` is what an error calls it."""
    if isinstance(value, float):
        return float(value)
    value = entry(value)
    if value is None:
        return math.nan
    if isinstance(value, numbers.Real | decimal.Decimal | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return -math.inf if value < 0 else math.inf
    if isinstance(value, np.generic | str | bytes | complex):
        raise TypeError(expected(name, f"a real number, not a {type(value).__name__}", value))
    if name == "value" and is_by_name(value):
        advice = f". Say which of them to minimise, as in objectives={next(iter(value))!r}"
        raise TypeError(expected(name, "a real number or None", value) + advice)
    if (items := listed(value)) is None:
        if not hasattr(value, "item"):
            raise TypeError(expected(name, "a real number or None", value))
        return read_number(name, value.item())
    if len(items) != 1:
        advice = _ADVICE if name == "value" else ""
        raise ValueError(expected(name, "a single number", value) + advice)
    return read_number(name, items[0])


def read_value(value: Any) -> float:
    """The value of a single objective, with NaN for any failure."""
    number = float(value) if isinstance(value, float) else read_number("value", value)
    return number if math.isfinite(number) else math.nan


def read_objectives(value: Any, count: int) -> Array:
    """The `(count,)` objectives of one point. A single NaN or None stands for all of them."""
    items = listed(value)
    if items is not None and len(items) == 1 and is_column(items[0]):  # a table of one row
        items = listed(items[0])
    if items is not None and len(items) == count:
        return np.array([read_number("each objective", each) for each in items])
    if not is_column(value) and not math.isfinite(read_number("value", value)):
        return np.full(count, np.nan)
    what = f"a sequence of {count} numbers, as objectives={count}"
    raise ValueError(expected("value", what, value))


def read_residuals(given: Any) -> Array:
    """The residuals of one point, in any nesting, as a new flat array."""
    data = plain(given)
    if isinstance(data, list | tuple) and all(type(each) is float for each in data):
        return np.array(data, float)
    if isinstance(data, np.ndarray) and data.dtype.kind in "iuf":
        return data.astype(float).ravel()
    if isinstance(data, Mapping | set):
        raise TypeError(expected("the residuals", "an array or a list of numbers", given))
    if (items := listed(data)) is None:
        return np.array([read_number("each residual", data)])
    if any(map(is_column, items)):
        return np.concatenate([read_residuals(each) for each in items])
    return np.array([read_number("each residual", each) for each in items], float)


def read_constraint_values(given: Any) -> Array:
    """The constraints of one point: None, a number, a sequence, a dict or a table of one row."""
    if given is None:
        return np.empty(0)
    if type(given) is list or (type(given) is np.ndarray and given.ndim == 1):
        items: list[Any] | None = list(plain(given))
    else:
        data = list(given.values()) if is_by_name(given) else plain(given)
        items = listed(
            data[0] if isinstance(data, np.ndarray) and data.shape[:-1] == (1,) else data
        )
    if items is None:
        return np.array([read_number("constraints", given)])
    return np.array([read_number("each constraint", each) for each in items], float)


def is_by_name(given: Any) -> bool:
    """Whether `given` is a dict whose keys are all names."""
    return isinstance(given, Mapping) and {isinstance(key, str) for key in given} == {True}
