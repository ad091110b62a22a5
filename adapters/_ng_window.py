"""Finite bounds for variables that have none."""

import attrs
import numpy as np

from asktell.adapters._ng_layout import Layout
from asktell.arrays import Array, Mask
from asktell.problems.variables import Choice, Integer, Variable

_FIRST_REACH = 5.0  # in sigmas, on each open side of the initial value
_EDGE = 0.02  # the part of the width in which a best point calls for more room
_NEAR = 0.25  # the sides that grow along with it, to save a restart for each of them
_GROWTH = 4.0  # in widths
# Where growth ends, for a function with no minimum.
_FARTHEST_REAL = 1e100
_FARTHEST_INTEGER = 1e14


class Window:
    """The part of the space that is searched. Its open sides move out as the best point nears them.

    A map from a fixed box onto all numbers would bend the function, and would spend evaluations on
    huge values in the usual case, where the minimum is a few sigmas away.
    """

    def __init__(self, layout: Layout) -> None:
        self.variables = layout.variables
        limits = [(0, 0) if isinstance(v, Choice) else (v.low, v.high) for v in self.variables]
        # Row 0 is the lower side and row 1 the upper, both signed so that outward is up.
        self.sides = _outward(*np.array(limits, float).T)
        self.open = np.isinf(self.sides)
        whole = np.array([isinstance(each, Integer) for each in self.variables])
        self.farthest = np.where(whole, _FARTHEST_INTEGER, _FARTHEST_REAL)
        if (start := layout.start) is not None:
            reach = np.maximum(_FIRST_REACH * layout.sigmas, 1e-9 * np.abs(start))
            first = _outward(start, start) + np.where(whole, np.ceil(reach), reach)
            self.sides[self.open] = first[self.open]

    def bounds(self) -> list[Variable]:
        return [
            each if isinstance(each, Choice) else attrs.evolve(each, low=0 - low, high=high)
            for each, (low, high) in zip(self.variables, self.sides.T.tolist(), strict=True)
        ]

    def include(self, x: Array) -> bool:
        """Grow to hold `x`. Like the next two, it says whether anything changed."""
        reached = _outward(x, x)
        outside = self.open & (reached > self.sides)
        self.sides[outside] = reached[outside]
        return self._grow(outside) or bool(outside.any())

    def follow(self, x: Array) -> bool:
        """Grow if `x`, a new best point, lies at an open side."""
        room, width = self.sides - _outward(x, x), self.sides.sum(axis=0)
        at_edge = (self._movable() & (room <= _EDGE * width)).any()
        return bool(at_edge) and self._grow(room <= _NEAR * width)

    def widen(self) -> bool:
        """Grow on every open side."""
        return self._grow(self.open)

    def _movable(self) -> Mask:
        movable: Mask = self.open & (self.sides < self.farthest)
        return movable

    def _grow(self, which: Mask) -> bool:
        which = which & self._movable()
        grown = np.minimum(self.sides + _GROWTH * self.sides.sum(axis=0), self.farthest)
        self.sides[which] = grown[which]
        return bool(which.any())


def _outward(lower: Array, upper: Array) -> Array:
    return np.stack([-lower, upper])
