"""A template's conditional blocks: {{if ...}}, {{elif ...}}, {{else}} and {{endif}}."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from asktell.study.files.text import error_context, line_at
from asktell.study.formulas.expressions import Expression

_TAG = re.compile(
    r"\{\{\{\{|\{\{\s*(?:(?P<word>else|endif)\s*"
    r"|(?P<opening>if|elif|else\s*if)(?=[\s(])(?!\s*\}\})(?P<condition>[^{}\n]+))\}\}"
)
_REST_OF_LINE = re.compile(r"[ \t]*\n")


@attrs.frozen
class Guard:
    """The condition of the tag `written` at the offset `start`, and the `truth` it must have."""

    written: str
    start: int
    condition: Expression
    truth: bool = True


@attrs.frozen
class Segment:
    """The text between two tags. It is written if its `guards` hold, which are tested in order."""

    start: int
    end: int
    guards: tuple[Guard, ...] = ()

    def is_written(self, values: Mapping[str, Any]) -> bool:
        return all(bool(each.condition.value(values)) == each.truth for each in self.guards)


def place_in(text: str, position: int) -> str:
    """Return "line N: " for an offset, or "" if the text is a single word."""
    return f"line {line_at(text, position)}: " if "\n" in text else ""


def segments_of(text: str, parse: Callable[[str], Expression]) -> list[Segment]:
    """Split `text` at its tags. A tag that is alone on its line takes that line with it."""
    segments, start = [], 0
    blocks: list[list[Guard]] = []  # the guards of each open block, from the outermost
    for tag in _TAG.finditer(text):
        if not (word := tag["word"] or tag["opening"]):
            continue
        end, after = _extent(text, tag)
        segments.append(Segment(start, end, tuple(each for block in blocks for each in block)))
        start = after
        with error_context(place_in(text, tag.start()) + tag[0]):
            if word == "if":
                blocks.append([])
            elif not blocks:
                raise ValueError("there is no {{if ...}} before it")
            elif word == "endif":
                blocks.pop()
            elif not blocks[-1][-1].truth:
                raise ValueError("its block has had an {{else}} already")
            else:
                blocks[-1][-1] = attrs.evolve(blocks[-1][-1], truth=False)
            if tag["opening"]:
                blocks[-1].append(Guard(tag[0], tag.start(), parse(tag["condition"].strip())))
    for first, *_ in blocks:
        where = "" if "\n" in text else " in the same word"
        raise ValueError(
            f"{place_in(text, first.start)}{first.written} has no {{{{endif}}}}{where}"
        )
    return [*segments, Segment(start, len(text))]


def _extent(text: str, tag: re.Match[str]) -> tuple[int, int]:
    line_start = text.rfind("\n", 0, tag.start()) + 1
    rest = _REST_OF_LINE.match(text, tag.end())
    is_alone = rest and not text[line_start : tag.start()].strip(" \t")
    return (line_start, rest.end()) if rest and is_alone else tag.span()
