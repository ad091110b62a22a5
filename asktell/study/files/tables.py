"""A table of numbers that a program printed, perhaps among the other lines of a log."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import attrs

from asktell.study.files.csv_files import normalised
from asktell.study.files.numerals import is_number, read_number
from asktell.study.files.text import error_context, quoted

Column: TypeAlias = str | int  # a heading, or a number counted from 1

_RULE = re.compile(r"[-=_+|:*#,;\s]*")  # a horizontal rule
_COMMENT_MARKS = "#%!"
_TWO_HEADERS = (
    "has the heading too, as line {} has. Give a pattern for a line above the right table"
)
_ERROR_CELL = r"#N/A|#[A-Z/0]+[!?]"  # a spreadsheet's
# A cell that is meant as a number even if it cannot be read, as when Fortran runs two together.
_NUMERIC = re.compile(rf"[-+.*]*[0-9][-+.,*0-9eEdD]*|{_ERROR_CELL}")


@attrs.frozen
class NumberTable:
    lines: list[int]  # the line number of each row
    columns: list[list[float]]


@attrs.frozen
class _Line:
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        text = self.text.lstrip()
        return text[0] in _COMMENT_MARKS and not re.match(_ERROR_CELL, text)

    def cells(self, delimiter: str | None) -> list[str]:
        text = self.text.lstrip(f" \f{_COMMENT_MARKS}") if self.is_comment else self.text
        if delimiter is None:
            return text.split()
        text = text.strip(" \f").strip("|")
        cells = text.split(delimiter)
        if '"' in text and len(delimiter) == 1:
            with contextlib.suppress(csv.Error):
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.number}: {quoted(self.text.strip())} {cause}")


@attrs.frozen
class _Layout:
    """A table's delimiter, its number of columns, and the index of each wanted column."""

    delimiter: str | None
    width: int
    indices: dict[Column, int]

    def cells(self, line: _Line) -> list[str]:
        """Split a line, and drop the empty cells that a trailing delimiter leaves past `width`."""
        cells = line.cells(self.delimiter)
        return cells if any(cells[self.width :]) else cells[: self.width]


def read_table(
    text: str,
    columns: Sequence[Column],
    decimal: str = ".",
    *,
    below: int | None = None,
    remedy: str = "",
) -> NumberTable:
    """Read `columns` of a table in `text`. `remedy` is advice for a wrong `decimal` mark.

    It is the first table after line number `below`, or else the last one with such headings, or
    else the only one. A table with a truncated row or an interrupting line is refused.
    """
    numbered = list(enumerate(text.split("\n"), 1))[below:]
    lines = [_Line(*each) for each in numbered if _has_content(each[1])]
    finder = _TableFinder(lines, columns, decimal, first=below is not None)
    by_name = any(isinstance(column, str) for column in columns)
    layout, rows = finder.under_headings() if by_name else finder.by_numbers()
    numbers: list[list[float]] = [[] for _ in columns]
    for row in rows:
        cells = layout.cells(row)
        for column, found in zip(columns, numbers, strict=True):
            if layout.indices[column] >= len(cells):
                raise row.error(f"has {len(cells)} columns, so none is number {column}")
            with error_context(f"line {row.number}: column {column}"):
                found.append(read_number(cells[layout.indices[column]], decimal, remedy=remedy))
    return NumberTable([row.number for row in rows], numbers)


