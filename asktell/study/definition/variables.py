"""A study's [variables], [start], [constants] and [derived]."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.checks import boolean
from asktell.errors import expected, unknown
from asktell.formatting import format_value
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import (
    Choice,
    Integer,
    Ordinal,
    Real,
    Variable,
    is_indexed,
    open_sides,
    plain_value,
)
from asktell.study.definition.sections import (
    Section,
    as_list,
    count,
    is_scalar,
    nonempty_text,
    number,
    unquoted,
)
from asktell.study.files.numerals import read_number
from asktell.study.files.text import error_context

_KEYS = ("low", "high", "log", "integer", "step", "scale", "choices", "ordinal", "when", "inactive")


def read_variables(section: Section) -> dict[str, Variable]:
    names = section.named("variable")
    if not names:
        raise ValueError("[variables] is missing or empty. List each as: length = [0.1, 2.0]")
    return {name: _variable(section.path(key), section[key]) for name, key in names.items()}


def read_inactive(section: Section, variables: Mapping[str, Variable]) -> dict[str, Any]:
    """Return the `inactive` value of each conditional variable, or None where it has none."""
    found = {}
    for name, key in section.named("variable").items():
        table = _table(section.path(key), section[key])
        value, variable = table.get("inactive", _scalar), variables[name]
        if variable.when:
            found[name] = (
                float(value) if isinstance(variable, Real) and type(value) is int else value
            )
        elif value is not None:
            raise ValueError(
                f"{table.path('inactive')} needs a when, since {name} is always active"
            )
    return found


def read_start(section: Section, variables: Mapping[str, Variable]) -> dict[str, Any]:
    """Return the values in [start], which may be those of some variables only."""
    start = {}
    for name, key in section.named("variable").items():
        if name not in variables:
            raise ValueError(f"[start]: {unknown('variable', name, variables)}")
        start[name] = section[key] if is_indexed(variables[name]) else unquoted(section[key])
    return start


def read_constants(section: Section) -> dict[str, Any]:
    names = section.named("constant")
    return {name: _scalar(section.path(name), section[key]) for name, key in names.items()}


def read_derived(section: Section) -> dict[str, str]:
    names = section.named("derived value")
    return {name: nonempty_text(section.path(key), section[key]) for name, key in names.items()}


def read_value(name: str, variable: Variable, given: object) -> Any:
    """Return the value of the variable `name` that a command's word or a JSON value stands for."""
    if not is_indexed(variable):
        with error_context(name):
            value = read_number(given) if isinstance(given, str) else given
        return plain_value(variable, number(name, value))
    spellings = [format_value(each) for each in variable.values]
    if positions := variable.positions(given):
        return variable.values[positions[0]]
    if given in spellings:
        return variable.values[spellings.index(str(given))]
    if positions := variable.positions(unquoted(given)):
        return variable.values[positions[0]]
    raise ValueError(f"{name}: {unknown('choice', given, spellings)}")


def centre_of(variable: Variable) -> Any:
    """Return the middle of a range on its scale, the middle of an ordinal, or the first choice.

    With an open side it is the value nearest to 0, or to 1 on a log scale.
    """
    if isinstance(variable, Choice):
        return variable.values[0]
    if isinstance(variable, Ordinal):
        return variable.values[(len(variable.values) - 1) // 2]
    low, high = variable.low, variable.high
    if any(open_sides(variable)):
        halfway = 1.0 if variable.log else 0.0
    else:
        halfway = math.sqrt(low) * math.sqrt(high) if variable.log else low / 2 + high / 2
    return _nearest(variable, float(f"{halfway:.14g}"))


def samples(variable: Variable) -> list[Any]:
    """Return example values that cover the types, signs and magnitudes of the variable."""
    if isinstance(variable, Choice | Ordinal):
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
    space = Space([attrs.evolve(variable, when=None)])
    nearest: float = space.nearest(np.array([[value]], float)).item()
    return int(nearest) if isinstance(variable, Integer) else nearest


def _table(name: str, entry: object) -> Section:
    if isinstance(entry, list) and len(entry) == 2:
        entry = dict(zip(("low", "high"), entry, strict=True))
    if not isinstance(entry, dict):
        what = "[low, high], or a table such as { choices = [...] } or { low = 1, high = 9 }"
        raise TypeError(expected(name, what, entry))
    return Section(name, entry, _KEYS)


def _variable(name: str, entry: object) -> Variable:
    section = _table(name, entry)
    when = section.get("when", _when)
    for key, kind, phrase in (
        ("choices", Choice, "has choices"),
        ("ordinal", Ordinal, "is an ordinal"),
    ):
        if key not in section:
            continue
        if {*section} - {key, "when", "inactive"}:
            raise ValueError(f"{name} {phrase}, so it takes no other key than when and inactive")
        if not isinstance(values := section[key], list) or not all(map(is_scalar, values)):
            raise TypeError(expected(section.path(key), "a list of texts or numbers", values))
        return kind(values, when=when)
    low, high = section.get("low", _bound), section.get("high", _bound)
    log, step = bool(section.get("log", boolean)), section.get("step", number)
    if not section.get("integer", boolean):
        return Real(low, high, log, step=step, scale=section.get("scale", number), when=when)
    if "scale" in section:
        raise ValueError(f"{name} is an integer, so it takes no scale")
    whole_step = section.get("step", lambda key, value: count(key, value, 1))
    return Integer(low, high, log=log, step=whole_step or 1, when=when)


def _when(name: str, table: object) -> dict[str, list[Any]]:
    """Check the form of a condition. Its parents and their values are checked with the bounds."""
    if not isinstance(table, dict):
        raise TypeError(expected(name, 'a table such as { section = ["tube", "box"] }', table))
    section = Section(name, table)
    return {
        parent: [_scalar(section.path(key), value) for value in as_list(section[key])]
        for parent, key in section.named("variable").items()
    }


def _scalar(name: str, value: object) -> Any:
    if not is_scalar(value) or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError(expected(name, "a finite number or a text", value))
    return value


def _bound(name: str, value: object) -> float:
    """Check a bound, which is infinite for an open side."""
    given = unquoted(value)
    return given if isinstance(given, float) and math.isinf(given) else number(name, value)
