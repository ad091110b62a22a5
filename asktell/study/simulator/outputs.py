"""Finding one quantity in what a simulator wrote."""

import json
import math
import re
from collections.abc import Callable, Sequence

import attrs

from asktell.study.files.numerals import read_number
from asktell.study.files.tables import Column, NumberTable, read_table
from asktell.study.files.text import error_context, line_at, quoted, quoted_line
from asktell.study.simulator import patterns
from asktell.study.simulator.json_values import json_value_at

STANDARD_OUTPUT = "stdout.log"
STANDARD_ERROR = "stderr.log"

# The values of the key `take`, each of which reduces several numbers to one.
REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "last": lambda numbers: numbers[-1],
    "first": lambda numbers: numbers[0],
    "max": max,
    "min": min,
    "mean": lambda numbers: math.fsum(each / len(numbers) for each in numbers),
    "max_abs": lambda numbers: max(map(abs, numbers)),
}

_REMEDY = 'State the decimal mark under [simulator], as decimal = "," or "."'


@attrs.frozen
class Reading:
    value: float
    lines: Sequence[int]  # the numbers of the lines that it was read from


@attrs.frozen
class Output:
    """Where a quantity is in `file`: at a JSON `key`, in a `column`, or after a `pattern`.

    With none of them it is the last line. With a column, the pattern finds a line above the table.
    `take` is a key of `REDUCTIONS`.
    """

    file: str = STANDARD_OUTPUT
    key: str | None = None
    pattern: re.Pattern[str] | None = None
    column: Column | None = None
    take: str | None = None

    @property
    def place(self) -> str:
        """The keys that say where it is, as one text for messages and for stored runs."""
        pattern = self.pattern and self.pattern.pattern
        keys = {"json": self.key, "pattern": pattern, "column": self.column, "take": self.take}
        stated = [f"{key} = {each!r}" for key, each in keys.items() if each is not None]
        return f"{self.file} with {' and '.join(stated)}" if stated else f"the end of {self.file}"

    def read(self, text: str, decimal: str = ".") -> Reading:
        """Read one finite number from the file's `text`, or raise ValueError."""
        if self.take is None:
            start, word = self._find_one(text)
            with error_context(f"line {line_at(text, start)}" if self.key is None else self.key):
                if not math.isfinite(number := _number(word, decimal)):
                    raise ValueError(f"it is {number}")
                return Reading(number, [line_at(text, start)])
        table = self.read_all(text, decimal)
        rows = {"last": slice(-1, None), "first": slice(1)}.get(self.take, slice(None))
        numbers, lines = table.columns[0][rows], table.lines[rows]
        require_finite(numbers, lines)
        value = REDUCTIONS[self.take](numbers)
        if self.take != "mean":
            shown = list(map(abs, numbers)) if self.take == "max_abs" else numbers
            lines = [lines[shown.index(value)]]
        return Reading(value, lines)

    def read_all(
        self, text: str, decimal: str = ".", second_column: Column | None = None
    ) -> NumberTable:
        """Read a series: a column, a JSON array, every match, or the whole of the last line."""
        _refuse_empty(text)
        if self.column is not None:
            below = None
            if self.pattern is not None:
                # The line of the match may be the header, if the columns have names.
                end = patterns.last_match(text, self.pattern).end()
                by_name = str in (type(self.column), type(second_column))
                line = line_at(text, max(0, end - 1))
                below = line - 1 if by_name else line
            columns = [self.column] if second_column is None else [self.column, second_column]
            return read_table(text, columns, decimal, below=below, remedy=_REMEDY)
        lines, numbers, line, counted = [], [], 1, 0
        for start, word in self._find_all(text, decimal):
            line, counted = line + text.count("\n", counted, start), start
            with error_context(f"line {line}" if self.key is None else self.key):
                numbers.append(_number(word, decimal))
            lines.append(line)
        return NumberTable(lines, [numbers])

    def _find_one(self, text: str) -> tuple[int, object]:
        """Return the offset of the value in `text`, and the value, still unparsed."""
        _refuse_empty(text)
        if self.key is not None:
            return json_value_at(text, self.key)
        if self.pattern is None:
            start = text.rstrip().rfind("\n") + 1
            return start, text[start:]
        match = patterns.last_match(text, self.pattern)
        found = patterns.value_text(match)
        patterns.check_no_missed_value(match, match.end())
        return found

    def _find_all(self, text: str, decimal: str) -> Sequence[tuple[int, object]]:
        """Return the offset and the unparsed value of each item of a series that is no column."""
        if self.pattern is not None:
            found = list(patterns.matches(text, self.pattern))
            last = found[-1] if found else patterns.last_match(text, self.pattern)
            starts = [0, *(each.end() for each in found)]
            for start, stop in zip(starts, [*(each.start() for each in found), None], strict=True):
                patterns.check_no_missed_value(last, start, stop)
            return list(map(patterns.value_text, found))
        start, value = self._find_one(text)
        if self.key is None:
            value = re.split(r"\s*[,;]\s*|\s+" if decimal == "." else r"[;\s]+", str(value).strip())
        if not isinstance(value, list) or not value:
            raise ValueError(f"{self.key}: {quoted(json.dumps(value))} is no list of numbers")
        return [(start, each) for each in value]


def match_with_other_label(text: str, pattern: re.Pattern[str]) -> str | None:
    """Quote a line where `pattern` matches after another word than at its last match, if any."""
    lines = {}
    for match in patterns.matches(text, pattern):
        before = text[max(0, match.start() - 40) : match.start()].rpartition("\n")[2]
        word = re.search(r"[^\W\d]*\Z", before.rstrip(" "))
        lines[word[0] if word else ""], last = match.start(), match.start()
    return next((quoted_line(text, start) for start in lines.values() if start != last), None)


def require_finite(numbers: Sequence[float], lines: Sequence[int]) -> None:
    for number, line in zip(numbers, lines, strict=True):
        if not math.isfinite(number):
            raise ValueError(f"line {line}: it is {number}")


def _refuse_empty(text: str) -> None:
    if not text.strip():
        raise ValueError("it is empty")


def _number(word: object, decimal: str) -> float:
    if isinstance(word, str):
        return read_number(word, decimal, remedy=_REMEDY)
    if not isinstance(word, float):
        raise ValueError(f"{quoted(json.dumps(word))} is not a number")
    return word
