"""The arguments of a study's `Optimizer`."""

from collections.abc import Mapping
from typing import Any

from asktell.optimizer import Optimizer
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Real, Variable, open_sides
from asktell.study.definition.sections import Section, unquoted
from asktell.study.definition.variables import middle, read_start
from asktell.study.known_constraints import known_constraints, with_names
from asktell.study.schema import StudySchema

_NUMBERS = ("seed", "target", "patience", "tol", "workers")


def read_arguments(
    top: Section, variables: Mapping[str, Variable], schema: StudySchema, maximize: object
) -> dict[str, Any]:
    options = top.section("options")
    arguments: dict[str, Any] = {key: unquoted(top[key]) for key in _NUMBERS if key in top}
    arguments |= {key: top[key] for key in ("method", "noisy") if key in top}
    arguments |= {
        "bounds": variables,
        "budget": unquoted(top["budget"]),
        "options": {key: options[key] for key in options},
        "x0": _start(top.section("start"), variables, schema),
        "constraints": known_constraints(schema, variables),
        "maximize": maximize,
        "objectives": len(schema.objectives) or 1,
        "residuals": not schema.objectives,
    }
    try:
        Optimizer(**arguments)  # to have its complaints now, and in the study's terms
    except ValueError as error:
        raise ValueError(with_names(str(error), schema)) from error
    return arguments


def _start(
    section: Section, variables: Mapping[str, Variable], schema: StudySchema
) -> dict[str, Any] | None:
    given = read_start(section, variables)
    for name, variable in variables.items():
        is_log = isinstance(variable, Real) and variable.log
        if is_log and any(open_sides(variable)) and name not in given:
            raise ValueError(f"{name} has an open side on a log scale: give it a [start]")
    if not given:
        return None
    start = {name: given.get(name, middle(variable)) for name, variable in variables.items()}
    start = schema.on_format_steps(start, variables)
    Space(list(variables.values()), list(variables)).read("[start]", start)
    return start
