"""The residuals' slopes at the best point, measured by probes along each continuous variable.

Each has three. A short pilot finds the length at which the residuals change by a few percent of
their size, which is far above rounding and well within a standard error. The other two lie that far
to either side. What the pilot differs from their parabola by tells how accurate the slope is.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.history import Evaluation
from asktell.core.record import Record
from asktell.problems.space.encoding import Space
from asktell.state import state

PROBES = 3  # for each variable
_CHANGE = 0.05
# Lengths, as fractions of a variable's size. The second is for probes that go out with the pilot.
_PILOT, _USUAL, _SHORTEST = 1e-4, 1e-3, 1e-7
_LONGEST, _LONGEST_OF_RANGE = 1e-2, 2e-3
_FACTORS = (1, -1, 2, -2, 0.5, -0.5)  # of the length, in the order tried: bounds and failures block
_UNCHECKED = 1e-4  # the relative error granted to a slope from a pilot alone


def continuous_variables(space: Space) -> Indices:
    return np.flatnonzero((space.steps == 0) & (space.lower < space.upper))


@state("probed line")
@attrs.define(eq=False)
class Line:
    """The probes along one variable. Offsets are from the anchor."""

    index: int
    size: float
    longest: float
    tried: list[float] = attrs.Factory(list)  # the multiples of the length that are used up
    out: list[Array] = attrs.Factory(list)
    offsets: list[float] = attrs.Factory(list)
    changes: list[Array] = attrs.Factory(list)  # of the residuals
    length: float | None = None  # once a probe after the pilot has gone out

    @property
    def load(self) -> int:
        return len(self.out) + len(self.offsets)

    def next_offset(self, misfit: float) -> float | None:
        if self.load and self.length is None:
            self.length, self.tried = self._fitting_length(misfit), []
        if (factor := next((e for e in _FACTORS if e not in self.tried), None)) is None:
            return None
        self.tried.append(factor)
        return factor * (self.length or _PILOT * self.size)

    def slope(self) -> tuple[Array, float]:
        """The derivatives, and the length of their likely error."""
        offsets = list(self.offsets)
        secants = [change / offset for change, offset in zip(self.changes, offsets, strict=True)]
        # Results come in any order. The pilot is the one least like the chosen length.
        pilot = int(np.abs(np.log(np.abs(offsets) / (self.length or 1))).argmax())
        short, first = offsets.pop(pilot), secants.pop(pilot)
        if not offsets:
            return first, _UNCHECKED * _norm(first)
        if len(offsets) == 1:
            return secants[0], _norm(secants[0] - first)
        bend = (secants[1] - secants[0]) / (offsets[1] - offsets[0])
        slope, length = secants[0] - offsets[0] * bend, abs(offsets[0])
        noise = _norm(first - slope - short * bend) * abs(short) / max(1, abs(short) / length) ** 3
        # The gap to the pilot holds two results' noise, which a central difference halves.
        noise /= 2 if offsets[0] * offsets[1] < 0 else 1
        return slope, noise / length + _norm(length * bend) ** 2 / (_norm(slope) + 1e-300)

    def _fitting_length(self, misfit: float) -> float:
        if not self.changes:
            return _USUAL * self.size
        slope = _norm(self.changes[0]) / abs(self.offsets[0])
        length = _CHANGE * misfit / slope if slope else math.inf
        return min(max(length, _SHORTEST * self.size), self.longest)


@state("slopes")
class Slopes:
    """One measurement, about the point that was best when it began."""

    anchor: Evaluation
    lines: list[Line]

    def __init__(self, anchor: Evaluation, space: Space, ranges: Array) -> None:
        self.anchor = anchor
        # A variable near zero has no size of its own, and a narrow range overrules a large one.
        sizes = np.clip(np.abs(anchor.x), 1e-2 * ranges * ~space.is_log, ranges)
        longest = np.maximum(_LONGEST * sizes, _LONGEST_OF_RANGE * ranges * ~space.is_log)
        self.lines = [
            Line(index, float(sizes[index]), float(longest[index]))
            for index in continuous_variables(space).tolist()
        ]

    @property
    def is_usable(self) -> bool:
        return all(line.offsets for line in self.lines)

    def next_probe(self, allowed: Callable[[Array], Array | None], hurry: bool) -> Array | None:
        """The x of the next probe, as `allowed` rounds it, or None if none is wanted now.

        In a `hurry` it does not wait for the pilots.
        """
        misfit = math.sqrt(self.anchor.value)
        for line in sorted(self.lines, key=lambda line: line.load):
            if line.out and not (line.offsets or hurry):
                continue
            while line.load < PROBES and (offset := line.next_offset(misfit)):
                wanted = self.anchor.x.copy()
                wanted[line.index] += offset
                if (x := allowed(wanted)) is None:
                    continue
                taken = [0.0, *line.offsets, *(self._offset(line, each) for each in line.out)]
                if self._offset(line, x) not in taken:
                    line.out.append(x)
                    return wanted
        return None

    def collect(self, record: Record) -> None:
        """Take the results of the probes that are back."""
        if not any(line.out for line in self.lines):
            return
        log = record.log.view(record.space)
        for line in self.lines:
            rows = [np.flatnonzero((log.x == x).all(axis=1))[-1:] for x in line.out]
            line.out = [x for x, row in zip(line.out, rows, strict=True) if not len(row)]
            for result in (log[int(row[0])] for row in rows if len(row)):
                if not result.failed:
                    line.offsets.append(self._offset(line, result.x))
                    line.changes.append(_residuals(result) - _residuals(self.anchor))

    def jacobian(self) -> tuple[Array, Array]:
        """A column for each line, and the length of each column's likely error."""
        columns, errors = zip(*(line.slope() for line in self.lines), strict=True)
        return np.column_stack(columns), np.array(errors)

    def holds_at(self, best: Evaluation, tolerance: float) -> bool:
        """Whether `best` is among the probes, or the slopes tell its residuals to `tolerance`."""
        move, indices = best.x - self.anchor.x, [line.index for line in self.lines]
        if np.delete(np.abs(move) > 1e-14 * np.abs(best.x), indices).any():
            return False
        reach = [2.01 * (line.length or _PILOT * line.size) for line in self.lines]
        if (np.abs(move[indices]) <= reach).all():
            return True
        if not self.is_usable:
            return False
        expected = self.jacobian()[0] @ move[indices]
        return _norm(_residuals(best) - _residuals(self.anchor) - expected) <= tolerance * _norm(
            expected
        )

    def _offset(self, line: Line, x: Array) -> float:
        return float(x[line.index] - self.anchor.x[line.index])


def _residuals(result: Evaluation) -> Array:
    assert result.vector is not None
    return result.vector


def _norm(vector: Array) -> float:
    return float(np.linalg.norm(vector))
