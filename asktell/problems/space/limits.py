"""Splitting the accepted forms of `bounds` into one unchecked entry for each variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell import labelled
from asktell.errors import expected
from asktell.labelled import Labels

_SIDES = {
    **dict.fromkeys(["low", "lows", "lower", "lo", "lb", "min", "lower_bound"], "low"),
    **dict.fromkeys(["high", "highs", "upper", "hi", "ub", "max", "upper_bound"], "high"),
}


def entries_of(bounds: Any, length: int) -> tuple[list[Any], Labels | None, bool]:
    """The entries of `bounds`, their labels, and whether those are the variables' names.

    A sequence of pairs that has labels, such as a Series, is still a sequence: its labels match
    other input, but the objective gets an array.
    """
    axes = labelled.labels_of(bounds)
    if isinstance(bounds, Mapping):
        return list(bounds.values()), tuple(bounds), True
    if len(axes) == 2:
        return *_from_table(labelled.cells(bounds), *axes), True
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        labels = _as_names(labelled.last_labels(bounds.lb)) or _as_names(
            labelled.last_labels(bounds.ub)
        )
        sides = [labelled.in_name_order("bounds", side, labels) for side in (bounds.lb, bounds.ub)]
        entries = list(np.column_stack(np.broadcast_arrays(*map(labelled.plain, sides))))
        return entries * (length if len(entries) == 1 else 1), labels, False
    data = labelled.plain(bounds)
    if np.iterable(data) and not isinstance(data, str | set):  # a set has no order
        return list(data), _as_names(axes[0]) if axes else None, False
    what = "a (low, high) pair for every variable, or a dict of name to pair"
    raise TypeError(expected("bounds", what, bounds))


def open_bounds(x0: Any) -> Any:
    """Bounds that leave every variable of `x0` open, under its names if it is a dict."""
    if x0 is None:
        raise ValueError(
            "pass bounds, as a (low, high) pair for every variable or a dict of name to pair, "
            "or pass x0, a point to start from"
        )
    if isinstance(x0, Mapping):
        return dict.fromkeys(x0, (None, None))
    length = np.size(labelled.cells(x0) if labelled.labels_of(x0) else labelled.plain(x0))
    if not length:
        raise ValueError(expected("x0", "at least one number", x0))
    return [(None, None)] * length


def pair_of(entry: Any) -> tuple[Any, Any] | None:
    """The `(low, high)` of one entry, or None if it is not a pair."""
    if (order := _low_high_order(labelled.last_labels(entry))) is not None:
        entry = labelled.cells(entry)[..., order]
    data = labelled.plain(entry)
    if not (isinstance(data, list | tuple | np.ndarray) and np.iterable(data) and len(data) == 2):
        return None
    return labelled.entry(data[0]), labelled.entry(data[1])


def _from_table(
    data: Any, rows: Labels | None, columns: Labels | None
) -> tuple[list[Any], Labels | None]:
    """The `[low, high]` rows of a table of bounds, and the variables' names if it has any."""
    if _low_high_order(rows) and not _low_high_order(columns):
        data, rows, columns = data.T, columns, rows
    if columns is not None and "name" in columns:  # for tables that have no index
        at = columns.index("name")
        rows, data = tuple(data[:, at].tolist()), np.delete(data, at, axis=1)
        columns = columns[:at] + columns[at + 1 :]
    if (order := _low_high_order(columns)) is not None:
        data = data[:, order]
    elif labelled.are_names(columns):
        raise ValueError(expected("the columns of bounds", "'low' and 'high'", columns))
    return list(data), _as_names(rows)


def _low_high_order(labels: Labels | None) -> list[int] | None:
    """The positions of the low and the high column, or None unless `labels` name just those two."""
    sides = [_SIDES.get(str(label).lower(), "") for label in labels or ()]
    return [sides.index("low"), sides.index("high")] if sorted(sides) == ["high", "low"] else None


def _as_names(labels: Labels | None) -> Labels | None:
    """`labels` if they are all strings, and otherwise None. A repeated one is refused."""
    if labels is None or not all(isinstance(label, str) for label in labels):
        return None
    labelled.order_of("bounds", labels, labels)
    return tuple(map(str, labels))
