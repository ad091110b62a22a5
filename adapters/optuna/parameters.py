"""Conversion between Optuna's parameters and asktell's variables."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from asktell.errors import expected
from asktell.problems.space.variables import LARGEST_INTEGER, Choice, Integer, Real, Variable


def settled_space(complete: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """The parameters that all `complete` trials have, each with its latest range.

    A range must have held for as many trials as it has had changes. So one that the user edits is
    followed at once, and one that depends on other parameters is left out.
    """
    space = {}
    for name, latest in sorted(complete[-1].distributions.items()) if complete else ():
        ranges = [trial.distributions.get(name) for trial in complete]
        changes = [at for at in range(1, len(ranges)) if ranges[at] != ranges[at - 1]]
        is_settled = not changes or len(ranges) - changes[-1] >= len(changes)
        if is_settled and all(ranges) and not latest.single():
            space[name] = latest
    return space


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
