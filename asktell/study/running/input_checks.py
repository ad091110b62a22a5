"""A study's likely mistakes, as far as they show before anything runs."""

import os
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import attrs

from asktell.problems.space.variables import Real
from asktell.study.definition import Study
from asktell.study.files.text import located
from asktell.study.formulas.expressions import parse
from asktell.study.simulator.folders import PARAMS_FILE
from asktell.study.simulator.launching import Simulator
from asktell.study.simulator.templates import NAME, Field, Template


@attrs.frozen
class Mistake:
    text: str
    is_certain: bool = False
    """Whether the simulator is sure to get something else than the values."""


def ready_simulator(study: Study) -> Simulator:
    """Warn of the likely mistakes, and refuse a study that cannot run as it is meant."""
    if os.name != "posix":
        raise OSError("this command needs Linux, macOS or WSL. Here, use asktell ask and tell")
    with located(study.path):
        if study.simulator is None:
            raise ValueError("it has no [simulator] to run. Add one, or use asktell ask and tell")
        mistakes = list(dict.fromkeys(_mistakes(study, study.simulator)))
        for mistake in mistakes:
            if not mistake.is_certain:
                warnings.warn(f"{study.path}: {mistake.text}", stacklevel=1)
        if certain := [mistake.text for mistake in mistakes if mistake.is_certain]:
            raise ValueError("\n  ".join(["values would not reach the simulator:", *certain]))
        study.simulator.check_programs()
    return study.simulator


def _mistakes(study: Study, simulator: Simulator) -> Iterator[Mistake]:
    for place, template in simulator.texts():
        for start, mistake in [*_strays(template, study.samples), *_fields(template, study)]:
            yield attrs.evolve(mistake, text=f"{place}: {template.place(start)}{mistake.text}")
    yield from _unused(study, simulator)
    for measured in study.schema.measurements:
        if measured.gaps:
            yield Mistake(f"{measured.gaps} rows with no measured {measured.name} are left out")
    for source in simulator.copies:
        for name in study.readout.files:
            if name.startswith(f"{source.name}/") and (source.parent / name).is_file():
                yield Mistake(
                    f"{name} is read for results, but an old one is among the copied files. "
                    "An evaluation that does not write it anew fails"
                )


def _strays(template: Template, names: Collection[str]) -> Iterator[tuple[int, Mistake]]:
    for stray in template.strays():
        inside = stray["inside"].partition(":")[0].strip()
        if not any(word in names for word in NAME.findall(inside) + re.findall(r"\w+", inside)):
            continue
        try:
            parse(inside, names)
        except ValueError:
            text = f"{stray[0]} is no field, and is written as it stands"
            yield stray.start(), Mistake(text)
        else:
            text = f'{stray[0]} is an expression. Name it under [derived], as in part = "{inside}"'
            yield stray.start(), Mistake(text, is_certain=True)


def _fields(template: Template, study: Study) -> Iterator[tuple[int, Mistake]]:
    for field in template.fields:
        values = study.samples.get(field.name, [])
        for value in [value for value in values if field.overflows(value)][:1]:
            text = f"{field.written} overflows its {field.width} columns, as {field.filled(value)}"
            yield field.start, Mistake(text, is_certain=field in template.packed)
        numbers = [value for value in values if isinstance(value, int | float)]
        is_bare = not template.text.endswith("(", 0, field.start)
        if is_bare and template.text.startswith(("^", "**"), field.end) and min([0, *numbers]) < 0:
            text = f"{field.written} may be negative, and -2^2 is -4. Put it in brackets"
            yield field.start, Mistake(text)
        if loss := _loss(field, numbers, study):
            yield field.start, Mistake(f"{field.written} {loss}")


def _loss(field: Field, numbers: Sequence[Any], study: Study) -> str | None:
    """How the format changes what the variable is meant to be, if it does so by much."""
    variable = study.arguments["bounds"].get(field.name)
    is_continuous = (
        field.name in study.schema.formulas.expressions
        or field.name in study.schema.unstepped
        or (isinstance(variable, Real) and variable.step is None)
    )
    for number in numbers:
        allowed = 0.01 * abs(number) if is_continuous else 0
        if abs(field.rounded(number) - number) > allowed:
            return f"turns {number:.10g} into {field.filled(number).strip()}. Give it more digits"
    return None


def _unused(study: Study, simulator: Simulator) -> Iterator[Mistake]:
    schema, readout = study.schema, study.readout
    conditions = [name for condition in readout.conditions for name in condition.names]
    known = [limit.name for limit in schema.known_limits]
    used = schema.formulas.dependencies([*simulator.names, *schema.required, *known, *conditions])
    variables = [name for name in study.arguments["bounds"] if name not in used]
    if variables and not simulator.mentions_params_file():
        for name in variables:
            yield Mistake(
                f"the variable {name} is unused: there is no {{{{{name}}}}} in the command or a "
                f"template, and nothing seems to read {PARAMS_FILE}"
            )
    used |= schema.formulas.dependencies(schema.outputs)
    for name in [*schema.formulas.constants, *schema.formulas.expressions]:
        if name not in used:
            yield Mistake(f"{name} is unused: no field and no expression has it")
