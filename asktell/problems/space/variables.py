"""The kinds of variable, and the forms in which `bounds` may give them."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import boolean, real_number, whole_number
from asktell.errors import expected
from asktell.labelled import in_name_order, plain
from asktell.problems.space.grid import Grid
from asktell.problems.space.limits import entries_of, pair_of

# Beyond this, floats cannot represent the half-integers that bound an integer's interval.
LARGEST_INTEGER = 2**51
_NUMBER = (numbers.Real, np.bool_)


@attrs.frozen
class Real:
    """A number from `low` to `high`. None or an infinity leaves a side open.

    Attributes:
        log: The search is uniform in the logarithm.
        step: It takes only the values `low`, `low + step`, and so on.
        scale: The size of the first steps from `x0`. By default `x0` and the bounds set it.

    Examples:
        >>> import asktell
        >>> bounds = {"gap": asktell.Real(0.1, 0.5, step=0.1)}
        >>> asktell.minimize(lambda p: abs(p["gap"] - 0.32), bounds=bounds).params
        {'gap': 0.3}
    """

    low: Any = None
    high: Any = None
    log: bool = False
    step: float | None = attrs.field(default=None, kw_only=True)
    scale: float | None = attrs.field(default=None, kw_only=True)


@attrs.frozen
class Integer:
    """A whole number from `low` to `high`, both included. See `Real` for the rest.

    Examples:
        >>> import asktell
        >>> bounds = {"teeth": asktell.Integer(10, 20, step=2)}
        >>> asktell.minimize(lambda p: abs(p["teeth"] - 15.5), bounds=bounds).params
        {'teeth': 16}
    """

    low: Any = None
    high: Any = None
    log: bool = attrs.field(default=False, kw_only=True)
    step: int = attrs.field(default=1, kw_only=True)


def _listed(values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | Set) or not isinstance(values, Iterable):
        raise TypeError(expected("the values of a Choice", "a list", values))
    values = plain(values) if hasattr(values, "to_pylist") else values  # Arrow wraps each value
    return tuple(each.item() if isinstance(each, np.generic) else each for each in values)


@attrs.frozen
class Choice:
    """One of `values`, which have no order. In an array it is the index of the value.

    Examples:
        >>> import asktell
        >>> price = {"steel": 3, "alu": 2, "titanium": 9}
        >>> bounds = {"metal": asktell.Choice(list(price))}
        >>> asktell.minimize(lambda p: price[p["metal"]], bounds=bounds).params
        {'metal': 'alu'}
    """

    values: tuple[Any, ...] = attrs.field(converter=_listed)

    def positions(self, value: object) -> list[int]:
        """The indices at which `value` is listed. True does not match 1, nor False 0."""
        is_bool = isinstance(value, bool | np.bool_)
        return [
            index
            for index in self._indices_by_hash.get(_hash_of(value), ())
            if (each := self.values[index]) is value
            or (isinstance(each, bool) == is_bool and _equal(each, value))
        ]

    @functools.cached_property
    def _indices_by_hash(self) -> dict[int, list[int]]:
        indices: dict[int, list[int]] = {}
        for index, value in enumerate(self.values):
            indices.setdefault(_hash_of(value), []).append(index)
        return indices


def _hash_of(value: Any) -> int:
    """A hash on which equal values agree, also for lists, dicts, sets and arrays."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return hash(tuple(map(_hash_of, value)))
    if isinstance(value, Mapping | Set):
        items = value.items() if isinstance(value, Mapping) else value
        return hash(frozenset(map(_hash_of, items)))
    try:
        return hash(value) if value == value else 0  # the hash of a NaN is that of its identity
    except (TypeError, ValueError):
        return 0


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


Variable: TypeAlias = Real | Integer | Choice


def label(names: Sequence[str] | None, index: int) -> str:
    """The phrase by which error messages refer to a variable."""
    return f"variable {index if names is None else repr(names[index])}"


def open_sides(variable: Variable) -> tuple[bool, bool]:
    """Whether a checked variable lacks a lower bound, and an upper one."""
    if isinstance(variable, Choice):
        return False, False
    return variable.low == -math.inf, variable.high == math.inf


def grid_of(variable: Variable) -> Grid | None:
    """The grid of a checked variable that has a step. Its origin is a finite bound, or else 0."""
    if isinstance(variable, Choice) or variable.step is None:
        return None
    bounds = (each for each in (variable.low, variable.high) if math.isfinite(each))
    plain = isinstance(variable, Integer) and variable.step == 1  # each is its own index
    return Grid(0 if plain else next(bounds, 0), variable.step)


def numbers_in(given: object) -> Array | None:
    """`given` as a new array of floats, or None unless it is a regular array of real numbers."""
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
