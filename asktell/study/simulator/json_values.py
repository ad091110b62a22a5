"""Finding a value in JSON that a simulator wrote."""

import collections
import json
import re
from collections.abc import Iterable
from typing import Any

from asktell.errors import unknown
from asktell.study.files.text import quoted

# "[INFO]", "[ 50%]" and Python's {'step': 1} start lines of a log, not JSON.
_START_OF_JSON = re.compile(r"""^[ \t]*(?=\{\s*["}]|\[\s*([\[{"]|[-+.\deE]+\s*[,\]]))""", re.M)
# In cp932, Big5 and GBK the second byte of a character may be that of a backslash.
_SECOND_BYTE = re.compile(r"(?<=[^\x00-\x7f])\\")


def json_value_at(text: str, key: str) -> tuple[int, Any]:
    """Return the offset of the last JSON document and its value at `key`. Numbers are floats."""
    try:
        start, document = _last_document(text)
    except ValueError:
        if "\N{REPLACEMENT CHARACTER}" not in text:
            raise
        start, document = _last_document(_SECOND_BYTE.sub("?", text))
    return start, _look_up(document, key)


def _last_document(text: str) -> tuple[int, Any]:
    """Return the offset and value of the last JSON object or array that starts a line."""
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=unique_keys)
    documents: collections.deque[tuple[int, Any]] = collections.deque(maxlen=1)
    end = 0
    for start in _START_OF_JSON.finditer(text):
        if start.end() >= end:
            try:
                document, end = decoder.raw_decode(text, start.end())
            except json.JSONDecodeError as error:
                # Do not fall back on an earlier document, whose value would be stale.
                raise ValueError(f"line {error.lineno}: not JSON: {error.msg}") from None
            # An array with words after it is a log's time stamp.
            if isinstance(document, dict) or not text[end : end + 80].partition("\n")[0].strip():
                documents.append((start.end(), document))
    if not documents:
        raise ValueError("no line starts a JSON object or array. Its keys need double quotes")
    return documents[0]


def unique_keys(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of `pairs`, and refuse a key that has two different values."""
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
        raise ValueError(f"{quoted(json.dumps(document))} has no key {key!r}")
    if key in document:
        return document[key]
    for name in document:
        if key.startswith(f"{name}."):
            return _look_up(document[name], key[len(name) + 1 :])
    raise ValueError(unknown("key", key, list(document)[:20]))
