"""Conversion between Optuna's parameters and asktell's variables."""

import contextlib
import math
from typing import Any

import attrs
import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.variables import LARGEST_INTEGER, Choice, Integer, Real, Variable

_MAX_PARENT_VALUES = 1000  # A condition lists its values, so a wider integer is no parent.


@attrs.frozen
class Parameter:
    """A parameter to search. `when` has the entries of x that each parent must have, by name."""

    name: str
    distribution: BaseDistribution
    when: dict[str, tuple[int, ...]] = attrs.Factory(dict)


def parent_entries(given: BaseDistribution) -> Array | None:
    """All the entries of x for a parameter on which others can depend, and otherwise None."""
    if given.single():
        return None
    if isinstance(given, CategoricalDistribution):
        return np.arange(len(given.choices), dtype=float)
    if not isinstance(given, IntDistribution) or _is_too_fine(given):
        return None
    values = range(given.low, given.high + 1, given.step)
    return np.array(values, float) if len(values) <= _MAX_PARENT_VALUES else None


def variable_of(name: str, given: BaseDistribution) -> Variable:
    """The variable to search. A grid that is too fine for floats is searched as a continuum."""
    if isinstance(given, CategoricalDistribution):
        return Choice(range(len(given.choices)))
    if not isinstance(given, FloatDistribution | IntDistribution):
        raise TypeError(expected(f"parameter {name!r}", "a float, an integer or a category", given))
    if _is_too_fine(given):
        origin = _origin(given)
        return Real(given.low - origin, given.high - origin, given.log)
    if isinstance(given, IntDistribution):
        return Integer(given.low, given.high, log=given.log, step=given.step)
    return Real(given.low, given.high, given.log, step=given.step)


def value_of(given: Any, entry: float) -> Any:
    """The parameter's value for an entry of x."""
    if not _is_too_fine(given):
        return given.to_external_repr(entry)
    if isinstance(given, FloatDistribution):  # its step is within a few roundings of the value
        return entry
    steps = (round(entry) + _origin(given) - given.low + given.step // 2) // given.step
    # Optuna stores a float, so prefer a value that does not round to one outside the range.
    margin = math.ceil(math.ulp(max(-given.low, given.high)) / given.step)
    last = (given.high - given.low) // given.step
    first = margin if float(given.low) < given.low and margin < last else 0
    last -= margin if float(given.high) > given.high and margin < last else 0
    return given.low + given.step * min(max(steps, first), last)


def entry_of(given: BaseDistribution, value: Any) -> float:
    """The entry of x for a value as Optuna stores it, or NaN if the value is of another kind."""
    with contextlib.suppress(ValueError):
        entry = given.to_internal_repr(value)
        return float(int(entry) - origin) if (origin := _origin(given)) else entry
    return math.nan


def reads_alike(old: BaseDistribution, new: BaseDistribution) -> bool:
    """Whether each entry of x stands for the same value under both distributions."""
    if isinstance(old, CategoricalDistribution):
        return old == new  # Optuna refuses a trial that changes the choices
    return type(old) is type(new) and _origin(old) == _origin(new)


def _is_too_fine(given: Any) -> bool:
    if isinstance(given, IntDistribution):
        return max(-given.low, given.high, given.high - given.low) >= LARGEST_INTEGER
    step = getattr(given, "step", None)
    return step is not None and max(-given.low, given.high) / step >= LARGEST_INTEGER / 2


def _origin(given: Any) -> int:
    """The value at x = 0. Huge integers count from `low`, so that a narrow range keeps digits."""
    is_shifted = isinstance(given, IntDistribution) and _is_too_fine(given) and not given.log
    return given.low if is_shifted else 0
