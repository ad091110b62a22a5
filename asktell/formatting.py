"""Values as text, and as cells that no spreadsheet runs as a formula."""

import json
import re

# Where a cell starts, also for a spreadsheet that splits at semicolons or tabs. A quote that is
# there already gets another, so that no two texts come out alike.
_BEFORE_A_FORMULA = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\t\r]|[\s"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])"""
)


def spelled(value: object) -> str:
    """A value as a simulator gets it: text as it is, all else as in JSON, with every digit."""
    return value if isinstance(value, str) else json.dumps(value)


def cell(value: object) -> str:
    """A value as a cell that no spreadsheet runs as a formula. Numbers stay numbers."""
    if isinstance(value, int | float):
        return spelled(value)
    return _BEFORE_A_FORMULA.sub("'", spelled(value))


def uncelled(text: str) -> str:
    """The text that `cell` made this of, or else the text as it is."""
    bare = re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", text)
    return bare if cell(bare) == text else text
