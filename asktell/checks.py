"""Checks of single arguments, and attrs fields that apply them to options."""

import math
import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from asktell.errors import expected, unknown


def whole_number(name: str, value: object, low: int = 0) -> int:
    """Return `value` as an int of at least `low`. A float such as 1e4 is whole, a bool is not."""
    what = f"a whole number of at least {low}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(expected(name, what, value))
    number: Any = value
    if not low <= number < math.inf or number != int(number):
        raise ValueError(expected(name, what, value))
    return int(number)


def real_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] with `above`."""
    what = "a finite number"
    if low > -math.inf:
        what += f" above {low:g}" if above else f" of at least {low:g}"
    if high < math.inf:
        what += f"{' and' if low > -math.inf else ' of'} at most {high:g}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(expected(name, what, value))
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        raise ValueError(expected(name, what, value))
    return number


def boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(expected(name, "True or False", value))
    return bool(value)


def option(default: Any, check: Callable[[str, Any], Any], kind: Any) -> Any:
    """An attrs field whose value passes through `check(name, value)`.

    It also takes None if that is its default, which then means "chosen to suit the problem".
    """

    def convert(value: Any, field: "attrs.Attribute[Any]") -> Any:
        return None if value is None and default is None else check(field.name, value)

    # attrs gives the argument the type of its converter's, and `help` and notebooks show that.
    convert.__annotations__["value"] = kind | None if default is None else kind
    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def count(default: int | None, low: int = 1) -> Any:
    """An option that is a whole number."""
    return option(default, lambda name, value: whole_number(name, value, low), int)


def number(
    default: float | None, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Any:
    """An option that is a finite number."""
    return option(default, partial(real_number, low=low, high=high, above=above), float)


def several(
    default: tuple[float, ...],
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
) -> Any:
    """An option that is as many numbers as its default has. One number stands for all."""

    def check(name: str, value: Any) -> tuple[float, ...]:
        values = value if isinstance(value, list | tuple | np.ndarray) else [value] * len(default)
        if len(values) != len(default):
            raise ValueError(expected(name, f"one number or {len(default)}", value))
        return tuple(real_number(name, each, low, high, above=above) for each in values)

    return option(default, check, float | Sequence[float])


def flag(default: bool | None) -> Any:
    """An option that is on or off."""
    return option(default, boolean, bool)


def one_of(default: str | None, names: Sequence[str]) -> Any:
    """An option that is one of a few names."""

    def check(name: str, value: object) -> str:
        if not isinstance(value, str) or value.lower() not in names:
            raise ValueError(unknown(name, value, names))
        return value.lower()

    return option(default, check, str)
