"""`asktell add`: earlier results from a CSV file, checked row by row and then added all at once."""

import functools
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.history import History
from asktell.errors import unknown
from asktell.formatting import escape_cell, format_value, unescape_cell
from asktell.problems.results.schema import OBJECTIVE
from asktell.problems.space.constraints import broken
from asktell.problems.space.variables import Choice, Ordinal, Variable, is_indexed
from asktell.study.definition.branches import activity_at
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
_OUTSIDE_REMEDY = "To leave such rows out, give --skip-outside. To keep them, give --keep-outside"
_EXCLUDED = "excluded"  # the status of such a row in an export
_UNLISTED = object()  # stands for a choice that the variable does not have

# What becomes of a row that the variables or the known constraints exclude.
Outside: TypeAlias = Literal["refuse", "skip", "keep"]


@attrs.frozen
class ImportedRow:
    x: Array = attrs.field(eq=False)
    result: PointResult


def read_rows(
    named_run: StudyRun,
    path: Path,
    *,
    value: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    outside: Outside = "refuse",
) -> tuple[list[ImportedRow], Counter[str]]:
    """Return the file's rows, and how many were skipped for each reason.

    The keywords are the command's options.
    """
    with error_context(path):
        text = read_text(path, CSV_MEGABYTES, encoding=encoding, remedy=_ENCODING_REMEDY)
        headings = named_run.headings
        if value is not None:
            if len(headings) != 1:
                raise ValueError("--value is for a run with one objective")
            headings = dict.fromkeys(headings, value)
        sheet = read_sheet(text, [*named_run.variables, *headings.values()])
        reader = _RowReader(named_run, sheet, headings, decimal, outside)
        if not reader.rows:
            raise ValueError(f"there is no row under the header on line {sheet.header.line}")
        rows = [each for each in map(reader.read, reader.rows) if each is not None]
        if reader.rounded_rows:
            warnings.warn(
                f"{reader.rounded_rows} rows were rounded to the digits that the simulator gets",
                stacklevel=1,
            )
        return rows, reader.skipped


def add_new(named_run: StudyRun, rows: Sequence[ImportedRow]) -> int:
    """Add the rows that the run does not hold yet, and return their number."""
    objectives = named_run.schema().objectives
    with named_run.transaction():
        history = named_run.optimizer.history
        recorded = Counter(zip(map(_key, history.x), _told_values(history), strict=True))
        new, seen = [], Counter[object]()
        for each in rows:
            seen[key := (_key(each.x), _value(each.result, objectives))] += 1
            # In a noisy run, equal rows are replicates, and all count.
            if seen[key] > recorded[key] and (seen[key] == 1 or named_run.is_noisy):
                new.append(each)
        if new:
            told = [named_run.arguments_for(each.result) for each in new]
            columns = {key: [each[key] for each in told] for key in told[0]}
            named_run.optimizer.add(np.array([each.x for each in new]), **columns, strict=False)
    return len(new)


def _key(x: Array) -> tuple[float | None, ...]:
    """Return x with None for an inactive variable, since NaN does not equal itself."""
    return tuple(None if math.isnan(entry) else entry for entry in x.tolist())


def _value(result: PointResult, objectives: Sequence[str]) -> tuple[float, ...] | None:
    """Return the objectives or the residuals of a result, or None for a failure."""
    if result.failed:
        return None
    return result.residuals or tuple(result.numbers[name] for name in objectives)


def _told_values(history: History) -> list[object]:
    """Return the value of each evaluation in the form of `_value`."""
    told = map(
        tuple, (history.vectors if history.vectors.size else history.values[:, None]).tolist()
    )
    return [None if failed else each for failed, each in zip(history.failed, told, strict=True)]


