"""Finding a number by a regular expression, and refusing one that is truncated or stale."""

import collections
import itertools
import re
from collections.abc import Iterator

from asktell.study.files.text import line_at, quoted, quoted_line

_NEXT_WORD = re.compile(r"[^\S\n]*(?:[=:][^\S\n]*)?([\S\xa0\u2009\u202f]*)")
_INSIDE_A_WORD = re.compile(r"(?<=\w)\w")
_MARK = r"[.,'_\xa0\u2009\u2019\u202f]"
_REST_OF_A_NUMBER = re.compile(
    rf"(?:{_MARK}?|\.?[edq] ?[+-]?)[0-9]\S*|\.?#(?:in[fd]|[qs]nan)\S*", re.IGNORECASE
)
_START_OF_A_NUMBER = re.compile(
    rf"(?:[0-9]{_MARK}?(?:[edq][+-]?)?|(?<![\w-])[-\u2212.])\Z", re.IGNORECASE
)
_BARE_EXPONENT = re.compile(r"[+-][0-9]{3}(?![\w.])")
# Parts of a number that a space sets off: 1.5 E+03, 1.5 x 10^3 and 1 250.5.
_EXPONENT_AFTER = re.compile(
    r" *(?:[ED] ?[+-] ?[0-9]+|[Ee][0-9]{2,3}|[ed][+-][0-9]+)(?![\w.=]| *[=:])"
    r"| *[x*\xd7\xb7] *10(?:\^|\*\*|[\u2070-\u207b\xb2\xb3\xb9])"
)
_MANTISSA_BEFORE = re.compile(r"[0-9.] *(?:[ED] ?[+-] ?|[ed][+-]|[x*\xd7] *10(?:\^|\*\*))\Z")
_THOUSANDS = re.compile(r"(?<![\w.,])[1-9][0-9]{0,2}(?: [0-9]{3})+(?![0-9])")
_COMMA_OF_THOUSANDS = re.compile(r"(?<![0-9.])[0-9]{1,3},[0-9]{3}\.\Z")
_NOT_FINITE = r"[-+]?(?:nan(?:\(\w*\)|q)?|inf(?:inity)?|1\.#\w+)"
_NO_NUMBER = re.compile(rf"(?<![\w.]){_NOT_FINITE}(?!\w)", re.IGNORECASE)
_NO_VALUE = re.compile(
    rf"(?<![\w.])(?:{_NOT_FINITE}|n/a|undefined|null|none|failed)(?!\w)", re.IGNORECASE
)
_ANY_VALUE = re.compile(r"\*{3,}|(?<![\w.])[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_MAX_CANDIDATES = 100  # lines, and values in a line, that are tried as a missed value
_MAX_MATCH_LINES = 20  # how many lines a match is assumed to span, up or down
# Removing these from a pattern leaves its literal text.
_SYNTAX = re.compile(r"\\.|\[(?:\\.|[^\]])*\]|\(\?P<\w+>|\(\?[a-z]*[:)]|\{[\d,]*\}")


def matches(text: str, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    """Yield the matches. A pattern with no group must match whole words."""
    return (each for each in pattern.finditer(text) if pattern.groups or _is_whole_words(each))


def last_match(text: str, pattern: re.Pattern[str]) -> re.Match[str]:
    """Return the last match, because an iterative solver prints its final value last."""
    for match in collections.deque(matches(text, pattern), maxlen=1):
        return match
    raise ValueError(f"nothing matches the pattern '{pattern.pattern}'")


def value_text(match: re.Match[str]) -> tuple[int, str]:
    """Return the offset and text of the match's group, or of the next word if it has no group."""
    text = match.string
    if not match.re.groups:
        word = _NEXT_WORD.match(text, match.end())
        assert word is not None
        start, end = word.start(1), word.start(1) + len(word[1].rstrip(",;."))
    elif not match[1]:
        return match.start(), ""
    else:
        start, end = match.span(1)
        _check_not_truncated(match)
    if _has_detached_part(match, start, end):
        raise ValueError(
            f"line {line_at(text, start)}: {text[start:end]!r} seems to be only part of a number "
            f"in {quoted_line(text, start)}. If it is whole, let the pattern match its neighbour"
        )
    return start, text[start:end]


def check_no_missed_value(match: re.Match[str], start: int = 0, stop: int | None = None) -> None:
    """Refuse a line in text[start:stop] that fails to match only because of its value, as NaN may.

    Such a line is found by putting the number of `match` in place of its value and matching again.
    """
    pattern, text = match.re, match.string
    if not pattern.groups or not match[1]:
        return
    fixed = _SYNTAX.sub("", pattern.pattern)
    # With what comes before, for the sake of ^ and look-behinds.
    before, part = text[max(0, start - 100) : start], text[start:stop]

    def lines_matched(values: re.Pattern[str]) -> Iterator[int]:
        substituted = values.sub(lambda each: each[0] if each[0] in fixed else match[1], part)
        for missed in pattern.finditer(before + substituted, len(before)):
            yield substituted.count("\n", 0, missed.start(1) - len(before))

    # Without words of its own, a pattern picks its lines by the form of their numbers.
    has_label = re.search(r"[^\W\d]|=", fixed)
    missed = next(lines_matched(_NO_VALUE if has_label else _NO_NUMBER), None)
    if missed is None and has_label:
        lines = part.split("\n")
        candidates = itertools.islice(lines_matched(_ANY_VALUE), _MAX_CANDIDATES)
        missed = next((row for row in candidates if _would_match(match, lines, row)), None)
    if missed is not None:
        line = line_at(text, start) + missed
        shown = quoted(text.split("\n", line)[line - 1].strip())
        raise ValueError(f"line {line}: {shown} has a value that the pattern's group misses")


def _would_match(match: re.Match[str], lines: list[str], row: int) -> bool:
    """Whether `lines[row]` matches once a single value in it is replaced by that of `match`."""
    above = "".join(f"{line}\n" for line in lines[max(0, row - _MAX_MATCH_LINES) : row])
    text = above + "\n".join(lines[row : row + _MAX_MATCH_LINES])
    values = _ANY_VALUE.finditer(text, len(above), len(above) + len(lines[row]))
    for value in itertools.islice(values, _MAX_CANDIDATES):
        substituted = text[: value.start()] + match[1] + text[value.end() :]
        if any(each.start(1) == value.start() for each in match.re.finditer(substituted)):
            return True
    return False


def _check_not_truncated(match: re.Match[str]) -> None:
    """Refuse a group that takes part of a number, as ([0-9.]+) takes 1.5 from -1.5D-03."""
    text, (start, end) = match.string, match.span(1)
    before = _START_OF_A_NUMBER.search(text, max(0, start - 4), start)
    after = _REST_OF_A_NUMBER.match(text, end)
    if "." in match[1] and match.end() == end:
        after = after or _BARE_EXPONENT.match(text, end)
    for rest in before, after:
        if rest and not _is_separator(rest[0], match):
            whole = text[before.start() if before else start : after.end() if after else end]
            raise ValueError(
                f"line {line_at(text, start)}: the pattern takes only {quoted(match[1])} of "
                f"{quoted(whole)}. Let its group take all of the number, as (\\S+) does"
            )


def _has_detached_part(match: re.Match[str], start: int, end: int) -> bool:
    """Whether the match leaves out an exponent, mantissa or thousands next to text[start:end]."""
    text = match.string
    first, last = match.start(), max(match.end(), end)
    if (after := _EXPONENT_AFTER.match(text, end)) and after.end() > last:
        return True
    before = _MANTISSA_BEFORE.search(text, max(0, start - 12), start)
    if before and before.start() < first:
        return True
    for grouped in _THOUSANDS.finditer(text, max(0, start - 40), end + 40):
        if grouped.start() < end < grouped.end() and not text[end:last].strip():
            return True
        if grouped.start() < start < grouped.end() and not text[first:start].strip():
            # With no label and no unit, these are two columns.
            label = text[max(0, grouped.start() - 40) : grouped.start()].rstrip(" ")
            return label.endswith(("=", ":")) or bool(text[end:last].strip())
    return False


def _is_whole_words(match: re.Match[str]) -> bool:
    """Whether the match ends at word boundaries, unlike "g1" in "g10" or "mass" in "biomass"."""
    return not any(_INSIDE_A_WORD.match(match.string, end) for end in match.span())


def _is_separator(neighbour: str, match: re.Match[str]) -> bool:
    """Whether the adjacent digits `neighbour` lie past a mark that separates two numbers."""
    rest = match[0].replace(match[1], "", 1)
    if "," in (neighbour[0], neighbour[-1]):
        start = match.start(1)
        around = match.string[max(0, start - 5) : start + 4]
        return "," in rest or ("." in match[1] and not _COMMA_OF_THOUSANDS.search(around))
    return any(mark in (neighbour[0], neighbour[-1]) and mark in rest for mark in "_'")
