"""Reading the arguments of `tell` and `add` into answers."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answer, Answers, Outputs
from asktell.core.reading.objectives import read_objective_rows, read_objectives
from asktell.core.reading.residuals import read_fit, read_fits
from asktell.core.reading.values import listed, read_number, read_result, read_results, row_order
from asktell.core.run import Run
from asktell.errors import expected
from asktell.labelled import Labels, cells, in_row_order, is_column, last_labels, row_labels

_OUTPUTS = "a dict of name to number"


def read_answer(run: Run, value: Any, constraints: Any, outputs: Any, note: Any) -> Answer:
    """What is told about one point of `run`."""
    if run.record.settings.residuals:
        answer = read_fit(value, constraints, _told_count(run), run.record.width)
    elif (p := run.record.settings.objectives) > 1:
        answer = read_objectives(value, constraints, p, _told_count(run))
    else:
        answer = Answer(*read_result(value, constraints, _told_count(run)))
    if outputs is not None:
        [answer.outputs] = _outputs(outputs, 1)
    if note is not None:
        [answer.note] = _notes(note, 1)
    return answer


def read_answers(
    run: Run,
    points: object,
    count: int,
    values: Any,
    constraints: Any,
    outputs: Any,
    notes: Any,
) -> Answers:
    """What is told about `count` points. Labelled rows are matched with `points`, as given."""
    if run.record.settings.residuals:
        answers = read_fits(values, constraints, count, _told_count(run), run.record.width, points)
    elif (p := run.record.settings.objectives) > 1:
        answers = read_objective_rows(values, constraints, count, p, _told_count(run), points)
    else:
        answers = Answers(*read_results(values, constraints, count, _told_count(run), points))
    if outputs is None and notes is None:
        return answers
    own = next(filter(None, map(row_labels, (values, constraints, outputs, notes))), None)
    order = row_order(points, own) if own and count > 1 else None
    if outputs is not None:
        answers.outputs = _outputs(outputs, count, order)
    if notes is not None:
        answers.notes = _notes(in_row_order("note", notes, order), count)
    return answers


def with_known_constraints(run: Run, x: Array | None, answer: Answer) -> Answer:
    """`answer`, with the values of the run's own constraints at `x` after those that were told.

    Without `x` it is for an id that the run will refuse or pass over.
    """
    if x is None or math.isnan(answer.value):
        return attrs.evolve(answer, value=math.nan, constraints=None)
    told = np.empty(0) if answer.constraints is None else answer.constraints
    known = [each.values(x) for each in run.constraints if not each.keep_feasible]
    row, m = np.concatenate([told, *known]), run.record.m
    if np.isnan(row).any():
        return attrs.evolve(answer, value=math.nan, constraints=None, vector=None)
    if m is not None and len(row) != m:
        what = f"{m - len(row) + len(told)}, as before"
        raise ValueError(expected("the number of constraints", what, len(told)))
    return attrs.evolve(answer, constraints=row if len(row) else None)


def _told_count(run: Run) -> int | None:
    """How many constraints must be told, if that is known before the run's own are called."""
    return None if run.constraints else run.record.m


def _outputs(given: Any, count: int, order: Labels | None = None) -> list[Outputs | None]:
    """The outputs of `count` points, from a dict of columns, a table or a list of dicts."""
    if not isinstance(given, Mapping) and (names := last_labels(given)) is not None:
        data = in_row_order("outputs", given, order)
        given = dict(zip(names, cells(data).T, strict=True))
    if not isinstance(given, Mapping):
        if not isinstance(given, list | tuple):
            raise TypeError(expected("outputs", _OUTPUTS, given))
        return [_one_points(row) for row in _column("outputs", given, count)]
    columns = {
        name: _column(f"output {name!r}", in_row_order("outputs", each, order), count)
        for name, each in given.items()
    }
    return [
        _one_points({name: column[row] for name, column in columns.items()}) for row in range(count)
    ]


def _notes(given: Any, count: int) -> list[str | None]:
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


def _one_points(outputs: Any) -> Outputs | None:
    if outputs is None:
        return None
    if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
        raise TypeError(expected("outputs", _OUTPUTS, outputs))
    numbers = {str(name): read_number(f"output {name!r}", each) for name, each in outputs.items()}
    return {name: each for name, each in numbers.items() if not math.isnan(each)} or None


def _note(text: Any) -> str | None:
    if text is None or (isinstance(text, float) and math.isnan(text)):  # a gap in a table
        return None
    if not isinstance(text, str):
        raise TypeError(expected("note", "a string", text))
    # A simulator's undecodable bytes arrive as lone surrogates, which no file can hold.
    return text.encode(errors="backslashreplace").decode() or None
