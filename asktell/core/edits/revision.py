"""Putting a run's results to another problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import LACKS_OBJECTIVE
from asktell.core.changes import Change
from asktell.core.edits.constraint_values import recorded_count, values_at
from asktell.core.edits.facts import Edit, Facts, as_told
from asktell.core.history import History, free_name, value_names
from asktell.core.problem import Problem
from asktell.core.settings import Settings, Stops
from asktell.errors import unknown
from asktell.problems.results.limits import constraint_table
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.conversion import Cells, convert, sources
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import is_indexed, label


@attrs.frozen(kw_only=True, eq=False)
class Revision:
    """The problem that a run is to solve from now on.

    Attributes:
        problem: That problem. Its region is made again.
        earlier: The value that each new variable has had so far.
        outputs: `(k,)` columns that are computed from recorded outputs, and replace or join them.
        stderrs: `(k,)` standard errors that replace those of the objectives with these names.
        replaces_constraints: Whether the user has given the constraints on x anew.
        measured: Those of them whose values will be told with each result, as in `minimize`.
        were_measured: Those that they replace, or the number of their values if that is known.
    """

    problem: Problem
    earlier: Mapping[Any, Any] = attrs.Factory(dict)
    outputs: Mapping[str, Array] = attrs.Factory(dict)
    stderrs: Mapping[str, Array] = attrs.Factory(dict)
    replaces_constraints: bool = False
    measured: Sequence[Constraint] = ()
    were_measured: Sequence[Constraint] | int = ()


def revised(facts: Facts, history: History, revision: Revision) -> Edit:
    """The run with its whole `history` under the new problem.

    Raises:
        ValueError: If the results cannot serve that problem. The message says why.
    """
    old, new = facts.problem, revision.problem
    _check_kind(old.settings, new.settings)
    start = [] if old.x0 is None or new.x0 is not None else [old.space.filled(old.x0)]
    points = np.vstack([history.x, *(x for _, x, _ in facts.untold), *start])
    restored = set_aside_so_far(facts.changes, history)
    points, space, set_aside = convert(points, old.space, new.space, revision.earlier, restored)
    x, untold_x = points[: len(history)], points[len(history) : len(points) - len(start)]
    x0 = new.x0
    if x0 is None and (start or (space.open.any() and not np.isnan(history.values).all())):
        x0 = _start(old, space, points[len(points) - len(start) :], x, history.values)
    new = attrs.evolve(new, space=space, x0=x0).constrained(new.constraints, revision.measured)
    results = _results(history, x, old, new, revision)

    untold = [
        (id, x, released) for (id, _, released), x in zip(facts.untold, untold_x, strict=True)
    ]
    withdrawn = sum(released and not new.allows(x[None])[0] for _, x, released in untold)
    # A target and a tolerance are in the units of the objective.
    is_same = (old.settings.names, old.settings.signs) == (new.settings.names, new.settings.signs)
    after = attrs.evolve(
        facts,
        problem=new,
        stops=facts.stops if is_same else Stops(patience=facts.stops.patience),
        untold=untold,
        budget=max(facts.budget - facts.withdrawn + withdrawn, facts.issued),
        withdrawn=withdrawn,
    )
    ids, failed = history.ids.tolist(), history.failed.tolist()
    # A point that has no result yet may be run with the value or without it, so it keeps none.
    cells = [
        [key, ids[row], value, failed[row]]
        for key, values in set_aside.items()
        for row, value in values.items()
        if row < len(ids)
    ]
    return Edit(after, as_told(results), 0, cells)


def _start(old: Problem, space: Space, carried: Array, x: Array, values: Array) -> Array:
    """The start in `space`, by which its open sides get their scales.

    Each variable takes its value from the old start, if that is `carried` over, or else from the
    best of the results at `x` in which it is active.
    """
    stated = np.full(len(space.variables), np.nan)
    old_start = np.full(len(old.space.variables), np.nan) if old.x0 is None else old.x0
    for index, origin in enumerate(sources(old.space, space)):
        if origin is not None and not is_indexed(old.space.variables[origin]):
            stated[index] = np.nan if is_indexed(space.variables[index]) else old_start[origin]
    points = np.vstack(
        [*carried, stated, x[np.argsort(old.settings.signs[0] * values, kind="stable")]]
    )
    first = points[np.isnan(points).argmin(axis=0), np.arange(len(stated))]
    start: Array = space.nearest_values(space.filled(first[None]))[0]
    return start


def set_aside_so_far(changes: list[Change], history: History) -> Cells:
    """The values that the `changes` have set aside, by their rows in `history`.

    They no longer hold for a result that has been moved, or a failure that has been run again.
    """
    rows, failed = {id: row for row, id in enumerate(history.ids.tolist())}, history.failed
    cells = Cells()
    for change in changes:
        for key, id, value, had_failed in change.set_aside:
            if id in rows and (failed[rows[id]] or not had_failed):
                cells.setdefault(key, {})[rows[id]] = value
        for values in cells.values() if change.is_move and change.id in rows else ():
            values.pop(rows[change.id or 0], None)
    return cells


def carried_over(
    constraints: Sequence[Constraint], old: Space, new: Space
) -> tuple[Constraint, ...]:
    """`constraints` for the variables of `new`. A linear one does not depend on a new variable."""
    origins, carried = sources(old, new), []
    for each in constraints:
        if (matrix := each.matrix) is not None:
            if needed := set(np.flatnonzero(matrix.any(axis=0)).tolist()).difference(origins):
                raise ValueError(
                    f"{each.name} depends on {label(old.labels, min(needed))}, which is dropped. "
                    "Revise the constraints in the same call"
                )
            padded = np.column_stack([matrix, np.zeros(len(matrix))])
            matrix = padded[:, [-1 if origin is None else origin for origin in origins]]
        carried.append(attrs.evolve(each, matrix=matrix))
    return tuple(carried)


def _results(history: History, x: Array, old: Problem, new: Problem, revision: Revision) -> History:
    """`history` at its converted `x`, with the values and constraints of the `new` problem."""
    allowed = new.allows(x)
    outputs = _all_outputs(history, revision.outputs, old.settings, new.settings)
    vectors = _objectives(history, outputs, old.settings, new.settings)
    limited = constraint_table(new.settings.limits, outputs, len(history))
    values = history.values if new.settings.residuals else vectors[:, 0]
    is_failure = history.failed  # it stays one, since its other outputs may be wrong too
    has_value = np.isfinite(vectors).all(axis=1) & np.isfinite(values) & ~is_failure
    told, on_x = _told_and_on_x(history, x, old, new, revision)
    constraints = np.hstack([limited, told, values_at(on_x, x, has_value, allowed)])
    is_complete = has_value & ~np.isnan(constraints).any(axis=1)
    constraints[is_failure] = np.nan
    is_excluded = ~allowed | ~(is_complete | is_failure)
    is_vector = new.settings.residuals or new.settings.objectives > 1
    return attrs.evolve(
        history,
        x=x,
        values=np.where(has_value, values, np.nan),
        constraints=constraints if (~is_failure).any() else constraints[:, :0],
        vectors=np.where(has_value[:, None], vectors, np.nan) if is_vector else vectors[:, :0],
        outputs=outputs,
        stderrs=np.where(has_value[:, None], _stderrs(history, old, new, revision), np.nan),
        exclusions=np.where(has_value | is_failure, is_excluded, LACKS_OBJECTIVE),
    )


def _stderrs(history: History, old: Problem, new: Problem, revision: Revision) -> Array:
    """The `(k, p)` standard errors of the new objectives. Only one that stays keeps its own."""
    before, after = old.settings, new.settings
    columns = history.stderrs.reshape(len(history), before.objectives).T
    if not after.names:
        is_same = before.objectives == after.objectives
        return columns.T if is_same else np.full((len(history), after.objectives), np.nan)
    taken = {*history.outputs, *revision.outputs}
    names = before.names or [free_name(name, taken) for name in value_names(before.objectives)]
    known = {**dict(zip(names, columns, strict=True)), **revision.stderrs}
    gap = np.full(len(history), np.nan)
    return np.column_stack([known.get(name, gap) for name in after.names])


def _check_kind(old: Settings, new: Settings) -> None:
    if old.residuals != new.residuals:
        raise ValueError(
            "a run cannot become a fit, or cease to be one, since only a fit records residuals. "
            "Begin a new run, and add the results that it can use"
        )


def _all_outputs(
    history: History, computed: Mapping[str, Array], old: Settings, new: Settings
) -> dict[str, Array]:
    """The outputs, with any unnamed objectives among them if the new ones are named."""
    outputs = {**history.outputs, **computed}
    if not (old.names or old.residuals) and new.names:
        columns = history.vectors.T if old.objectives > 1 else [history.values]
        for name, column in zip(value_names(old.objectives), columns, strict=False):
            outputs[free_name(name, outputs)] = column
    if not history.failed.all():
        recorded = [
            name for name, column in outputs.items() if not np.isnan(column[~history.failed]).all()
        ]
        for name in new.required:
            if name not in recorded:
                role = "an objective" if name in new.names else "limited"
                raise ValueError(
                    f"no result has recorded {name!r}, so it cannot be {role}: "
                    f"{unknown('output', name, recorded)}"
                )
    return outputs


def _objectives(
    history: History, outputs: Mapping[str, Array], old: Settings, new: Settings
) -> Array:
    """The `(k, p)` new objectives, or the residuals of a fit. NaN stands for a missing one."""
    gap = np.full(len(history), np.nan)
    if new.names:
        return np.column_stack([outputs.get(name, gap) for name in new.names])
    if new.residuals:
        return history.vectors
    if history.failed.all():
        return np.column_stack([gap] * new.objectives)
    if new.objectives != old.objectives:
        raise ValueError(
            f"each result has {old.objectives} of the {new.objectives} objectives that are asked "
            "for. Give objectives as a list of names of recorded outputs"
            if new.objectives > old.objectives
            else "say which objectives are to stay, as a list of names such as ['value_0']"
        )
    return history.vectors if new.objectives > 1 else history.values[:, None]


def _told_and_on_x(
    history: History, x: Array, old: Problem, new: Problem, revision: Revision
) -> tuple[Array, list[Constraint]]:
    """The constraint values that only the simulator knew, and the constraints to evaluate."""
    before, after = (
        [each for each in problem.constraints if not each.keep_feasible] for problem in (old, new)
    )
    recorded, were = history.constraints[:, old.settings.limit_count :], revision.were_measured
    if revision.replaces_constraints:
        after = [*revision.measured, *after]
    if isinstance(were, int):
        count = were
    else:
        count = recorded_count([*were, *before], after, history.x, x, recorded)
    return recorded[:, : recorded.shape[1] - count], after
