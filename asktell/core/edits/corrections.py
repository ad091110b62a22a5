"""Replacing a recorded result, and taking results out."""

import math
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, same_points
from asktell.core.answers import Answer, Answers, Told
from asktell.core.changes import Change, discarded_ids, former_objectives
from asktell.core.edits.facts import Edit, Facts, as_told
from asktell.core.history import Evaluation, History, own_count, value_names
from asktell.core.problem import Problem
from asktell.core.reading.names import by_name
from asktell.core.reading.points import at_points
from asktell.core.reading.reader import AnswerReader
from asktell.core.reading.remarks import read_outputs, without_nan
from asktell.errors import expected, unknown
from asktell.problems.space.variables import plain_value

_MOST_SHOWN = 6  # A sentence shows no more numbers than this.


def _row_of(id: int, facts: Facts, history: History) -> int:
    """The row of the result of `id`. An id that has none is refused with the reason."""
    for row in np.flatnonzero(history.ids == id).tolist():
        return int(row)
    if id in discarded_ids(facts.changes):
        raise ValueError(f"the result of id {id} was discarded. To have it back, add it")
    if 0 <= id < facts.issued:
        raise ValueError(f"id {id} has no result yet. Tell it, or release it")
    raise ValueError(f"unknown id {id}: this run has no such result")


@attrs.frozen
class Correction:
    """The arguments of `Optimizer.correct`. Only the `id` and the `note` have been checked."""

    id: int
    value: Any
    constraints: Any
    outputs: Any
    note: str | None
    x: Any
    stderr: Any = None


def corrected(facts: Facts, history: History, correction: Correction) -> Edit | None:
    """The run with one result replaced, or None if the correction changes nothing."""
    problem, told, row = facts.problem, as_told(history), _row_of(correction.id, facts, history)
    answers, points = list(told.answers), told.x.copy()
    before = _as_json(problem, points[row], answers[row])
    if correction.x is not None:
        if len(actual := problem.space.read("x", correction.x, strict=False)) != 1:
            raise ValueError(expected("x", "one point", correction.x))
        points[row] = actual[0]
    answers[row], labels = _read(correction, facts, history, row, points[row], answers[row].stderr)
    if not (sentences := _differences(before, _as_json(problem, points[row], answers[row]))):
        return None
    change = _change("correct", history[row], history, sentences, before, correction.note)
    change = attrs.evolve(change, is_move=not same_points(points[row], told.x[row]))
    facts = attrs.evolve(facts, changes=[*facts.changes, change], labels=labels)
    return Edit(facts, Told(told.ids, points, Answers.of(answers)), row)


def _read(
    correction: Correction, facts: Facts, history: History, row: int, x: Array, stderr: Array | None
) -> tuple[Answer, dict[str, list[str]]]:
    """The new answer at `x`, with the old one's numbers that are not replaced, and the labels."""
    problem, old, constraints = facts.problem, history[row], correction.constraints
    total = None if history.failed.all() else len(old.constraints)
    if constraints is None and not old.failed:
        known = sum(
            len(each.values(old.x)) for each in problem.constraints if not each.keep_feasible
        )
        constraints = old.constraints[problem.settings.limit_count : len(old.constraints) - known]
    # A misspelt name would become a new output, and leave the wrong number as it was.
    if problem.settings.names and not old.failed:
        recorded = [*history.outputs, *problem.settings.required]
        for name in sorted(set(by_name(correction.value) or ()).difference(recorded)):
            cause = unknown("output", name, recorded)
            raise ValueError(f"the correction has an {cause}. Give a new one in outputs=")
    further = {} if correction.outputs is None else read_outputs(correction.outputs, 1)[0]
    count, width = None if problem.constraints else total, history.vectors.shape[1] or None
    names = problem.settings.names
    # After a revision of the objectives, a plain number could mean either, so it stands for none.
    former: list[str] | None = None if former_objectives(facts.changes, names) is None else []
    reader = AnswerReader(problem.settings, count, width, facts.labels, former)
    replaced = names if by_name(correction.value) is None else ()
    kept = {name: each for name, each in old.outputs.items() if name not in replaced}
    answer = reader.read(correction.value, constraints, kept | further, stderr=correction.stderr)
    answer.seed = old.seed
    if correction.stderr is None:
        answer.stderr = stderr
    answer = at_points(problem, [x], Answers.of([answer]), total).at(0)
    if math.isnan(answer.value):
        answer.note = correction.note
        if by_name(correction.value) is None:  # the whole evaluation is said to have failed
            answer.outputs = without_nan(further)
    elif not old.failed:
        answer.note = old.note
    return answer, reader.labels


def discarded(facts: Facts, history: History, ids: list[int], note: str | None) -> Edit | None:
    """The run without the results of `ids`, or None if they have all been discarded already."""
    rows = sorted(
        _row_of(id, facts, history) for id in set(ids) - set(discarded_ids(facts.changes))
    )
    if not rows:
        return None
    changes = list(facts.changes)
    for row, (_, x, answer) in zip(rows, as_told(history[np.array(rows)]), strict=True):
        before = _as_json(facts.problem, x, answer)
        numbers = [f"{name} was {_shown(each)}" for name, each in before["numbers"].items()]
        sentence = ", ".join(numbers[:_MOST_SHOWN]) or "it had failed"
        changes.append(_change("discard", history[row], history, [sentence], before, note))
    kept = history[np.setdiff1d(np.arange(len(history)), rows)]
    return Edit(attrs.evolve(facts, changes=changes), as_told(kept), rows[0])


def _change(
    kind: Any,
    result: Evaluation,
    history: History,
    sentences: list[str],
    before: dict[str, Any],
    note: str | None,
) -> Change:
    nfev = own_count(history)
    return Change(kind=kind, nfev=nfev, sentences=sentences, before=before, id=result.id, note=note)


def _as_json(problem: Problem, x: Array, answer: Answer) -> dict[str, Any]:
    """A result with its point by name, so that it can be read whatever the variables become."""
    space, settings = problem.space, problem.settings
    names = space.labels or [f"x[{index}]" for index in range(len(x))]
    numbers: dict[str, Any] = {}
    if not math.isnan(answer.value):
        values = [answer.value] if answer.vector is None else answer.vector.tolist()
        if settings.residuals:
            numbers = {"the sum of squares": answer.value, "the list of residuals": values}
        else:
            numbers = dict(zip(settings.names or value_names(len(values)), values, strict=True))
    if answer.stderr is not None:
        objectives = settings.names or value_names(settings.objectives)
        for name, error in zip(objectives, answer.stderr.tolist(), strict=True):
            if not math.isnan(error):
                numbers[f"the standard error of {name}"] = error
    if answer.constraints is not None and len(told := answer.constraints[settings.limit_count :]):
        numbers["the list of constraints"] = told.tolist()
    entries = zip(names, space.recorded, x.tolist(), strict=True)
    point = {
        name: plain_value(each, entry) for name, each, entry in entries if not math.isnan(entry)
    }
    return {"point": point, "numbers": numbers | (answer.outputs or {}), "note": answer.note}


def _differences(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return [
        f"{name} was {_shown(old)}, and is now {_shown(new)}"
        for part in ("point", "numbers")
        for name in before[part] | after[part]
        if repr(old := before[part].get(name)) != repr(new := after[part].get(name))
    ]


def _shown(value: Any) -> str:
    if value is None:
        return "missing"
    if isinstance(value, list) and len(value) > _MOST_SHOWN:
        return f"{len(value):,} numbers"
    return f"{value:.12g}" if isinstance(value, float) else repr(value)
