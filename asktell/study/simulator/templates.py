"""Text with {{name}} where a value goes: input files, and the words of a command."""

import bisect
import functools
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs

from asktell.errors import unknown
from asktell.formatting import format_value
from asktell.study.formulas.expressions import parse
from asktell.study.simulator.blocks import Segment, place_in, segments_of

NAME = re.compile(r"[^\W\d][\w.-]*")
# CalculiX and Abaqus read this many characters of a number, and silently drop the rest.
WIDEST_NUMBER = 20

# Double braces, because input languages have their own uses for single ones and for the dollar.
_FIELD = re.compile(
    r"\{\{\{\{|\{\{\s*(?P<name>" + NAME.pattern + r")\s*(?::(?P<format>[^{}\n]*))?\}\}"
)
_BRACES = re.compile(r"\{\{\{\{|\{\{(?P<inside>[^{}\n]+)\}\}")
_FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ z#0]*(?P<width>\d*)[,_]?(?:\.(?P<precision>\d+))?(?P<kind>.?)"
)


@attrs.frozen
class Field:
    """One {{name:format}}: its text as `written`, and its offset `start` in the template."""

    written: str
    start: int
    name: str
    format: str

    @property
    def end(self) -> int:
        return self.start + len(self.written)

    @property
    def width(self) -> int | None:
        """The format's column width, or None if it has none that could hold a number, as 1.3f."""
        parts = _FORMAT.fullmatch(self.format)
        width = int(parts["width"] or 0) if parts else 0
        return width if parts and width > int(parts["precision"] or 0) + 1 else None

    @property
    def rounding(self) -> tuple[str, int] | None:
        """How the format rounds a float: ("decimals", n), ("digits", n), or None if it does not."""
        parts = _FORMAT.fullmatch(self.format)
        if not parts or not (parts["kind"] or parts["precision"]):
            return None
        kind, precision = parts["kind"].lower(), int(parts["precision"] or 6)
        if kind in ("f", "%"):
            return "decimals", precision + 2 if kind == "%" else precision
        return "digits", precision + 1 if kind == "e" else max(1, precision)

    def filled(self, value: object) -> str:
        if self.format:
            return format(value, self.format)
        return _format_float(value) if isinstance(value, float) else format_value(value)

    def rounded(self, number: float) -> float:
        """Return the number that a simulator reads from the filled field."""
        if self.rounding is None:
            return number
        kind, count = self.rounding
        return float(f"{number:.{count}f}" if kind == "decimals" else f"{number:.{count}g}") + 0.0

    def overflows(self, value: object) -> bool:
        return self.width is not None and len(self.filled(value)) > self.width


@attrs.frozen
class Template:
    """Text with fields, in one segment unless it has blocks. {{{{ stands for a literal {{."""

    text: str
    segments: Sequence[Segment] = attrs.Factory(
        lambda self: [Segment(0, len(self.text))], takes_self=True
    )

    @classmethod
    def read(cls, text: str, names: Collection[str], conditional: Collection[str]) -> "Template":
        """Find the blocks of `text`, in a study with these `names` and `conditional` variables.

        A study from before there were blocks may have {{if ...}} as text for its simulator. It has
        no conditional variable, and no {{else}} or {{endif}} unless that is one of its names.
        """
        plain = cls(text)
        if not (conditional or {"else", "endif"}.difference(names) & plain.names):
            return plain
        return cls(text, segments_of(text, lambda each: parse(each, names, conditional)))

    @functools.cached_property
    def fields(self) -> list[Field]:
        found = (_FIELD.finditer(self.text, each.start, each.end) for each in self.segments)
        return [_field(each) for each in itertools.chain(*found) if each["name"]]

    def fields_in(self, segment: Segment) -> list[Field]:
        first, last = (
            bisect.bisect_left(self.fields, offset, key=lambda field: field.start)
            for offset in (segment.start, segment.end)
        )
        return self.fields[first:last]

    def fields_at(self, values: Mapping[str, object]) -> list[Field]:
        """Return the fields that are written at `values`."""
        written = (segment for segment in self.segments if segment.is_written(values))
        return [field for segment in written for field in self.fields_in(segment)]

    @property
    def has_blocks(self) -> bool:
        return len(self.segments) > 1

    @property
    def names(self) -> set[str]:
        """The names in its fields, and in the conditions of its blocks."""
        tested = (guard.condition.names for each in self.segments for guard in each.guards)
        return {field.name for field in self.fields}.union(*tested)

    @functools.cached_property
    def packed_fields(self) -> set[Field]:
        """The fixed-width fields that touch another, a tag or a digit, and so must not overflow."""
        columns = [field for field in self.fields if field.width]
        edges = {field.start for field in columns} & {field.end for field in columns}
        edges |= {it.start for it in self.segments if self.text.endswith("}}", 0, it.start)}
        edges |= {it.end for it in self.segments if self.text.startswith("{{", it.end)}
        return {
            field
            for field in columns
            if {field.start, field.end} & edges
            or self.text[field.start - 1 : field.start].isdigit()
            or self.text[field.end : field.end + 1].isdigit()
        }

    def non_fields(self) -> Iterator[re.Match[str]]:
        """Yield text in double braces that is no field, and so is written unchanged."""
        starts = {field.start for field in self.fields}
        found = (
            it for each in self.segments for it in _BRACES.finditer(self.text, each.start, each.end)
        )
        return (each for each in found if each["inside"] and each.start() not in starts)

    def place(self, position: int) -> str:
        """Return "line N: " for an offset, or "" if the template is a single word."""
        return place_in(self.text, position)

    def check(self, samples: Mapping[str, Iterable[object]]) -> None:
        """Refuse a name that `samples` lacks, and a format that does not suit its values."""
        for field in self.fields:
            try:
                if field.name not in samples:
                    raise ValueError(unknown("variable", field.name, samples))
                for value in samples[field.name]:
                    field.filled(value)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{self.place(field.start)}{field.written}: {error}") from None

    def fill(self, values: Mapping[str, object]) -> str:
        """Return the text with its fields filled in. Fields inside a value are not expanded."""

        def filled(offset: int, match: re.Match[str]) -> str:
            if not match["name"]:
                return "{{"
            field, value = _field(match, offset), values[match["name"]]
            if field.name != "id" and field in self.packed_fields and field.overflows(value):
                raise ValueError(f"{field.filled(value)} is too wide for {field.written}")
            return field.filled(value)

        return "".join(
            _FIELD.sub(functools.partial(filled, each.start), self.text[each.start : each.end])
            for each in self.segments
            if each.is_written(values)
        )


def _field(match: re.Match[str], offset: int = 0) -> Field:
    return Field(match[0], offset + match.start(), match["name"], (match["format"] or "").strip())


def _format_float(number: float) -> str:
    """Write as many digits as fit, and always a point, since Fortran would imply one in 1e-05."""
    for text in [repr(number), *(f"{number:.{digits}g}" for digits in range(16, 12, -1))]:
        mantissa, letter, exponent = text.partition("e")
        fitted = text if "." in mantissa else f"{mantissa}.0{letter}{exponent}"
        if len(fitted) <= WIDEST_NUMBER:
            break
    return fitted
