"""A study's [objective], [objectives], [constraints] and [outputs]."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs

from asktell.checks import boolean, real_number
from asktell.errors import expected, unknown
from asktell.problems.results.limits import Limit, default_tolerance
from asktell.problems.results.schema import default_objectives
from asktell.study.definition.sections import (
    Section,
    count,
    file_in_folder,
    nonempty_text,
    number,
    regular_expression,
    unquoted,
)
from asktell.study.files.tables import Column
from asktell.study.simulator.outputs import REDUCTIONS, STANDARD_OUTPUT, Output

SOURCE_KEYS = ("file", "pattern", "json", "column")
_KEYS = (*SOURCE_KEYS, "take", "expression")
_OBJECTIVE_KEYS = (*_KEYS, "stderr")
_MAX_UNNAMED = 100  # the largest N in `objectives = N`
_LIMIT_KEYS = ("min", "max", "tolerance", "keep_feasible")


@attrs.frozen
class QuantityTables:
    """The TOML table of each objective, constraint and output, by name."""

    objectives: Mapping[str, Section]
    constraints: Mapping[str, Section]
    outputs: Mapping[str, Section]

    @classmethod
    def of(cls, top: Section, is_fit: bool) -> "QuantityTables":
        return cls(
            _objectives(top, is_fit),
            _tables(top.section("constraints"), "constraint", (*_KEYS, *_LIMIT_KEYS)),
            _tables(top.section("outputs"), "output", _KEYS),
        )

    @property
    def sections(self) -> dict[str, Section]:
        return {**self.objectives, **self.constraints, **self.outputs}

    def limits(
        self, computable: Collection[str], keep_all: bool
    ) -> tuple[tuple[Limit, ...], tuple[Limit, ...]]:
        """Return the limits that results are checked against, and those with `keep_feasible`.

        `computable` are the names that need no simulator. `keep_all` is the top-level
        `keep_feasible`.
        """
        simulated, known = [], []
        for name, section in self.constraints.items():
            keep = section.get("keep_feasible", boolean)
            if keep and name not in computable:
                raise ValueError(
                    f"{section.path('keep_feasible')} needs an expression of variables and "
                    "constants, since it must be known before the simulator runs"
                )
            if keep or (keep is None and keep_all and name in computable):
                known.append(_limit(name, section, lambda low, high: 0.0))  # the optimizer adds one
            else:
                simulated.append(_limit(name, section, default_tolerance))
        if keep_all and not known:
            raise ValueError("keep_feasible needs a constraint that is an expression of variables")
        return tuple(simulated), tuple(known)

    def maximize(self, top: Section) -> Any:
        """Return the `maximize` argument. The top-level key is the default for each objective."""
        stated = "maximize" in top and top["maximize"]
        own = [section.get("maximize", boolean) for section in self.objectives.values()]
        if all(flag is None for flag in own):
            return stated
        flags = [boolean("maximize", stated) if flag is None else flag for flag in own]
        return flags if len(flags) > 1 else flags[0]

    def stderrs(self) -> dict[str, str]:
        """Return the output that is the standard error of each objective that names one."""
        found = {}
        for objective, section in self.objectives.items():
            if "stderr" not in section:
                continue
            key, written = section.path("stderr"), section["stderr"]
            if not isinstance(written, str):
                advice = '. For a fixed error, give that output one, as in expression = "0.1"'
                raise TypeError(expected(key, "the name of an output, in quotes", written) + advice)
            if (name := unicodedata.normalize("NFC", written.strip())) not in self.outputs:
                raise ValueError(
                    f"{key} names an {unknown('output', name, self.outputs)}. Say where the "
                    "standard error is found in a table of its own, such as [outputs.error]"
                )
            found[objective] = name
        return found

    def expressions(self) -> dict[str, str]:
        found = {}
        for name, section in self.sections.items():
            if (text := section.get("expression", nonempty_text)) is not None:
                for key in (key for key in section if key in _KEYS and key != "expression"):
                    raise _conflict(section, "expression", key)
                found[name] = text
        return found

    def sources(self) -> dict[str, Output]:
        """Return where to find each quantity that is read from the simulator's files."""
        sections = self.sections.items()
        return {name: _scalar_source(each) for name, each in sections if "expression" not in each}


