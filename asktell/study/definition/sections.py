"""Reading a study's TOML table by table, with messages that name the key."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from asktell.checks import real_number, whole_number
from asktell.errors import expected, unknown
from asktell.study.files.numerals import DECIMAL_MARKS, read_number
from asktell.study.files.text import plain, shortened
from asktell.study.simulator.templates import NAME

T = TypeVar("T")

SETTINGS = (
    *("method", "budget", "seed", "target", "patience", "tol", "maximize", "keep_feasible"),
    *("noisy", "objectives", "residuals", "workers", "asynchronous", "store"),
)

# What people write, and TOML rejects without saying what it wants.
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
        raise ValueError(f"line {place[2]}: {shortened(line)}: {cause}") from None


class Section:
    """A table of the file. Its keys are the `known` ones in any letter case, or else free."""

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
        return self._prefix + key

    def get(self, key: str, check: Callable[[str, Any], T]) -> T | None:
        return check(self.path(key), self._table[key]) if key in self._table else None

    def section(self, key: str, known: Collection[str] | None = None) -> "Section":
        return Section(self.path(key), self._table.get(key, {}), known)

    def named(self, kind: str) -> dict[str, str]:
        """The keys of a table of free keys, by the names of the `kind` that they stand for."""
        names: dict[str, str] = {}
        for written in self:
            name = unicodedata.normalize("NFC", written)
            if not NAME.fullmatch(name):
                what = "a letter followed by letters, digits, '_', '-' or '.'"
                raise ValueError(expected(f"the name of each {kind}", what, written))
            if names.setdefault(name, written) != written:
                raise ValueError(f"{self.path(name)} is given twice")
        return names


def words(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise TypeError(expected(name, "text in quotes", value))
    return value


def unquoted(value: object) -> object:
    """The number in `value`, if it is one in quotes. Anything else is left for its check."""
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


def listed(value: object) -> list[Any]:
    """One item may stand for a list of it."""
    return value if isinstance(value, list) else [value]


def is_plain(value: object) -> bool:
    """Whether `value` can be written into a command."""
    return isinstance(value, int | float) or (isinstance(value, str) and "\0" not in value)


def decimal_mark(name: str, value: object) -> str:
    if value not in DECIMAL_MARKS:
        raise ValueError(expected(name, '"." or ","', value))
    return str(value)


def regular_expression(name: str, value: object) -> re.Pattern[str]:
    try:
        return re.compile(plain(words(name, value)), re.MULTILINE)
    except (re.error, OverflowError) as error:
        raise ValueError(f"{name} is not a regular expression: {error}") from None


def file_in_folder(name: str, value: object) -> str:
    """Evaluations that shared a file would read each other's values."""
    path = Path(words(name, value))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(expected(name, "a path inside the evaluation's folder", value))
    return path.as_posix()
