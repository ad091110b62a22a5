"""Checks that the edited study would have given the simulator what the earlier points gave it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.formatting import format_value
from asktell.problems.space.variables import Choice, Integer, Ordinal, Variable, is_indexed
from asktell.study.definition import Study
from asktell.study.definition.branches import is_active, parents_first, without_inactive
from asktell.study.definition.variables import read_value
from asktell.study.differences import definitions, inactive_edits
from asktell.study.schema import StudySchema

Points = Sequence[Mapping[str, Any]]  # the variables' values at each point that has an id

_NEW_RUN = "or name another store to begin a new run"


def check_dropped(
    variables: Mapping[str, Variable], old: StudySchema, study: Study, points: Points
) -> None:
    """Refuse to drop any of the `old` study's `variables` on which results that count differ."""
    kept = study.arguments["bounds"]
    for name in (name for name in variables if name not in kept):
        # A conditional variable may go with the values of its parents that made it active.
        own = [it for it in points if not variables[name].when or _is_offered(kept, it)]
        found = (point.get(name, old.formulas.inactive.get(name)) for point in own)
        if values := [each for each in dict.fromkeys(found) if each is not None]:
            _check_dropped(name, values, study.schema, own)


def earlier_values(
    old: StudySchema, study: Study, points: Points, stated: Mapping[str, str]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the value that each variable has had where it is now active and `points` lack it.

    It comes from the `old` study or is `stated`. Also return the points in the new variables.
    """
    variables, earlier = study.arguments["bounds"], {}
    moved = [dict(point) for point in points]
    for name in parents_first(variables):
        rows = [row for row, point in enumerate(moved) if name not in point]
        if variables[name].when:
            rows = [row for row in rows if is_active(variables, name, moved[row])]
        # The old [start] may need a stated value that no point needs.
        if rows or (name in stated and name in old.formulas.inactive):
            lacking = [points[row] for row in rows]
            earlier[name] = _earlier_value(name, variables[name], old, lacking, stated.get(name))
        for row in rows:
            moved[row][name] = earlier[name]
    return earlier, [without_inactive(variables, point) for point in moved]


def _earlier_value(
    name: str, variable: Variable, old: StudySchema, points: Points, stated: str | None
) -> Any:
    had = set(_values_of(name, old, points)) - {None}
    if len(had) > 1:
        raise ValueError(
            f"{name} was derived and has had {len(had):,} values, but a new variable can have "
            f"had only one. Export the run, give its rows a column {name}, name another store, "
            "and add them"
        )
    if stated is not None:
        earlier = read_value(name, variable, stated)
        for value in had - {earlier}:
            raise ValueError(f"{name} has been {format_value(value)}: leave out --earlier {name}")
        return earlier
    if had:
        return had.pop()
    stand_in = old.formulas.inactive.get(name)
    if stand_in is not None and (is_indexed(variable) or type(stand_in) in (int, float)):
        return stand_in
    cause = "is new, so the results have no value for it"
    if name in old.formulas.inactive:
        cause = "is now active in results that have no value for it"
    raise ValueError(
        f"the variable {name} {cause}. Say which one the simulator has used so far, with "
        f"--earlier {name}=VALUE"
    )


def _is_offered(variables: Mapping[str, Variable], point: Mapping[str, Any]) -> bool:
    """Whether the `variables` still have the choices, ordinals and integers of `point`."""
    for name in variables.keys() & point.keys():
        variable, value = variables[name], point[name]
        if isinstance(variable, Choice | Ordinal) and not variable.positions(value):
            return False
        if isinstance(variable, Integer) and not (
            isinstance(value, int | float) and variable.low <= value <= variable.high
        ):
            return False
    return True


def _check_dropped(name: str, values: list[Any], new: StudySchema, points: Points) -> None:
    """Refuse to drop a variable that has varied, or to give its name another value."""
    last = format_value(new.formulas.constants.get(name, values[-1]))
    if len(values) > 1:
        fixed = f'{{ choices = ["{last}"] }}' if isinstance(values[0], str) else f"[{last}, {last}]"
        raise ValueError(
            f"the variable {name} cannot be dropped, since the run has tried {len(values):,} "
            f"values of it. Keep it under [variables], and fix it at one value, as in "
            f"{name} = {fixed}"
        )
    if set(_values_of(name, new, points)) - {None, values[0]}:
        raise ValueError(
            f"the variable {name} was {format_value(values[0])} at every point, and the results "
            f"hold for no other value. Give it that one, {_NEW_RUN}"
        )


def check_simulator_inputs(
    variables: Mapping[str, Variable], old: StudySchema, study: Study, points: Points, moved: Points
) -> None:
    """Refuse an edit that would give the simulator other values at the earlier `points`.

    `variables` are those of the `old` study, and `moved` has the points in the new ones.
    """
    new = study.schema
    before, after = definitions(old), definitions(new)
    edited = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    edited |= inactive_edits(old, new).keys()
    affected = edited | new.formulas.dependents(edited)
    if not (points and edited):
        return
    names = sorted(_simulator_inputs(old, study, edited) & affected)
    old_formulas, new_formulas = old.formulas.subgraph(names), new.formulas.subgraph(names)
    has_branches = bool(old.formulas.inactive or new.formulas.inactive)
    for point, revised in zip(points, moved, strict=True) if names else ():
        # A study's formulas say nothing about a branch that it does not have.
        if has_branches and not (
            _is_offered(variables, point) and _is_offered(study.arguments["bounds"], point)
        ):
            continue
        was = old_formulas.values(point, skip_errors=True)
        now = new_formulas.values({**point, **revised}, skip_errors=True)
        for name in names:
            if name in was and was[name] != now.get(name):
                raise ValueError(_another_input(name, old, study, edited))


def _simulator_inputs(old: StudySchema, study: Study, edited: set[str]) -> set[str]:
    """Return the names of the `old` study whose values reach the simulator."""
    formulas = study.schema.formulas
    known = {*old.formulas.constants, *old.formulas.expressions, *old.formulas.inactive}
    if study.simulator is None:
        # `ask` hands out every constant and derived value. Those that results need are taken to
        # be there for that purpose.
        in_results = formulas.dependencies(study.schema.quantities)
        in_results |= old.formulas.dependencies(old.quantities)
        for name in sorted((edited & in_results) - {*old.quantities}):
            warnings.warn(
                f"the study has no [simulator], so {name} is taken to serve only in expressions. "
                "If your simulator has it from ask, the results do not hold for its new value",
                stacklevel=1,
            )
        return known - in_results
    found, unvisited = set(), list(study.simulator.names)
    while unvisited:
        if (name := unvisited.pop()) not in found:
            found.add(name)
            if name not in known and name in formulas.expressions:
                unvisited += formulas.expressions[name].names
    return found & known


def _another_input(name: str, old: StudySchema, study: Study, edited: set[str]) -> str:
    formulas = study.schema.formulas
    causes = edited & formulas.dependencies([name])
    cause = name if name in causes else min(causes)
    if cause in formulas.inactive:
        return (
            f"the inactive value of {cause} has reached the simulator, and the results do not hold "
            f"for another one. Put it back, {_NEW_RUN}"
        )
    subject = name if cause == name else f"{cause} reaches the simulator through {name}, which"
    verb = "reaches the simulator and now has" if cause == name else "now has"
    text = f"{subject} {verb} another value, for which the results do not hold. Put {cause} back"
    if cause not in old.formulas.constants or cause not in formulas.constants:
        return f"{text}, {_NEW_RUN}"
    now = formulas.constants[cause]
    is_number = isinstance(now, int | float) and not isinstance(now, bool)
    fixed = f"[{now}, {now}]" if is_number else f"{{ choices = {json.dumps([now])} }}"
    advice = f"To keep them as excluded results, make it a variable: {cause} = {fixed}"
    return f"{text}, {_NEW_RUN}. {advice}"


def _values_of(name: str, schema: StudySchema, points: Points) -> list[Any]:
    """Return the values of a constant or an expression at `points`, with None where it has none."""
    if name in schema.formulas.constants:
        return [schema.formulas.constants[name]]
    if name not in schema.formulas.expressions:
        return []
    formulas = schema.formulas.subgraph([name])
    return [formulas.values(point, skip_errors=True).get(name) for point in points]
