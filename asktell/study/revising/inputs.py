"""Checks that the edited study would have given the simulator what the earlier points gave it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.formatting import format_value
from asktell.study.definition import Study
from asktell.study.definition.variables import read_value
from asktell.study.differences import definitions
from asktell.study.schema import StudySchema

Points = Sequence[Mapping[str, Any]]  # the variables' values at each point that has an id

_NEW_RUN = "or name another store to begin a new run"


def earlier_values(
    old: StudySchema, study: Study, points: Points, stated: Mapping[str, str]
) -> dict[str, Any]:
    """Return the value that each new variable has had, from the `old` study or as `stated`.

    Variables that cannot be added or dropped are refused.
    """
    variables, earlier = study.arguments["bounds"], {}
    if not points:
        return {}
    for name in points[0]:
        if name not in variables:
            _check_dropped(name, study.schema, points)
    for name, variable in variables.items():
        if name in points[0]:
            continue
        had = set(_values_of(name, old, points)) - {None}
        if len(had) > 1:
            raise ValueError(
                f"{name} was derived and has had {len(had):,} values, but a new variable can have "
                f"had only one. Export the run, give its rows a column {name}, name another store, "
                "and add them"
            )
        if name in stated:
            earlier[name] = read_value(name, variable, stated[name])
            for value in had - {earlier[name]}:
                raise ValueError(
                    f"{name} has been {format_value(value)}: leave out --earlier {name}"
                )
        elif had:
            earlier[name] = had.pop()
        else:
            raise ValueError(
                f"the variable {name} is new, so the results have no value for it. Say which one "
                f"the simulator has used so far, with --earlier {name}=VALUE"
            )
    return earlier


def _check_dropped(name: str, new: StudySchema, points: Points) -> None:
    """Refuse to drop a variable that has varied, or to give its name another value."""
    values = list(dict.fromkeys(point[name] for point in points))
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
    old: StudySchema, study: Study, points: Points, earlier: Mapping[str, Any]
) -> None:
    """Refuse a constant or a derived value that reaches the simulator and has another value."""
    new = study.schema
    before, after = definitions(old), definitions(new)
    edited = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    affected = edited | new.formulas.dependents(edited)
    if not (points and edited):
        return
    names = sorted(_simulator_inputs(old, study, edited) & affected)
    old_formulas, new_formulas = old.formulas.subgraph(names), new.formulas.subgraph(names)
    for point in points if names else ():
        was = old_formulas.values(point, skip_errors=True)
        now = new_formulas.values({**point, **earlier}, skip_errors=True)
        for name in names:
            if name in was and was[name] != now.get(name):
                raise ValueError(_another_input(name, old, study, edited))


def _simulator_inputs(old: StudySchema, study: Study, edited: set[str]) -> set[str]:
    """Return the names of the `old` study whose values reach the simulator."""
    formulas = study.schema.formulas
    known = {*old.formulas.constants, *old.formulas.expressions}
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
