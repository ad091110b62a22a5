"""Reading the values of a run with several objectives. The first of them stands as the `value`."""

import math
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answer, Answers
from asktell.core.reading.values import (
    listed,
    read_number,
    read_result,
    read_results,
    rows_in_order,
)
from asktell.errors import expected
from asktell.labelled import is_column, plain


def read_objectives(value: Any, constraints: Any, p: int, m: int | None) -> Answer:
    """One point's `p` objectives, and its constraints. See `read_result`."""
    vector = _vector(value, p)
    first, row = read_result(float(vector[0]), constraints, m)
    return Answer(first, row, None if math.isnan(first) else vector)


def read_objective_rows(
    values: Any, constraints: Any, count: int, p: int, m: int | None, points: object
) -> Answers:
    """The same for `count` points, one a row. See `read_results`."""
    values, constraints = rows_in_order(values, constraints, count, points)
    rows = listed(values)
    if count == 1 and (rows is None or len(rows) != 1):
        rows = [values]
    if rows is None or len(rows) != count:
        what = f"{count} rows, one for each point, of {p} objectives"
        raise ValueError(expected("the values", what, values))
    vectors = np.array([_vector(row, p) for row in rows]).reshape(count, p)
    firsts, table = read_results(vectors[:, 0], plain(constraints), count, m)
    vectors[np.isnan(firsts)] = np.nan
    return Answers(firsts, table, vectors)


def _vector(value: Any, p: int) -> Array:
    """All NaN if any objective has failed, or if one NaN or None stands for them all."""
    items = listed(value)
    if items is not None and len(items) == 1 and is_column(items[0]):  # a table of one row
        items = listed(items[0])
    if items is not None and len(items) == p:
        vector = np.array([read_number("each objective", each) for each in items])
        return vector if np.isfinite(vector).all() else np.full(p, np.nan)
    if not is_column(value) and not math.isfinite(read_number("value", value)):
        return np.full(p, np.nan)
    raise ValueError(expected("value", f"a sequence of {p} numbers, as objectives={p}", value))
