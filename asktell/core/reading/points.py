"""What the point of a result adds to it: the known constraints, and whether it is excluded."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, same_points
from asktell.core.answers import Answer, Answers
from asktell.core.problem import Problem
from asktell.core.run import Run
from asktell.errors import expected
from asktell.labelled import Labels, in_row_order, row_labels
from asktell.problems.space.constraints import Constraint, broken


def x_of(run: Run, id: int) -> Array | None:
    """The x of an id, if it is out or still in the log."""
    if run.awaits(id):
        return run.x_of(id)
    log = run.record.log.view()
    return next(iter(log.x[log.ids == id]), None)


def read_actual_points(run: Run, ids: list[int], given: Any, order: Labels | None) -> Array:
    """The `(k, n)` x at which `ids` were really run. They need not be allowed.

    Rows that have labels are put in the `order` of these labels.
    """
    x = run.space.read("x", given, strict=False)
    if len(x) != len(ids):
        raise ValueError(
            expected("the number of points in x", f"{len(ids)}, one for each id", len(x))
        )
    rows = {label: row for row, label in enumerate(row_labels(given) or ())}
    if len(rows) == len(x) and (ordered := in_row_order("x", rows, order)) is not rows:
        x = x[ordered.astype(np.intp)]
    first: dict[int, Array] = {}
    for id, point in zip(ids, x, strict=True):
        known = first.setdefault(id, point) if run.awaits(id) else x_of(run, id)
        if known is not None and not same_points(known, point):
            raise ValueError(
                f"id {id} was already told at {known}, got {point}. To move it, use correct"
            )
    return x


def check_feasible(run: Run, name: str, x: Array) -> None:
    """Refuse the `(k, n)` argument `name` if a row breaks a constraint that is kept feasible."""
    for row, point in enumerate(x if run.constraints else ()):
        if names := broken(run.constraints, point):
            raise ValueError(f"row {row} of {name} breaks {names[0]}, which has keep_feasible")


def at_points(
    problem: Problem, points: Sequence[Array | None], answers: Answers, total: int | None
) -> Answers:
    """`answers` with the known constraints at `points`, and excluded where those are not allowed.

    The arguments are as in `with_known_constraints`.
    """
    rows = [row for row, point in enumerate(points) if point is not None]
    excluded = np.zeros(len(points), bool)
    if rows:
        excluded[rows] = ~problem.allows(np.array([points[row] for row in rows]))
    answers = attrs.evolve(answers, excluded=excluded.tolist() if excluded.any() else None)
    if not problem.constraints:
        return answers
    pairs = zip(answers, points, strict=True)
    return Answers.of([with_known_constraints(*pair, problem.constraints, total) for pair in pairs])


def with_known_constraints(
    answer: Answer, x: Array | None, known: Iterable[Constraint], total: int | None
) -> Answer:
    """`answer`, with the values of the `known` constraints at `x` after those that were told.

    Args:
        x: None for an id that the run will refuse or pass over.
        total: How many constraint values each of the run's successes has, if it has had one.
    """
    failure = attrs.evolve(answer, value=math.nan, constraints=None, vector=None, stderr=None)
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
