"""A table of numbers that a program printed, perhaps among the other lines of a log."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import attrs

from asktell.study.files.csv_files import folded
from asktell.study.files.numerals import is_number, read_number
from asktell.study.files.text import located, shortened

#: A heading, or a number from 1.
Column: TypeAlias = str | int

_RULE = re.compile(r"[-=_+|:*#,;\s]*")
_REMARK = "#%!"
_TWO_HEADERS = (
    "has the heading too, as line {} has. Give a pattern for a line above the right table"
)
_ERROR_CELL = r"#N/A|#[A-Z/0]+[!?]"  # a spreadsheet's
# What stands for a number, such as two that Fortran has run together.
_NUMERIC = re.compile(rf"[-+.*]*[0-9][-+.,*0-9eEdD]*|{_ERROR_CELL}")


@attrs.frozen
class Table:
    lines: list[int]
    """The number of each row's line."""
    columns: list[list[float]]


@attrs.frozen
class _Line:
    number: int
    text: str

    @property
    def is_remark(self) -> bool:
        text = self.text.lstrip()
        return text[0] in _REMARK and not re.match(_ERROR_CELL, text)

    def cells(self, delimiter: str | None) -> list[str]:
        text = self.text.lstrip(f" \f{_REMARK}") if self.is_remark else self.text
        if delimiter is None:
            return text.split()
        text = text.strip(" \f").strip("|")
        cells = text.split(delimiter)
        if '"' in text and len(delimiter) == 1:
            with contextlib.suppress(csv.Error):
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def refused(self, cause: str) -> ValueError:
        return ValueError(f"line {self.number}: {shortened(self.text.strip())} {cause}")


@attrs.frozen
class _Layout:
    delimiter: str | None
    width: int
    places: dict[Column, int]

    def cells(self, line: _Line) -> list[str]:
        """Empty cells past the table's width, from a delimiter at the end, are left off."""
        cells = line.cells(self.delimiter)
        return cells if any(cells[self.width :]) else cells[: self.width]


def read_table(
    text: str,
    columns: Sequence[Column],
    decimal: str = ".",
    *,
    below: int | None = None,
    remedy: str = "",
) -> Table:
    """Read `columns` of the first table `below` a line, or else of the last with such headings.

    With neither, the text must have just one table. A table is never read in part: a row that is
    cut short, or a line that interrupts it, is refused.
    """
    numbered = list(enumerate(text.split("\n"), 1))[below:]
    lines = [_Line(*each) for each in numbered if _says_something(each[1])]
    finder = _Finder(lines, columns, decimal, first=below is not None)
    by_name = any(isinstance(column, str) for column in columns)
    layout, rows = finder.under_headings() if by_name else finder.by_numbers()
    numbers: list[list[float]] = [[] for _ in columns]
    for row in rows:
        cells = layout.cells(row)
        for column, found in zip(columns, numbers, strict=True):
            if layout.places[column] >= len(cells):
                raise row.refused(f"has {len(cells)} columns, so none is number {column}")
            with located(f"line {row.number}: column {column}"):
                found.append(read_number(cells[layout.places[column]], decimal, remedy=remedy))
    return Table([row.number for row in rows], numbers)


