"""Reading the `outputs` and the `note` of `tell` and `add`."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.core.answers import Outputs
from asktell.core.reading.names import read_numbers
from asktell.core.reading.values import listed
from asktell.errors import expected
from asktell.labelled import Labels, cells, in_row_order, is_column, last_labels

_OUTPUTS = "a dict of name to number"


def read_outputs(given: Any, count: int, order: Labels | None = None) -> list[Outputs]:
    """The outputs of `count` points, from a dict of columns, a table or a list of dicts.

    Rows that have labels are put in the `order` of these labels. None is read as NaN.
    """
    if not isinstance(given, Mapping) and (names := last_labels(given)) is not None:
        data = in_row_order("outputs", given, order)
        given = dict(zip(names, cells(data).T, strict=True))
    if not isinstance(given, Mapping):
        if not isinstance(given, list | tuple):
            raise TypeError(expected("outputs", _OUTPUTS, given))
        return [_outputs_of_one(row) for row in _column("outputs", given, count)]
    columns = {
        name: _column(f"output {name!r}", in_row_order("outputs", each, order), count)
        for name, each in given.items()
    }
    return [
        _outputs_of_one({name: column[row] for name, column in columns.items()})
        for row in range(count)
    ]


def without_nan(outputs: Outputs) -> Outputs | None:
    """The outputs that are recorded, or None if there are none."""
    return {name: each for name, each in outputs.items() if not math.isnan(each)} or None


def read_notes(given: Any, count: int) -> list[str | None]:
    """The notes of `count` points, from one text for all or one each."""
    texts = _column("note", given, count) if is_column(given) else [given] * count
    return [_note(text) for text in texts]


def _column(name: str, given: Any, count: int) -> list[Any]:
    items = listed(given)
    if items is None and count == 1:
        return [given]
    if items is None or len(items) != count:
        raise ValueError(expected(name, f"given for each of the {count} points", given))
    return items


def _outputs_of_one(outputs: Any) -> Outputs:
    if outputs is None:
        return {}
    if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
        raise TypeError(expected("outputs", _OUTPUTS, outputs))
    return read_numbers(outputs)


def _note(text: Any) -> str | None:
    if text is None or (isinstance(text, float) and math.isnan(text)):  # a gap in a table
        return None
    if not isinstance(text, str):
        raise TypeError(expected("note", "a string", text))
    # A simulator's undecodable bytes arrive as lone surrogates, which no file can hold.
    return text.encode(errors="backslashreplace").decode() or None
