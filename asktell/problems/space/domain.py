"""The values that a problem's variables can take, in the user's units."""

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
from asktell.problems.space.conditions import Conditions
from asktell.problems.space.grid import ROUNDING, Catalogue, Grid
from asktell.problems.space.points import UNLISTED, PointReader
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


class Domain:
    """Checks, rounds and names the entries of an `x`, which has one for each of n variables.

    The entry of a choice, or of an ordinal of texts, is an index. That of an inactive variable is
    NaN.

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
        #: Flags the variables that are neither discrete nor fixed.
        self.is_continuous: Mask = (self.steps == 0) & (self.lower < self.upper)
        self.is_log = np.array([getattr(each, "log", False) for each in variables])
        # Indices and plain integers need no grid, and are rounded all at once.
        needs_grid = (self.lower < self.upper) & ~(self.whole & (self.steps == 1))
        self._grids: dict[int, Grid | Catalogue] = {
            index: grid
            for index, each in enumerate(variables)
            if needs_grid[index] and (grid := self.catalogues.get(index) or grid_of(each))
        }

    def filled(self, x: Array) -> Array:
        """`(..., n)` x with an allowed value in place of the NaN of each inactive variable."""
        return np.where(np.isnan(x), self._defaults, x) if self.conditions else x

    @functools.cached_property
    def _defaults(self) -> Array:
        """The middle of each range. With an open side it is the value nearest to 0, or to 1."""
        middle = self.lower / 2 + self.upper / 2
        for index, each in enumerate(self.variables):
            if isinstance(each, Choice):
                middle[index] = canonical_order(each)[0]
            elif any(open_sides(each)):
                middle[index] = 1 if self.is_log[index] else 0
            elif self.is_log[index]:
                middle[index] = math.sqrt(self.lower[index]) * math.sqrt(self.upper[index])
        defaults: Array = self.nearest_values(middle[None])[0]
        return defaults

    def nearest(self, x: Array) -> Array:
        """The allowed values that are nearest to `(k, n)` x: within bounds and on their grids."""
        return self.conditions.masked(self.nearest_values(self.filled(x)))

    def nearest_values(self, x: Array) -> Array:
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

    def reads_like(self, other: "Domain") -> bool:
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
            if self.conditions.is_conditional[index] and not x[row, index] > UNLISTED:
                listed = getattr(self.variables[index], "values", None)
                raise ValueError(
                    f"{name}{f' (row {row})' * (len(x) > 1)} has no value for "
                    f"{label(self.labels, index)}, which is active there"
                    + (f". It must be one of {list(listed)}" if listed else "")
                )
            raise ValueError(
                expected(
                    f"{label(self.labels, index)} of {name}" + f" (row {row})" * (len(x) > 1),
                    self._describe_allowed(index),
                    self._shown(index, float(x[row, index])),
                )
            )
        return x

    def read_start(self, given: Any) -> Array:
        """The user's `(n,)` x0. An inactive variable keeps any value within its bounds."""
        if len(x := self.read("x0", given)) != 1:
            raise ValueError(expected("x0", "one point (pass known results to add)", given))
        stated = np.reshape(np.asarray(numbers_in(self.arranged("x0", given))), x.shape)
        is_kept = np.isnan(x) & (self.lower <= stated) & (stated <= self.upper)
        start: Array = np.where(is_kept, self.nearest_values(self.filled(stated)), x)[0]
        return start

    def snapped(self, x: Array) -> tuple[Array, Mask]:
        """`(k, n)` x, and which of its entries are allowed values or miss one only by rounding.

        Those are moved onto the allowed value, inactive ones become NaN, and the others stay. So do
        the children of a parent whose value is not allowed, since no condition speaks of it.
        """
        nearest = self.nearest_values(self.filled(x))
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


def canonical_order(choice: Choice) -> Array:
    """The choice's indices, sorted by value, so that any listing of it gives the same run."""
    try:
        keys = [json.dumps(value, sort_keys=True) for value in choice.values]
    except (TypeError, ValueError):  # other objects have no order that holds across processes
        return np.arange(len(choice.values), dtype=float)
    return np.argsort(keys, kind="stable").astype(float)