@attrs.frozen
class _TableFinder:
    """Locates the layout and the rows of a table among `lines`."""

    lines: list[_Line]
    columns: Sequence[Column]
    decimal: str
    first: bool  # whether the first table is wanted, and not the last

    def under_headings(self) -> tuple[_Layout, list[_Line]]:
        """Find the table by the headings in `columns`."""
        starts, layout = self._headers()
        table: list[_Line] = []
        for start, stop in zip(starts, [*starts[1:], len(self.lines)], strict=True):
            rows = self._rows(self._below_units(start + 1, layout.delimiter), stop, layout)
            # Each page of a long listing repeats the header, and so does each of several tables.
            if self._continues(table, rows, layout):
                table += rows
            elif self.first and start != starts[0]:
                break
            else:
                table, header = rows, self.lines[start]
        if not table:
            raise header.error("has no rows of numbers under it")
        return layout, table

    def by_numbers(self) -> tuple[_Layout, list[_Line]]:
        """Find a table whose `columns` are all given by number: it starts at a numeric line."""
        # Unless a pattern has led here, a line such as "nodes 17" yields to a row of numbers alone.
        for share in [0.5] if self.first else [1, 0.5]:
            for index, line in enumerate(self.lines):
                delimiter = self._delimiters(line, ";|,")[0]
                cells = _trimmed(line.cells(delimiter))
                if _numeric_share(cells) >= share and not line.is_comment:
                    layout = _Layout(delimiter, len(cells), self._numbered_indices())
                    return layout, self._only_table(index, layout)
        where = " below the pattern" if self.first else ""
        raise ValueError(f"there are no rows of numbers{where}")

    def _only_table(self, start: int, layout: _Layout) -> list[_Line]:
        """Return the rows around index `start`. Unless `first`, a second table is an error."""
        while start and len(above := layout.cells(self.lines[start - 1])) == layout.width:
            if not is_number(above[0]) or self.lines[start - 1].is_comment:
                break
            start -= 1  # a row with a gap or a word in it
        rows = self._rows(start, len(self.lines), layout)
        for line in [] if self.first else self.lines[self.lines.index(rows[-1]) + 1 :]:
            if _numeric_share(layout.cells(line)) == 1 and not line.is_comment:
                raise line.error(
                    f"starts a second table, after that of line {rows[0].number}. "
                    "Give a pattern for a line above the right one, or a heading as the column"
                )
        return rows

    def _numbered_indices(self) -> dict[Column, int]:
        return {column: column - 1 for column in self.columns if isinstance(column, int)}

    def _delimiters(self, line: _Line, marks: str) -> list[str | None]:
        return [*(mark for mark in marks if mark in line.text and mark != self.decimal), None]

    def _headers(self) -> tuple[list[int], _Layout]:
        """Return the index of each repetition of the header, and the layout that it gives."""
        names = [column for column in self.columns if isinstance(column, str)]
        part = normalised(names[0]).partition(" ")[0]
        mentions = [index for index, line in enumerate(self.lines) if part in normalised(line.text)]
        candidates = [(index, each) for index in mentions for each in self._layouts(index, names)]
        if not candidates:
            raise ValueError(f"no line has the heading {' and '.join(map(repr, names))}")
        headers = [(index, layout) for index, layout in candidates if self._has_row(index, layout)]
        if not headers:
            index, layout = candidates[-1]
            raise self.lines[index].error(f"has no row of {layout.width} columns under it")
        first, layout = headers[0]
        self._check_unambiguous_header(first, layout, candidates)
        words = self.lines[first].text.split()
        for index, _ in [] if self.first else headers:
            if self.lines[index].text.split() != words:
                raise self.lines[index].error(_TWO_HEADERS.format(self.lines[first].number))
        return [index for index in mentions if self.lines[index].text.split() == words], layout

    def _check_unambiguous_header(
        self, header: int, layout: _Layout, candidates: list[tuple[int, _Layout]]
    ) -> None:
        """Refuse two possible headers of one table that put a column in different places."""
        for index, other in candidates:
            if index < header and other.width == layout.width and other.indices != layout.indices:
                between = self.lines[index + 1 : header]
                if not any(_numeric_share(layout.cells(line)) > 0.5 for line in between):
                    raise self.lines[header].error(_TWO_HEADERS.format(self.lines[index].number))

    def _layouts(self, index: int, names: list[str]) -> Iterator[_Layout]:
        """Yield each layout with which the line at `index` is a header that has all of `names`."""
        for delimiter, headings in self._splittings(self.lines[index]):
            found = {name: _indices_of(name, headings) for name in names}
            if all(found.values()):
                indices: dict[Column, int] = {name: each[0] for name, each in found.items()}
                layout = _Layout(delimiter, len(headings), self._numbered_indices() | indices)
                for name, each in found.items():
                    if len(each) > 1 and self._has_row(index, layout):
                        raise self.lines[index].error(f"has {len(each)} columns named {name!r}")
                yield layout

    def _has_row(self, header: int, layout: _Layout) -> bool:
        """Whether a row with this layout follows the line at index `header`."""
        start = self._below_units(header + 1, layout.delimiter)
        row = layout.cells(self.lines[start]) if start < len(self.lines) else []
        return len(row) == layout.width and _is_row(row, row, layout.delimiter)

    def _splittings(self, line: _Line) -> Iterator[tuple[str | None, list[str]]]:
        """Yield each plausible delimiter of a header, with the headings that it gives."""
        for delimiter in self._delimiters(line, ";|,\t"):
            yield delimiter, _trimmed(line.cells(delimiter))
        yield None, [*filter(None, line.cells("  "))]  # headings that have spaces in them

    def _below_units(self, index: int, delimiter: str | None) -> int:
        """Return the index after any comments and one row of units that start at `index`."""
        while index < len(self.lines) and self.lines[index].is_comment:
            index += 1
        below = self.lines[index : index + 1]
        is_units = any(not _numeric_share(line.cells(delimiter)) for line in below)
        return index + 1 if is_units else index

    def _rows(self, start: int, stop: int, layout: _Layout) -> list[_Line]:
        """Return the run of rows that begins at index `start`, and ends at `stop` at the latest."""
        rows: list[_Line] = []
        lines = [line for line in self.lines[start:stop] if not line.is_comment]
        template_row = layout.cells(lines[0]) if lines else []
        for index, line in enumerate(lines):
            cells = layout.cells(line)
            if not _is_row(cells, template_row, layout.delimiter):
                if rows:
                    self._refuse_interruption(rows, lines[index:], layout)
                break
            if len(cells) != layout.width:
                raise line.error(f"has {len(cells)} columns, but the table has {layout.width}")
            if layout.delimiter is None and _word_count(cells) > _word_count(template_row):
                raise line.error("has a word where the table has numbers")
            rows.append(line)
        return rows

    def _refuse_interruption(self, rows: list[_Line], rest: list[_Line], layout: _Layout) -> None:
        """Refuse a table whose rows seem to continue in `rest`, after the text that ended it."""
        template_row, has_header = layout.cells(rows[0]), self.first
        for count, line in enumerate(rest, 1):
            if len(cells := layout.cells(line)) != layout.width:
                continue
            if not _is_row(cells, template_row, layout.delimiter):
                has_header = True
                continue
            is_adjacent = line.number == rows[-1].number + count
            signs = [is_adjacent, self._continues(rows, [line], layout)]
            if all(signs) if has_header else any(signs):
                raise rest[0].error("interrupts the table")
            return

    def _continues(self, table: list[_Line], rows: list[_Line], layout: _Layout) -> bool:
        """Whether the first column stays monotonic from `table` to `rows`."""
        try:
            ends = (table[0], table[-1], rows[0])
            first, last, then = (read_number(layout.cells(end)[0], self.decimal) for end in ends)
        except (IndexError, ValueError):
            return False
        return first < last < then or first > last > then or first == last < then


