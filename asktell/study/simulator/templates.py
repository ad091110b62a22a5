"""Text with {{name}} where a value goes: input files, and the words of a command."""

import re
from collections.abc import Iterable, Mapping

import attrs

from asktell.errors import unknown
from asktell.study.files.cells import spelled
from asktell.study.files.text import line_at

NAME = re.compile(r"[^\W\d][\w.-]*")

# Double braces, because input languages have their own uses for single ones and for the dollar.
_FIELD = re.compile(
    r"\{\{\{\{|\{\{\s*(?P<name>" + NAME.pattern + r")\s*(?::(?P<format>[^{}\n]*))?\}\}"
)


@attrs.frozen
class Template:
    text: str

    @property
    def names(self) -> set[str]:
        return {field["name"] for field in _FIELD.finditer(self.text) if field["name"]}

    def check(self, samples: Mapping[str, Iterable[object]]) -> None:
        """Refuse a name that `samples` lacks, and a format that does not suit its values."""
        for field in _FIELD.finditer(self.text):
            name = field["name"]
            try:
                if name and name not in samples:
                    raise ValueError(unknown("variable", name, samples))
                for value in samples.get(name, ()):
                    _filled(field, {name: value})
            except (TypeError, ValueError) as error:
                line = f"line {line_at(self.text, field.start())}: " if "\n" in self.text else ""
                raise ValueError(f"{line}{field[0]}: {error}") from None

    def fill(self, values: Mapping[str, object]) -> str:
        """The text with the values in it. They are never searched for fields themselves."""
        return _FIELD.sub(lambda field: _filled(field, values), self.text)


def _filled(field: re.Match[str], values: Mapping[str, object]) -> str:
    if not field["name"]:
        return "{{"
    value, specification = values[field["name"]], (field["format"] or "").strip()
    return format(value, specification) if specification else spelled(value)
