"""The user's functions, as one call from a point to its value and constraints."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.values import read_result, read_results
from asktell.labelled import is_column
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice


@attrs.frozen(eq=False)
class Objective:
    """Calls `fun` and each constraint once a point. Each gets its own copy of the point."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: tuple[Constraint, ...]
    space: Space
    forgiving: bool = False  # an exception from the user's functions is a failed evaluation

    def at(self, x: Array) -> tuple[float, Array | None]:
        """The value and constraints of one `(n,)` point."""
        try:
            returned = self.fun(self._argument(x), *self.args)
        except self._forgiven:
            return math.nan, None
        value, own = read_result(*_split(returned), None)
        if not self.constraints:
            return value, own
        return value, np.concatenate([[] if own is None else own, self._constraints_at(x)])

    def at_all(self, x: Array) -> tuple[Array, Any]:
        """The values and constraints of `(k, n)` points, from one call of a batched `fun`."""
        try:
            returned = self.fun(self._columns(x), *self.args)
        except self._forgiven:
            return np.full(len(x), np.nan), None
        values, own = read_results(*_split(returned), len(x), None, range(len(x)))
        if not self.constraints:
            return values, own
        rows = np.empty((len(x), 0)) if own is None else own
        return values, [
            np.concatenate([rows[i], self._constraints_at(x[i])]) for i in range(len(x))
        ]

    @property
    def _forgiven(self) -> tuple[type[Exception], ...]:
        return (Exception,) if self.forgiving else ()

    def _constraints_at(self, x: Array) -> Array:
        constraints = map(_forgiving, self.constraints) if self.forgiving else self.constraints
        return np.concatenate([each.values(x, self._argument(x)) for each in constraints])

    def _argument(self, x: Array) -> Any:
        return self.space.params(x) or x.copy()

    def _columns(self, x: Array) -> Any:
        if self.space.names is None:
            return x.copy()
        rows = [self._argument(row) for row in x]
        columns = {}
        for name, variable in zip(self.space.names, self.space.variables, strict=True):
            column = [row[name] for row in rows]
            is_choice = isinstance(variable, Choice)
            columns[name] = np.fromiter(column, object) if is_choice else np.array(column)
        return columns


def _forgiving(constraint: Constraint) -> Constraint:
    """`constraint`, with None, which is a failure, in place of its function's exceptions."""
    if (function := constraint.function) is None:
        return constraint

    def call(*arguments: Any) -> Any:
        with suppress(Exception):
            return function(*arguments)
        return None

    return attrs.evolve(constraint, function=call)


def _split(returned: Any) -> tuple[Any, Any]:
    """Part `(value, constraints)`. Two plain numbers are left whole, to be refused as a value."""
    if isinstance(returned, tuple) and len(returned) == 2:
        second = returned[1]
        if second is None or (is_column(second) and not isinstance(second, Mapping)):
            return returned
    return returned, None
