"""Tables that read well in a terminal and are also Markdown."""

import csv
import math
import numbers
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import attrs

_MISSING = "-"
_FIGURES = re.compile(r"[-+\d][-+\d.,e%/() ]*|-?inf")


def figure(value: float | None, digits: int = 3) -> str:
    """A number to `digits` significant digits, with whole parts up to a billion in full."""
    if value is None or math.isnan(value):
        return _MISSING
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding zero drops the sign of -0.0


def whole(value: float | None) -> str:
    """A count, or a mean of counts."""
    return _MISSING if value is None or math.isnan(value) else f"{value:,.0f}"


def percent(share: float | None) -> str:
    """A fraction between 0 and 1, as a whole percentage."""
    return _MISSING if share is None or math.isnan(share) else f"{share:.0%}"


def in_runs(runs: int) -> str:
    return "1 run" if runs == 1 else f"{runs} runs"


@attrs.frozen
class Table:
    """A cell is text, a number, or None for a missing figure. `str(table)` lays it out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def __str__(self) -> str:
        columns = [
            _aligned(name, [_text(cell) for cell in cells])
            for name, *cells in zip(self.header, *self.rows, strict=True)
        ]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
        return "\n\n".join(filter(None, [self.title, grid, textwrap.fill(self.note, 100)]))

    def write_csv(self, path: Path) -> None:
        """Write the header and the rows, with numbers at full precision."""
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([self.header, *self.rows])


def _text(cell: object) -> str:
    if isinstance(cell, numbers.Integral):
        return whole(int(cell))
    return figure(cell) if cell is None or isinstance(cell, float) else str(cell)


def _aligned(name: str, cells: list[str]) -> list[str]:
    """One column under its name and rule: figures to the right, words to the left."""
    width = max(3, *map(len, [name, *cells]))
    if all(_FIGURES.fullmatch(cell) for cell in cells):
        return [line.rjust(width) for line in [name, "-" * (width - 1) + ":", *cells]]
    return [line.ljust(width) for line in [name, "-" * width, *cells]]
