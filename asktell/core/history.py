"""The record of what was evaluated."""

import math
from collections.abc import Iterator
from typing import Any, overload

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.problems.space.encoding import Space
from asktell.state import state

# Without history, at least this many results stay, to judge a repeated tell by.
RECENT = 1024


@state("evaluation")
@attrs.frozen(eq=False)
class Evaluation:
    """A point and its result, in the user's units and sign.

    `id` is negative for a point given to `add`. `value` and `constraints` are NaN for a failure.
    """

    id: int
    x: Array
    value: float
    constraints: Array
    params: dict[str, Any] | None = None

    @property
    def failed(self) -> bool:
        return math.isnan(self.value)

    @property
    def maxcv(self) -> float:
        """The largest constraint violation: 0 for a feasible point."""
        return float(self.constraints.max(initial=0.0))


@attrs.frozen(eq=False)
class History:
    """Evaluations in the order they were told, as read-only arrays. It iterates as `Evaluation`s.

    The shapes are `(k,)` for ids and values, `(k, n)` for x and `(k, m)` for constraints. A slice,
    a mask or an array of rows picks a smaller history.
    """

    ids: Indices
    x: Array
    values: Array
    constraints: Array
    _space: Space = attrs.field(repr=False)

    @property
    def failed(self) -> Mask:
        return np.isnan(self.values)

    @property
    def added(self) -> Mask:
        return self.ids < 0

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice | Indices | Mask) -> "History": ...
    def __getitem__(self, index: int | slice | Indices | Mask) -> "Evaluation | History":
        ids, x, values = self.ids[index], self.x[index], self.values[index]
        constraints = self.constraints[index]
        if x.ndim > 1:
            return History(ids, x, values, constraints, self._space)
        return Evaluation(
            int(ids), x.copy(), float(values), constraints.copy(), self._space.params(x)
        )

    def __iter__(self) -> Iterator[Evaluation]:
        return (self[index] for index in range(len(self)))


class Log:
    """Columns that grow as results arrive. Unless `complete`, only the recent rows are kept."""

    def __init__(self, dimension: int, complete: bool) -> None:
        self.complete = complete
        self.length = 0
        self.ids = np.zeros(0, np.intp)
        self.x = np.zeros((0, dimension))
        self.values = np.zeros(0)
        self.constraints = np.zeros((0, 0))

    def set_constraint_count(self, m: int) -> None:
        self.constraints = np.full((len(self.ids), m), np.nan)

    def append_one(self, id: int, x: Array, value: float, constraints: Array | None) -> None:
        if self.length == len(self.ids):
            self._make_room(1)
        row = self.length
        self.ids[row], self.x[row], self.values[row] = id, x, value
        if constraints is not None:
            self.constraints[row] = constraints
        self.length += 1

    def append(self, ids: Indices, x: Array, values: Array, constraints: Array | None) -> None:
        if self.length + len(ids) > len(self.ids):
            self._make_room(len(ids))
        rows = slice(self.length, self.length + len(ids))
        self.ids[rows], self.x[rows], self.values[rows] = ids, x, values
        if constraints is not None:
            self.constraints[rows] = constraints
        self.length += len(ids)

    def find(self, id: int) -> tuple[float, Array] | None:
        """The value and constraints told for `id`, if they are still kept."""
        rows = np.flatnonzero(self.ids[: self.length] == id)
        return (float(self.values[rows[0]]), self.constraints[rows[0]]) if len(rows) else None

    def view(self, space: Space) -> History:
        columns: list[Any] = [column[: self.length] for column in self._columns()]
        for column in columns:
            column.flags.writeable = False
        ids, x, values, constraints = columns
        return History(ids, x, values, constraints, space)

    def _columns(self) -> tuple[Indices, Array, Array, Array]:
        return self.ids, self.x, self.values, self.constraints

    def _make_room(self, count: int) -> None:
        kept = self.length if self.complete else min(self.length, RECENT)
        capacity = 2 * kept + count
        grown: list[Any] = []
        for column in self._columns():
            grown.append(np.zeros((capacity, *column.shape[1:]), column.dtype))
            grown[-1][:kept] = column[self.length - kept : self.length]
        self.ids, self.x, self.values, self.constraints = grown
        self.constraints[kept:] = np.nan
        self.length = kept
