"""Numbers, values and lists as they stand in a sentence."""

from collections.abc import Sequence

from asktell.formatting import spelled

_MOST_LISTED = 8


def number(value: float, digits: int = 6) -> str:
    return f"{value + 0.0:.{digits}g}"


def shown(value: object, digits: int = 6) -> str:
    """A variable's value. A choice may be any object."""
    if isinstance(value, float):
        return number(value, digits)
    try:
        return one_line(spelled(value), 80)
    except (TypeError, ValueError):
        return one_line(getattr(value, "__name__", None) or repr(value), 80)


def one_line(text: str, length: int = 200) -> str:
    """A user's or a simulator's text, with nothing that could act on a terminal.

    A long one loses its middle, since names tend to differ at one of their ends.
    """
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    half = length // 2
    return (
        text if len(text) <= length else f"{text[: half - 1]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    )


def listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED + 1:
        items = [*items[:_MOST_LISTED], f"{len(items) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def origin(id: int) -> str:
    return "an added result" if id < 0 else f"evaluation {id}"
