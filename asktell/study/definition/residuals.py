"""A study's [residuals]: the simulator's numbers, and the measurements that they should match."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from asktell.problems.results.measurements import Measurements
from asktell.study.definition import sections
from asktell.study.definition.quantities import SOURCE_KEYS, column, read_source
from asktell.study.definition.sections import Section, nonempty_text
from asktell.study.files.csv_files import CSV_MEGABYTES, NumberReader, read_sheet
from asktell.study.files.tables import read_table
from asktell.study.files.text import error_context, read_text
from asktell.study.simulator.curves import Curve

_KEYS = (*SOURCE_KEYS, "position", "measured")
_MEASURED_KEYS = ("file", "column", "position", "uncertainty", "decimal", "encoding")
_DECIMAL_REMEDY = 'State the decimal mark of the measured file, as decimal = "," or "."'
_ENCODING_REMEDY = 'Save it as UTF-8, or name its code page, as in encoding = "cp1252"'


def read_curves(top: Section, home: Path) -> list[Curve]:
    """Read [residuals] or each [[residuals]]. `home` is the study's folder. No curves, no fit."""
    stated = "residuals" in top and top["residuals"]
    if stated is False:
        return []
    tables = [{}] if stated is True else sections.as_list(stated)
    return [_curve(Section("residuals", table, _KEYS), home) for table in tables]


def _curve(section: Section, home: Path) -> Curve:
    output, position = read_source(section), section.get("position", column)
    if "measured" not in section:
        if position is not None:
            raise ValueError("residuals.position needs a [residuals.measured] to interpolate to")
        return Curve(output)
    measured = _measurements(section.section("measured", _MEASURED_KEYS), home)
    if position is not None and measured.position is None:
        raise ValueError("residuals.position needs a residuals.measured.position")
    position = position or measured.position
    if output.key is not None and position is not None:
        raise ValueError("residuals.json has no positions: leave position out, or read a table")
    # By default, the simulator's table has the same headings as the measured one.
    if output.column is None and (position or (output.key, output.pattern) == (None, None)):
        output = attrs.evolve(output, column=measured.name)
    return Curve(output, position, measured)


def _measurements(section: Section, home: Path) -> Measurements:
    name = nonempty_text(section.path("column"), section["column"])
    position = section.get("position", nonempty_text)
    uncertainty = section.get("uncertainty", _uncertainty) or 1.0
    headings = [each for each in (name, position, uncertainty) if isinstance(each, str)]
    path = home / Path(nonempty_text(section.path("file"), section["file"])).expanduser()
    encoding = section.get("encoding", nonempty_text)
    with error_context(path):
        text = read_text(path, CSV_MEGABYTES, encoding=encoding, remedy=_ENCODING_REMEDY)
        rows = _rows(text, headings, section.get("decimal", sections.decimal_mark))
        # A file of several curves has gaps where one of them was not measured.
        kept = {line: row for line, row in rows.items() if not math.isnan(row[0])}
        if not kept:
            raise ValueError(f"the column {name!r} has no measurements")
        for line, row in kept.items():
            for heading, number in zip(headings, row, strict=True):
                check = sections.positive if heading == uncertainty else sections.number
                check(f"line {line}: {heading}", number)
    columns = dict(zip(headings, np.array(list(kept.values())).T, strict=True))
    spread = columns[uncertainty] if isinstance(uncertainty, str) else [uncertainty] * len(kept)
    positions = columns[position] if position else None
    gaps = len(rows) - len(kept)
    return Measurements(name, columns[name], np.array(spread), position, positions, gaps)


def _uncertainty(name: str, value: object) -> str | float:
    """Check an uncertainty: the heading of a column, or one positive number for all rows."""
    is_heading = isinstance(sections.unquoted(value), str)
    return nonempty_text(name, value) if is_heading else sections.positive(name, value)


def _rows(text: str, headings: Sequence[str], decimal: str | None) -> Mapping[int, Sequence[float]]:
    """Return the numbers under `headings` by line number, with NaN for an empty cell."""
    try:
        sheet = read_sheet(text, headings)
    except ValueError as error:
        try:  # an instrument's file, with spaces between its columns
            table = read_table(text, headings, decimal or ".")
        except ValueError:
            raise error from None
        return dict(zip(table.lines, zip(*table.columns, strict=True), strict=True))
    columns = [sheet.column(heading, headings) for heading in headings]
    numbers = NumberReader.of(sheet, columns, decimal, _DECIMAL_REMEDY)
    rows: dict[int, list[float]] = {}
    for row in sheet.data_rows(columns):
        for heading, cell in zip(headings, (row.cells[index] for index in columns), strict=True):
            with error_context(f"line {row.line}: {heading}"):
                rows.setdefault(row.line, []).append(
                    numbers.read(cell) if cell.strip() else math.nan
                )
    return rows
