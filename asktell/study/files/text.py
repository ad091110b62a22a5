"""Decoding the files that users and simulators write, and quoting them in messages."""

import codecs
import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

MEGABYTE = 1_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a rich-text document",
    b"SQLite format 3": "a database",
}
_END_OF_FILE_IN_DOS = "\x1a"
# A non-breaking space, except between thousands, where a plain one would split the number.
_NON_BREAKING = re.compile(r"[\xa0\u202f](?!(?<=[0-9].)[0-9]{3}(?![0-9]))")


def read_text(
    path: Path | None,
    megabytes: float,
    *,
    encoding: str | None = None,
    errors: str = "strict",
    remedy: str = "Save it as UTF-8",
) -> str:
    """Read a file of at most `megabytes`, as text with Unix line ends and no byte-order mark.

    A `path` of None is standard input. `encoding` applies to a file that has no byte-order mark. A
    legacy code page is never guessed: `errors` is passed to `decode`, and if decoding fails the
    message ends with `remedy`. Use `error_context` to name the file in messages.
    """
    data = _read_bytes(path, megabytes)
    for start, kind in _BINARY_SIGNATURES.items():
        if data.startswith(start):
            raise ValueError(f"this is {kind}, not plain text. Save it as plain text")
    encoding = _marked_encoding(data) or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(encoding, errors)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}. Examples: cp1252, shift_jis") from None
    except UnicodeDecodeError as error:
        before = _unix_lines(data[: error.start].decode(encoding, "replace"))
        raise ValueError(
            f"line {line_at(before, len(before))}: byte 0x{data[error.start]:02x} is not "
            f"{encoding.upper()} text. {remedy}"
        ) from None
    # Files that were joined have marks inside too.
    return _unix_lines(text).replace("\ufeff", "").rstrip("\0" + _END_OF_FILE_IN_DOS)


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds the offset `position`, counted from 1."""
    return text.count("\n", 0, position) + 1


def quoted(text: str, length: int = 60) -> str:
    return repr(text if len(text) <= length else text[:length] + "...")


def quoted_line(text: str, position: int) -> str:
    """Quote the line that holds the offset `position`, or that part of a long line."""
    before = text[max(0, position - 60) : position].rpartition("\n")[2]
    return quoted((before + text[position : position + 100].partition("\n")[0]).strip(), 100)


def strip_invisible(text: str) -> str:
    """Remove terminal colour codes, and turn non-breaking spaces into plain ones."""
    return _NON_BREAKING.sub(" ", re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text))


@contextlib.contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a line, before the message of a TypeError or ValueError."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from error
    except RecursionError:
        raise ValueError(f"{place}: brackets are nested too deeply") from None


def _read_bytes(path: Path | None, megabytes: float) -> bytes:
    limit = int(megabytes * MEGABYTE)
    if path is not None and path.is_dir():
        raise ValueError("this is a folder, not a file")
    try:
        size = path.stat().st_size if path else 0
        if size <= limit:
            with path.open("rb") if path else contextlib.nullcontext(sys.stdin.buffer) as file:
                # A pipe or a device has no size, and perhaps no end.
                data = file.read(size or limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise ValueError((error.strerror or str(error)).lower()) from error
    raise ValueError(f"the file is larger than the limit of {megabytes:g} MB")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_encoding(data: bytes) -> str:
    """Guess UTF-16 if every other byte tends to be zero, as in Latin text, and otherwise UTF-8."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if 4 * abs(even - odd) > min(len(data), 4096):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _unix_lines(text: str) -> str:
    # CR CR LF is what CR LF becomes when Windows translates it once more.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
