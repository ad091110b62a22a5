"""The arguments of a study's `Optimizer`."""

from collections.abc import Mapping
from typing import Any

from asktell.optimizer import Optimizer
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Real, Variable, open_sides
from asktell.study.definition.branches import without_inactive
from asktell.study.definition.sections import Section, unquoted
from asktell.study.definition.variables import centre_of, read_start
from asktell.study.known_constraints import known_constraints, name_constraints
from asktell.study.schema import StudySchema

_NUMBERS = ("seed", "target", "patience", "tol", "workers")


def read_arguments(
    top: Section, variables: Mapping[str, Variable], schema: StudySchema, maximize: object
) -> dict[str, Any]:
    """Return the keyword arguments of `Optimizer`, from the study's top-level table `top`."""
    options = top.section("options")
    arguments: dict[str, Any] = {key: unquoted(top[key]) for key in _NUMBERS if key in top}
    arguments |= {key: top[key] for key in ("method", "noisy", "seeded") if key in top}
    if arguments.get("seeded") is True and arguments.get("noisy") is False:
        raise ValueError("a study with seeded = true is noisy: leave out noisy = false")
    if schema.stderrs and not (arguments.get("noisy") or arguments.get("seeded")):
        raise ValueError(
            "an objective with a stderr is an estimate: set noisy = true above the first [table]"
        )
    arguments |= {
        "bounds": variables,
        "budget": unquoted(top["budget"]),
        "options": {key: options[key] for key in options},
        "x0": _start(top.section("start"), variables, schema),
        "constraints": known_constraints(schema, variables),
        "maximize": maximize,
        **schema.arguments,
        "residuals": not schema.objectives,
    }
    try:
        Optimizer(**arguments)  # checks them now, so that an error can name the study
    except ValueError as error:
        raise ValueError(name_constraints(str(error), schema)) from error
    return arguments


def _start(
    section: Section, variables: Mapping[str, Variable], schema: StudySchema
) -> dict[str, Any] | None:
    """Return x0 from [start], with the centre for variables that it omits, or None if empty."""
    given = read_start(section, variables)
    start = {name: given.get(name, centre_of(variable)) for name, variable in variables.items()}
    start = without_inactive(variables, start) | given  # An inactive one may have its start too.
    for name, variable in variables.items():
        is_log = isinstance(variable, Real) and variable.log
        if is_log and any(open_sides(variable)) and name not in given:
            raise ValueError(f"{name} has an open side on a log scale: give it a [start]")
    if not given:
        return None
    start = schema.snap_to_format(start, variables)
    Space(list(variables.values()), list(variables)).read("[start]", start)
    return start
