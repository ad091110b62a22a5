"""A CSV file as spreadsheets and people save it: finding its header, its rows and its numbers."""

import collections
import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

import attrs

from asktell.errors import unknown
from asktell.formatting import cell
from asktell.study.files.numerals import evident_mark, read_number
from asktell.study.files.text import shortened

CSV_MEGABYTES = 50
MOST_ROWS = 1_000_000
MOST_CELLS = 10_000_000

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 100  # the most rows above the header
# Such as kg, [m2], 1/s, (1) and -, but nothing that starts as a number does or marks a failure.
_UNIT = re.compile(
    r"\s*(?:-*|[\[(].*[\])]|1/\D.*|10\^.*|(?!(?i:nan|inf|failed|#?n/?a\b))[^\d\s.,+\-\u2212].*)\s*"
)
_FILLED_LINE = re.compile(r"^[^\S\n]*+[,;|\t]*+[^\n]", re.MULTILINE)


@attrs.frozen
class Row:
    line: int
    cells: list[str]


def folded(text: str) -> str:
    """`text` less the differences that people overlook: letter case, spacing and Unicode form."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


@attrs.frozen
class Sheet:
    header: Row
    rows: list[Row]
    delimiter: str

    def find(self, name: str, others: Sequence[str] = ()) -> int | None:
        """The column called `name`. A heading that is exactly one of `others` is left to it."""
        alike = {**self._by_folded[folded(name)], **self._by_folded[folded(cell(name))]}
        found = [index for index, each in alike.items() if each in (name, cell(name))] or [
            index for index, each in self._by_folded[folded(name)].items() if each not in others
        ]
        if len(found) > 1:
            raise ValueError(f"line {self.header.line}: {len(found)} columns are named {name!r}")
        return found[0] if found else None

    @functools.cached_property
    def _by_folded(self) -> dict[str, dict[int, str]]:
        """For each folded heading, the headings that fold to it, by column."""
        found: dict[str, dict[int, str]] = collections.defaultdict(dict)
        for index, heading in enumerate(self.header.cells):
            found[folded(heading)][index] = heading.strip()
        return found

    def column(self, name: str, others: Sequence[str] = (), remedy: str = "") -> int:
        if (index := self.find(name, others)) is None:
            headings = [each.strip()[:40] for each in self.header.cells[:50] if each.strip()]
            raise ValueError(
                f"line {self.header.line}: {unknown('column', name, headings)}{remedy}"
            )
        return index

    def below_units(self, columns: Sequence[int]) -> list[Row]:
        """The rows, less a first one that has units or nothing in all of the numeric `columns`."""
        cells = [self.rows[0].cells[index] for index in columns] if len(self.rows) > 1 else []
        is_units = any(map(str.strip, cells)) and all(map(_UNIT.fullmatch, cells))
        return self.rows[is_units:]

    def decimal_mark(self, columns: Sequence[int]) -> str | None:
        """The one mark that the numbers in `columns` prove, or else that the delimiter implies."""
        proofs: dict[str, str] = {}
        for row in self.rows:
            for text in (row.cells[index] for index in columns):
                if ("," in text or ("." in text and "." not in proofs)) and (
                    mark := evident_mark(text)
                ):
                    proofs.setdefault(mark, f"{text.strip()!r} on line {row.line}")
            if len(proofs) > 1:
                raise ValueError(f"it has two decimal marks: {' and '.join(proofs.values())}")
        return next(iter(proofs), "." if self.delimiter == "," else None)


@attrs.frozen
class Numbers:
    """Reads the numbers of a sheet with one decimal mark: as stated, or as the sheet shows it."""

    decimal: str | None
    is_stated: bool
    remedy: str

    @classmethod
    def of(cls, sheet: Sheet, columns: Sequence[int], stated: str | None, remedy: str) -> "Numbers":
        return cls(stated or sheet.decimal_mark(columns), stated is not None, remedy)

    def read(self, text: str) -> float:
        # Unless the mark was stated, 1.234 beside decimal commas may have been typed for 1,234.
        thousands = self.is_stated or self.decimal is None or _has_one_meaning(text)
        return read_number(text, self.decimal, thousands=thousands, remedy=self.remedy)


def _has_one_meaning(text: str) -> bool:
    return evident_mark(text) is not None or not set(text) & set(".,")


def read_sheet(text: str, names: Sequence[str]) -> Sheet:
    """The table whose header is the first row with the most of `names`."""
    _refuse_too_much(text)
    stated = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)  # Excel's own hint
    wanted = {folded(spelling) for name in names for spelling in (name, cell(name))}
    candidates = [
        (len(wanted.intersection(map(folded, row.cells))), row, delimiter)
        for delimiter in (stated[1] if stated else _DELIMITERS)
        for row in _first_rows(text, delimiter)
    ]
    if not candidates:
        raise ValueError("the file is empty")
    matches, header, delimiter = max(candidates, key=lambda candidate: candidate[0])
    if not matches:
        raise ValueError(
            f"found no header with the columns {', '.join(names)}, set off by commas, semicolons "
            f"or tabs. Line {header.line} is {shortened(delimiter.join(header.cells))}"
        )
    header, *rows = _rows(text.split("\n", header.line - 1)[-1], delimiter, header.line)
    if len(rows) * len(header.cells) > MOST_CELLS:
        raise _too_many(MOST_CELLS, "cells")
    # Joined files repeat their header.
    rows = [row for row in rows if row.cells != header.cells and not _is_comment(row, header)]
    return Sheet(header, _aligned(rows, len(header.cells), delimiter), delimiter)


def _refuse_too_much(text: str) -> None:
    """Before any row is made: a short cell takes thirty times its size in memory."""
    most = MOST_ROWS + 1  # with the header
    if text.count("\n") >= most and any(itertools.islice(_FILLED_LINE.finditer(text), most, None)):
        raise _too_many(MOST_ROWS, "rows")
    if max(map(text.count, _DELIMITERS)) > MOST_CELLS:
        raise _too_many(MOST_CELLS, "cells")


def _too_many(limit: int, things: str) -> ValueError:
    return ValueError(f"the file has more than the limit of {limit:,} {things}")


def _first_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Each line as a row of its own, so that a stray quote in a title cannot hide the header."""
    for number, line in enumerate(text.split("\n", _TITLE_ROWS + 1)[: _TITLE_ROWS + 1], 1):
        if line.strip():
            start = line[: csv.field_size_limit()]
            yield Row(number, next(csv.reader([start], delimiter=delimiter, skipinitialspace=True)))


def _rows(text: str, delimiter: str, first_line: int) -> Iterator[Row]:
    """The rows that are not empty."""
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
    """The rows at the header's width. Spare cells must be empty, and alike in every row."""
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
