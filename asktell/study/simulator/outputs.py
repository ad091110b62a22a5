"""Finding one quantity in what a simulator wrote."""

import collections
import json
import re
from collections.abc import Iterable
from typing import Any

import attrs

from asktell.errors import unknown
from asktell.study.files.numerals import read_number
from asktell.study.files.text import line_at, located, shortened

STANDARD_OUTPUT = "stdout.log"
STANDARD_ERROR = "stderr.log"

_REMEDY = 'State the decimal mark under [simulator], as decimal = "," or "."'
_NEXT_WORD = re.compile(r"[^\S\n]*(?:[=:][^\S\n]*)?([\S\xa0\u202f]*)")
_INSIDE_A_WORD = re.compile(r"(?<=\w)\w")
# "[INFO]", "[ 50%]" and Python's {'step': 1} start lines of a log, not JSON.
_START_OF_JSON = re.compile(r"""^[ \t]*(?=\{\s*["}]|\[\s*([\[{"]|[-+.\deE]+\s*[,\]]))""", re.M)
_REST_OF_A_NUMBER = re.compile(r"(?:[.,\xa0\u202f]?|\.?[edq][+-]?)[0-9]\S*", re.IGNORECASE)
_START_OF_A_NUMBER = re.compile(
    r"(?:[0-9][.,\xa0\u202f]?(?:[edq][+-]?)?|(?<![\w-])[-\u2212.])\Z", re.IGNORECASE
)


@attrs.frozen
class Output:
    """Where a quantity is: at a JSON `key`, by a `pattern`, or else alone on the last line."""

    file: str = STANDARD_OUTPUT
    key: str | None = None
    pattern: re.Pattern[str] | None = None

    def read(self, text: str, decimal: str = ".") -> float:
        if not text.strip():
            raise ValueError("it is empty")
        if self.key is not None:
            return _from_json(text, self.key, decimal)
        if self.pattern is not None:
            start, word = _by_pattern(text, self.pattern)
        else:
            start = text.rstrip().rfind("\n") + 1
            word = text[start:]
        with located(f"line {line_at(text, start)}"):
            return read_number(word, decimal, remedy=_REMEDY)


def _by_pattern(text: str, pattern: re.Pattern[str]) -> tuple[int, str]:
    """The place and text of the pattern's group, or of the word after a pattern that has none."""
    found = (each for each in pattern.finditer(text) if pattern.groups or _is_whole_words(each))
    # The last match, because a solver that iterates prints its final value last.
    matches = collections.deque(found, maxlen=1)
    if not matches:
        raise ValueError(f"nothing matches the pattern '{pattern.pattern}'")
    match = matches[0]
    if not pattern.groups:
        word = _NEXT_WORD.match(text, match.end())
        assert word is not None
        return word.start(1), word[1].rstrip(",;.")
    if not match[1]:
        return match.start(), ""
    # A group such as ([0-9.]+) takes 1.5 out of -1.5D-03, and nothing else would show it.
    start, end = match.span(1)
    before = _START_OF_A_NUMBER.search(text, max(0, start - 4), start)
    after = _REST_OF_A_NUMBER.match(text, end)
    for rest in before, after:
        if rest and not _is_list_comma(rest[0], match):
            whole = text[before.start() if before else start : after.end() if after else end]
            raise ValueError(
                f"line {line_at(text, start)}: the pattern takes only {shortened(match[1])} of "
                f"{shortened(whole)}. Let its group take all of the number, as (\\S+) does"
            )
    return start, match[1]


def _is_whole_words(match: re.Match[str]) -> bool:
    """False for "g1" within "g10", and for "mass" within "biomass"."""
    return not any(_INSIDE_A_WORD.match(match.string, end) for end in match.span())


def _is_list_comma(neighbour: str, match: re.Match[str]) -> bool:
    """Whether `neighbour` is set off by a comma that cannot be meant as a decimal mark."""
    beside_comma = neighbour.startswith(",") or neighbour.endswith(",")
    return beside_comma and ("." in match[1] or "," in match[0].replace(match[1], "", 1))


def _from_json(text: str, key: str, decimal: str) -> float:
    value = _look_up(_last_document(text), key)
    with located(key):
        if isinstance(value, str):
            return read_number(value, decimal, remedy=_REMEDY)
        if not isinstance(value, float):
            raise ValueError(f"{shortened(json.dumps(value))} is not a number")
    return value


def _last_document(text: str) -> Any:
    """The last JSON object or array that starts a line, so that a log may surround it."""
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=without_repeats)
    documents: collections.deque[Any] = collections.deque(maxlen=1)
    end = 0
    for start in _START_OF_JSON.finditer(text):
        if start.end() >= end:
            try:
                document, end = decoder.raw_decode(text, start.end())
            except json.JSONDecodeError as error:
                # An earlier document is no stand-in: it would be a stale value.
                raise ValueError(f"line {error.lineno}: not JSON: {error.msg}") from None
            # An array with words after it is a log's time stamp.
            if isinstance(document, dict) or not text[end : end + 80].partition("\n")[0].strip():
                documents.append(document)
    if not documents:
        raise ValueError("no line starts a JSON object or array. Its keys need double quotes")
    return documents[0]


def without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A dict of `pairs`, where a second value for a key is refused and does not win."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise ValueError(f"the key {key!r} has two values")
        found[key] = value
    return found


def _look_up(document: Any, key: str) -> Any:
    """Follow a key such as "modes.0.frequency". A name may itself hold dots."""
    if isinstance(document, list):
        document = {str(index): item for index, item in enumerate(document)}
    if not isinstance(document, dict):
        raise ValueError(f"{shortened(json.dumps(document))} has no key {key!r}")
    if key in document:
        return document[key]
    for name in document:
        if key.startswith(f"{name}."):
            return _look_up(document[name], key[len(name) + 1 :])
    raise ValueError(unknown("key", key, list(document)[:20]))
