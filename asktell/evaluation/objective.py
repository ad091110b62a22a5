"""The user's functions, as one call from a point to its value and constraints."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.reading.objectives import read_objective_rows, read_objectives
from asktell.core.reading.residuals import read_fit, read_fits
from asktell.core.reading.values import listed, read_result, read_results
from asktell.evaluation.evaluated import Evaluated, cause_of
from asktell.labelled import is_column
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space


@attrs.frozen(eq=False)
class Objective:
    """Calls `fun` and each constraint once a point. Each gets its own copy of the point."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: tuple[Constraint, ...]
    space: Space
    forgiving: bool = False  # an exception from the user's functions is a failed evaluation
    residuals: bool = False
    objectives: int = 1

    def at(self, x: Array) -> Evaluated:
        """The value and constraints of one `(n,)` point."""
        try:
            returned = self.fun(self.space.argument(x), *self.args)
        except self._forgiven as error:
            return Evaluated(math.nan, None, cause_of(error))
        value, own = self._read(returned)
        if not self.constraints:
            return Evaluated(value, own)
        return Evaluated(value, *self._constraints_at(x, own))

    def at_all(self, x: Array) -> Evaluated:
        """The values and constraints of `(k, n)` points, from one call of a batched `fun`."""
        try:
            returned = self.fun(self._columns(x), *self.args)
        except self._forgiven as error:
            return Evaluated(np.full(len(x), np.nan), None, [cause_of(error)] * len(x))
        values, own = self._read_all(returned, len(x))
        if not self.constraints:
            return Evaluated(values, own)
        rows = [self._constraints_at(x[i], None if own is None else own[i]) for i in range(len(x))]
        return Evaluated(values, [row for row, _ in rows], [cause for _, cause in rows])

    def _read(self, returned: Any) -> tuple[Array | float | None, Array | None]:
        if self.objectives > 1:
            answer = read_objectives(*_split_objectives(returned), self.objectives, None)
        elif self.residuals:
            answer = read_fit(*_split(returned), None, None)
        else:
            return read_result(*_split(returned), None)
        return answer.vector, answer.constraints

    def _read_all(self, returned: Any, count: int) -> tuple[Array, Array | None]:
        if (p := self.objectives) > 1:
            parts = _split_objectives(returned)
            answers = read_objective_rows(*parts, count, p, None, range(count))
        elif self.residuals:
            answers = read_fits(*_split(returned), count, None, None, range(count))
        else:
            return read_results(*_split(returned), count, None, range(count))
        return answers.values if answers.vectors is None else answers.vectors, answers.constraints

    @property
    def _forgiven(self) -> tuple[type[Exception], ...]:
        return (Exception,) if self.forgiving else ()

    def _constraints_at(self, x: Array, own: Array | None) -> tuple[Array, str | None]:
        """All the constraints, after those that `fun` gave, and the first forgiven exception."""
        causes: list[str] = []
        parts = [] if own is None else [own]
        for each in self.constraints:
            constraint = forgiving(each, causes.append) if self.forgiving else each
            parts.append(constraint.values(x))
            each.slack = constraint.slack
        return np.concatenate(parts), next(iter(causes), None)

    def _columns(self, x: Array) -> Any:
        if self.space.names is None:
            return x.copy()
        return dict(zip(self.space.names, self.space.columns(x), strict=True))


def forgiving(constraint: Constraint, report: Callable[[str], None]) -> Constraint:
    """`constraint`, whose function will `report` an exception and give None, a failure."""
    if constraint.function is None:
        return constraint
    return attrs.evolve(constraint, function=functools.partial(_call, constraint.function, report))


def _call(function: Callable[..., Any], report: Callable[[str], None], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        report(cause_of(error))
        return None


def _split_objectives(returned: Any) -> tuple[Any, Any]:
    """Part `(objectives, constraints)`. A pair of single numbers is two objectives."""
    if isinstance(returned, tuple) and len(returned) == 2:
        first = listed(returned[0])
        if is_column(returned[1]) if first is None else len(first) != 1 or is_column(first[0]):
            return returned
    return returned, None


def _split(returned: Any) -> tuple[Any, Any]:
    """Part `(value, constraints)`. Two plain numbers are left whole, to be refused as a value."""
    if isinstance(returned, tuple) and len(returned) == 2:
        second = returned[1]
        if second is None or (is_column(second) and not isinstance(second, Mapping)):
            return returned
    return returned, None
