"""Formatting numbers, values and lists for sentences."""

from collections.abc import Mapping, Sequence

from asktell.formatting import format_value

PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
_MAX_LISTED = 8  # items that `join_words` shows of a long list


def short_number(value: float, digits: int = 6) -> str:
    return f"{value + 0.0:.{digits}g}"


def short_value(value: object, digits: int = 6) -> str:
    """Format a variable's value. A choice may be any object."""
    if isinstance(value, float):
        return short_number(value, digits)
    try:
        return one_line(format_value(value), 80)
    except (TypeError, ValueError):
        return one_line(getattr(value, "__name__", None) or repr(value), 80)


def one_line(text: str, length: int = 200) -> str:
    """Make `text` one line of printable characters, so that it cannot act on a terminal.

    Text longer than `length` loses its middle, since names tend to differ at one of their ends.
    """
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    half = length // 2
    return (
        text if len(text) <= length else f"{text[: half - 1]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    )


def join_words(items: Sequence[str], conjunction: str = "and") -> str:
    """Join items as "a, b and c". A long list ends with "and N more"."""
    if len(items) > _MAX_LISTED + 1:
        items = [*items[:_MAX_LISTED], f"{len(items) - _MAX_LISTED:,} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def assignments(params: Mapping[str, object]) -> str:
    """Write a point as "a = 1 and b = 2"."""
    return join_words([f"{one_line(name, 80)} = {short_value(it)}" for name, it in params.items()])


def count_of(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def name_of_id(id: int) -> str:
    return "an added result" if id < 0 else f"evaluation {id}"