@attrs.frozen
class _Finder:
    lines: list[_Line]
    columns: Sequence[Column]
    decimal: str
    first: bool
    """Whether the first table is wanted, and not the last."""

    def under_headings(self) -> tuple[_Layout, list[_Line]]:
        starts, layout = self._headers()
        table: list[_Line] = []
        for start, stop in zip(starts, [*starts[1:], len(self.lines)], strict=True):
            rows = self._rows(self._below_units(start + 1, layout.delimiter), stop, layout)
            # Each page of a long listing repeats the header, and so does each of several tables.
            if self._goes_on(table, rows, layout):
                table += rows
            elif self.first and start != starts[0]:
                break
            else:
                table, header = rows, self.lines[start]
        if not table:
            raise header.refused("has no rows of numbers under it")
        return layout, table

    def by_numbers(self) -> tuple[_Layout, list[_Line]]:
        # Unless a pattern has led here, a line such as "nodes 17" yields to a row of numbers alone.
        for share in [0.5] if self.first else [1, 0.5]:
            for index, line in enumerate(self.lines):
                delimiter = self._delimiters(line, ";|,")[0]
                cells = _trimmed(line.cells(delimiter))
                if _numeric_share(cells) >= share and not line.is_remark:
                    layout = _Layout(delimiter, len(cells), self._numbered_places())
                    return layout, self._only_table(index, layout)
        raise ValueError("there are no rows of numbers" + " below the pattern" * self.first)

    def _only_table(self, start: int, layout: _Layout) -> list[_Line]:
        while start and len(above := layout.cells(self.lines[start - 1])) == layout.width:
            if not is_number(above[0]) or self.lines[start - 1].is_remark:
                break
            start -= 1  # a row with a gap or a word in it
        rows = self._rows(start, len(self.lines), layout)
        for line in [] if self.first else self.lines[self.lines.index(rows[-1]) + 1 :]:
            if _numeric_share(layout.cells(line)) == 1 and not line.is_remark:
                raise line.refused(
                    f"starts a second table, after that of line {rows[0].number}. "
                    "Give a pattern for a line above the right one, or a heading as the column"
                )
        return rows

    def _numbered_places(self) -> dict[Column, int]:
        return {column: column - 1 for column in self.columns if isinstance(column, int)}

    def _delimiters(self, line: _Line, marks: str) -> list[str | None]:
        return [*(mark for mark in marks if mark in line.text and mark != self.decimal), None]

    def _headers(self) -> tuple[list[int], _Layout]:
        """Where the header stands, each time that it does, and the layout that it gives."""
        names = [column for column in self.columns if isinstance(column, str)]
        part = folded(names[0]).partition(" ")[0]
        mentions = [index for index, line in enumerate(self.lines) if part in folded(line.text)]
        candidates = [(index, each) for index in mentions for each in self._layouts(index, names)]
        if not candidates:
            raise ValueError(f"no line has the heading {' and '.join(map(repr, names))}")
        headers = [(index, layout) for index, layout in candidates if self._has_row(index, layout)]
        if not headers:
            index, layout = candidates[-1]
            raise self.lines[index].refused(f"has no row of {layout.width} columns under it")
        first, layout = headers[0]
        self._refuse_rival(first, layout, candidates)
        words = self.lines[first].text.split()
        for index, _ in [] if self.first else headers:
            if self.lines[index].text.split() != words:
                raise self.lines[index].refused(_TWO_HEADERS.format(self.lines[first].number))
        return [index for index in mentions if self.lines[index].text.split() == words], layout

    def _refuse_rival(
        self, header: int, layout: _Layout, candidates: list[tuple[int, _Layout]]
    ) -> None:
        """Words between a header and its rows may pass for the header, and shift the columns."""
        for index, other in candidates:
            if index < header and other.width == layout.width and other.places != layout.places:
                between = self.lines[index + 1 : header]
                if not any(_numeric_share(layout.cells(line)) > 0.5 for line in between):
                    raise self.lines[header].refused(_TWO_HEADERS.format(self.lines[index].number))

    def _layouts(self, index: int, names: list[str]) -> Iterator[_Layout]:
        """The ways in which a line may be a header with all of `names`."""
        for delimiter, headings in self._splittings(self.lines[index]):
            found = {name: _places_of(name, headings) for name in names}
            if all(found.values()):
                places: dict[Column, int] = {name: each[0] for name, each in found.items()}
                layout = _Layout(delimiter, len(headings), self._numbered_places() | places)
                for name, each in found.items():
                    if len(each) > 1 and self._has_row(index, layout):
                        raise self.lines[index].refused(f"has {len(each)} columns named {name!r}")
                yield layout

    def _has_row(self, header: int, layout: _Layout) -> bool:
        start = self._below_units(header + 1, layout.delimiter)
        row = layout.cells(self.lines[start]) if start < len(self.lines) else []
        return len(row) == layout.width and _is_row(row, row, layout.delimiter)

    def _splittings(self, line: _Line) -> Iterator[tuple[str | None, list[str]]]:
        for delimiter in self._delimiters(line, ";|,\t"):
            yield delimiter, _trimmed(line.cells(delimiter))
        yield None, [*filter(None, line.cells("  "))]  # headings that have spaces in them

    def _below_units(self, index: int, delimiter: str | None) -> int:
        while index < len(self.lines) and self.lines[index].is_remark:
            index += 1
        below = self.lines[index : index + 1]
        return index + any(not _numeric_share(line.cells(delimiter)) for line in below)

    def _rows(self, start: int, stop: int, layout: _Layout) -> list[_Line]:
        rows: list[_Line] = []
        lines = [line for line in self.lines[start:stop] if not line.is_remark]
        model = layout.cells(lines[0]) if lines else []
        for index, line in enumerate(lines):
            cells = layout.cells(line)
            if not _is_row(cells, model, layout.delimiter):
                if rows:
                    self._refuse_interruption(rows, lines[index:], layout)
                break
            if len(cells) != layout.width:
                raise line.refused(f"has {len(cells)} columns, but the table has {layout.width}")
            if layout.delimiter is None and _words(cells) > _words(model):
                raise line.refused("has a word where the table has numbers")
            rows.append(line)
        return rows

    def _refuse_interruption(self, rows: list[_Line], rest: list[_Line], layout: _Layout) -> None:
        """Refuse a table whose rows seem to go on after the words that have ended it."""
        model, has_header = layout.cells(rows[0]), self.first
        for count, line in enumerate(rest, 1):
            if len(cells := layout.cells(line)) != layout.width:
                continue
            if not _is_row(cells, model, layout.delimiter):
                has_header = True
                continue
            signs = [line.number == rows[-1].number + count, self._goes_on(rows, [line], layout)]
            if all(signs) if has_header else any(signs):
                raise rest[0].refused("interrupts the table")
            return

    def _goes_on(self, table: list[_Line], rows: list[_Line], layout: _Layout) -> bool:
        """Whether the first column keeps its direction from `table` to `rows`."""
        try:
            ends = (table[0], table[-1], rows[0])
            first, last, then = (read_number(layout.cells(end)[0], self.decimal) for end in ends)
        except (IndexError, ValueError):
            return False
        return first < last < then or first > last > then or first == last < then


