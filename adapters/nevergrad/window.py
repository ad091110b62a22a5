"""Finite bounds for variables that have none."""

import attrs
import numpy as np

from asktell.adapters.nevergrad.layout import Layout
from asktell.arrays import Array, Mask
from asktell.problems.space.variables import Choice, Integer, Variable

_FIRST_REACH = 5.0  # in sigmas, on each open side of the initial value
_EDGE = 0.2  # the fraction of the width in which a best point calls for more room
_NEAR = 0.4  # the sides that grow along with it, to save a restart for each of them
_GROWTH = 1.0  # the new room on each side of the best point, in old widths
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
        return self._grow_around(x, outside) or bool(outside.any())

    def follow(self, x: Array) -> bool:
        """Grow if `x`, a new best point, lies at an open side."""
        room, width = self.sides - _outward(x, x), self.sides.sum(axis=0)
        movable = self._movable()
        at_edge = (movable & (room <= _EDGE * width)).any()
        return bool(at_edge) and self._grow_around(x, movable & (room <= _NEAR * width))

    def widen(self, x: Array) -> bool:
        """Grow every unbounded variable."""
        return self._grow_around(x, self.open)

    def _movable(self) -> Mask:
        movable: Mask = self.open & (self.sides < self.farthest)
        return movable

    def _grow_around(self, x: Array, sides: Mask) -> bool:
        # Both sides move, or a variable that has settled would be near the other one next time.
        moving = self._movable() & sides.any(axis=0)
        grown = np.minimum(_outward(x, x) + _GROWTH * self.sides.sum(axis=0), self.farthest)
        self.sides[moving] = grown[moving]
        return bool(moving.any())


def _outward(lower: Array, upper: Array) -> Array:
    return np.stack([-lower, upper])
