"""Points in the forms that users give them: arrays, dicts, labelled rows and tables."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from asktell import labelled
from asktell.checks import real_number
from asktell.errors import expected
from asktell.problems.space.variables import Choice, Variable, numbers_in


@attrs.frozen
class PointReader:
    """Orders the entries of the argument `name` by variable, and turns a choice into its index.

    Input without labels is left as it is. The caller checks shapes and bounds.
    """

    name: str
    variables: Sequence[Variable]
    labels: Sequence[str] | None

    def arranged(self, given: Any) -> Any:
        if isinstance(given, list | tuple) and not labelled.labels_of(given):
            return [self._arranged(row) for row in given]
        return self._arranged(given)

    def _arranged(self, given: Any) -> Any:
        if not (axes := labelled.labels_of(given)):
            return labelled.plain(given)
        if isinstance(given, Mapping):
            return self._from_dict(given)
        data, labels = labelled.cells(given), axes[-1]
        if (
            len(axes) == 2
            and self._name_the_variables(axes[0])
            and not self._name_the_variables(labels)
        ):
            data, labels = data.T, axes[0]  # the table had a row for each variable
        if labels is None or self.labels is None or not labelled.says_names(labels, self.labels):
            return data
        return self._from_table(data[..., labelled.order_of(self.name, labels, self.labels)])

    def _name_the_variables(self, labels: labelled.Labels | None) -> bool:
        return labels is not None and set(labels) == set(self.labels or ())

    def _from_dict(self, given: Mapping[str, Any]) -> Any:
        if self.labels is None:
            raise TypeError(expected(self.name, "an array, since bounds has no names", given))
        order = labelled.order_of(self.name, tuple(given), self.labels)
        values = [given[key] for key in self.labels]
        if all(map(_is_column, self.variables, values)):
            return self._from_table(labelled.table_of(self.name, given)[:, order])
        return [self._number(index, value) for index, value in enumerate(values)]

    def _from_table(self, table: NDArray[Any]) -> NDArray[Any]:
        rows = table.reshape(-1, table.shape[-1])
        x = np.empty(rows.shape)
        for index, (variable, column) in enumerate(zip(self.variables, rows.T, strict=True)):
            read = numbers_in(column)
            if read is None or (isinstance(variable, Choice) and not _are_indices(variable, read)):
                x[:, index] = [self._number(index, value) for value in column]
            else:
                x[:, index] = read
        return x.reshape(table.shape)

    def _number(self, index: int, value: Any) -> float:
        variable = self.variables[index]
        what = f"variable {self.labels and self.labels[index]!r} of {self.name}"
        if not isinstance(variable, Choice):
            return real_number(what, labelled.entry(value))
        if positions := _positions(variable, value):
            return positions[0]
        raise ValueError(expected(what, f"one of {list(variable.values)}", value))


def _positions(choice: Choice, value: Any) -> list[int]:
    if any(choice.values[index] is value for index in choice.positions(value)):
        return choice.positions(value)
    value = labelled.entry(value)
    is_gap = isinstance(value, float) and math.isnan(value)  # tables store None as NaN
    return choice.positions(None if is_gap else value)


def _is_column(variable: Variable, value: Any) -> bool:
    """Whether a dict's entry is a column of values, and not a list that is a Choice's value."""
    if not labelled.is_column(value):
        return False
    return not (isinstance(variable, Choice) and _positions(variable, value))


def _are_indices(choice: Choice, column: NDArray[Any]) -> bool:
    """Whether a column holds indices, as `.x` does, that cannot be mistaken for values."""
    indices = range(len(choice.values))
    return bool(np.isin(column, indices).all()) and not any(
        isinstance(value, numbers.Real) and value in indices and value != index
        for index, value in enumerate(choice.values)
    )