def _says_something(text: str) -> bool:
    return not _RULE.fullmatch(text) and bool(text.strip(f" \f\t{_REMARK}"))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[:-1] if len(cells) > 1 and not cells[-1] else cells


def _places_of(name: str, headings: list[str]) -> list[int]:
    bare = [heading.strip('"') for heading in headings]
    exact = [place for place, each in enumerate(bare) if each == name]
    return exact or [place for place, each in enumerate(bare) if folded(each) == folded(name)]


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or is_number(cell)


def _numeric_share(cells: list[str]) -> float:
    return sum(map(_is_numeric, cells)) / max(1, len(cells))


def _words(cells: list[str]) -> int:
    return sum(not _is_numeric(cell) for cell in cells)


def _is_row(cells: list[str], model: list[str], delimiter: str | None) -> bool:
    """Whether a line is meant as a row like `model`, though it may be a broken one."""
    if not _numeric_share(cells):
        return False
    if _is_numeric(model[0]) and not _is_numeric(cells[0] or "0"):
        return False
    if delimiter is not None:
        return len(cells) > 1 or _is_numeric(model[0])
    if not _is_numeric(model[0]) and len(cells) != len(model):
        return _words(cells) == _words(model) and _numeric_share(cells) > 0.5
    return _words(cells) <= _words(model) + (len(cells) == len(model))