class _RowReader:
    """Finds the column of each of a run's names in a sheet, and converts the sheet's rows.

    `headings` gives the column heading of each objective. A row that an export has marked as
    excluded is never refused for lying outside.
    """

    def __init__(
        self,
        named_run: StudyRun,
        sheet: Sheet,
        headings: Mapping[str, str],
        decimal: str | None,
        outside: Outside,
    ) -> None:
        self.named_run = named_run
        self.outside = outside
        self.skipped = Counter[str]()
        self.schema = schema = named_run.told_schema(_constraint_count(named_run, sheet))
        limits = [limit.name for limit in schema.limits]
        for heading in (set(headings.values()) - headings.keys()) & {*named_run.variables, *limits}:
            raise ValueError(f"--value names {heading!r}, which is a variable or a constraint")
        reserved = {*named_run.variables, *schema.required}
        outputs = [name for name in named_run.outputs if name not in reserved]
        self.headings = {**headings, **{name: name for name in [*limits, *outputs]}}
        names = [*named_run.variables, *self.headings.values()]
        variables = named_run.variables.items()
        # A conditional variable needs no column unless it is active in some row.
        self.columns = {
            name: sheet.column(name, names)
            for name, variable in variables
            if not variable.when or sheet.find(name, names) is not None
        }
        found = {name: sheet.find(heading, names) for name, heading in self.headings.items()}
        self.numbers = {name: index for name, index in found.items() if index is not None}
        for name in schema.missing_names([*self.columns.keys() - {OBJECTIVE}, *self.numbers]):
            remedy = ". Name the objective's column with --value" if name == OBJECTIVE else ""
            sheet.column(self.headings[name], names, remedy)  # raises, since it is missing
        self.needed = functools.cache(self._needed)
        self.status = sheet.find(named_run.unique_name("status"), names)
        self.note = sheet.find(named_run.unique_name("note"), names)
        numeric = [
            index
            for name, index in self.columns.items()
            if not is_indexed(named_run.variables[name])
        ]
        self.residuals = _residual_columns(named_run, sheet)
        self.stderrs = {
            name: (heading, index)
            for name, heading in named_run.stderr_headings.items()
            if named_run.is_noisy and (index := sheet.find(heading, names)) is not None
        }
        numeric += [*self.numbers.values(), *self.residuals.values()]
        numeric += [index for _, index in self.stderrs.values()]
        self.rows = sheet.data_rows(numeric)
        self.cells = NumberReader.of(sheet, numeric, decimal, _DECIMAL_REMEDY)
        self.rounded_rows = 0

    def read(self, row: Row) -> ImportedRow | None:
        """Convert a row, or return None if it is skipped."""
        space = self.named_run.space
        with error_context(f"line {row.line}"):
            params = self._params(row)
            outside = self._outside(row)
            if _UNLISTED in params.values():
                is_asked = outside == "skip"
                self.skipped["outside the bounds" if is_asked else "with an unknown choice"] += 1
                return None
            rounded = self.schema.snap_to_format(params, self.named_run.variables)
            x, objection = self._point(rounded)
            if objection and outside == "refuse":
                raise ValueError(f"{objection}. {_OUTSIDE_REMEDY}")
            if objection and outside == "skip":
                self.skipped["outside the bounds"] += 1
                return None
            if rounded != params:
                self.rounded_rows += 1
            if not (self._is_marked_excluded(row) and self._lacks_a_number(row)):
                return ImportedRow(x, self._result(row, space.params(x)))
            if objection and self._lacks_a_number(row, all):  # it had failed
                return ImportedRow(x, PointResult.failure(self._note(row)))
            self.skipped["excluded for lack of a number"] += 1
            return None

    def _outside(self, row: Row) -> Outside:
        is_kept = self.outside == "refuse" and self._is_marked_excluded(row)
        return "keep" if is_kept else self.outside

    def _is_marked_excluded(self, row: Row) -> bool:
        return self.status is not None and normalised(row.cells[self.status]) == _EXCLUDED

    def _lacks_a_number(self, row: Row, how: Callable[[Iterable[bool]], bool] = any) -> bool:
        """Whether any, or `all`, of the cells that a success needs are empty."""
        names = self.needed(self._filled(row))
        needed = [index for name, index in self.numbers.items() if name in names]
        return how(not row.cells[index].strip() for index in [*needed, *self.residuals.values()])

    def _filled(self, row: Row) -> frozenset[str]:
        return frozenset(name for name, index in self.numbers.items() if row.cells[index].strip())

    def _needed(self, filled: frozenset[str]) -> set[str]:
        """Return the names whose cells must not be empty in a row that has those `filled`."""
        given = [*self.columns.keys() - {OBJECTIVE}, *filled]
        return {*self.schema.required, *self.schema.missing_names(given)}

    def _point(self, params: Mapping[str, Any]) -> tuple[Array, str | None]:
        """Return x for `params`, with the reason if the problem does not allow it."""
        space = self.named_run.space
        try:
            x = space.read("this row", params)[0]
        except ValueError as error:
            return space.read("this row", params, strict=False)[0], str(error)
        for name in broken(self.named_run.run.constraints, x):
            return x, name_constraints(f"this row breaks {name}", self.schema)
        return x, None

    def _note(self, row: Row) -> str | None:
        return None if self.note is None else unescape_cell(row.cells[self.note].strip()) or None

    def _result(self, row: Row, params: Mapping[str, Any]) -> PointResult:
        note = self._note(row)
        columns = [self.status, *map(self.numbers.get, self.schema.objectives)]
        if FAILED in (normalised(row.cells[index]) for index in columns if index is not None):
            return PointResult.failure(note)
        numbers, needed = {}, self.needed(self._filled(row))
        for name, index in self.numbers.items():
            if name in needed or row.cells[index].strip():
                with error_context(self.headings[name]):
                    numbers[name] = self._number(row.cells[index], _FAILURE_REMEDY)
                if name in self.schema.objectives and not math.isfinite(numbers[name]):
                    return PointResult.failure(note)
        residuals = []
        for heading, index in self.residuals.items():
            with error_context(heading):
                residuals.append(self._number(row.cells[index], _FAILURE_REMEDY))
        stderrs = {}
        for name, (heading, index) in self.stderrs.items():
            if row.cells[index].strip():
                with error_context(heading):
                    stderrs[name] = self._number(row.cells[index])
        return self.schema.result(params, numbers, residuals, note, stderrs)

    def _params(self, row: Row) -> dict[str, Any]:
        """Read the variables of a row. The cell of an inactive one may hold anything."""
        variables, params, errors = self.named_run.variables, {}, {}
        for name, variable in zip(variables, self.named_run.space.recorded, strict=True):
            try:
                params[name] = self._param(row, name, variable)
            except ValueError as error:
                if not variable.when:
                    raise
                errors[name] = error
        activity = activity_at(variables, params) if self.named_run.space.conditions else {}
        for name in filter(activity.get, errors):
            raise ValueError(f"{errors[name]}. The variable is active in this row")
        return {
            name: value
            for name, value in params.items()
            if value is not _UNLISTED or activity.get(name, True)
        }

    def _param(self, row: Row, name: str, variable: Variable) -> Any:
        if name not in self.columns:
            raise ValueError(f"there is no column {name}")
        text = row.cells[self.columns[name]]
        with error_context(name):
            if is_indexed(variable):
                return self._choice(row, text, variable)
            if not math.isfinite(number := self._number(text)):
                raise ValueError(f"{text.strip()!r} is no finite number")
            return number

    def _number(self, text: str, remedy: str = "") -> float:
        if not text.strip():
            raise ValueError(f"the cell is empty{remedy}")
        return self.cells.read(text)

    def _choice(self, row: Row, text: str, choice: Choice | Ordinal) -> Any:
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
        if self._outside(row) != "refuse":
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
