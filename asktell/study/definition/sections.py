"""Reading a study's TOML table by table, with messages that name the key.

A check, such as `number`, takes a key's full name and its value. It returns the value or raises.
"""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from asktell.checks import real_number, whole_number
from asktell.errors import expected, unknown
from asktell.study.files.numerals import DECIMAL_MARKS, read_number
from asktell.study.files.text import quoted, strip_invisible
from asktell.study.simulator.templates import NAME

T = TypeVar("T")

# The keys that stand above the first table.
SETTINGS = (
    *("method", "budget", "seed", "target", "patience", "tol", "maximize", "keep_feasible"),
    *("noisy", "seeded", "objectives", "residuals", "workers", "asynchronous", "store"),
)

# Advice for common mistakes that TOML rejects without explanation, by a pattern for the line.
_ADVICE = {
    "[\u2018\u2019\u201c\u201d]": "Use straight quotes",
    "\u00a0": "Replace the non-breaking space with a plain one",
    r"^[^\"'=#]*[^\x00-\x7f]": "Put a name in quotes unless it is plain ASCII",
    r'"[^"]*\\': "Put text with backslashes in single quotes",
    r"=\s*-?\d+,\d": "Use a decimal point",
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "Write a digit on each side of a decimal point",
    r"\d[dD][+-]?\d": "Write the exponent with an e",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*[^\W\d]": "Put text in quotes",
}


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text + "\n")  # so that a fault on the last line gets its number
    except tomllib.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not place:
            raise
        line = text.split("\n")[int(place[2]) - 1].strip(" \t")
        advice = [f". {advice}" for sign, advice in _ADVICE.items() if re.search(sign, line[:200])]
        cause = (
            "A key is given twice" if "overwrite" in place[1] else place[1] + "".join(advice[:1])
        )
        raise ValueError(f"line {place[2]}: {quoted(line)}: {cause}") from None


class Section:
    """A TOML table. Its keys must be among `known`, in any letter case, unless that is None."""

    def __init__(self, name: str, table: object, known: Collection[str] | None = None) -> None:
        if not isinstance(table, dict):
            raise TypeError(expected(name, f"a table, such as [{name}]", table))
        self._prefix = f"{name}." if name else ""
        self._table: dict[str, Any] = {}
        for written, value in table.items():
            key = written if known is None else written.lower().replace("-", "_")
            if known is not None and key not in known:
                if key in SETTINGS:  # TOML gives a key at the end of the file to the last table
                    raise ValueError(f"{written} belongs above the first [table], not in [{name}]")
                raise ValueError((f"[{name}]: " if name else "") + unknown("key", written, known))
            if key in self._table:
                raise ValueError(f"{self.path(key)} is given twice")
            self._table[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __getitem__(self, key: str) -> Any:
        if key not in self._table:
            raise ValueError(f"{self.path(key)} is missing")
        return self._table[key]

    def path(self, key: str) -> str:
        """Return the full dotted name of `key`, for messages."""
        return self._prefix + key

    def get(self, key: str, check: Callable[[str, Any], T]) -> T | None:
        """Return the checked value of `key`, or None if it is absent."""
        return check(self.path(key), self._table[key]) if key in self._table else None

    def section(self, key: str, known: Collection[str] | None = None) -> "Section":
        """Return the table at `key`, which is empty if it is absent."""
        return Section(self.path(key), self._table.get(key, {}), known)

    def named(self, kind: str) -> dict[str, str]:
        """Check that each key is a valid name for a `kind`, and map its NFC form to the key."""
        names: dict[str, str] = {}
        for written in self:
            name = unicodedata.normalize("NFC", written)
            if not NAME.fullmatch(name):
                what = "a letter followed by letters, digits, '_', '-' or '.'"
                raise ValueError(expected(f"the name of each {kind}", what, written))
            if names.setdefault(name, written) != written:
                raise ValueError(f"{self.path(name)} is given twice")
        return names


def nonempty_text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise TypeError(expected(name, "text in quotes", value))
    return value


def unquoted(value: object) -> object:
    """Convert a number in quotes. Return anything else unchanged."""
    try:
        return read_number(value) if isinstance(value, str) else value
    except ValueError:
        return value


def number(name: str, value: object) -> float:
    return real_number(name, unquoted(value))


def positive(name: str, value: object) -> float:
    return real_number(name, unquoted(value), 0, above=True)


def count(name: str, value: object, low: int = 0) -> int:
    return whole_number(name, unquoted(value), low)


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def is_scalar(value: object) -> bool:
    """Whether `value` is a number or text that can be written into a command."""
    return isinstance(value, int | float) or (isinstance(value, str) and "\0" not in value)


def decimal_mark(name: str, value: object) -> str:
    if value not in DECIMAL_MARKS:
        raise ValueError(expected(name, '"." or ","', value))
    return str(value)


def regular_expression(name: str, value: object) -> re.Pattern[str]:
    try:
        return re.compile(strip_invisible(nonempty_text(name, value)), re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise ValueError(f"{name} is not a regular expression: {error}") from None


def file_in_folder(name: str, value: object) -> str:
    """Check a path inside an evaluation's folder. Evaluations must not share a file."""
    path = Path(nonempty_text(name, value))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(expected(name, "a path inside the evaluation's folder", value))
    return path.as_posix()
