"""Residuals of a fit: a simulated curve, interpolated to the measured positions, minus the data."""

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.problems.results.measurements import Measurements
from asktell.study.files.tables import Column
from asktell.study.simulator.outputs import Output, require_finite

# How far a measured position may lie outside the simulated range, relative to the nearer end. A
# simulator prints that end with only a few digits.
_TOLERANCE = 1e-5


@attrs.frozen
class Curve:
    """A series of simulated numbers. Without `measured`, they are the residuals themselves."""

    output: Output
    position: Column | None = None  # the column of their positions, in the same table
    measured: Measurements | None = None

    def residuals(self, text: str, decimal: str) -> tuple[Array, list[int]]:
        """Return the residuals, shape (k,), and the numbers of the lines that were read."""
        table = self.output.read_all(text, decimal, self.position)
        for column in table.columns:
            require_finite(column, table.lines)
        simulated, measured = np.array(table.columns[0]), self.measured
        if measured is None:
            return simulated, table.lines
        if measured.positions is not None:
            positions = np.array(table.columns[1])
            simulated = _interpolated(measured.positions, positions, simulated, table.lines)
        elif len(simulated) != len(measured.values):
            raise ValueError(
                f"it has {len(simulated)} numbers for {len(measured.values)} measurements. "
                "To interpolate, name a position"
            )
        with np.errstate(over="ignore"):
            return (simulated - measured.values) / measured.uncertainties, table.lines


def _interpolated(wanted: Array, positions: Array, values: Array, lines: list[int]) -> Array:
    """Interpolate `values` linearly from `positions` to `wanted`, and refuse to extrapolate."""
    if len(positions) == len(wanted) and np.allclose(positions, wanted, _TOLERANCE / 10, 0):
        return values  # row by row, so that a loop or a repeated position is fine
    direction = -1 if positions[-1] < positions[0] else 1
    if len(turns := np.flatnonzero(direction * np.diff(positions) < 0)):
        raise ValueError(
            f"line {lines[turns[0] + 1]}: the positions turn back, from {positions[turns[0]]:g} "
            f"to {positions[turns[0] + 1]:g}, so they cannot be interpolated"
        )
    positions, values = positions[::direction], values[::direction]
    low, high = positions[0], positions[-1]
    slack = _TOLERANCE * np.minimum(np.abs([low, high]), high - low)
    if wanted.min() < low - slack[0] or wanted.max() > high + slack[1]:
        raise ValueError(
            f"the simulated positions go from {low:g} to {high:g}, "
            f"but the measured ones from {wanted.min():g} to {wanted.max():g}"
        )
    return np.interp(wanted, positions, values)
