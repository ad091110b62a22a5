"""`asktell add`: earlier results from a CSV file, checked row by row and then added all at once."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.core.history import History
from asktell.errors import unknown
from asktell.formatting import escape_cell, format_value, unescape_cell
from asktell.problems.results.schema import OBJECTIVE
from asktell.problems.space.constraints import broken
from asktell.problems.space.variables import Choice
from asktell.study.files.csv_files import (
    CSV_MEGABYTES,
    NumberReader,
    Row,
    Sheet,
    normalised,
    read_sheet,
)
from asktell.study.files.text import error_context, read_text
from asktell.study.known_constraints import name_constraints
from asktell.study.reported_results import FAILED
from asktell.study.schema import PointResult
from asktell.study.study_run import StudyRun

_DECIMAL_REMEDY = "State the decimal mark with --decimal . or --decimal ,"
_ENCODING_REMEDY = "Save it as UTF-8, or name its code page, as in --encoding cp1252"
_FAILURE_REMEDY = f". For a failed evaluation, write {FAILED} as its value"
_OUTSIDE_REMEDY = "To leave such rows out, give --skip-outside"
_UNLISTED = object()  # stands for a choice that the variable does not have


@attrs.frozen
class ImportedRow:
    x: tuple[float, ...]
    result: PointResult


def read_rows(
    named_run: StudyRun,
    path: Path,
    *,
    value: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_outside: bool = False,
) -> tuple[list[ImportedRow], int]:
    """Return the file's rows and the number skipped. The keywords are the command's options."""
    with error_context(path):
        text = read_text(path, CSV_MEGABYTES, encoding=encoding, remedy=_ENCODING_REMEDY)
        headings = named_run.headings
        if value is not None:
            if len(headings) != 1:
                raise ValueError("--value is for a run with one objective")
            headings = dict.fromkeys(headings, value)
        sheet = read_sheet(text, [*named_run.variables, *headings.values()])
        reader = _RowReader(named_run, sheet, headings, decimal, skip_outside)
        if not reader.rows:
            raise ValueError(f"there is no row under the header on line {sheet.header.line}")
        rows = [each for each in map(reader.read, reader.rows) if each is not None]
        if reader.rounded_rows:
            warnings.warn(
                f"{reader.rounded_rows} rows were rounded to the digits that the simulator gets",
                stacklevel=1,
            )
        return rows, len(reader.rows) - len(rows)


def add_new(named_run: StudyRun, rows: Sequence[ImportedRow]) -> int:
    """Add the rows that the run does not hold yet, and return their number."""
    with named_run.transaction():
        history = named_run.optimizer.history
        recorded = Counter(zip(map(tuple, history.x.tolist()), _told_values(history), strict=True))
        new, seen = [], Counter[object]()
        for each in rows:
            seen[key := (each.x, each.result.value)] += 1
            # In a noisy run, equal rows are replicates, and all count.
            if seen[key] > recorded[key] and (seen[key] == 1 or named_run.is_noisy):
                new.append(each)
        if new:
            results = [each.result for each in new]
            named_run.optimizer.add(
                [each.x for each in new],
                [each.value for each in results],
                constraints=[each.constraints for each in results],
                outputs=[each.outputs for each in results],
                note=[each.note for each in results],
            )
    return len(new)


def _told_values(history: History) -> list[object]:
    """Return the value of each evaluation in the form of `PointResult.value`."""
    told = map(tuple, history.vectors.tolist()) if history.vectors.size else history.values.tolist()
    return [None if failed else each for failed, each in zip(history.failed, told, strict=True)]


class _RowReader:
    """Finds the column of each of a run's names in a sheet, and converts the sheet's rows.

    `headings` gives the column heading of each objective. With `skip_outside`, a row that the
    variables or the known constraints exclude is skipped, where it would be an error.
    """

    def __init__(
        self,
        named_run: StudyRun,
        sheet: Sheet,
        headings: Mapping[str, str],
        decimal: str | None,
        skip_outside: bool,
    ) -> None:
        self.named_run = named_run
        self.skip_outside = skip_outside
        self.schema = schema = named_run.schema(_constraint_count(named_run, sheet))
        limits = [limit.name for limit in schema.limits]
        for heading in set(headings.values()) & {*named_run.variables, *limits}:
            raise ValueError(f"--value names {heading!r}, which is a variable or a constraint")
        reserved = {*named_run.variables, *schema.required}
        outputs = [name for name in named_run.outputs if name not in reserved]
        self.headings = {**headings, **{name: name for name in [*limits, *outputs]}}
        names = [*named_run.variables, *self.headings.values()]
        self.columns = {name: sheet.column(name, names) for name in named_run.variables}
        found = {name: sheet.find(heading, names) for name, heading in self.headings.items()}
        self.numbers = {name: index for name, index in found.items() if index is not None}
        for name in schema.missing_names([*self.columns.keys() - {OBJECTIVE}, *self.numbers]):
            remedy = ". Name the objective's column with --value" if name == OBJECTIVE else ""
            sheet.column(self.headings[name], names, remedy)  # raises, since it is missing
        self.needed = schema.formulas.dependencies(schema.required)
        self.status = sheet.find(named_run.unique_name("status"), names)
        self.note = sheet.find(named_run.unique_name("note"), names)
        variables = named_run.variables.items()
        numeric = [self.columns[name] for name, each in variables if not isinstance(each, Choice)]
        self.residuals = _residual_columns(named_run, sheet)
        numeric += [*self.numbers.values(), *self.residuals.values()]
        self.rows = sheet.data_rows(numeric)
        self.cells = NumberReader.of(sheet, numeric, decimal, _DECIMAL_REMEDY)
        self.rounded_rows = 0

    def read(self, row: Row) -> ImportedRow | None:
        """Convert a row, or return None if it is skipped."""
        with error_context(f"line {row.line}"):
            params = {name: self._param(row, name) for name in self.named_run.variables}
            try:
                if _UNLISTED in params.values():
                    return None
                x = self._point(params)
            except ValueError as error:
                if self.skip_outside:
                    return None
                raise ValueError(f"{error}. {_OUTSIDE_REMEDY}") from None
            result = self._result(row, self.named_run.space.params(x) or {})
            return ImportedRow(tuple(x.tolist()), result)

    def _point(self, params: Mapping[str, Any]) -> Array:
        """Return x for `params`, or raise ValueError if it is no point of the problem."""
        rounded = self.schema.snap_to_format(params, self.named_run.variables)
        x: Array = self.named_run.space.read("this row", rounded)[0]
        for name in broken(self.named_run.run.constraints, x):
            raise ValueError(name_constraints(f"this row breaks {name}", self.schema))
        if rounded != params:
            self.rounded_rows += 1
        return x

    def _result(self, row: Row, params: Mapping[str, Any]) -> PointResult:
        note = None if self.note is None else unescape_cell(row.cells[self.note].strip()) or None
        columns = [self.status, *map(self.numbers.get, self.schema.objectives)]
        if FAILED in (normalised(row.cells[index]) for index in columns if index is not None):
            return PointResult(None, note=note)
        numbers = {}
        for name, index in self.numbers.items():
            if name in self.needed or row.cells[index].strip():
                with error_context(self.headings[name]):
                    numbers[name] = self._number(row.cells[index], _FAILURE_REMEDY)
                if name in self.schema.objectives and not math.isfinite(numbers[name]):
                    return PointResult(None, note=note)
        residuals = []
        for heading, index in self.residuals.items():
            with error_context(heading):
                residuals.append(self._number(row.cells[index], _FAILURE_REMEDY))
        return self.schema.result(params, numbers, residuals, note)

    def _param(self, row: Row, name: str) -> Any:
        text, variable = row.cells[self.columns[name]], self.named_run.variables[name]
        with error_context(name):
            if isinstance(variable, Choice):
                return self._choice(text, variable)
            if not math.isfinite(number := self._number(text)):
                raise ValueError(f"{text.strip()!r} is no finite number")
            return number

    def _number(self, text: str, remedy: str = "") -> float:
        if not text.strip():
            raise ValueError(f"the cell is empty{remedy}")
        return self.cells.read(text)

    def _choice(self, text: str, choice: Choice) -> Any:
        """Find the choice in `text`: exactly, or ignoring spacing and case, or as a number."""
        spellings = [
            escape_cell(value).replace("\r\n", "\n").replace("\r", "\n") for value in choice.values
        ]
        plain = [format_value(value) for value in choice.values]
        forms: list[Callable[[str], str]] = [str, str.strip, normalised]
        for normalize, texts in itertools.product(forms, (spellings, plain)):
            matches = (normalize(text) == normalize(each) for each in texts)
            found = list(itertools.compress(choice.values, matches))
            if len(found) > 1:
                raise ValueError(f"{text!r} may be any of the choices {found}")
            if found:
                return found[0]
        numeric = any(type(value) in (int, float) for value in choice.values)
        if numeric and (positions := choice.positions(self.cells.read(text))):
            return choice.values[positions[0]]
        if self.skip_outside:
            return _UNLISTED
        raise ValueError(unknown("choice", text[:60], map(format_value, choice.values)))


def _constraint_count(named_run: StudyRun, sheet: Sheet) -> int:
    """Count the columns g1, g2 and so on, for a run that does not know its constraints yet."""
    if named_run.has_constraint_count:
        return 0
    possible = named_run.numbered_limits(len(sheet.header.cells))
    return len(list(itertools.takewhile(lambda each: sheet.find(each.name) is not None, possible)))


def _residual_columns(named_run: StudyRun, sheet: Sheet) -> dict[str, int]:
    """Return the indices of a fit's columns r1, r2 and so on, by heading."""
    if not named_run.is_fit:
        return {}
    places = {normalised(heading): index for index, heading in enumerate(sheet.header.cells)}
    possible = named_run.residual_headings(len(places) + 1)
    found = list(itertools.takewhile(lambda heading: normalised(heading) in places, possible))
    if len(found) != (named_run.residual_count or len(found) or 1):
        count = f"{named_run.residual_count} " if named_run.residual_count else ""
        what = f"a column for each of its {count}residuals"
        raise ValueError(f"a fit needs {what}, {possible[0]} and so on, but found {len(found)}")
    return {heading: places[normalised(heading)] for heading in found}
