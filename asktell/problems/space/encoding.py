"""The map between the user's variables and the box that strategies search."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array, Mask
from asktell.errors import expected
from asktell.problems.space.box import Box, Condition, encode_choice
from asktell.problems.space.conditions import COUNTLESS, Conditions
from asktell.problems.space.grid import ROUNDING, Catalogue, Grid
from asktell.problems.space.points import PointReader
from asktell.problems.space.variables import (
    Choice,
    Integer,
    Ordinal,
    Variable,
    grid_of,
    is_indexed,
    label,
    numbers_in,
    open_sides,
    plain_value,
)

# The largest magnitude of a real value, and of a grid index, on a side that has no bound.
_FARTHEST_REAL = 1e100
_FARTHEST_INDEX = 1e14
#: The `params` of variables that have no names. A program knows whether its own have names, so
#: type checkers are not told that `params` may be None.
NO_PARAMS = cast("dict[str, Any]", None)


class Space:
    """Encodes variables of any kind as one box of continuous coordinates.

    An `x` has n entries, one for each variable, in the user's units. A `point` has the d
    coordinates of the box:
        - a fixed variable has none, and a variable on a log scale has its logarithm;
        - an integer has its range and half a unit on each side, so all values are equally likely;
        - an ordinal, or a variable with a step, is such an integer: the index of its value;
        - a missing bound is replaced by a very distant one, and only part of that box is searched;
        - a choice has one coordinate for each value, and the largest coordinate selects the value.

    An inactive variable is NaN in an `x`. It keeps its coordinates, which then have no effect.

    Labelled input is matched with `labels`, which default to `names`. `dropped` has, by the index
    of a choice or of an ordinal of texts, the values that earlier results have and that it no
    longer offers. In an `x` they are numbered after its own values, and so lie outside its bounds.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
        dropped: Mapping[int, Sequence[Any]] | None = None,
    ) -> None:
        self.variables, self.dropped = tuple(variables), dict(dropped or {})
        #: The variables as the record has them, with their dropped values too.
        self.recorded = tuple(
            attrs.evolve(each, values=[*each.values, *self.dropped[index]])
            if index in self.dropped and is_indexed(each)
            else each
            for index, each in enumerate(variables)
        )
        self.names = None if names is None else tuple(names)
        self.labels = self.names if labels is None else tuple(labels)
        self.conditions = Conditions(variables, self.labels)
        self.lower, self.upper = np.array([_limits(each) for each in variables], float).T.copy()
        #: The sizes of each ordinal of numbers, by its index.
        self.catalogues = {
            index: Catalogue(each.values)
            for index, each in enumerate(variables)
            if isinstance(each, Ordinal) and not is_indexed(each)
        }
        self.whole = np.array([isinstance(it, Integer) or is_indexed(it) for it in variables])
        #: The least spacing of each variable's values, or 0 if it is continuous.
        self.steps = np.array([getattr(each, "step", 1) or 0 for each in variables], float)
        self.steps[list(self.catalogues)] = [each.step for each in self.catalogues.values()]
        self.is_log = np.array([getattr(each, "log", False) for each in variables])
        free = self.lower < self.upper
        is_choice = np.array([isinstance(each, Choice) for each in variables])

        #: The indices of the free variables that are not choices. Their coordinates come first.
        self.numbers = np.flatnonzero(free & ~is_choice)
        self._logs = np.flatnonzero(free & self.is_log)
        self._log_limits = np.log([self.lower[self._logs], self.upper[self._logs]])
        # Plain integers need no grid, and are rounded all at once.
        is_integer = self.whole & ~is_choice & (self.steps == 1)
        self._integers = np.flatnonzero(free & is_integer)
        self._grids: dict[int, Grid | Catalogue] = {
            index: grid
            for index, each in enumerate(variables)
            if free[index] and not is_integer[index]
            if (grid := self.catalogues.get(index) or grid_of(each))
        }
        self._choices = [
            (index, _canonical_order(each))
            for index, each in enumerate(variables)
            if isinstance(each, Choice) and free[index]
        ]
        #: Whether encoding is the identity: all variables are free, continuous and linear.
        self.plain = bool((free & (self.steps == 0) & ~self.is_log).all())
        self._finite = bool(((self.steps > 0) | ~free).all())
        self.box = self._make_box()
        is_open = np.array([any(open_sides(each)) for each in variables])
        #: For each coordinate of the box, whether it has an open side.
        self.open = np.pad(is_open[self.numbers], (0, self.box.dimension - len(self.numbers)))
        #: How many different points there are: infinite unless every variable is discrete.
        self.size = math.inf if is_open.any() else self.size_of(self.box)

    def size_of(self, box: Box) -> float:
        """How many different x lie in `box`, a part of `self.box`."""
        if not self._finite:
            return math.inf
        lower, upper = self.corners(box)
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
        return np.setxor1d(*ends)  # Intervals that touch become one.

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

    def filled(self, x: Array) -> Array:
        """`(..., n)` x with an allowed value in place of the NaN of each inactive variable."""
        return np.where(np.isnan(x), self._defaults, x) if self.conditions else x

    @functools.cached_property
    def _defaults(self) -> Array:
        """The middle of each range. With an open side it is the value nearest to 0, or to 1."""
        middle = self._all_values((self.box.lower + self.box.width / 2)[None])
        is_open = [any(open_sides(each)) for each in self.variables]
        defaults: Array = self._nearest_values(np.where(is_open, self.is_log, middle))[0]
        return defaults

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

    def nearest(self, x: Array) -> Array:
        """The allowed values that are nearest to `(k, n)` x: within bounds and on their grids."""
        return self.conditions.masked(self._nearest_values(self.filled(x)))

    def _nearest_values(self, x: Array) -> Array:
        """`nearest`, with values for the inactive variables too."""
        allowed: Array = np.clip(np.where(self.whole, np.round(x), x), self.lower, self.upper)
        for index, grid in self._grids.items():
            inside = np.clip(np.nan_to_num(x[:, index]), self.lower[index], self.upper[index])
            allowed[:, index] = grid.values(grid.index(inside))
        return np.clip(allowed, self.lower, self.upper) + 0.0  # no negative zeros

    def adjacent(self, index: int, entry: float, direction: int) -> float:
        """A discrete variable's next value above (1) or below (-1) `entry`, within its bounds."""
        if (grid := self._grids.get(index)) is None:
            moved = entry + direction
        else:
            moved = grid.values(grid.index(np.array([entry])) + direction)[0]
        return float(min(max(moved, self.lower[index]), self.upper[index]))

    def remainders(self, point: Array) -> Array:
        """For each variable, the fraction of a step by which decoding `point` rounds it down."""
        remainders = np.zeros(len(self.variables))
        remainders[self.numbers] = (point - self.box.rounded(point))[: len(self.numbers)]
        return remainders

    def reads_like(self, other: "Space") -> bool:
        """Whether each x stands for the same `argument` in both, whatever their bounds are."""
        kinds = [
            [
                (each.values if is_indexed(each) else type(each), each.when)
                for each in space.variables
            ]
            for space in (self, other)
        ]
        return self.names == other.names and kinds[0] == kinds[1]

    def argument(self, x: Array) -> Any:
        """One `x` as the user's functions receive it: a dict by name, or else a copy."""
        return self.params(x) or x.copy()

    def shifted(self, point: Array, axis: int, steps: int) -> Array:
        """`point` moved by `steps` values along the discrete coordinate `axis`, unclipped."""
        moved = point.copy()
        if axis < len(self.numbers) and self.is_log[index := self.numbers[axis]]:
            value = math.exp(point[axis]) + steps * self.steps[index]
            moved[axis] = math.log(max(value, self.lower[index]))
        else:
            moved[axis] += steps
        return moved

    def params(self, x: Array) -> dict[str, Any]:
        """One `x` as plain Python values by name, or None if the variables have no names.

        Inactive variables are left out.
        """
        if self.names is None:
            return NO_PARAMS
        params = dict(zip(self.names, map(plain_value, self.recorded, x.tolist()), strict=True))
        for index in np.flatnonzero(np.isnan(x)) if self.conditions else ():
            del params[self.names[index]]
        return params

    def columns(self, x: Array) -> list[NDArray[Any]]:
        """`(k, n)` x as one array a variable: of floats, of ints, or of a Choice's values."""
        return [_column(each, column) for each, column in zip(self.recorded, x.T, strict=True)]

    def arranged(self, name: str, given: Any) -> Any:
        """The user's argument `name` with its entries in the variables' order, unchecked."""
        if type(given) is np.ndarray and given.dtype.kind == "f":
            return given
        return PointReader(name, self.recorded, self.labels).arranged(given)

    def read(self, name: str, given: Any, *, strict: bool = True) -> Array:
        """Check one or many points that a user passed as `name`, and return them as `(k, n)`.

        Unless `strict`, their numbers may lie outside the bounds and off the grids.
        """
        n = len(self.variables)
        if (x := numbers_in(self.arranged(name, given))) is None:
            raise TypeError(expected(name, f"{n} numbers a point, one for each variable", given))
        if x.shape == (0,):
            return np.empty((0, n))
        if x.ndim > 2 or np.atleast_2d(x).shape[1] != n:
            raise ValueError(
                f"{name} must have length {n}, one entry for each variable in bounds, "
                f"got shape {x.shape}"
            )
        x, good = self.snapped(np.atleast_2d(x))
        for index, each in enumerate(() if strict else self.recorded):
            if is_indexed(each):
                good[:, index] |= np.isin(x[:, index], range(len(each.values)))
            else:
                good[:, index] |= np.isfinite(x[:, index])
        if not good.all():
            row, index = np.argwhere(~good)[0]
            if self.conditions.is_conditional[index] and np.isnan(x[row, index]):
                raise ValueError(
                    f"{name}{f' (row {row})' * (len(x) > 1)} has no value for "
                    f"{label(self.labels, index)}, which is active there"
                )
            raise ValueError(
                expected(
                    f"{label(self.labels, index)} of {name}" + f" (row {row})" * (len(x) > 1),
                    self._describe_allowed(index),
                    self._shown(index, float(x[row, index])),
                )
            )
        return x

    def snapped(self, x: Array) -> tuple[Array, Mask]:
        """`(k, n)` x, and which of its entries are allowed values or miss one only by rounding.

        Those are moved onto the allowed value, inactive ones become NaN, and the others stay. So do
        the children of a parent whose value is not allowed, since no condition speaks of it.
        """
        nearest = self._nearest_values(self.filled(x))
        rounding = np.where(self.whole, 0, ROUNDING * self.steps + 4 * np.spacing(abs(nearest)))
        good = np.abs(x - nearest) <= np.where(self.steps > 0, rounding, 0)
        x = np.where(good, nearest, x)
        if self.conditions:
            x[~self.conditions.active(x, is_unknown=~good & ~np.isnan(x))] = np.nan
            is_absent = np.isnan(x) & ~self.conditions.active(x)
            x[is_absent], good[is_absent] = np.nan, True  # The cache needs one NaN, bit for bit.
        return x, good

    def allows(self, x: Array) -> Mask:
        """Which of `(k, n)` x lie within the bounds and on the grids."""
        return np.asarray(self.snapped(x)[1].all(axis=1))

    def _shown(self, index: int, entry: float) -> Any:
        values = getattr(self.recorded[index], "values", ())
        return (
            values[int(entry)] if index in self.dropped and entry in range(len(values)) else entry
        )

    def _describe_allowed(self, index: int) -> str:
        if index in self.dropped or index in self.catalogues:
            return f"one of {list(getattr(self.variables[index], 'values', ()))}"
        kind = "a whole number " if self.whole[index] else ""
        if isinstance(grid := self._grids.get(index), Grid):
            kind = f"{grid.origin} plus a multiple of its step {grid.step}, "
        return f"{kind}within its bounds [{self.lower[index]}, {self.upper[index]}]"


