"""The one reader of what is told about points, for every kind of run and for batches too."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answer, Answers, Outputs
from asktell.core.candidates import Batch
from asktell.core.missing_residuals import note_on_missing
from asktell.core.reading.names import (
    LabelledValues,
    by_name,
    in_label_order,
    labelled_constraints,
    read_numbers,
    rows_by_name,
)
from asktell.core.reading.remarks import read_notes, read_outputs, without_nan
from asktell.core.reading.stderrs import read_stderrs
from asktell.core.reading.values import (
    is_by_name,
    listed,
    read_number,
    read_objectives,
    read_residuals,
    read_value,
)
from asktell.core.settings import RESIDUALS, Settings
from asktell.errors import expected
from asktell.labelled import Labels, in_row_order, plain, row_labels
from asktell.problems.results.limits import constraint_values

_ADVICE = ". Return one for each measurement, in a fixed order, or None if the simulation failed"


@attrs.define
class AnswerReader:
    """Checks the arguments of one call of `tell` or `add`, and turns them into `Answer`s.

    Attributes:
        settings: The run's settings, which say what a value is.
        constraint_count, residual_count: How many of each a success must have. If that is None,
            the first success that is read decides it.
        labels: As in `Log`. It is replaced, and not changed, when the first labels are read.
        former: The objectives that the run began with, if they have been revised. A plain number
            keeps that meaning, since it may come from a program that knows of no revision.
    """

    settings: Settings
    constraint_count: int | None = None
    residual_count: int | None = None
    labels: dict[str, list[str]] = attrs.Factory(dict)
    former: list[str] | None = None

    def takes_names(self, value: Any) -> bool:
        """Whether the names of the entries of `value` matter, if it has any."""
        settings = self.settings
        if settings.residuals:
            return isinstance(value, Mapping) and RESIDUALS in value
        return settings.objectives > 1 or bool(settings.names or settings.limits)

    def read(
        self,
        value: Any,
        constraints: Any = None,
        outputs: Any = None,
        note: Any = None,
        stderr: Any = None,
    ) -> Answer:
        """The answer for one point."""
        further = None if outputs is None else read_outputs(outputs, 1)[0]
        answer = self._read(value, constraints, further)
        if note is not None:
            answer.note = read_notes(note, 1)[0] or answer.note
        if stderr is not None:
            stderrs = self._read_stderrs(stderr, np.array([answer.value]), None)
            answer.stderr = None if stderrs is None else stderrs[0]
        return answer

    def read_all(
        self,
        points: object,
        count: int,
        values: Any,
        constraints: Any = None,
        outputs: Any = None,
        notes: Any = None,
        stderrs: Any = None,
    ) -> Answers:
        """The answers for `count` points, from arguments that have one row a point.

        `points` is what the user passed to name the points, or the `range` of a batch's rows.
        Rows that have labels are matched with it.
        """
        is_plain = constraints is outputs is notes is stderrs is None and type(values) is np.ndarray
        arguments = (values, constraints, outputs, notes, stderrs)
        order = None if is_plain or count < 2 else row_order(points, arguments)
        if constraints is None and (array := self.as_array(values, count, order)) is not None:
            answers = Answers(array)
            if outputs is not None:
                answers.outputs = list(map(without_nan, read_outputs(outputs, count, order)))
        else:
            rows = self.value_rows(points, count, values, order)
            further = [None] * count if outputs is None else read_outputs(outputs, count, order)
            read = map(self._read, rows, constraint_rows(constraints, count, order), further)
            answers = Answers.of(list(read))
        if notes is not None:
            told = read_notes(in_row_order("note", notes, order), count)
            pairs = zip(told, answers.notes or told, strict=True)
            answers.notes = [users or own for users, own in pairs]
        if stderrs is not None:
            answers.stderrs = self._read_stderrs(stderrs, answers.values, order)
        return answers

    def value_rows(
        self, points: object, count: int, values: Any, order: Labels | None
    ) -> list[Any]:
        """The value of each of `count` points, unchecked."""
        # The one label of a series may be that of its point's row, and no name.
        is_single = getattr(values, "shape", None) == (1,)
        is_named = self.takes_names(values) and not (
            is_single and row_labels(values) == row_labels(points)
        )
        if is_named and (named := rows_by_name("value", values, count, order)) is not None:
            return named
        values = plain(in_row_order("value", values, order))
        rows, are_vectors = listed(values), self.settings.residuals or self.settings.objectives > 1
        if count == 1 and (rows is None or (are_vectors and len(rows) != 1)):
            return [values]
        if rows is None or len(rows) != count:
            what = f"{count} rows" if are_vectors else f"{count}"
            came = values if rows is None else len(rows)
            raise ValueError(expected("the number of values", f"{what}, one for each point", came))
        return rows

    def _read_stderrs(self, given: Any, values: Array, order: Labels | None) -> Array | None:
        """The `(k, p)` standard errors of results with these `values`. A failure has none."""
        labels = self.labels.get("objectives", ()) if self.settings.objectives > 1 else ()
        if (stderrs := read_stderrs(given, len(values), self.settings, labels, order)) is None:
            return None
        stderrs[np.isnan(values)] = np.nan
        return None if np.isnan(stderrs).all() else stderrs

    def _read(self, value: Any, constraints: Any, outputs: Outputs | None) -> Answer:
        settings, limited = self.settings, []
        if settings.names or settings.limits or (settings.residuals and self.takes_names(value)):
            answer, outputs = self._read_named(value, outputs or {})
            if not math.isnan(answer.value):
                measured = _required(outputs, [each.name for each in settings.limits], "a limit")
                limited = constraint_values(settings.limits, measured)
        elif settings.objectives > 1 and (entries := by_name(value)) is not None:
            numbers = read_objectives(list(entries.values()), settings.objectives)
            ordered = self._ordered("objectives", LabelledValues(list(entries), numbers))
            answer = self.read_value(ordered)
        else:
            answer = self.read_value(value)
        if constraints is not None or self.constraint_count != 0:
            self._attach_constraints(answer, limited, labelled_constraints(constraints))
        if outputs:
            answer.outputs = without_nan(outputs)
        return answer

    def _read_named(self, value: Any, outputs: Outputs) -> tuple[Answer, Outputs]:
        """The answer without its constraints, and all the outputs of the result."""
        names, is_fit = self.settings.names, self.settings.residuals
        if (entries := by_name(value) if self.takes_names(value) else None) is not None:
            outputs = outputs | read_numbers(entries, residuals=is_fit)
            value = outputs.pop(RESIDUALS) if is_fit else value
        elif names:
            if (entries := self._by_position(value, outputs)) is None:
                return Answer(math.nan), outputs
            outputs = outputs | dict(entries)
        if not names:
            return self.read_value(value), outputs
        values = _required(outputs, names, "an objective")
        return self.read_value(values if len(names) > 1 else values[0]), outputs

    def _by_position(self, value: Any, outputs: Outputs) -> Outputs | None:
        """The numbers of a value without names under those of the objectives. None is a failure."""
        names = list(self.settings.names)
        numbers = [read_number("value", each) for each in listed(value) or [value]]
        if not all(map(math.isfinite, numbers)) and len(numbers) in (1, len(names)):
            return None
        if self.former is not None and numbers != [outputs.get(name) for name in names]:
            if not len(self.former) == len(numbers) == 1:
                raise ValueError(
                    "the objectives have been revised, so a value without names could be mistaken. "
                    f"Give a dict that has {', '.join(map(repr, names))}"
                )
            names = self.former
        if len(numbers) != len(names):
            raise ValueError(
                expected("value", f"a dict that has {', '.join(map(repr, names))}", value)
            )
        for name, number in zip(names, numbers, strict=True):
            if outputs.get(name, number) != number:
                raise ValueError(
                    f"{name!r} is {number} in the value, but {outputs[name]} in outputs"
                )
        return dict(zip(names, numbers, strict=True))

    def _ordered(self, kind: str, values: LabelledValues) -> Array:
        """The numbers of `values`, in the order in which the run first had their labels."""
        if not values.labels:
            return values.numbers
        if kind not in self.labels:
            self.labels = self.labels | {kind: [str(label) for label in values.labels]}
        return in_label_order(kind, values, self.labels[kind])

    def read_value(self, given: Any) -> Answer:
        """The answer for a value that has no names, without constraints."""
        if (count := self.settings.objectives) > 1:
            vector = read_objectives(given, count)
            is_success = np.isfinite(vector).all()
            return Answer(float(vector[0]), vector=vector) if is_success else Answer(math.nan)
        if not self.settings.residuals:
            return Answer(read_value(given))
        vector = read_residuals(given)
        with np.errstate(all="ignore"):
            sum_of_squares = float(vector @ vector)
        if not math.isfinite(sum_of_squares):
            return Answer(math.nan, note=note_on_missing(vector))
        if not len(vector) or self.residual_count not in (None, len(vector)):
            what = f"{self.residual_count}, as before" if self.residual_count else "at least 1"
            raise ValueError(expected("the number of residuals", what, len(vector)) + _ADVICE)
        self.residual_count = len(vector)
        return Answer(sum_of_squares, vector=vector)

    def _attach_constraints(
        self, answer: Answer, limited: list[float], told: LabelledValues
    ) -> None:
        """Give it the values of the limits and then the `told` ones. A NaN makes it a failure."""
        if math.isnan(answer.value) or np.isnan(row := np.append(limited, told.numbers)).any():
            answer.value, answer.vector = math.nan, None
            return
        if self.constraint_count not in (None, len(row)):
            what = f"{(self.constraint_count or 0) - len(limited)}, as before"
            raise ValueError(expected("the number of constraints", what, len(told.numbers)))
        row[len(limited) :] = self._ordered("constraints", told)
        self.constraint_count = len(row)
        answer.constraints = row if len(row) else None

    def as_array(self, values: Any, count: int, order: Labels | None) -> Array | None:
        """New `(count,)` values if they can be taken whole, which is far quicker than by rows."""
        if self.takes_names(values) or self.settings.residuals or self.constraint_count:
            return None
        data = plain(values if order is None else in_row_order("value", values, order))
        if not (
            isinstance(data, np.ndarray) and data.shape == (count,) and data.dtype.kind in "iuf"
        ):
            return None
        floats = data.astype(float)
        if np.count_nonzero(finite := np.isfinite(floats)) < count:
            floats[~finite] = np.nan
        return floats


def _required(outputs: Outputs, names: Sequence[str], role: str) -> list[float]:
    """The outputs with these `names`. An error says that a missing one is needed for `role`."""
    for name in names:
        if name not in outputs:
            given = ", ".join(map(repr, outputs)) or "no names at all"
            raise ValueError(
                f"the result has no {name!r}, which is needed for {role}. It has {given}. Give all "
                "the outputs in one dict, or None if the evaluation failed"
            )
    return [outputs[name] for name in names]


def constraint_rows(given: Any, count: int, order: Labels | None) -> list[Any]:
    """The constraints of each of `count` points, unchecked."""
    if given is None:
        return [None] * count
    if (named := rows_by_name("constraints", given, count, order)) is not None:
        return named
    rows = listed(in_row_order("constraints", given, order))
    if count == 1 and (rows is None or len(rows) != 1):
        return [given]
    if rows is None or len(rows) != count:
        raise ValueError(expected("constraints", f"{count} rows, one for each point", given))
    return rows


def row_order(points: object, arguments: Iterable[Any]) -> Labels | None:
    """The row labels in the order of `points`, or None if none of the `arguments` has any."""
    if not (labels := next(filter(None, map(row_labels, arguments)), None)):
        return None
    if isinstance(points, Mapping) and not is_by_name(points):  # a dict of jobs by id
        return labels
    known: list[Iterable[int]] = [points] if isinstance(points, range) else []
    if isinstance(points, Batch) and labels != tuple(range(len(labels))):
        # The index may hold the ids, or the rows of a frame that was made of the batch and sorted.
        known = [points.ids.tolist()]
        if (np.diff(points.ids) > 0).all():
            known.append(range(len(points)))
    matching = (tuple(each) for each in known if set(each) == set(labels))
    return next(matching, row_labels(points) or labels)
