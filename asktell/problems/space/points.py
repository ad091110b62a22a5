"""Points in the forms that users give them: arrays, dicts, labelled rows and tables."""

import functools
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
from asktell.problems.space.variables import Choice, Ordinal, Variable, is_indexed, numbers_in

#: The entry for a value that a conditional variable does not list. It is an error only if active.
UNLISTED = -math.inf


@attrs.frozen
class PointReader:
    """Orders the entries of the argument `name` by variable, and turns a choice into its index.

    A conditional variable that is left out or empty becomes NaN. Otherwise, input without labels
    is left as it is. The caller checks shapes and bounds.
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
            return self._with_nan_for_gaps(labelled.plain(given))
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
            return self._with_nan_for_gaps(data)
        return self._from_table(data, labels)

    @functools.cached_property
    def _conditional(self) -> list[Any]:
        """The labels of the conditional variables, or else their indices."""
        keys = self.labels or range(len(self.variables))
        return [key for key, each in zip(keys, self.variables, strict=True) if each.when]

    def _with_nan_for_gaps(self, data: Any) -> Any:
        if not self._conditional:
            return data
        if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim):
            return [self._with_nan_for_gaps(each) for each in data]
        return math.nan if _is_empty(data) else data

    def _name_the_variables(self, labels: labelled.Labels | None) -> bool:
        if not labels:
            return False
        return {*labels, *self._conditional} == set(self.labels or ())

    def _order(self, labels: labelled.Labels) -> list[int]:
        """Each variable's position in `labels`. It lies past their end for one that is left out."""
        absent = [key for key in self._conditional if key not in labels]
        return labelled.order_of(self.name, (*labels, *absent), self.labels or ())

    def _from_dict(self, given: Mapping[str, Any]) -> Any:
        if self.labels is None:
            raise TypeError(expected(self.name, "an array, since bounds has no names", given))
        self._order(tuple(given))  # This refuses a name that is unknown or missing.
        present = [(index, given[key]) for index, key in enumerate(self.labels) if key in given]
        if all(_is_column(self.variables[index], value) for index, value in present):
            return self._from_table(labelled.table_of(self.name, given), tuple(given))
        x = [math.nan] * len(self.variables)
        for index, value in present:
            x[index] = self._number(index, value)
        return x

    def _from_table(self, table: NDArray[Any], labels: labelled.Labels) -> NDArray[Any]:
        rows = table.reshape(-1, table.shape[-1])
        x = np.full((len(rows), len(self.variables)), np.nan)
        for index, place in enumerate(self._order(labels)):
            if place >= len(labels):
                continue
            variable, read = self.variables[index], numbers_in(rows[:, place])
            if read is None or (is_indexed(variable) and not _are_indices(variable, read)):
                x[:, index] = [self._number(index, value) for value in rows[:, place]]
            else:
                x[:, index] = read
        return x.reshape(*table.shape[:-1], len(self.variables))

    def _number(self, index: int, value: Any) -> float:
        variable = self.variables[index]
        what = f"variable {self.labels and self.labels[index]!r} of {self.name}"
        if is_indexed(variable) and (positions := _positions(variable, value)):
            return positions[0]
        if variable.when and _is_empty(labelled.entry(value)):
            return math.nan
        if is_indexed(variable):
            if variable.when:
                return UNLISTED
            raise ValueError(expected(what, f"one of {list(variable.values)}", value))
        return real_number(what, labelled.entry(value))


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


def _positions(choice: Choice | Ordinal, value: Any) -> list[int]:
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


def _are_indices(choice: Choice | Ordinal, column: NDArray[Any]) -> bool:
    """Whether a column holds indices, as `.x` does, that cannot be mistaken for values."""
    may_have_gaps = choice.when and not choice.positions(None)  # Tables store None as NaN.
    indices = range(len(choice.values))
    given = column[~np.isnan(column)] if may_have_gaps else column
    return (
        len(given) > 0
        and bool(np.isin(given, indices).all())
        and not any(
            isinstance(value, numbers.Real) and value in indices and value != index
            for index, value in enumerate(choice.values)
        )
    )