def read_source(section: Section) -> Output:
    """Read the keys of a table that say where its numbers are."""
    for key in "pattern", "column":
        if "json" in section and key in section:
            raise _conflict(section, "json", key)
    pattern = section.get("pattern", regular_expression)
    if pattern is not None and pattern.groups > 1:
        raise ValueError(
            f"{section.path('pattern')} has {pattern.groups} groups. Write all but one as (?:...)"
        )
    return Output(
        section.get("file", file_in_folder) or STANDARD_OUTPUT,
        section.get("json", nonempty_text),
        pattern,
        section.get("column", column),
    )


def column(name: str, value: object) -> Column:
    """Check a column: a heading, or a number counted from 1."""
    if isinstance(value, str) and value.strip():
        return value.strip()
    if type(value) is not int or value < 1:
        raise ValueError(expected(name, "a heading in quotes, or a number from 1", value))
    return value


def _objectives(top: Section, is_fit: bool) -> dict[str, Section]:
    """Return the table of each objective. A fit has none."""
    stated = [key for key in ("objective", "objectives") if key in top]
    if is_fit and stated:
        raise ValueError(f"the objective of a fit is its residuals: leave out [{stated[0]}]")
    if is_fit:
        return {}
    if "objectives" in top and isinstance(top["objectives"], dict):
        tables = _tables(top.section("objectives"), "objective", (*_OBJECTIVE_KEYS, "maximize"))
        if not tables or "objective" in top:
            raise ValueError("give either [objective], or an [objectives.NAME] for each of several")
        return tables
    objective_count = top.get("objectives", lambda key, value: count(key, value, 1)) or 1
    if objective_count > _MAX_UNNAMED or (
        objective_count > 1 and {"objective", "simulator"} & {*top}
    ):
        raise ValueError("say where each objective is, in a table such as [objectives.mass]")
    section = top.section("objective", _OBJECTIVE_KEYS)
    return dict.fromkeys(default_objectives(objective_count), section)


def _tables(section: Section, kind: str, keys: tuple[str, ...]) -> dict[str, Section]:
    return {name: section.section(key, keys) for name, key in section.named(kind).items()}


def _scalar_source(section: Section) -> Output:
    output, take = read_source(section), section.get("take", _take)
    if output.column is not None and take is None:
        raise ValueError(f"{section.path('column')} needs a take: one of {', '.join(REDUCTIONS)}")
    return attrs.evolve(output, take=take)


def _take(name: str, value: object) -> str:
    """Check the name of a reduction. "minimum" and "maximum" may be written out."""
    word = re.sub(r"(?<=m(?:in|ax))imum", "", nonempty_text(name, value).lower())
    if word not in REDUCTIONS:
        raise ValueError(unknown(name, value, REDUCTIONS))
    return word


def _limit(name: str, section: Section, default: Callable[..., float]) -> Limit:
    """Read a constraint's limit. `default(low, high)` gives its tolerance if none is stated."""
    low, high = section.get("min", number), section.get("max", number)
    if low is None and high is None:
        raise ValueError(f"constraints.{name} needs a min, a max or both")
    if low is not None and high is not None and low > high:
        raise ValueError(f"constraints.{name} has its min above its max: {low:g} > {high:g}")
    if "tolerance" not in section:
        return Limit(name, low, high, default(low, high))
    tolerance = real_number(section.path("tolerance"), unquoted(section["tolerance"]), 0)
    return Limit(name, low, high, tolerance)


def _conflict(section: Section, first: str, second: str) -> ValueError:
    return ValueError(f"{section.path(first)} and {section.path(second)} exclude each other")
