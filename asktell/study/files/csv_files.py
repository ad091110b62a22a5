"""A CSV file as spreadsheets and people save it: finding its header, its rows and its numbers."""

import collections
import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Self

import attrs

from asktell.errors import unknown
from asktell.formatting import escape_cell
from asktell.study.files.numerals import implied_decimal_mark, read_number
from asktell.study.files.text import quoted

CSV_MEGABYTES = 50
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 100  # the most rows above the header
# A unit such as kg, [m2], 1/s, (1) or -, but not the start of a number or a word for a failure.
_UNIT = re.compile(
    r"\s*(?:-*|[\[(].*[\])]|1/\D.*|10\^.*|(?!(?i:nan|inf|failed|#?n/?a\b))[^\d\s.,+\-\u2212].*)\s*"
)
_FILLED_LINE = re.compile(r"^[^\S\n]*+[,;|\t]*+[^\n]", re.MULTILINE)


@attrs.frozen
class Row:
    """The cells of a row, and the number of the line on which it starts."""

    line: int
    cells: list[str]


def normalised(text: str) -> str:
    """Remove the differences that people overlook: letter case, spacing and Unicode form."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


@attrs.frozen
class Sheet:
    """The header and the rows of a CSV file."""

    header: Row
    rows: list[Row]
    delimiter: str

    def find(self, name: str, others: Sequence[str] = ()) -> int | None:
        """Return the index of the column `name`, or None.

        An exact heading is preferred to a `normalised` match, which must not be one of `others`.
        """
        spellings, alike = {name, escape_cell(name)}, self._by_normalised
        columns = [pair for key in set(map(normalised, spellings)) for pair in alike[key].items()]
        found = [index for index, heading in columns if heading in spellings] or [
            index for index, heading in alike[normalised(name)].items() if heading not in others
        ]
        if len(found) > 1:
            raise ValueError(f"line {self.header.line}: {len(found)} columns are named {name!r}")
        return found[0] if found else None

    @functools.cached_property
    def _by_normalised(self) -> dict[str, dict[int, str]]:
        """The headings by column index, grouped by their normalised form."""
        found: dict[str, dict[int, str]] = collections.defaultdict(dict)
        for index, heading in enumerate(self.header.cells):
            found[normalised(heading)][index] = heading.strip()
        return found

    def column(self, name: str, others: Sequence[str] = (), remedy: str = "") -> int:
        """Like `find`, but raise ValueError, ending with `remedy`, if there is no such column."""
        if (index := self.find(name, others)) is None:
            headings = [each.strip()[:40] for each in self.header.cells[:50] if each.strip()]
            raise ValueError(
                f"line {self.header.line}: {unknown('column', name, headings)}{remedy}"
            )
        return index

    def data_rows(self, columns: Sequence[int]) -> list[Row]:
        """Return the rows, without the first if it has only units in the numeric `columns`."""
        cells = [self.rows[0].cells[index] for index in columns] if len(self.rows) > 1 else []
        is_units = any(map(str.strip, cells)) and all(map(_UNIT.fullmatch, cells))
        return self.rows[1:] if is_units else self.rows

    def decimal_mark(self, columns: Sequence[int]) -> str | None:
        """Infer the decimal mark from the numbers in `columns`, or else from the delimiter."""
        examples: dict[str, str] = {}
        for row in self.rows:
            for text in (row.cells[index] for index in columns):
                if ("," in text or ("." in text and "." not in examples)) and (
                    mark := implied_decimal_mark(text)
                ):
                    examples.setdefault(mark, f"{text.strip()!r} on line {row.line}")
            if len(examples) > 1:
                raise ValueError(f"it has two decimal marks: {' and '.join(examples.values())}")
        return next(iter(examples), "." if self.delimiter == "," else None)


@attrs.frozen
class NumberReader:
    """Reads all numbers of a sheet with one decimal mark, which is stated or else inferred."""

    decimal: str | None
    is_stated: bool
    remedy: str

    @classmethod
    def of(cls, sheet: Sheet, columns: Sequence[int], stated: str | None, remedy: str) -> Self:
        return cls(stated or sheet.decimal_mark(columns), stated is not None, remedy)

    def read(self, text: str) -> float:
        # Unless the mark was stated, 1.234 beside decimal commas may have been typed for 1,234.
        thousands = self.is_stated or self.decimal is None or _is_unambiguous(text)
        return read_number(text, self.decimal, thousands=thousands, remedy=self.remedy)


def _is_unambiguous(text: str) -> bool:
    return implied_decimal_mark(text) is not None or not set(text) & set(".,")


def read_sheet(text: str, names: Sequence[str]) -> Sheet:
    """Parse CSV text. The header and delimiter are the first that show the most of `names`."""
    _check_size(text)
    stated = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)  # Excel's own hint
    wanted = {normalised(spelling) for name in names for spelling in (name, escape_cell(name))}
    candidates = [
        (len(wanted.intersection(map(normalised, row.cells))), row, delimiter)
        for delimiter in (stated[1] if stated else _DELIMITERS)
        for row in _first_rows(text, delimiter)
    ]
    if not candidates:
        raise ValueError("the file is empty")
    matches, header, delimiter = max(candidates, key=lambda candidate: candidate[0])
    if not matches:
        raise ValueError(
            f"found no header with the columns {', '.join(names)}, set off by commas, semicolons "
            f"or tabs. Line {header.line} is {quoted(delimiter.join(header.cells))}"
        )
    header, *rows = _rows(text.split("\n", header.line - 1)[-1], delimiter, header.line)
    if len(rows) * len(header.cells) > MAX_CELLS:
        raise _too_many(MAX_CELLS, "cells")
    # Joined files repeat their header.
    rows = [row for row in rows if row.cells != header.cells and not _is_comment(row, header)]
    return Sheet(header, _aligned(rows, len(header.cells), delimiter), delimiter)


def _check_size(text: str) -> None:
    """Refuse a huge file before parsing it: a short cell takes thirty times its size in memory."""
    most = MAX_ROWS + 1  # with the header
    if text.count("\n") >= most and any(itertools.islice(_FILLED_LINE.finditer(text), most, None)):
        raise _too_many(MAX_ROWS, "rows")
    if max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise _too_many(MAX_CELLS, "cells")


def _too_many(limit: int, things: str) -> ValueError:
    return ValueError(f"the file has more than the limit of {limit:,} {things}")


def _first_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Parse the first lines one by one, so that a stray quote in a title cannot hide the header."""
    for number, line in enumerate(text.split("\n", _TITLE_ROWS + 1)[: _TITLE_ROWS + 1], 1):
        if line.strip():
            start = line[: csv.field_size_limit()]
            yield Row(number, next(csv.reader([start], delimiter=delimiter, skipinitialspace=True)))


def _rows(text: str, delimiter: str, first_line: int) -> Iterator[Row]:
    """Parse the rows that are not empty. `first_line` is the number of the first line of `text`."""
    source = io.StringIO(text)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            if any(each.strip() for each in cells):
                yield Row(line, cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}. Look for a stray quote") from None


def _is_comment(row: Row, header: Row) -> bool:
    filled = sum(bool(each.strip()) for each in row.cells)
    return row.cells[0].lstrip().startswith("#") and filled == 1 < len(header.cells)


def _aligned(rows: list[Row], width: int, delimiter: str) -> list[Row]:
    """Pad the rows to the header's `width`. Any extra cells must be empty."""
    narrowest = min((len(row.cells) for row in rows), default=0)
    for row in rows:
        uneven = delimiter == "," and len(row.cells) > max(width, narrowest)
        if uneven or any(each.strip() for each in row.cells[width:]):
            hint = ". A number with a decimal comma needs quotes" if delimiter == "," else ""
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {width}{hint}"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    return rows
