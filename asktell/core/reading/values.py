"""Reading the ids, values and constraints that a user tells. A failure is read as NaN."""

import decimal
import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.candidates import Batch, Candidate
from asktell.core.history import Evaluation, History
from asktell.errors import expected
from asktell.labelled import Labels, entry, in_row_order, plain, row_labels, table_of

_ADVICE = (
    ". Several objectives need the argument objectives=, which says how many there are."
    " Constraints go to tell as constraints=[g1, ...], or to minimize as the tuple"
    " (value, [g1, ...]). For residuals, use least_squares or residuals=True"
)


def read_id(what: object) -> int | None:
    """The id of a candidate or an id; None for anything else."""
    if isinstance(what, (Candidate, Evaluation)):
        return what.id
    if isinstance(what, (int, np.integer)) and not isinstance(what, bool):
        return int(what)
    return None


def read_ids(what: object) -> Indices:
    """The ids of a candidate, an id, a batch, or a list of candidates or ids."""
    if isinstance(what, (Batch, History)):
        return what.ids
    # A dict of jobs by id stands for its keys.
    what = entry(what)
    items = list(what) if isinstance(what, Mapping | Set) else listed(what)
    ids = [read_id(each) for each in ([what] if items is None else items)]
    if any(id is None or abs(id) > np.iinfo(np.intp).max for id in ids):
        raise TypeError(expected("what", "a candidate, an id, a batch or a list of them", what))
    return np.array(ids, np.intp)


def read_value(value: Any) -> float:
    """One objective value."""
    number = float(value) if isinstance(value, float) else read_number("value", value)
    return number if math.isfinite(number) else math.nan


def read_values(values: Any, count: int) -> Array:
    """`count` objective values."""
    values = plain(values)
    if isinstance(values, np.ndarray) and values.shape == (count,) and values.dtype.kind in "iuf":
        floats = values.astype(float)
        if np.count_nonzero(finite := np.isfinite(floats)) < count:
            floats[~finite] = np.nan
        return floats
    items = listed(values)
    if items is None and count == 1:
        items = [values]
    if items is None or len(items) != count:
        came = values if items is None else len(items)
        raise ValueError(expected("the number of values", f"{count}, one for each point", came))
    return np.array([read_value(value) for value in items], float)


def read_result(value: Any, constraints: Any, m: int | None) -> tuple[float, Array | None]:
    """One value and its constraints, which are None for a failure or if there are none.

    `m` is how many constraints the run has, or None if it has had no success yet.
    """
    number = read_value(value)
    if constraints is None and not m:
        return number, None
    items = [] if constraints is None else _row(constraints)
    row = np.array([read_number("each constraint", each) for each in items or []], float)
    if items is None:
        row = np.array([read_number("constraints", constraints)])
    if math.isnan(number) or np.isnan(row).any():
        return math.nan, None
    if m is not None and len(row) != m:
        raise ValueError(expected("the number of constraints", f"{m}, as before", len(row)))
    return number, row if len(row) else None


def read_results(
    values: Any, constraints: Any, count: int, m: int | None, points: object = None
) -> tuple[Array, Array | None]:
    """`(count,)` values, and `(count, m)` constraints or None. A failure's row is all NaN.

    `points` is what the results are of, as the user gave it, or the `range` of a batch's rows.
    Labelled rows are matched with it.
    """
    if constraints is None and not m and type(values) is np.ndarray:
        return read_values(values, count), None
    values, constraints = rows_in_order(values, constraints, count, points)
    numbers = read_values(values, count)
    if constraints is None and not m:
        return numbers, None
    given = [None] * count if constraints is None else listed(constraints)
    if count == 1 and (given is None or len(given) != 1):
        given = [constraints]
    if given is None or len(given) != count:
        raise ValueError(expected("constraints", f"{count} rows, one for each point", constraints))
    rows = {}
    for index in range(count):
        numbers[index], row = read_result(float(numbers[index]), given[index], m)
        if row is not None:
            rows[index], m = row, len(row)
        elif not math.isnan(numbers[index]):
            m = 0
    if not m:
        return numbers, None
    table = np.full((count, m), np.nan)
    for index, row in rows.items():
        table[index] = row
    return numbers, table


def rows_in_order(values: Any, constraints: Any, count: int, points: object) -> tuple[Any, Any]:
    """`values` and `constraints`, with any labelled rows in the order of `points`."""
    order = None
    if count > 1 and (own := row_labels(values) or row_labels(constraints)):
        order = row_order(points, own)
        values = in_row_order("value", values, order)
    if count > 1 and _is_by_name(constraints):
        return values, table_of("constraints", constraints, order)
    return values, in_row_order("constraints", constraints, order)


def row_order(points: object, own: Labels) -> Labels:
    """The labels that the results' rows must follow. `own` are those that they came with."""
    if isinstance(points, Mapping) and not _is_by_name(points):  # jobs by id
        return own
    known: list[Iterable[int]] = [points] if isinstance(points, range) else []
    if isinstance(points, Batch) and own != tuple(range(len(own))):
        # The index may hold the ids, or the rows of a frame that was made of the batch and sorted.
        as_handed_out = bool((np.diff(points.ids) > 0).all())
        known = [points.ids.tolist(), *[range(len(points))] * as_handed_out]
    return next((tuple(each) for each in known if set(each) == set(own)), row_labels(points) or own)


def _is_by_name(constraints: Any) -> bool:
    return isinstance(constraints, Mapping) and {type(key) for key in constraints} == {str}


def _row(constraints: Any) -> list[Any] | None:
    """The constraints of one point, which may be a dict or a table of one row."""
    if type(constraints) is list or (type(constraints) is np.ndarray and constraints.ndim == 1):
        return list(plain(constraints))
    data = list(constraints.values()) if _is_by_name(constraints) else plain(constraints)
    return listed(data[0] if isinstance(data, np.ndarray) and data.shape[:-1] == (1,) else data)


def listed(values: Any) -> list[Any] | None:
    """The items of a sequence, or None for a single thing. A set has no order to match them by."""
    values = plain(values)
    if isinstance(values, str | bytes | Mapping | set) or getattr(values, "ndim", None) == 0:
        return None
    return list(values) if isinstance(values, Iterable) else None


def read_number(name: str, value: Any) -> float:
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
    if (items := listed(value)) is None:
        if not hasattr(value, "item"):
            raise TypeError(expected(name, "a real number or None", value))
        return read_number(name, value.item())
    if len(items) != 1:
        raise ValueError(expected(name, "a single number", value) + _ADVICE * (name == "value"))
    return read_number(name, items[0])
