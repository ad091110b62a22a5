"""Values as text: for simulators, for people, and for the cells of a CSV file."""

import json
import re
from collections.abc import Mapping

# Matches before a formula character at the start of a cell, also where a spreadsheet that splits at
# semicolons or tabs would see one. A leading ' is escaped too, so that escaping can be undone.
_BEFORE_A_FORMULA = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\t\r]|[\s"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])"""
)


def format_value(value: object) -> str:
    """Return text unchanged, and any other value as JSON, with every digit."""
    return value if isinstance(value, str) else json.dumps(value)


def format_assignments(values: Mapping[str, object]) -> str:
    """Return `values` as a study has them, such as `section = "tube", ribs = 2`."""
    return ", ".join(
        f"{name} = {json.dumps(each, ensure_ascii=False)}" for name, each in values.items()
    )


def escape_cell(value: object) -> str:
    """Format a CSV cell, with a ' before text that a spreadsheet would run as a formula."""
    if isinstance(value, int | float):
        return format_value(value)
    return _BEFORE_A_FORMULA.sub("'", format_value(value))


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`. Text that it cannot have written is returned unchanged."""
    bare = re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", text)
    return bare if escape_cell(bare) == text else text
