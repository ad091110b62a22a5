"""The points of one ask of a strategy, with the results that have come back for them.

This is where a method's batches become single points: `Run` hands out the rows one by one, and
fills in their results in any order.
"""

import functools

import numpy as np

from asktell.arrays import Array
from asktell.core.cache import FAILURE, PointCache, keys_of
from asktell.state import state
from asktell.strategies.results import Results


@state("batch")
class OpenBatch:
    """`k` points in the order in which they were asked for, and their results so far.

    Only the `new_rows` go out. That list has first the rows that have `ids`, then the `left` ones,
    then the `held` ones, and last any whose result was added before they could go out.
    """

    points: Array  # (k, d), as the strategy sees them
    x: Array  # (k, n), as the user does
    foreign: int  # how many of the leading rows the strategy did not ask for
    are_probes: bool  # whether they only serve the standard errors of a least-squares run
    first_id: int  # the run's next id when the batch was opened
    new_rows: list[int]  # those whose x was not known when the batch was opened
    repeats: dict[int, int]  # each row that is the same x as an earlier one, with that row
    ids: list[int]  # of the rows that have gone out
    left: int  # how many rows are ready to go out
    held: int  # how many are withheld, so that the end of the budget is left for probes
    missing: int  # how many of the new rows have no result yet
    values: Array  # (k,) values to minimise, which are NaN until they are known
    constraints: Array | None
    vectors: Array | None
    is_reordered: bool = False  # whether a row has been brought forward

    def __init__(self, points: Array, x: Array, foreign: int = 0, are_probes: bool = False) -> None:
        self.points, self.x, self.foreign, self.are_probes = points, x, foreign, are_probes
        self.new_rows, self.repeats, self.ids = list(range(len(x))), {}, []
        self.left = self.missing = len(x)
        self.first_id, self.held, self.is_reordered = 0, 0, False
        self.values = np.empty(len(x))
        self.values.fill(np.nan)  # three times as quick as `np.full`
        self.constraints = self.vectors = None

    def __len__(self) -> int:
        return len(self.x)

    @property
    def is_answered(self) -> bool:
        """Whether every row that is not withheld has its result."""
        return self.missing == self.held

    @functools.cached_property
    def keys(self) -> list[bytes]:
        """The cache's key for each row."""
        return keys_of(self.x)

    def unanswered_rows(self) -> list[int]:
        is_missing = np.isnan(self.values).tolist()
        return [row for row in self.new_rows if is_missing[row]]

    def skip_known(self, cache: PointCache, *, wait_for_pending: bool) -> None:
        """Leave out of the new rows every point that the cache has, and every repeat.

        A point that is out under another id gets no result here if `wait_for_pending` is set.
        Otherwise it reads as a failure, so that the batch can end without it.
        """
        keys, known = self.keys, cache.known
        if len(distinct := set(keys)) == len(keys) and known.keys().isdisjoint(distinct):
            return
        first_rows: dict[bytes, int] = {}
        for row, key in enumerate(keys):
            if key not in known:
                if first_rows.setdefault(key, row) != row:
                    self.repeats[row] = first_rows[key]
            elif known[key] is not None or not wait_for_pending:
                self._put(row, *(known[key] or FAILURE))
        self.new_rows = list(first_rows.values())
        self.left = self.missing = len(self.new_rows)

    def answer_from(self, cache: PointCache) -> None:
        """Fill the new rows that are not out yet, and whose results the cache has since got."""
        start = len(self.ids)
        for place in reversed(range(start, start + self.left + self.held)):
            if (known := cache.known.get(self.keys[self.new_rows[place]])) is not None:
                self.new_rows.append(self.new_rows.pop(place))
                self.fill(self.new_rows[-1], *known)
                if place < start + self.left:
                    self.left -= 1
                else:
                    self.held -= 1

    def bring_forward(self, key: bytes) -> bool:
        """Let the row with this key go out next. Return False if no such row is ready to go out."""
        start = len(self.ids)
        for place in range(start, start + self.left):
            if self.keys[self.new_rows[place]] == key:
                self.new_rows.insert(start, self.new_rows.pop(place))
                self.is_reordered = True
                return True
        return False

    def hand_out(self, ids: range) -> list[int]:
        """Give `ids` to the next of the new rows, and return those rows."""
        rows = self.new_rows[len(self.ids) : len(self.ids) + len(ids)]
        self.ids += ids
        self.left -= len(ids)
        return rows

    def block_of(self, ids: list[int]) -> slice | list[int] | None:
        """The rows of `ids`, if they went out one after another and none has a result yet."""
        # The latest ids are consecutive, so this is where the first of `ids` should be.
        start = len(self.ids) - 1 - (self.ids[-1] - ids[0]) if self.ids else -1
        if start < 0 or self.ids[start : start + len(ids)] != ids:
            return None
        rows = self.new_rows[start : start + len(ids)]
        if len(ids) == self.missing == len(self) and not self.is_reordered:
            return slice(None)
        return rows if np.isnan(self.values[rows]).all() else None

    def fill(self, row: int, value: float, constraints: Array | None, vector: Array | None) -> None:
        """Take the result of a new row."""
        self._put(row, value, constraints, vector)
        self.missing -= 1

    def fill_block(
        self,
        rows: slice | list[int],
        values: Array,
        constraints: Array | None,
        vectors: Array | None,
    ) -> None:
        """`fill` for several rows."""
        self._put(rows, values, constraints, vectors)
        self.missing -= len(values)

    def reopen(self, id: int) -> int:
        """Wait again for the result of `id`, which had failed. Return its row."""
        row = self.new_rows[self.ids.index(id)]
        self.values[row] = np.nan
        self.missing += 1
        return row

    def results(self, m: int | None) -> Results:
        """All rows, with NaN as the value of any without a result. The run has `m` constraints."""
        if m and self.constraints is None:
            self.constraints = np.full((len(self), m), np.inf)
        for column in (self.values, self.constraints, self.vectors) if self.repeats else ():
            if column is not None:
                column[list(self.repeats)] = column[list(self.repeats.values())]
        return Results.of(self.points, self.values, self.constraints, self.vectors)

    def _put(
        self,
        rows: int | slice | list[int],
        values: float | Array,
        constraints: Array | None,
        vectors: Array | None,
    ) -> None:
        self.values[rows] = values
        if constraints is not None:
            self.constraints = self._filled(self.constraints, rows, constraints)
        if vectors is not None:
            self.vectors = self._filled(self.vectors, rows, vectors)

    def _filled(self, table: Array | None, rows: int | slice | list[int], numbers: Array) -> Array:
        if table is None:
            table = np.full((len(self), numbers.shape[-1]), np.inf)
        table[rows] = np.fmin(numbers, np.inf)  # a failure's NaN becomes infinity
        return table