def _limits(variable: Variable) -> tuple[float, float]:
    """The least and the greatest allowed value, which are finite even on an open side."""
    if isinstance(variable, Choice | Ordinal):
        values = range(len(variable.values)) if is_indexed(variable) else variable.values
        return values[0], values[-1]
    low, high, grid = variable.low, variable.high, grid_of(variable)
    no_low, no_high = open_sides(variable)
    if grid is None:
        floor = min(1 / _FARTHEST_REAL, high) if variable.log else min(-_FARTHEST_REAL, high)
        return floor if no_low else low, max(_FARTHEST_REAL, low) if no_high else high
    first, last = grid.values(np.array([-_FARTHEST_INDEX, _FARTHEST_INDEX]))
    if not no_high:
        last = high
        if high > grid.origin:
            last = min(high, grid.values(np.array([grid.steps_to(high)]))[0])
    return min(first, last) if no_low else low, max(last, low)


def _column(variable: Variable, entries: Array) -> NDArray[Any]:
    if is_indexed(variable):
        return np.fromiter((plain_value(variable, entry) for entry in entries), object)
    is_whole = isinstance(variable, Integer) or (
        isinstance(variable, Ordinal) and all(isinstance(each, int) for each in variable.values)
    )
    return entries.astype(int if is_whole and not any(entries % 1) else float)


def _canonical_order(choice: Choice) -> Array:
    """The choice's indices, sorted by value, so that any listing of it gives the same run."""
    try:
        keys = [json.dumps(value, sort_keys=True) for value in choice.values]
    except (TypeError, ValueError):  # other objects have no order that holds across processes
        return np.arange(len(choice.values), dtype=float)
    return np.argsort(keys, kind="stable").astype(float)
