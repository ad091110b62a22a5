"""Reading the `stderr` of `tell`, `add` and `correct`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.core.history import value_names
from asktell.core.reading.names import by_name, rows_by_name
from asktell.core.reading.values import is_by_name, listed, read_number
from asktell.core.settings import Settings
from asktell.errors import expected, unknown
from asktell.labelled import Labels, in_row_order, is_column, labels_of


def read_stderrs(
    given: Any, count: int, settings: Settings, labels: Sequence[str], order: Labels | None = None
) -> Array | None:
    """The `(count, p)` standard errors, with NaN for an unknown one. None if all are unknown.

    Args:
        given: The errors of one point, which then hold for all, or a row for each point.
        labels: Those under which objectives without names have been told, if any.
        order: The labels of the rows, by which rows that have labels are put in order.
    """
    names = list(settings.names or labels or value_names(settings.objectives))
    table = np.array([_of_one_point(row, names) for row in _rows(given, count, names, order)])
    if np.isnan(table).all():
        return None
    if not settings.noisy:
        raise ValueError(
            "stderr says that a value is an estimate, but this run takes its values as exact. "
            "Pass noisy=True, or call revise(noisy=True) on a run that has begun"
        )
    return np.broadcast_to(table, (count, len(names))).copy()


def _rows(given: Any, count: int, names: list[str], order: Labels | None) -> list[Any]:
    """What is given for each of `count` points, or one row for all of them."""
    if not is_column(given):
        return [given]
    if isinstance(given, Mapping) and is_by_name(given):
        if count == 1 or not any(map(is_column, given.values())):
            return [given]
        return rows_by_name("stderr", given, count, order) or []
    if (entries := by_name(given)) is not None and not entries.keys().isdisjoint(names):
        return [entries]
    is_table = len(labels_of(given)) == 2 and len(names) > 1
    if is_table and (named := rows_by_name("stderr", given, count, order)) is not None:
        return named
    items = listed(given) or ()
    if len(items) == len(names) > 1 and not any(map(is_column, items)):
        return [items]
    rows = listed(in_row_order("stderr", given, order))
    if rows is None or len(rows) != count:
        each = "a number" if len(names) == 1 else f"a list of {len(names)} numbers or a dict"
        what = each if count == 1 else f"{each} for all points, or one for each of the {count}"
        raise ValueError(expected("stderr", what, given))
    return rows


def _of_one_point(given: Any, names: list[str]) -> list[float]:
    if (entries := by_name(given)) is not None:
        for name in entries:
            if name not in names:
                raise ValueError(f"stderr has an {unknown('objective', name, names)}")
        return [_number(entries.get(name)) for name in names]
    if (items := listed(given)) is None:
        items = [given] * (len(names) if math.isnan(_number(given)) else 1)
    if len(items) != len(names):
        what = f"a list of {len(names)} numbers, or a dict by the objectives' names"
        raise ValueError(expected("stderr", what if len(names) > 1 else "a number", given))
    return [_number(each) for each in items]


def _number(given: Any) -> float:
    number = read_number("stderr", given)
    if number < 0 or number == math.inf:
        what = "a finite number of at least 0, or None if it is unknown"
        raise ValueError(expected("stderr", what, given))
    return abs(number)  # which takes the sign from a zero
