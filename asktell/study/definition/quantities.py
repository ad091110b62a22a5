"""A study's objectives, constraints and further outputs, and where each of them is found."""

import re
from collections.abc import Callable, Collection, Mapping

import attrs

from asktell.checks import boolean, real_number
from asktell.errors import expected, unknown
from asktell.study.definition.sections import (
    Section,
    file_in_folder,
    number,
    regular_expression,
    unquoted,
    words,
)
from asktell.study.files.tables import Column
from asktell.study.limits import Limit, default_tolerance
from asktell.study.simulator.outputs import STANDARD_OUTPUT, TAKES, Output
from asktell.study.terms import OBJECTIVE

PLACE_KEYS = ("file", "pattern", "json", "column")
_KEYS = (*PLACE_KEYS, "take", "expression")
_LIMIT_KEYS = ("min", "max", "tolerance", "keep_feasible")


@attrs.frozen
class Quantities:
    """Their tables, by name."""

    objectives: Mapping[str, Section]
    constraints: Mapping[str, Section]
    outputs: Mapping[str, Section]

    @classmethod
    def of(cls, top: Section, is_fit: bool) -> "Quantities":
        if is_fit and "objective" in top:
            raise ValueError("the objective of a fit is its residuals: leave out [objective]")
        return cls(
            {} if is_fit else {OBJECTIVE: top.section("objective", _KEYS)},
            _tables(top.section("constraints"), "constraint", (*_KEYS, *_LIMIT_KEYS)),
            _tables(top.section("outputs"), "output", _KEYS),
        )

    @property
    def sections(self) -> dict[str, Section]:
        return {**self.objectives, **self.constraints, **self.outputs}

    def limits(
        self, beforehand: Collection[str], keep_all: bool
    ) -> tuple[tuple[Limit, ...], tuple[Limit, ...]]:
        """Those to judge results by, and those to keep feasible. `beforehand` need no simulator."""
        judged, kept = [], []
        for name, section in self.constraints.items():
            keep = section.get("keep_feasible", boolean)
            if keep and name not in beforehand:
                raise ValueError(
                    f"{section.path('keep_feasible')} needs an expression of variables and "
                    "constants, since it must be known before the simulator runs"
                )
            if keep or (keep is None and keep_all and name in beforehand):
                kept.append(_limit(name, section, lambda low, high: 0.0))  # the core has its own
            else:
                judged.append(_limit(name, section, default_tolerance))
        if keep_all and not kept:
            raise ValueError("keep_feasible needs a constraint that is an expression of variables")
        return tuple(judged), tuple(kept)

    def expressions(self) -> dict[str, str]:
        """Of those that are computed."""
        found = {}
        for name, section in self.sections.items():
            if (text := section.get("expression", words)) is not None:
                for key in (key for key in section if key in _KEYS and key != "expression"):
                    raise _exclusion(section, "expression", key)
                found[name] = text
        return found

    def places(self) -> dict[str, Output]:
        """Of those that are read."""
        sections = self.sections.items()
        return {name: _one_number(each) for name, each in sections if "expression" not in each}


def read_place(section: Section) -> Output:
    for key in "pattern", "column":
        if "json" in section and key in section:
            raise _exclusion(section, "json", key)
    pattern = section.get("pattern", regular_expression)
    if pattern is not None and pattern.groups > 1:
        raise ValueError(
            f"{section.path('pattern')} has {pattern.groups} groups. Write all but one as (?:...)"
        )
    return Output(
        section.get("file", file_in_folder) or STANDARD_OUTPUT,
        section.get("json", words),
        pattern,
        section.get("column", column),
    )


def column(name: str, value: object) -> Column:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if type(value) is not int or value < 1:
        raise ValueError(expected(name, "a heading in quotes, or a number from 1", value))
    return value


def _tables(section: Section, kind: str, keys: tuple[str, ...]) -> dict[str, Section]:
    return {name: section.section(key, keys) for name, key in section.named(kind).items()}


def _one_number(section: Section) -> Output:
    output, take = read_place(section), section.get("take", _take)
    if output.column is not None and take is None:
        raise ValueError(f"{section.path('column')} needs a take: one of {', '.join(TAKES)}")
    return attrs.evolve(output, take=take)


def _take(name: str, value: object) -> str:
    word = re.sub(r"(?<=m(?:in|ax))imum", "", words(name, value).lower())
    if word not in TAKES:
        raise ValueError(unknown(name, value, TAKES))
    return word


def _limit(name: str, section: Section, default: Callable[..., float]) -> Limit:
    low, high = section.get("min", number), section.get("max", number)
    if low is None and high is None:
        raise ValueError(f"constraints.{name} needs a min, a max or both")
    if low is not None and high is not None and low > high:
        raise ValueError(f"constraints.{name} has its min above its max: {low:g} > {high:g}")
    if "tolerance" not in section:
        return Limit(name, low, high, default(low, high))
    tolerance = real_number(section.path("tolerance"), unquoted(section["tolerance"]), 0)
    return Limit(name, low, high, tolerance)


def _exclusion(section: Section, first: str, second: str) -> ValueError:
    return ValueError(f"{section.path(first)} and {section.path(second)} exclude each other")
