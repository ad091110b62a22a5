"""A study's [variables], [start], [constants] and [derived]."""

import math
from collections.abc import Mapping
from typing import Any

from asktell.checks import boolean
from asktell.errors import expected, unknown
from asktell.problems.space.variables import Choice, Integer, Real, Variable
from asktell.study.definition.sections import Section, is_plain, number, unquoted, words

_KEYS = ("low", "high", "log", "integer", "choices")


def read_variables(section: Section) -> dict[str, Variable]:
    names = section.named("variable")
    if not names:
        raise ValueError("[variables] is missing or empty. List each as: length = [0.1, 2.0]")
    return {name: _variable(section.path(key), section[key]) for name, key in names.items()}


def read_start(section: Section, variables: Mapping[str, Variable]) -> dict[str, Any]:
    """The values that [start] gives, which may be those of some variables only."""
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
        if not is_plain(value) or (isinstance(value, float) and not math.isfinite(value)):
            raise TypeError(expected(section.path(name), "a finite number or a text", value))
    return constants


def read_derived(section: Section) -> dict[str, str]:
    names = section.named("derived value")
    return {name: words(section.path(key), section[key]) for name, key in names.items()}


def middle(variable: Variable) -> Any:
    """The value halfway between the bounds on the variable's own scale, or the first choice."""
    if isinstance(variable, Choice):
        return variable.values[0]
    if isinstance(variable, Integer):
        return int(variable.low + variable.high) // 2
    low, high = variable.low, variable.high
    halfway = math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2
    return min(max(float(f"{halfway:.14g}"), low), high)


def samples(variable: Variable) -> list[Any]:
    """Values that show every type, sign and size that the variable takes."""
    if isinstance(variable, Choice):
        return list(variable.values)
    return [variable.low, middle(variable), variable.high]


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
        if not isinstance(choices, list) or not all(map(is_plain, choices)):
            what = "a list of texts or numbers"
            raise TypeError(expected(section.path("choices"), what, choices))
        return Choice(choices)
    low, high = (number(section.path(end), section[end]) for end in ("low", "high"))
    log, whole = section.get("log", boolean), section.get("integer", boolean)
    if log and whole:
        raise ValueError(f"{name} cannot be both log and integer")
    return Integer(low, high) if whole else Real(low, high, bool(log))
