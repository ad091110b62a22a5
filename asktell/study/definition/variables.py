"""A study's [variables], [start], [constants] and [derived]."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.checks import boolean
from asktell.errors import expected, unknown
from asktell.formatting import format_value
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice, Integer, Real, Variable, open_sides
from asktell.study.definition.sections import (
    Section,
    count,
    is_scalar,
    nonempty_text,
    number,
    unquoted,
)
from asktell.study.files.numerals import read_number
from asktell.study.files.text import error_context

_KEYS = ("low", "high", "log", "integer", "step", "scale", "choices")


def read_variables(section: Section) -> dict[str, Variable]:
    names = section.named("variable")
    if not names:
        raise ValueError("[variables] is missing or empty. List each as: length = [0.1, 2.0]")
    return {name: _variable(section.path(key), section[key]) for name, key in names.items()}


def read_start(section: Section, variables: Mapping[str, Variable]) -> dict[str, Any]:
    """Return the values in [start], which may be those of some variables only."""
    start = {}
    for name, key in section.named("variable").items():
        if name not in variables:
            raise ValueError(f"[start]: {unknown('variable', name, variables)}")
        is_choice = isinstance(variables[name], Choice)
        start[name] = section[key] if is_choice else unquoted(section[key])
    return start


def read_constants(section: Section) -> dict[str, Any]:
    constants = {name: section[key] for name, key in section.named("constant").items()}
    for name, value in constants.items():
        if not is_scalar(value) or (isinstance(value, float) and not math.isfinite(value)):
            raise TypeError(expected(section.path(name), "a finite number or a text", value))
    return constants


def read_derived(section: Section) -> dict[str, str]:
    names = section.named("derived value")
    return {name: nonempty_text(section.path(key), section[key]) for name, key in names.items()}


def read_value(name: str, variable: Variable, given: object) -> Any:
    """Return the value of the variable `name` that a command's word or a JSON value stands for."""
    if not isinstance(variable, Choice):
        with error_context(name):
            value = read_number(given) if isinstance(given, str) else given
        value = number(name, value)
        return int(value) if isinstance(variable, Integer) and value.is_integer() else value
    spellings = [format_value(each) for each in variable.values]
    if positions := variable.positions(given):
        return variable.values[positions[0]]
    if given in spellings:
        return variable.values[spellings.index(str(given))]
    if positions := variable.positions(unquoted(given)):
        return variable.values[positions[0]]
    raise ValueError(f"{name}: {unknown('choice', given, spellings)}")


def centre_of(variable: Variable) -> Any:
    """Return the middle of the range on the variable's scale, or the first choice.

    With an open side it is the value nearest to 0, or to 1 on a log scale.
    """
    if isinstance(variable, Choice):
        return variable.values[0]
    low, high = variable.low, variable.high
    if any(open_sides(variable)):
        halfway = 1.0 if variable.log else 0.0
    else:
        halfway = math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2
    return _nearest(variable, float(f"{halfway:.14g}"))


def samples(variable: Variable) -> list[Any]:
    """Return example values that cover the types, signs and magnitudes of the variable."""
    if isinstance(variable, Choice):
        return list(variable.values)
    centre = centre_of(variable)
    below = centre if variable.log else centre - 1
    low = variable.low if math.isfinite(variable.low) else below
    high = variable.high if math.isfinite(variable.high) else centre + 1
    found = [low, centre, high, *([low + variable.step] if variable.step else [])]
    return [_nearest(variable, value) for value in found]


def _nearest(variable: Real | Integer, value: float) -> float:
    if variable.step is None:
        return float(min(max(value, variable.low), variable.high))
    nearest: float = Space([variable]).nearest(np.array([[value]], float)).item()
    return int(nearest) if isinstance(variable, Integer) else nearest


def _variable(name: str, entry: object) -> Variable:
    if isinstance(entry, list) and len(entry) == 2:
        entry = dict(zip(("low", "high"), entry, strict=True))
    if not isinstance(entry, dict):
        what = "[low, high], or a table such as { choices = [...] } or { low = 1, high = 9 }"
        raise TypeError(expected(name, what, entry))
    section = Section(name, entry, _KEYS)
    if "choices" in section:
        if len(entry) > 1:
            raise ValueError(f"{name} has choices, so it takes no other key")
        choices = section["choices"]
        if not isinstance(choices, list) or not all(map(is_scalar, choices)):
            what = "a list of texts or numbers"
            raise TypeError(expected(section.path("choices"), what, choices))
        return Choice(choices)
    low, high = section.get("low", _bound), section.get("high", _bound)
    log, step = bool(section.get("log", boolean)), section.get("step", number)
    if not section.get("integer", boolean):
        return Real(low, high, log, step=step, scale=section.get("scale", number))
    if "scale" in section:
        raise ValueError(f"{name} is an integer, so it takes no scale")
    whole_step = section.get("step", lambda key, value: count(key, value, 1))
    return Integer(low, high, log=log, step=whole_step or 1)


def _bound(name: str, value: object) -> float:
    """Check a bound, which is infinite for an open side."""
    given = unquoted(value)
    return given if isinstance(given, float) and math.isinf(given) else number(name, value)
