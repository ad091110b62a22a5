"""The map between the user's variables and the box that strategies search."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.box import Box
from asktell.problems.space.points import PointReader
from asktell.problems.space.variables import Choice, Integer, Real, Variable, label, numbers_in


class Space:
    """Variables of any kind, seen as one box of continuous coordinates.

    An `x` has one entry a variable, in the user's units. A `point` has the box's coordinates:

    - a fixed variable has none, and a log scale has the logarithm;
    - an integer has its range and half a unit more on each side, so all values are equally likely;
    - a choice has one for each value and the largest wins, so no value lies between two others.

    Labelled input is matched with `labels`, which are the names if there are any.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        self.variables = tuple(variables)
        self.names = None if names is None else tuple(names)
        self.labels = self.names if labels is None else tuple(labels)
        self.lower, self.upper = np.array([_limits(each) for each in variables], float).T.copy()
        self.whole = np.array([not isinstance(each, Real) for each in variables])
        free = self.lower < self.upper
        is_choice = np.array([isinstance(each, Choice) for each in variables])
        is_log = np.array([isinstance(each, Real) and each.log for each in variables])

        self._numbers = np.flatnonzero(free & ~is_choice)
        self._logs = np.flatnonzero(free & is_log)
        self._integers = np.flatnonzero(free & self.whole & ~is_choice)
        self._choices = [
            (index, _canonical_order(each))
            for index, each in enumerate(variables)
            if isinstance(each, Choice) and free[index]
        ]
        self._plain = bool((free & ~self.whole & ~is_log).all())
        self.box = self._make_box()

        #: How many different points there are: infinite unless every variable is discrete.
        self.size: float = math.inf
        if (self.whole | ~free).all():
            self.size = math.prod(int(width) + 1 for width in self.upper - self.lower)

    def _make_box(self) -> Box:
        limits = np.stack([self.lower, self.upper])
        limits[:, self._logs] = np.log(limits[:, self._logs])
        limits[:, self._integers] += [[-0.5], [0.5]]
        lower, upper = limits[:, self._numbers]
        # Logarithms of neighbouring floats can round to one number.
        upper = np.maximum(upper, np.nextafter(lower, np.inf))
        edges = np.cumsum([len(lower), *(len(order) for _, order in self._choices)]).tolist()
        padding = (0, edges[-1] - len(lower))
        return Box(
            np.pad(lower, padding),
            np.pad(upper, padding, constant_values=1),
            integers=np.pad(self.whole[self._numbers], padding),
            choices=tuple((edges[i], edges[i + 1]) for i in range(len(self._choices))),
        )

    def decode(self, points: Array) -> Array:
        """`(k, n)` values in the user's units for `(k, d)` points inside the box."""
        if self._plain:
            return points.copy()
        x: Array = np.tile(self.lower, (len(points), 1))
        x[:, self._numbers] = points[:, : len(self._numbers)]
        x[:, self._logs] = np.exp(x[:, self._logs])
        x[:, self._integers] = np.floor(x[:, self._integers] + 0.5)
        for (index, order), (start, stop) in zip(self._choices, self.box.choices, strict=True):
            x[:, index] = order[points[:, start:stop].argmax(axis=1)]
        return np.fmin(np.fmax(x, self.lower), self.upper)

    def encode(self, x: Array) -> Array:
        """`(k, d)` points of the box that decode to `x`, but for rounding on a log scale."""
        scaled = x.copy()
        scaled[:, self._logs] = np.log(x[:, self._logs])
        # Off the faces of the box, so that a step of half its width changes the choice.
        weights = [0.25 + 0.5 * (x[:, [index]] == order) for index, order in self._choices]
        return self.box.clip(np.hstack([scaled[:, self._numbers], *weights]))

    def params(self, x: Array) -> dict[str, Any] | None:
        """One `x` as plain Python values by name, or None if the variables have no names."""
        if self.names is None:
            return None
        return dict(zip(self.names, map(_plain_value, self.variables, x.tolist()), strict=True))

    def columns(self, x: Array) -> list[NDArray[Any]]:
        """`(k, n)` x as one array a variable: of floats, of ints, or of a Choice's values."""
        return [
            np.fromiter((_plain_value(each, entry) for entry in column), object)
            if isinstance(each, Choice)
            else column.astype(int if isinstance(each, Integer) else float)
            for each, column in zip(self.variables, x.T, strict=True)
        ]

    def arranged(self, name: str, given: Any) -> Any:
        """Points that a user passed as `name`, with labels resolved into positions. Unchecked."""
        if type(given) is np.ndarray and given.dtype.kind == "f":
            return given
        return PointReader(name, self.variables, self.labels).arranged(given)

    def read(self, name: str, given: Any) -> Array:
        """Check one or many points that a user passed as `name`, and return them as `(k, n)`."""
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
        rows: Array = np.atleast_2d(x) + 0.0  # no negative zeros
        self._check_values(name, rows)
        return rows

    def _check_values(self, name: str, x: Array) -> None:
        good = (x >= self.lower) & (x <= self.upper) & (~self.whole | (x == np.round(x)))
        if not good.all():
            row, index = np.argwhere(~good)[0]
            kind = "a whole number " if self.whole[index] else ""
            raise ValueError(
                expected(
                    f"{label(self.labels, index)} of {name}" + f" (row {row})" * (len(x) > 1),
                    f"{kind}within its bounds [{self.lower[index]}, {self.upper[index]}]",
                    float(x[row, index]),
                )
            )


def _limits(variable: Variable) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0, len(variable.values) - 1
    return variable.low, variable.high


def _plain_value(variable: Variable, entry: float) -> Any:
    if isinstance(variable, Choice):
        return _unshared(variable.values[int(entry)])
    return int(entry) if isinstance(variable, Integer) else entry


def _unshared(value: Any) -> Any:
    """`value` with new lists and dicts, so that changing them leaves the Choice as it is."""
    if type(value) is dict:
        return {key: _unshared(each) for key, each in value.items()}
    return [_unshared(each) for each in value] if type(value) is list else value


def _canonical_order(choice: Choice) -> Array:
    """The choice's indices, sorted by value, so that any listing of it gives the same run."""
    try:
        keys = [json.dumps(value, sort_keys=True) for value in choice.values]
    except (TypeError, ValueError):  # other objects have no order that holds across processes
        return np.arange(len(choice.values), dtype=float)
    return np.argsort(keys, kind="stable").astype(float)
