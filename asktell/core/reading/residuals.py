"""Reading residuals. Their sum of squares is the value, and they are kept as its vector."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answer, Answers, stacked
from asktell.core.reading.values import listed, read_number, read_result, read_results, row_order
from asktell.errors import expected
from asktell.labelled import in_row_order, is_column, plain, row_labels

_ADVICE = ". Return one for each measurement, in a fixed order, or None if the simulation failed"


def read_residuals(given: Any, width: int | None) -> tuple[float, Array | None]:
    """The sum of squares and the flat residuals of one point, or NaN and None for a failure.

    `width` is how many residuals the run has, or None if it has had no success yet.
    """
    vector = _flat(given)
    with np.errstate(all="ignore"):
        total = float(vector @ vector)
    if not math.isfinite(total):
        return math.nan, None
    if not len(vector) or width not in (None, len(vector)):
        what = "at least 1" if width is None else f"{width}, as before"
        raise ValueError(expected("the number of residuals", what, len(vector)) + _ADVICE)
    return total, vector


def read_fit(given: Any, constraints: Any, m: int | None, width: int | None) -> Answer:
    """`read_result` for residuals."""
    total, vector = read_residuals(given, width)
    total, row = read_result(total, constraints, m)
    return Answer(total, row, None if math.isnan(total) else vector)


def read_fits(
    given: Any, constraints: Any, count: int, m: int | None, width: int | None, points: object
) -> Answers:
    """`read_results` for residuals, which come one row a point."""
    if count > 1 and (own := row_labels(given)):
        order = row_order(points, own)
        given = in_row_order("residuals", given, order)
        constraints = in_row_order("constraints", constraints, order)
    rows = [given] if count == 1 else listed(given)
    if rows is None or len(rows) != count:
        came = given if rows is None else len(rows)
        raise ValueError(expected("the rows of residuals", f"{count}, one for each point", came))
    totals, vectors = np.empty(count), []
    for index, row in enumerate(rows):
        totals[index], vector = read_residuals(row, width)
        vectors.append(vector)
        width = width if vector is None else len(vector)
    totals, table = read_results(totals, constraints, count, m, points)
    kept = [None if math.isnan(total) else e for total, e in zip(totals, vectors, strict=True)]
    return Answers(totals, table, stacked(kept, np.nan))


def _flat(given: Any) -> Array:
    """A copy of numbers in any nesting, so that the user may reuse an array."""
    data = plain(given)
    if isinstance(data, list | tuple) and all(type(each) is float for each in data):
        return np.array(data, float)
    if isinstance(data, np.ndarray) and data.dtype.kind in "iuf":
        return data.astype(float).ravel()
    if isinstance(data, Mapping | set):
        raise TypeError(expected("the residuals", "an array or a list of numbers", given))
    if (items := listed(data)) is None:
        return np.array([read_number("each residual", data)])
    if any(map(is_column, items)):
        return np.concatenate([_flat(each) for each in items])
    return np.array([read_number("each residual", each) for each in items], float)