def _has_content(text: str) -> bool:
    return not _RULE.fullmatch(text) and bool(text.strip(f" \f\t{_COMMENT_MARKS}"))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[:-1] if len(cells) > 1 and not cells[-1] else cells


def _indices_of(name: str, headings: list[str]) -> list[int]:
    bare = [heading.strip('"') for heading in headings]
    exact = [place for place, each in enumerate(bare) if each == name]
    return exact or [i for i, each in enumerate(bare) if normalised(each) == normalised(name)]


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or is_number(cell)


def _numeric_share(cells: list[str]) -> float:
    return sum(map(_is_numeric, cells)) / max(1, len(cells))


def _word_count(cells: list[str]) -> int:
    return sum(not _is_numeric(cell) for cell in cells)


def _is_row(cells: list[str], template_row: list[str], delimiter: str | None) -> bool:
    """Whether `cells` are meant as a row like `template_row`, though perhaps a malformed one."""
    if not _numeric_share(cells):
        return False
    if _is_numeric(template_row[0]) and not _is_numeric(cells[0] or "0"):
        return False
    if delimiter is not None:
        return len(cells) > 1 or _is_numeric(template_row[0])
    if not _is_numeric(template_row[0]) and len(cells) != len(template_row):
        return _word_count(cells) == _word_count(template_row) and _numeric_share(cells) > 0.5
    extra_words = 1 if len(cells) == len(template_row) else 0
    return _word_count(cells) <= _word_count(template_row) + extra_words
