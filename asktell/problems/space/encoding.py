"""The map between the user's variables and the box that strategies search."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box, Condition, encode_choice
from asktell.problems.space.conditions import COUNTLESS
from asktell.problems.space.domain import Domain, canonical_order
from asktell.problems.space.grid import Catalogue
from asktell.problems.space.variables import (
    Choice,
    Variable,
    open_sides,
)


class Space(Domain):
    """Encodes variables of any kind as one box of continuous coordinates.

    An `x` has n entries, one for each variable, in the user's units. A `point` has the d
    coordinates of the box:
        - a fixed variable has none, and a variable on a log scale has its logarithm;
        - an integer has its range and half a unit on each side, so all values are equally likely;
        - an ordinal, or a variable with a step, is such an integer: the index of its value;
        - a missing bound is replaced by a very distant one, and only part of that box is searched;
        - a choice has one coordinate for each value, and the largest coordinate selects the value.

    An inactive variable is NaN in an `x`. It keeps its coordinates, which then have no effect.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
        dropped: Mapping[int, Sequence[Any]] | None = None,
    ) -> None:
        super().__init__(variables, names, labels, dropped)
        free = self.lower < self.upper
        is_choice = np.array([isinstance(each, Choice) for each in variables])

        #: The indices of the free variables that are not choices. Their coordinates come first.
        self.numbers = np.flatnonzero(free & ~is_choice)
        self._logs = np.flatnonzero(free & self.is_log)
        self._log_limits = np.log([self.lower[self._logs], self.upper[self._logs]])
        self._integers = np.flatnonzero(free & ~is_choice & self.whole & (self.steps == 1))
        self._choices = [
            (index, canonical_order(each))
            for index, each in enumerate(variables)
            if isinstance(each, Choice) and free[index]
        ]
        #: Whether encoding is the identity: all variables are free, continuous and linear.
        self.plain = bool((self.is_continuous & ~self.is_log).all())
        self.box = self._make_box()
        is_open = np.array([any(open_sides(each)) for each in variables])
        #: For each coordinate of the box, whether it has an open side.
        self.open = np.pad(is_open[self.numbers], (0, self.box.dimension - len(self.numbers)))
        #: How many different points there are: infinite unless every variable is discrete.
        self.size = math.inf if is_open.any() else self.size_of(self.box)

    def size_of(self, box: Box) -> float:
        """How many different x lie in `box`, a part of `self.box`."""
        if self.is_continuous.any():
            return math.inf
        lower, upper = self.corners(box)
        with np.errstate(over="ignore"):  # The gaps of a catalogue may differ by any factor.
            steps = np.round((upper - lower) / np.where(self.steps > 0, self.steps, 1))
        steps[list(self.catalogues)] = [len(each.sizes) - 1 for each in self.catalogues.values()]
        if self.conditions:
            return self.conditions.count([int(each) + 1 for each in steps], lower, upper)
        if np.log10(steps + 1).sum() > 300:  # the product would be slow
            return COUNTLESS
        return math.prod(int(each) + 1 for each in steps)

    def corners(self, box: Box) -> tuple[Array, Array]:
        """The componentwise least and greatest x in `box`, a part of `self.box`."""
        lower, upper = self._all_values(box.rounded(np.stack([box.lower, box.upper])))
        for index, _ in self._choices:
            lower[index], upper[index] = self.lower[index], self.upper[index]
        return lower, upper

    def _make_box(self) -> Box:
        limits, halves = np.stack([self.lower, self.upper]), np.array([[-0.5], [0.5]])
        logs = limits[:, self._logs]
        limits = self._to_index_or_log(limits)
        limits[:, self._logs] = np.log(np.maximum(logs + halves * self.steps[self._logs], logs / 2))
        counted = (self.steps > 0) & ~self.is_log
        limits[:, counted] += halves
        lower, upper = limits[:, self.numbers]
        # Logarithms of neighbouring floats can round to one number.
        upper = np.maximum(upper, np.nextafter(lower, np.inf))
        edges = np.cumsum([len(lower), *(len(order) for _, order in self._choices)]).tolist()
        padding = (0, edges[-1] - len(lower))
        box = Box(
            np.pad(lower, padding),
            np.pad(upper, padding, constant_values=1),
            integers=np.pad(counted[self.numbers], padding),
            choices=tuple((edges[i], edges[i + 1]) for i in range(len(self._choices))),
            sizes=tuple(
                (axis, self.catalogues[index].modelled_sizes())
                for axis, index in enumerate(self.numbers.tolist())
                if index in self.catalogues
            ),
        )
        return attrs.evolve(box, conditions=self._conditions_in(box)) if self.conditions else box

    def _conditions_in(self, box: Box) -> tuple[Condition, ...]:
        """The conditions among the free variables, in the coordinates of `box`."""
        ranges = {index: (axis, axis + 1) for axis, index in enumerate(self.numbers.tolist())}
        ranges.update(zip((index for index, _ in self._choices), box.choices, strict=True))
        return tuple(
            Condition(ranges[index], ranges[ancestor], self._edges(ancestor, sorted(entries)))
            for index, required in self.conditions.required.items()
            for ancestor, entries in required.items()
            if index in ranges and ancestor in ranges
        )

    def _edges(self, index: int, entries: list[float]) -> Array:
        """The ends of the intervals in which a variable has these `entries`, as in `Condition`."""
        values, halves = np.array(entries), np.array([[-0.5], [0.5]])
        if (order := dict(self._choices).get(index)) is not None:
            ends = order.argsort()[values.astype(np.intp)] + halves
        else:
            if self.is_log[index]:
                ends = np.log(np.maximum(values + halves * self.steps[index], values / 2))
            else:
                ends = (
                    self._grids[index].index(values) if index in self._grids else values
                ) + halves
            ends[0, values == self.lower[index]] = -np.inf
            ends[1, values == self.upper[index]] = np.inf
        return np.setxor1d(*ends)  # Neighbours share an end to the last bit, and become one.

    def decode(self, points: Array) -> Array:
        """`(k, n)` values in the user's units for `(k, d)` points inside the box."""
        return points.copy() if self.plain else self.conditions.masked(self._all_values(points))

    def _all_values(self, points: Array) -> Array:
        """`decode`, with values for the inactive variables too."""
        x: Array = np.tile(self.lower, (len(points), 1))
        x[:, self.numbers] = points[:, : len(self.numbers)]
        if len(self._logs):
            logs, (least, greatest) = x[:, self._logs], self._log_limits
            # exp(log(bound)) may fall short of the bound. These are clipped to it below.
            inside = np.where(logs <= least, 0, np.exp(logs))
            x[:, self._logs] = np.where(logs >= greatest, self.upper[self._logs], inside)
        for index, grid in self._grids.items():
            column = x[:, index]
            indices = grid.index(column) if self.is_log[index] else np.floor(column + 0.5)
            x[:, index] = grid.values(indices)
        x[:, self._integers] = np.floor(x[:, self._integers] + 0.5)
        for (index, order), (start, stop) in zip(self._choices, self.box.choices, strict=True):
            x[:, index] = order[points[:, start:stop].argmax(axis=1)]
        return np.fmin(np.fmax(x, self.lower), self.upper)

    def encode(self, x: Array) -> Array:
        """`(k, d)` points of the box that decode to `(k, n)` x, up to rounding on a log scale."""
        if self.plain:
            return self.box.clip(x)
        return self.box.clip(self._coordinates(self._to_index_or_log(self.filled(x))))

    def embed(self, x: Array) -> tuple[Array, Mask]:
        """Like `encode`, but the points may lie outside the box and between the values of a grid.

        The mask has the rows of `x` that have such a point. The others differ in a fixed variable,
        have a dropped choice, or are not positive on a log scale.
        """
        x, is_number = self.filled(x), np.isin(np.arange(len(self.variables)), self.numbers)
        is_number[list(self.dropped)] = False
        is_inside = (self.lower <= x) & (x <= self.upper)
        rows: Mask = np.where(is_number, ~self.is_log | (x > 0), is_inside).all(axis=1)
        scaled = self._to_index_or_log(x[rows])
        for index, grid in self._grids.items():
            if isinstance(grid, Catalogue):
                scaled[:, index] = grid.fractional_index(x[rows, index])
            elif not self.is_log[index]:
                scaled[:, index] = (x[rows, index] - grid.origin) / grid.step
        return self._coordinates(scaled), rows

    def _coordinates(self, scaled: Array) -> Array:
        weights = [
            encode_choice(order.argsort()[scaled[:, index].astype(np.intp)], len(order))
            for index, order in self._choices
        ]
        return np.hstack([scaled[:, self.numbers], *weights])

    def _to_index_or_log(self, x: Array) -> Array:
        scaled = x.copy()
        for index, grid in self._grids.items():
            scaled[:, index] = grid.index(x[:, index])
        scaled[:, self._logs] = np.log(x[:, self._logs])
        return scaled

    def remainders(self, point: Array) -> Array:
        """For each variable, the fraction of a step by which decoding `point` rounds it down."""
        remainders = np.zeros(len(self.variables))
        remainders[self.numbers] = (point - self.box.rounded(point))[: len(self.numbers)]
        return remainders

    def shifted(self, point: Array, axis: int, steps: int) -> Array:
        """`point` moved by `steps` values along the discrete coordinate `axis`, unclipped."""
        moved = point.copy()
        if axis < len(self.numbers) and self.is_log[index := self.numbers[axis]]:
            value = math.exp(point[axis]) + steps * self.steps[index]
            moved[axis] = math.log(max(value, self.lower[index]))
        else:
            moved[axis] += steps
        return moved
