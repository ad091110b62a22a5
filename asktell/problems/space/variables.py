"""The kinds of variable, and the forms in which `bounds` may give them."""

import math
import numbers
from collections.abc import Iterable, Sequence, Set
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import boolean, real_number
from asktell.errors import expected
from asktell.labelled import in_name_order, plain
from asktell.problems.space.limits import entries_of, pair_of

# Beyond this, floats cannot hold the halves between whole numbers.
_LARGEST_INTEGER = 2**51
_NUMBER = (numbers.Real, np.bool_)


@attrs.frozen
class Real:
    """A number from `low` to `high`. With `log`, the search is even in its logarithm."""

    low: float
    high: float
    log: bool = False


@attrs.frozen
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: float
    high: float


def _listed(values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | Set) or not isinstance(values, Iterable):
        raise TypeError(expected("the values of a Choice", "a list", values))
    values = plain(values) if hasattr(values, "to_pylist") else values  # Arrow boxes each one
    return tuple(each.item() if isinstance(each, np.generic) else each for each in values)


@attrs.frozen
class Choice:
    """One of `values`, which have no order. In an array it is the index of the value."""

    values: tuple[Any, ...] = attrs.field(converter=_listed)

    def positions(self, value: object) -> list[int]:
        """Where `value` is listed. True is not taken for 1, nor False for 0."""
        is_bool = isinstance(value, bool | np.bool_)
        return [
            index
            for index, each in enumerate(self.values)
            if each is value or (isinstance(each, bool) == is_bool and _equal(each, value))
        ]


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


Variable: TypeAlias = Real | Integer | Choice


def label(names: Sequence[str] | None, index: int) -> str:
    """How errors refer to a variable."""
    return f"variable {index if names is None else repr(names[index])}"


def numbers_in(given: object) -> Array | None:
    """`given` as a new array of floats, or None unless it holds real numbers in even rows."""
    try:
        array = np.asarray(plain(given))
        # A row of a table that also has text, or a list of fractions, comes as objects.
        boxed = array.dtype == object and all(isinstance(each, _NUMBER) for each in array.flat)
        return array.astype(float) if boxed or array.dtype.kind in "biuf" else None
    except (OverflowError, ValueError):
        return None


def read_bounds(
    bounds: Any, integrality: Any = None, length: int = 1
) -> tuple[tuple[Variable, ...], tuple[str, ...] | None, tuple[str, ...] | None]:
    """Check `bounds` in any accepted form. Return the variables, names and labels of a `Space`.

    A `scipy.optimize.Bounds` of two numbers stands for `length` variables.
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
    low, high = _limit(name, "lower", entry.low), _limit(name, "upper", entry.high)
    if low > high:
        raise ValueError(f"the lower bound of {name} is above its upper bound: {low} > {high}")
    if high - low == math.inf:
        raise ValueError(f"the bounds of {name} are too far apart for a float: {low}, {high}")
    log = isinstance(entry, Real) and boolean(f"log of {name}", entry.log)
    if whole or isinstance(entry, Integer):
        return _checked_integer(name, low, high, log)
    if log and low <= 0:
        raise ValueError(expected(f"the lower bound of {name}", "above 0 on a log scale", low))
    return Real(low, high, log)


def _limit(name: str, side: str, value: object) -> float:
    name = f"the {side} bound of {name}"
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        raise ValueError(expected(name, "finite (bounds say where to search)", value))
    return real_number(name, value)


def _checked_integer(name: str, low: float, high: float, log: bool) -> Integer:
    if log:
        raise ValueError(f"integrality marks {name}, which has a log scale: it cannot have both")
    if math.ceil(low) > math.floor(high):
        raise ValueError(f"the range of {name} holds no integer: {low} to {high}")
    if max(-low, high) > _LARGEST_INTEGER:
        raise ValueError(expected(f"the integer bounds of {name}", "within 2**51", (low, high)))
    return Integer(math.ceil(low), math.floor(high))


def _checked_choice(name: str, choice: Choice) -> Choice:
    if not choice.values:
        raise ValueError(f"the Choice of {name} is empty: list at least one value")
    for value in choice.values:
        if len(choice.positions(value)) > 1:
            raise ValueError(f"the Choice of {name} lists {value!r} more than once")
    return choice
