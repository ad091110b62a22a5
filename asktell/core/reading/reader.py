"""The one reader of what is told about points, for every kind of run and for batches too."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answer, Answers
from asktell.core.candidates import Batch
from asktell.core.missing_residuals import note_on_missing
from asktell.core.reading.remarks import read_notes, read_outputs
from asktell.core.reading.values import (
    is_by_name,
    listed,
    read_constraint_values,
    read_objectives,
    read_residuals,
    read_value,
)
from asktell.errors import expected
from asktell.labelled import Labels, in_row_order, plain, row_labels, table_of
from asktell.problems.space.constraints import Constraint

_ADVICE = ". Return one for each measurement, in a fixed order, or None if the simulation failed"


@attrs.define
class AnswerReader:
    """Checks the arguments of one call of `tell` or `add`, and turns them into `Answer`s.

    Attributes:
        objectives, residuals: The run's settings, which say what a value is.
        constraint_count, residual_count: How many of each a success must have. If that is None,
            the first success that is read decides it.
    """

    objectives: int = 1
    residuals: bool = False
    constraint_count: int | None = None
    residual_count: int | None = None

    def read(
        self, value: Any, constraints: Any = None, outputs: Any = None, note: Any = None
    ) -> Answer:
        """The answer for one point."""
        answer = self._read_value(value)
        if constraints is not None or self.constraint_count != 0:
            self._attach_constraints(answer, read_constraint_values(constraints))
        if outputs is not None:
            [answer.outputs] = read_outputs(outputs, 1)
        if note is not None:
            answer.note = read_notes(note, 1)[0] or answer.note
        return answer

    def read_all(
        self,
        points: object,
        count: int,
        values: Any,
        constraints: Any = None,
        outputs: Any = None,
        notes: Any = None,
    ) -> Answers:
        """The answers for `count` points, from arguments that have one row a point.

        `points` is what the user passed to name the points, or the `range` of a batch's rows.
        Rows that have labels are matched with it.
        """
        order = None
        has_extras = not (constraints is None and outputs is None and notes is None)
        if count > 1 and (has_extras or type(values) is not np.ndarray):
            order = _row_order(points, (values, constraints, outputs, notes))
            values = in_row_order("value", values, order)
        values = plain(values)
        if constraints is None and self._is_array_of_values(values, count):
            answers = Answers(_with_nan_for_failures(values))
        else:
            rows = self._rows(values, count), _constraint_rows(constraints, count, order)
            answers = Answers.of(list(map(self.read, *rows)))
        if outputs is not None:
            answers.outputs = read_outputs(outputs, count, order)
        if notes is not None:
            told = read_notes(in_row_order("note", notes, order), count)
            pairs = zip(told, answers.notes or told, strict=True)
            answers.notes = [users or own for users, own in pairs]
        return answers

    def _read_value(self, given: Any) -> Answer:
        if self.objectives > 1:
            vector = read_objectives(given, self.objectives)
            is_success = np.isfinite(vector).all()
            return Answer(float(vector[0]), vector=vector) if is_success else Answer(math.nan)
        if not self.residuals:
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

    def _attach_constraints(self, answer: Answer, constraints: Array) -> None:
        """A NaN among the constraints turns the answer into a failure."""
        if math.isnan(answer.value) or np.isnan(constraints).any():
            answer.value, answer.vector = math.nan, None
            return
        if self.constraint_count not in (None, len(constraints)):
            what = f"{self.constraint_count}, as before"
            raise ValueError(expected("the number of constraints", what, len(constraints)))
        self.constraint_count = len(constraints)
        answer.constraints = constraints if len(constraints) else None

    def _is_array_of_values(self, values: Any, count: int) -> bool:
        """Whether `values` can be taken whole, which is many times quicker than row by row."""
        return (
            self.objectives == 1
            and not (self.residuals or self.constraint_count)
            and isinstance(values, np.ndarray)
            and values.shape == (count,)
            and values.dtype.kind in "iuf"
        )

    def _rows(self, values: Any, count: int) -> list[Any]:
        rows, are_vectors = listed(values), self.residuals or self.objectives > 1
        if count == 1 and (rows is None or (are_vectors and len(rows) != 1)):
            return [values]
        if rows is None or len(rows) != count:
            what = f"{count} rows" if are_vectors else f"{count}"
            came = values if rows is None else len(rows)
            raise ValueError(expected("the number of values", f"{what}, one for each point", came))
        return rows


def with_known_constraints(
    answer: Answer, x: Array | None, known: Iterable[Constraint], total: int | None
) -> Answer:
    """`answer`, with the values of the `known` constraints at `x` after those that were told.

    Args:
        x: None for an id that the run will refuse or pass over.
        total: How many constraint values each of the run's successes has, if it has had one.
    """
    failure = attrs.evolve(answer, value=math.nan, constraints=None, vector=None)
    if x is None or math.isnan(answer.value):
        return failure
    told = np.empty(0) if answer.constraints is None else answer.constraints
    row = np.concatenate([told, *(each.values(x) for each in known if not each.keep_feasible)])
    if np.isnan(row).any():
        return failure
    if total not in (None, len(row)):
        what = f"{(total or 0) - len(row) + len(told)}, as before"
        raise ValueError(expected("the number of constraints", what, len(told)))
    return attrs.evolve(answer, constraints=row if len(row) else None)


def _with_nan_for_failures(values: Array) -> Array:
    floats = values.astype(float)
    if np.count_nonzero(finite := np.isfinite(floats)) < len(floats):
        floats[~finite] = np.nan
    return floats


def _constraint_rows(given: Any, count: int, order: Labels | None) -> list[Any]:
    if given is None:
        return [None] * count
    if count > 1 and is_by_name(given):
        return list(table_of("constraints", given, order))
    rows = listed(in_row_order("constraints", given, order))
    if count == 1 and (rows is None or len(rows) != 1):
        return [given]
    if rows is None or len(rows) != count:
        raise ValueError(expected("constraints", f"{count} rows, one for each point", given))
    return rows


def _row_order(points: object, arguments: Iterable[Any]) -> Labels | None:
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
