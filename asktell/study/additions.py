"""Earlier results from a CSV file, checked row by row and then added all at once."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import unknown
from asktell.problems.space.variables import Choice
from asktell.study.files.cells import cell, spelled
from asktell.study.files.numerals import evident_mark, read_number
from asktell.study.files.sheets import Row, Sheet, folded, read_sheet
from asktell.study.files.text import located, read_text
from asktell.study.limits import Limit
from asktell.study.named_run import NamedRun
from asktell.study.telling import FAILED

CSV_MEGABYTES = 50

_DECIMAL_REMEDY = "State the decimal mark with --decimal . or --decimal ,"
_ENCODING_REMEDY = "Save it as UTF-8, or name its code page, as in --encoding cp1252"


@attrs.frozen
class Addition:
    x: tuple[float, ...]
    value: float | None
    constraints: tuple[float, ...] = ()


def read_additions(
    named: NamedRun,
    path: Path,
    *,
    value: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[Addition]:
    """Every row of the file. `value` names the objective's column."""
    with located(path):
        text = read_text(path, CSV_MEGABYTES, encoding=encoding, remedy=_ENCODING_REMEDY)
        value = value or named.free_name("value")
        sheet = read_sheet(text, [*named.variables, value])
        if not sheet.rows:
            raise ValueError(f"there is no row under the header on line {sheet.header.line}")
        reader = _RowReader(named, sheet, value, decimal)
        return [reader.read(row) for row in sheet.rows]


def add_new(named: NamedRun, additions: Sequence[Addition]) -> int:
    """Add those that the run does not hold yet, and return how many they are."""
    with named.transaction():
        history = named.optimizer.history
        rows = zip(history.x.tolist(), history.values.tolist(), strict=True)
        known = {(tuple(x), None if math.isnan(value) else value) for x, value in rows}
        new = [each for each in dict.fromkeys(additions) if (each.x, each.value) not in known]
        if new:
            x, values, constraints = zip(*map(attrs.astuple, new), strict=True)
            named.optimizer.add(x, values, constraints=constraints)
    return len(new)


class _RowReader:
    def __init__(self, named: NamedRun, sheet: Sheet, value: str, decimal: str | None) -> None:
        self.named = named
        limits = [limit.name for limit in _limits(named, sheet)]
        names = [*named.variables, *limits, value]
        self.columns = {name: sheet.column(name, names) for name in names[:-1]}
        remedy = ". Name the objective's column with --value"
        self.columns[value] = sheet.column(value, names, remedy)
        if value in names[:-1]:
            raise ValueError(f"--value names {value!r}, which is a variable or a constraint")
        self.results = [value, *limits]
        self.status = sheet.find(named.free_name("status"), names)
        numeric = [name for name in names if not isinstance(named.variables.get(name), Choice)]
        self.stated = decimal is not None
        self.decimal = decimal or sheet.decimal_mark([self.columns[name] for name in numeric])

    def read(self, row: Row) -> Addition:
        with located(f"line {row.line}"):
            params = {name: self._cell(row, name) for name in self.named.variables}
            x = tuple(self.named.space.read("this row", params)[0].tolist())
            said = [row.cells[self.columns[self.results[0]]]]
            said += [] if self.status is None else [row.cells[self.status]]
            if FAILED in map(folded, said):
                return Addition(x, None)
            if not math.isfinite(value := self._cell(row, self.results[0])):
                return Addition(x, None)
            measured = [self._cell(row, name) for name in self.results[1:]]
            if any(map(math.isnan, measured)):
                return Addition(x, None)
            return Addition(x, value, tuple(self.named.constraints(measured)))

    def _cell(self, row: Row, name: str) -> Any:
        text, variable = row.cells[self.columns[name]], self.named.variables.get(name)
        with located(name):
            if isinstance(variable, Choice):
                return self._choice(text, variable)
            if not text.strip():
                hint = f". For a failed evaluation, write {FAILED} as its value"
                raise ValueError("the cell is empty" + hint * (variable is None))
            return self._number(text)

    def _number(self, text: str) -> float:
        # Unless the mark was stated, 1.234 beside decimal commas may have been typed for 1,234.
        thousands = self.stated or self.decimal is None or _has_one_meaning(text)
        return read_number(text, self.decimal, thousands=thousands, remedy=_DECIMAL_REMEDY)

    def _choice(self, text: str, choice: Choice) -> Any:
        spellings = [
            cell(value).replace("\r\n", "\n").replace("\r", "\n") for value in choice.values
        ]
        for likeness in str, str.strip, folded:
            found = [
                value
                for value, spelling in zip(choice.values, spellings, strict=True)
                if likeness(text) == likeness(spelling)
            ] or [value for value in choice.values if likeness(text) == likeness(spelled(value))]
            if len(found) > 1:
                raise ValueError(f"{text!r} may be any of the choices {found}")
            if found:
                return found[0]
        numeric = any(type(value) in (int, float) for value in choice.values)
        if numeric and (positions := choice.positions(self._number(text))):
            return choice.values[positions[0]]
        raise ValueError(unknown("choice", text[:60], map(spelled, choice.values)))


def _has_one_meaning(text: str) -> bool:
    return evident_mark(text) is not None or not set(text) & set(".,")


def _limits(named: NamedRun, sheet: Sheet) -> Sequence[Limit]:
    """The run's limits. A run that cannot know them yet has the file's g1, g2 and so on."""
    if named.constraints_are_known:
        return named.limits
    possible = named.numbered_limits(len(sheet.header.cells))
    return list(itertools.takewhile(lambda limit: sheet.find(limit.name) is not None, possible))
