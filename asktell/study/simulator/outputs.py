"""Finding one quantity in what a simulator wrote."""

import json
import math
import re
from collections.abc import Callable, Sequence

import attrs

from asktell.study.files.numerals import read_number
from asktell.study.files.tables import Column, Table, read_table
from asktell.study.files.text import line_at, located, quoted_line, shortened
from asktell.study.simulator import patterns
from asktell.study.simulator.json_values import value_at

STANDARD_OUTPUT = "stdout.log"
STANDARD_ERROR = "stderr.log"

#: The ways to make one number of several.
TAKES: dict[str, Callable[[Sequence[float]], float]] = {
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
    lines: Sequence[int]
    """The numbers of the lines that it comes from."""


@attrs.frozen
class Output:
    """Where a quantity is: at a JSON `key`, in a `column`, by a `pattern`, or on the last line.

    With a column, the pattern finds a line above the table. `take` is a key of `TAKES`.
    """

    file: str = STANDARD_OUTPUT
    key: str | None = None
    pattern: re.Pattern[str] | None = None
    column: Column | None = None
    take: str | None = None

    def read(self, text: str, decimal: str = ".") -> Reading:
        """One finite number."""
        if self.take is None:
            start, word = self._one(text)
            with located(f"line {line_at(text, start)}" if self.key is None else self.key):
                return Reading(_finite(_number(word, decimal)), [line_at(text, start)])
        table = self.read_all(text, decimal)
        rows = {"last": slice(-1, None), "first": slice(1)}.get(self.take, slice(None))
        numbers, lines = table.columns[0][rows], table.lines[rows]
        refuse_gaps(numbers, lines)
        value = TAKES[self.take](numbers)
        if self.take != "mean":
            shown = list(map(abs, numbers)) if self.take == "max_abs" else numbers
            lines = [lines[shown.index(value)]]
        return Reading(value, lines)

    def read_all(self, text: str, decimal: str = ".", beside: Column | None = None) -> Table:
        """At least one number: a column, a JSON array, every match, or all of the last line.

        `beside` is a second column of the same table.
        """
        _refuse_empty(text)
        if self.column is not None:
            below = None
            if self.pattern is not None:
                # The line of the match may be the header, if the columns have names.
                end = patterns.last_match(text, self.pattern).end()
                by_name = str in (type(self.column), type(beside))
                below = line_at(text, max(0, end - 1)) - by_name
            columns = [self.column] if beside is None else [self.column, beside]
            return read_table(text, columns, decimal, below=below, remedy=_REMEDY)
        lines, numbers, line, counted = [], [], 1, 0
        for start, word in self._several(text, decimal):
            line, counted = line + text.count("\n", counted, start), start
            with located(f"line {line}" if self.key is None else self.key):
                numbers.append(_number(word, decimal))
            lines.append(line)
        return Table(lines, [numbers])

    def _one(self, text: str) -> tuple[int, object]:
        _refuse_empty(text)
        if self.key is not None:
            return value_at(text, self.key)
        if self.pattern is None:
            start = text.rstrip().rfind("\n") + 1
            return start, text[start:]
        match = patterns.last_match(text, self.pattern)
        found = patterns.word_of(match)
        patterns.refuse_a_missed_value(match, match.end())
        return found

    def _several(self, text: str, decimal: str) -> Sequence[tuple[int, object]]:
        if self.pattern is not None:
            found = list(patterns.matches(text, self.pattern))
            last = found[-1] if found else patterns.last_match(text, self.pattern)
            starts = [0, *(each.end() for each in found)]
            for start, stop in zip(starts, [*(each.start() for each in found), None], strict=True):
                patterns.refuse_a_missed_value(last, start, stop)
            return list(map(patterns.word_of, found))
        start, value = self._one(text)
        if self.key is None:
            value = re.split(r"\s*[,;]\s*|\s+" if decimal == "." else r"[;\s]+", str(value).strip())
        if not isinstance(value, list) or not value:
            raise ValueError(f"{self.key}: {shortened(json.dumps(value))} is no list of numbers")
        return [(start, each) for each in value]


def other_labels(text: str, pattern: re.Pattern[str]) -> str | None:
    """A line that `pattern` matches, though the word before it differs from that of the last."""
    lines = {}
    for match in patterns.matches(text, pattern):
        before = text[max(0, match.start() - 40) : match.start()].rpartition("\n")[2]
        word = re.search(r"[^\W\d]*\Z", before.rstrip(" "))
        lines[word[0] if word else ""], last = match.start(), match.start()
    return next((quoted_line(text, start) for start in lines.values() if start != last), None)


def refuse_gaps(numbers: Sequence[float], lines: Sequence[int]) -> None:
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
        raise ValueError(f"{shortened(json.dumps(word))} is not a number")
    return word


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError(f"it is {number}")
    return number
