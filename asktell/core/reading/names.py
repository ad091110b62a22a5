"""Reading results whose numbers come with names: dicts, labelled rows, and tables of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.reading.values import (
    is_by_name,
    listed,
    read_constraint_values,
    read_number,
    read_residuals,
)
from asktell.core.settings import RESIDUALS
from asktell.errors import expected
from asktell.labelled import Labels, are_names, cells, in_row_order, labels_of


@attrs.frozen
class LabelledValues:
    """`(m,)` numbers, of which the first have `labels`."""

    labels: Sequence[str]
    numbers: Array


def by_name(given: Any) -> Mapping[str, Any] | None:
    """The entries of a dict, a labelled row or a table of one row, or None if they lack names."""
    if isinstance(given, Mapping):
        return given if is_by_name(given) else None
    if (names := _column_names(given)) is None or (data := cells(given)).size != len(names):
        return None
    return dict(zip(names, data.ravel(), strict=True))


def rows_by_name(name: str, given: Any, count: int, order: Labels | None) -> list[Any] | None:
    """A dict for each of `count` points, if `given` is a dict of columns or a table with names.

    Rows that have labels are put in the `order` of these labels.
    """
    if count == 1:
        return None if (row := by_name(given)) is None else [row]
    if is_by_name(given):
        columns = {key: in_row_order(name, column, order) for key, column in given.items()}
    elif len(labels_of(given)) == 2 and (names := _column_names(given)) is not None:
        columns = dict(zip(names, cells(in_row_order(name, given, order)).T, strict=True))
    else:
        return None
    lists = [listed(column) for column in columns.values()]
    for key, column in zip(columns, lists, strict=True):
        if column is None or len(column) != count:
            what = f"given for each of the {count} points"
            raise ValueError(expected(f"{key!r} of {name}", what, columns[key]))
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def read_numbers(entries: Mapping[str, Any], *, residuals: bool = False) -> dict[str, Any]:
    """Each entry as a float, which is NaN for None. With `residuals`, those are an array."""
    return {
        str(name): read_residuals(each)
        if residuals and name == RESIDUALS
        else read_number(f"output {name!r}", each)
        for name, each in entries.items()
    }


def labelled_constraints(given: Any) -> LabelledValues:
    """The constraint values of one point, with their labels if they have any."""
    if isinstance(given, LabelledValues):
        return given
    return LabelledValues(list(by_name(given) or ()), read_constraint_values(given))


def in_label_order(kind: str, values: LabelledValues, first: Sequence[str]) -> Array:
    """The numbers of `values`, with the labelled ones in the order of the `first` labels.

    Labels that have nothing in common with those are taken to say nothing about the order.
    """
    labels = list(values.labels)
    if labels == list(first) or set(labels).isdisjoint(first):
        return values.numbers
    if set(labels) != set(first):
        raise ValueError(expected(f"the labels of the {kind}", f"{list(first)}, as before", labels))
    ordered = values.numbers[[labels.index(label) for label in first]]
    return np.concatenate([ordered, values.numbers[len(labels) :]])


def _column_names(given: Any) -> Labels | None:
    """The labels along the last axis, if they are distinct texts that are not mere positions."""
    labels = (labels_of(given) or (None,))[-1]
    if not labels or not all(isinstance(each, str) for each in labels):
        return None
    return labels if are_names(labels) and len(set(labels)) == len(labels) else None
