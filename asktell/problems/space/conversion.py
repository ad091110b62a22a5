"""Writing the points of one space as points of another, whose variables have been revised."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import real_number
from asktell.errors import expected, unknown
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable, is_indexed, label, plain_value

#: By a variable's name or index, its values in some rows, by the row.
Cells: TypeAlias = dict[Any, dict[int, Any]]


class Converted(NamedTuple):
    """Points in the variables of another space.

    Attributes:
        x: The `(k, n)` points.
        space: That space, with the dropped values of choices that they need.
        set_aside: The values that `x` has no place for, since their variable is now inactive there,
            or was conditional and is dropped.
    """

    x: Array
    space: Space
    set_aside: Cells


def sources(old: Space, new: Space) -> list[int | None]:
    """For each variable of `new`, its index in `old`, or None if it is new.

    Variables are matched by name. Unless both spaces have names, they are matched by position.
    """
    if old.labels is not None and new.labels is not None:
        places = {name: index for index, name in enumerate(old.labels)}
        return [places.get(name) for name in new.labels]
    count = len(old.variables)
    return [index if index < count else None for index in range(len(new.variables))]


def convert(
    x: Array, old: Space, new: Space, earlier: Mapping[Any, Any], set_aside: Cells
) -> Converted:
    """The `(k, n)` x of `old` in the variables of `new`, with nothing lost.

    Args:
        earlier: The value that a variable had where it was absent or inactive, by name or index.
        set_aside: What earlier conversions have set aside. It comes before `earlier`.

    Raises:
        ValueError: If an active variable has no value, or a dropped one has had several.
    """
    origins, keys = sources(old, new), _keys(new)
    pairs = zip(keys, origins, strict=True)
    lacking = [key for key, origin in pairs if origin is None or old.variables[origin].when]
    for key in earlier:
        if key not in lacking:
            raise ValueError(f"earlier has an {unknown('new variable', key, map(str, lacking))}")
    converted, dropped = np.full((len(x), len(origins)), np.nan), {}
    for index, (key, origin) in enumerate(zip(keys, origins, strict=True) if len(x) else ()):
        variable, column = new.variables[index], converted[:, index]
        cells = dict(set_aside.get(key, {}))
        if origin is not None and (is_indexed(variable) or is_indexed(old.variables[origin])):
            cells |= _cells(x[:, origin], old.recorded[origin])
        elif origin is not None:
            column[:] = x[:, origin]
        gaps = np.flatnonzero(np.isnan(column)).tolist()
        if key in earlier:
            value = earlier[key]
            cells = (
                dict.fromkeys(gaps, value.item() if isinstance(value, np.generic) else value)
                | cells
            )
        rows = [row for row in gaps if row in cells]
        values = [cells[row] for row in rows]
        column[rows], missing = _entries_of(values, variable, label(new.labels, index))
        if missing:
            dropped[index] = missing
    space = Space(new.variables, new.names, new.labels, dropped)
    converted, is_good = space.snapped(converted)
    for index in np.flatnonzero((np.isnan(converted) & ~is_good).any(axis=0)).tolist():
        raise ValueError(_no_earlier_value(space, index, is_new=origins[index] is None))
    aside: Cells = {}
    places = {origin: index for index, origin in enumerate(origins)}
    for origin, (key, variable) in enumerate(zip(_keys(old), old.recorded, strict=True)):
        column = x[:, origin]
        if origin in places:
            column = np.where(np.isnan(converted[:, places[origin]]), column, np.nan)
        else:
            _check_constant(column[is_good.all(axis=1)] if variable.when else column, old, origin)
        if (origin in places or variable.when) and (cells := _cells(column, variable)):
            aside[key] = cells
    return Converted(converted, space, aside)


def _keys(space: Space) -> list[Any]:
    return list(space.labels or range(len(space.variables)))


def _cells(column: Array, variable: Variable) -> dict[int, Any]:
    """The variable's value in each row of `column` that has one."""
    rows = np.flatnonzero(~np.isnan(column))
    values = {entry: plain_value(variable, entry) for entry in np.unique(column[rows]).tolist()}
    return dict(zip(rows.tolist(), map(values.__getitem__, column[rows].tolist()), strict=True))


def _check_constant(column: Array, old: Space, index: int) -> None:
    if len(values := np.unique(column[~np.isnan(column)])) > 1:
        variable = old.recorded[index]
        value = plain_value(variable, float(values[-1]))
        fixed = f"Choice([{value!r}])" if is_indexed(variable) else f"({value:g}, {value:g})"
        raise ValueError(
            f"{label(old.labels, index)} cannot be dropped, since the run has tried "
            f"{len(values):,} values of it. Keep it in bounds, and fix it at one value, such as "
            f"{fixed}"
        )


def _no_earlier_value(space: Space, index: int, is_new: bool) -> str:
    cause = (
        "is new, so the results so far have no value for it"
        if is_new
        else "is now active in results that have no value for it"
    )
    return (
        f"{label(space.labels, index)} {cause}. Say which one it had: "
        f"revise(..., earlier={{{_keys(space)[index]!r}: ...}})"
    )


def _entries_of(values: list[Any], variable: Variable, name: str) -> tuple[list[float], list[Any]]:
    """The entry of `x` for each of `values`, and those of them that a choice lacks."""
    distinct = {id(value): value for value in values}  # Rows share the objects of their values.
    entries: dict[int, float] = {}
    missing: list[Any] = []
    if is_indexed(variable):
        recorded = variable
        for key, value in distinct.items():
            if not recorded.positions(value):
                missing.append(value)
                recorded = attrs.evolve(variable, values=[*variable.values, *missing])
            entries[key] = recorded.positions(value)[0]
    else:
        for key, value in distinct.items():
            if not isinstance(value, numbers.Real) or isinstance(value, bool):
                raise ValueError(expected(f"each earlier value of {name}", "a number", value))
            entries[key] = real_number(f"the earlier value of {name}", value)
    return [entries[id(value)] for value in values], missing
