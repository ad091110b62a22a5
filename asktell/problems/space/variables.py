"""The kinds of variable."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, TypeAlias, TypeGuard

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.labelled import plain
from asktell.problems.space.grid import Grid

# Beyond this, floats cannot represent the half-integers that bound an integer's interval.
LARGEST_INTEGER = 2**51
_NUMBER = (numbers.Real, np.bool_)

#: By the name or the index of each parent, the value or the values that it must have.
When: TypeAlias = Mapping[Any, Any] | None


@attrs.frozen
class Real:
    """A number from `low` to `high`. None or an infinity leaves a side open.

    Attributes:
        log: The search is uniform in the logarithm.
        step: It takes only the values `low`, `low + step`, and so on.
        scale: The size of the first steps from `x0`. By default `x0` and the bounds set it.
        when: It is active only while other variables have these values, as in
            `{"metal": ["alu", "brass"]}`. Each of them is a `Choice`, an `Ordinal` or an `Integer`.
            An inactive variable is absent from `params`, and NaN in `x`.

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
    when: When = attrs.field(default=None, kw_only=True, hash=False)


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
    when: When = attrs.field(default=None, kw_only=True, hash=False)


def _listed(values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | Set) or not isinstance(values, Iterable):
        raise TypeError(expected("the values of a Choice or an Ordinal", "a list", values))
    values = plain(values) if hasattr(values, "to_pylist") else values  # Arrow wraps each value
    return tuple(each.item() if isinstance(each, np.generic) else each for each in values)


@attrs.frozen
class _Listed:
    """A variable that takes one of `values`."""

    values: tuple[Any, ...] = attrs.field(converter=_listed)
    when: When = attrs.field(default=None, kw_only=True, hash=False)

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


@attrs.frozen
class Choice(_Listed):
    """One of `values`, which have no order. In an array it is the index of the value.

    See `Real` for `when`.

    Examples:
        >>> import asktell
        >>> price = {"steel": 3, "alu": 2, "titanium": 9}
        >>> bounds = {"metal": asktell.Choice(list(price))}
        >>> asktell.minimize(lambda p: price[p["metal"]], bounds=bounds).params
        {'metal': 'alu'}
    """


@attrs.frozen
class Ordinal(_Listed):
    """One of `values`, which are all numbers, such as a catalogue's sizes, or all texts in order.

    Numbers are modelled by their size, and arrays and constraints have the number itself. A text
    is its index in an array. See `Real` for `when`.

    Examples:
        >>> import asktell
        >>> bounds = {"ohms": asktell.Ordinal([10, 22, 33, 47])}
        >>> result = asktell.minimize(lambda p: abs(p["ohms"] - 30), bounds=bounds)
        >>> result.params, result.x.tolist()
        ({'ohms': 33}, [33.0])
    """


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


Variable: TypeAlias = Real | Integer | Choice | Ordinal


def is_indexed(variable: Variable) -> TypeGuard[Choice | Ordinal]:
    """Whether an `x` has the index of the variable's value, and not the value itself."""
    if isinstance(variable, Ordinal):
        return isinstance(variable.values[0], str)
    return isinstance(variable, Choice)


def entry_of(variable: Variable, value: Any) -> float:
    """The entry of `x` that stands for one of a variable's values."""
    return float(variable.positions(value)[0] if is_indexed(variable) else value)


def plain_value(variable: Variable, entry: float) -> Any:
    """The Python value that an entry of `x` stands for. That of an inactive variable stays NaN."""
    if math.isnan(entry):
        return entry
    if is_indexed(variable):
        return _copy_containers(variable.values[int(entry)])
    if isinstance(variable, Ordinal):
        return next((variable.values[index] for index in variable.positions(entry)), entry)
    return int(entry) if isinstance(variable, Integer) and not entry % 1 else entry


def _copy_containers(value: Any) -> Any:
    """`value` with new lists and dicts, so that changing them leaves the Choice as it is."""
    if type(value) is dict:
        return {key: _copy_containers(each) for key, each in value.items()}
    return [_copy_containers(each) for each in value] if type(value) is list else value


def label(names: Sequence[str] | None, index: int) -> str:
    """The phrase by which error messages refer to a variable."""
    return f"variable {index if names is None else repr(names[index])}"


def open_sides(variable: Variable) -> tuple[bool, bool]:
    """Whether a checked variable lacks a lower bound, and an upper one."""
    if isinstance(variable, Choice | Ordinal):
        return False, False
    return variable.low == -math.inf, variable.high == math.inf


def grid_of(variable: Variable) -> Grid | None:
    """The grid of a checked variable that has a step. Its origin is a finite bound, or else 0."""
    if isinstance(variable, Choice | Ordinal) or variable.step is None:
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
