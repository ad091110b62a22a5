"""One batch of a strategy, on its way out and back."""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.cache import Known, keys_of
from asktell.state import state
from asktell.strategies.results import Results


@state("open batch")
class OpenBatch:
    """Points whose ids run from `first`, and the results that have come back for them."""

    first: int
    points: Array  # as the strategy sees them
    x: Array  # as the user does
    size: int  # the rows to hand out; any after them were answered by `add`
    handed: int
    missing: int
    values: Array  # to minimise; NaN until told
    constraints: Array | None
    order: Indices | None  # each row's place in the batch as asked, once rows move
    vectors: Array | None = None

    def __init__(self, first: int, points: Array, x: Array) -> None:
        self.first = first
        self.points = points
        self.x = x
        self.size = len(points)
        self.handed = 0
        self.missing = self.size
        self.values = np.full(self.size, np.nan)
        self.constraints = None
        self.order = None
        self.vectors = None

    @property
    def left(self) -> int:
        """How many rows are still to be handed out."""
        return self.size - self.handed

    @property
    def keys(self) -> list[bytes]:
        return keys_of(self.x)

    def awaits(self, id: int) -> bool:
        row = id - self.first
        return 0 <= row < self.handed and self.values[row] != self.values[row]

    def awaits_all(self, ids: Indices) -> slice | None:
        """The rows of `ids`, if they are consecutive and all awaited: the usual batch."""
        first = int(ids[0])
        rows = slice(first - self.first, first - self.first + len(ids))
        if rows.start < 0 or rows.stop > self.handed:
            return None
        # Bytes compare several times sooner than arrays of this size.
        consecutive = ids.tobytes() == np.arange(first, first + len(ids), dtype=np.intp).tobytes()
        untold = self.missing == self.size or np.isnan(self.values[rows]).all()
        return rows if consecutive and untold else None

    def awaited(self) -> list[int]:
        return [self.first + int(row) for row in np.isnan(self.values[: self.handed]).nonzero()[0]]

    def fill(
        self,
        rows: int | slice,
        values: float | Array,
        constraints: Array | None,
        vectors: Array | None,
    ) -> None:
        self.values[rows] = values
        self.missing -= 1 if isinstance(rows, int) else rows.stop - rows.start
        if constraints is not None:
            self.constraints = self._filled(self.constraints, rows, constraints)
        if vectors is not None:
            self.vectors = self._filled(self.vectors, rows, vectors)

    def _filled(self, table: Array | None, rows: int | slice, numbers: Array) -> Array:
        if table is None:
            table = np.full((len(self.x), numbers.shape[-1]), np.inf)
        table[rows] = np.fmin(numbers, np.inf)
        return table

    def reopen(self, id: int) -> bool:
        """Await the failed `id` again, and say whether it belongs here."""
        if belongs := 0 <= id - self.first < self.handed:
            self.values[id - self.first] = np.nan
            self.missing += 1
        return belongs

    def answer(self, row: int, known: Known) -> None:
        """Fill a row that is not handed out yet, and move it behind those that will be."""
        self.fill(row, *known)
        if self.order is None:
            self.order = np.arange(len(self.points))
        for column in (
            self.points,
            self.x,
            self.values,
            self.constraints,
            self.vectors,
            self.order,
        ):
            if column is not None:
                column[row:] = np.roll(column[row:], -1, axis=0)
        self.size -= 1

    def results(self, m: int | None) -> Results:
        """Those that have come, in the order asked."""
        if m and self.constraints is None:
            self.constraints = np.full((len(self.x), m), np.inf)
        results = Results.of(self.points, self.values, self.constraints, self.vectors)
        if self.order is not None:
            results = results[self.order.argsort()]
        return results[~np.isnan(results.values)] if self.missing else results
