"""Checks, before anything runs, that a study's values will reach its simulator as intended."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from asktell.problems.space.variables import Real
from asktell.study.definition import Study
from asktell.study.files.text import error_context
from asktell.study.formulas.expressions import parse
from asktell.study.formulas.reachability import Reachability
from asktell.study.simulator.blocks import Guard
from asktell.study.simulator.folders import PARAMS_FILE
from asktell.study.simulator.launching import SEED, Simulator
from asktell.study.simulator.templates import NAME, Field, Template

_MAX_ROUNDING = 0.01  # the relative change of a continuous value that gets no warning


@attrs.frozen
class InputIssue:
    text: str
    is_error: bool = False  # the simulator is sure to get wrong input. Otherwise it is a warning


def checked_simulator(study: Study) -> Simulator:
    """Return the study's simulator, after warning of likely mistakes and refusing certain ones."""
    if os.name != "posix":
        raise OSError("this command needs Linux, macOS or WSL. Here, use asktell ask and tell")
    with error_context(study.path):
        if study.simulator is None:
            raise ValueError("it has no [simulator] to run. Add one, or use asktell ask and tell")
        issues = list(dict.fromkeys(_issues(study, study.simulator)))
        for issue in issues:
            if not issue.is_error:
                warnings.warn(f"{study.path}: {issue.text}", stacklevel=1)
        if errors := [issue.text for issue in issues if issue.is_error]:
            raise ValueError("\n  ".join(["values would not reach the simulator:", *errors]))
        study.simulator.check_programs()
    return study.simulator


def _issues(study: Study, simulator: Simulator) -> Iterator[InputIssue]:
    for place, template in simulator.texts():
        for start, issue in [
            *_non_field_issues(template, study),
            *_field_issues(template, study),
        ]:
            yield attrs.evolve(issue, text=f"{place}: {template.place(start)}{issue.text}")
    yield from _inactive_issues(study, simulator)
    yield from _unused(study, simulator)
    for measured in study.schema.measurements:
        if measured.gaps:
            yield InputIssue(f"{measured.gaps} rows with no measured {measured.name} are left out")
    for source in simulator.copies:
        for name in study.reader.files:
            if name.startswith(f"{source.name}/") and (source.parent / name).is_file():
                yield InputIssue(
                    f"{name} is read for results, but an old one is among the copied files. "
                    "An evaluation that does not write it anew fails"
                )


def _inactive_issues(study: Study, simulator: Simulator) -> Iterator[InputIssue]:
    """Find the fields and the conditions that may need a variable while it is inactive."""
    formulas = simulator.formulas.subgraph(simulator.names)
    found: dict[str, str] = {}
    for branch in study.branches if None in formulas.inactive.values() else ():
        reachability = Reachability(formulas, branch.parents, branch.activity)
        for place, template in simulator.texts():
            for user, name in _inactive_uses(template, reachability):
                found.setdefault(
                    f"{place}: {template.place(user.start)}{user.written}",
                    f"needs {name}, which is inactive where {branch}. Give {name} a value for that "
                    "case, such as inactive = 0, or put this between "
                    f"{{{{if active({name})}}}} and {{{{endif}}}}",
                )
    return (InputIssue(f"{user} {cause}", is_error=True) for user, cause in found.items())


def _inactive_uses(
    template: Template, reachability: Reachability
) -> Iterator[tuple[Field | Guard, str]]:
    for segment in template.segments:
        fields = template.fields_in(segment)
        names = {it.name for it in fields}.union(*(it.condition.names for it in segment.guards))
        if reachability.needs.keys().isdisjoint(names):
            continue
        for guard in segment.guards:
            if name := reachability.needed_by(guard.condition.tree):
                yield guard, name
                break
            if reachability.truth(guard.condition.tree) is (not guard.truth):
                break
        else:
            for field in fields:
                if name := reachability.needs.get(field.name):
                    yield field, name


def _non_field_issues(template: Template, study: Study) -> Iterator[tuple[int, InputIssue]]:
    """Find double braces that mention a name of the study but are no field, with their offsets."""
    names, conditional = study.samples, study.schema.formulas.inactive
    for match in template.non_fields():
        inside = match["inside"].partition(":")[0].strip()
        if not any(word in names for word in NAME.findall(inside) + re.findall(r"\w+", inside)):
            continue
        try:
            used = parse(inside, names, conditional).names
        except ValueError:
            text = f"{match[0]} is no field, and is written as it stands"
            yield match.start(), InputIssue(text)
        else:
            text = f'{match[0]} is an expression. Name it under [derived], as in part = "{inside}"'
            if SEED in used and study.arguments.get("seeded"):
                text = f"{match[0]} is an expression, and the seed can only be passed as it is"
            yield match.start(), InputIssue(text, is_error=True)


def _field_issues(template: Template, study: Study) -> Iterator[tuple[int, InputIssue]]:
    """Find fields that overflow, lose a sign before a power, or lose digits, with their offsets."""
    for field in template.fields:
        values = study.samples.get(field.name, [])
        for value in [value for value in values if field.overflows(value)][:1]:
            text = f"{field.written} overflows its {field.width} columns, as {field.filled(value)}"
            yield field.start, InputIssue(text, is_error=field in template.packed_fields)
        numbers = [value for value in values if isinstance(value, int | float)]
        is_bare = not template.text.endswith("(", 0, field.start)
        if is_bare and template.text.startswith(("^", "**"), field.end) and min([0, *numbers]) < 0:
            text = f"{field.written} may be negative, and -2^2 is -4. Put it in brackets"
            yield field.start, InputIssue(text)
        if loss := _precision_loss(field, numbers, study):
            yield field.start, InputIssue(f"{field.written} {loss}")


def _precision_loss(field: Field, numbers: Sequence[Any], study: Study) -> str | None:
    """Describe how the field's format changes one of `numbers`, if by more than is allowed."""
    variable = study.arguments["bounds"].get(field.name)
    is_continuous = (
        field.name in study.schema.formulas.expressions
        or field.name in study.schema.original_bounds
        or (isinstance(variable, Real) and variable.step is None)
    )
    for number in numbers:
        allowed = _MAX_ROUNDING * abs(number) if is_continuous else 0
        if abs(field.rounded(number) - number) > allowed:
            return f"turns {number:.10g} into {field.filled(number).strip()}. Give it more digits"
    return None


def _unused(study: Study, simulator: Simulator) -> Iterator[InputIssue]:
    """Find variables, constants and expressions that nothing uses."""
    schema, reader = study.schema, study.reader
    conditions = [name for condition in reader.conditions for name in condition.names]
    known = [limit.name for limit in schema.known_limits]
    used = schema.formulas.dependencies([*simulator.names, *schema.required, *known, *conditions])
    bounds = study.arguments["bounds"]
    parents = {parent for variable in bounds.values() for parent in variable.when or ()}
    variables = [name for name in bounds if name not in used and name not in parents]
    if variables and not simulator.mentions_params_file():
        for name in variables:
            yield InputIssue(
                f"the variable {name} is unused: there is no {{{{{name}}}}} in the command or a "
                f"template, and nothing seems to read {PARAMS_FILE}"
            )
    used |= schema.formulas.dependencies(schema.outputs)
    for name in [*schema.formulas.constants, *schema.formulas.expressions]:
        if name not in used:
            yield InputIssue(f"{name} is unused: no field and no expression has it")
