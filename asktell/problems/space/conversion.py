"""Writing the points of one space as points of another, whose variables have been revised."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.checks import real_number
from asktell.errors import expected, unknown
from asktell.problems.space.encoding import Space, plain_value
from asktell.problems.space.variables import Choice, Variable, label


def sources(old: Space, new: Space) -> list[int | None]:
    """For each variable of `new`, its index in `old`, or None if it is new.

    Variables are matched by name. Unless both spaces have names, they are matched by position.
    """
    if old.labels is not None and new.labels is not None:
        places = {name: index for index, name in enumerate(old.labels)}
        return [places.get(name) for name in new.labels]
    count = len(old.variables)
    return [index if index < count else None for index in range(len(new.variables))]


def convert(x: Array, old: Space, new: Space, earlier: Mapping[Any, Any]) -> tuple[Array, Space]:
    """The `(k, n)` x of `old` in the variables of `new`, with nothing lost.

    Args:
        earlier: The value that each new variable had at those points, by its name or its index.

    Returns:
        The points, and `new` with the dropped values of choices that they need.

    Raises:
        ValueError: If a new variable has no earlier value, or a dropped one has had several.
    """
    origins = sources(old, new)
    keys: list[Any] = list(new.labels or range(len(origins)))
    added = [key for key, origin in zip(keys, origins, strict=True) if origin is None]
    for key in earlier:
        if key not in added:
            raise ValueError(f"earlier has an {unknown('new variable', key, map(str, added))}")
    for index in sorted(set(range(len(old.variables))).difference(origins)):
        _check_constant(x[:, index], old, index)
    converted, dropped = np.zeros((len(x), len(origins))), {}
    for index, (key, origin) in enumerate(zip(keys, origins, strict=True) if len(x) else ()):
        variable, name = new.variables[index], label(new.labels, index)
        if origin is None:
            values, rows = [_earlier_value(earlier, key, name)], np.zeros(len(x), np.intp)
        elif isinstance(variable, Choice) or isinstance(old.variables[origin], Choice):
            entries, rows = np.unique(x[:, origin], return_inverse=True)
            values = [plain_value(old.recorded[origin], entry) for entry in entries.tolist()]
        else:
            converted[:, index] = x[:, origin]
            continue
        entries, missing = _entries_of(values, variable, name)
        converted[:, index] = entries[rows]
        if missing:
            dropped[index] = missing
    space = Space(new.variables, new.names, new.labels, dropped)
    return space.snapped(converted)[0], space


def _check_constant(column: Array, old: Space, index: int) -> None:
    if len(values := np.unique(column)) > 1:
        value = plain_value(old.recorded[index], float(column[-1]))
        is_choice = isinstance(old.variables[index], Choice)
        fixed = f"Choice([{value!r}])" if is_choice else f"({value:g}, {value:g})"
        raise ValueError(
            f"{label(old.labels, index)} cannot be dropped, since the run has tried "
            f"{len(values):,} values of it. Keep it in bounds, and fix it at one value, such as "
            f"{fixed}"
        )


def _earlier_value(earlier: Mapping[Any, Any], key: Any, name: str) -> Any:
    if key not in earlier:
        raise ValueError(
            f"{name} is new, so the results so far have no value for it. Say which one it had: "
            f"revise(..., earlier={{{key!r}: ...}})"
        )
    value = earlier[key]
    return value.item() if isinstance(value, np.generic) else value


def _entries_of(values: list[Any], variable: Variable, name: str) -> tuple[Array, list[Any]]:
    """The entry of `x` for each of distinct `values`, and those of them that a choice lacks."""
    if not isinstance(variable, Choice):
        for value in values:
            if not isinstance(value, numbers.Real) or isinstance(value, bool):
                raise ValueError(expected(f"each earlier value of {name}", "a number", value))
        return np.array([real_number(f"the earlier value of {name}", each) for each in values]), []
    missing = [value for value in values if not variable.positions(value)]
    recorded = Choice([*variable.values, *missing])
    return np.array([recorded.positions(value)[0] for value in values], float), missing
