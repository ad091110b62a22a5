"""What a user tells about a point, once it is checked. A failure's numbers are NaN."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.samples import NO_SEED
from asktell.state import state

Outputs: TypeAlias = dict[str, float]

#: The `excluded` of a result that has no value only because the objective was revised.
LACKS_OBJECTIVE = 2


@attrs.define(eq=False)
class Answer:
    """The result of one point, in the user's sign. A failure has no constraints, vector or stderr.

    Attributes:
        value: The objective, the sum of the squared residuals, or the first of several objectives.
        constraints: `(m,)` values that are feasible at <= 0.
        vector: The residuals of a fit, or all the objectives.
        outputs: Numbers by name. They include the named objectives and those with limits.
        note: A text that is only recorded.
        excluded: Whether it cannot be the answer to the run's problem, as in `History`. It is 0, 1
            or `LACKS_OBJECTIVE`.
        seed: The seed with which the point was handed out. The run fills it in.
        stderr: `(p,)` standard errors that were told for the objectives, NaN where unknown.
    """

    value: float
    constraints: Array | None = None
    vector: Array | None = None
    outputs: Outputs | None = None
    note: str | None = None
    excluded: int = 0
    seed: int | None = None
    stderr: Array | None = None


@state("answers")
@attrs.define(eq=False)
class Answers:
    """`Answer`s as columns, one row a point. A column that no row has is None."""

    values: Array
    constraints: Array | None = None
    vectors: Array | None = None
    outputs: list[Outputs | None] | None = None
    notes: list[str | None] | None = None
    excluded: list[int] | None = None
    seeds: Indices | None = None
    stderrs: Array | None = None

    @classmethod
    def of(cls, rows: Sequence[Answer]) -> Self:
        return cls(
            np.array([row.value for row in rows], float),
            stacked([row.constraints for row in rows], np.nan),
            stacked([row.vector for row in rows], np.nan),
            _unless_empty([row.outputs for row in rows]),
            _unless_empty([row.note for row in rows]),
            _unless_empty([row.excluded for row in rows]),
            seed_column([row.seed for row in rows]),
            stacked([row.stderr for row in rows], np.nan),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Answers":
        columns = attrs.astuple(self, recurse=False)
        parts: Any = (None if column is None else column[rows] for column in columns)
        return Answers(*parts)

    def __iter__(self) -> Iterator[Answer]:
        return map(self.at, range(len(self)))

    def at(self, row: int) -> Answer:
        excluded = 0 if self.excluded is None else self.excluded[row]
        failed = math.isnan(value := float(self.values[row])) and excluded != LACKS_OBJECTIVE
        return Answer(
            value,
            None if failed or self.constraints is None else self.constraints[row],
            None if failed or self.vectors is None else self.vectors[row],
            None if self.outputs is None else self.outputs[row],
            None if self.notes is None else self.notes[row],
            excluded,
            None if self.seeds is None or self.seeds[row] == NO_SEED else int(self.seeds[row]),
            None if failed or self.stderrs is None else _unless_unknown(self.stderrs[row]),
        )


@attrs.frozen(eq=False)
class Told:
    """`k` results in the order told, with their `(k,)` ids and `(k, n)` x."""

    ids: Indices
    x: Array
    answers: Answers

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: slice) -> "Told":
        return Told(self.ids[rows], self.x[rows], self.answers[rows])

    def __iter__(self) -> Iterator[tuple[int, Array, Answer]]:
        return zip(self.ids.tolist(), self.x, self.answers, strict=True)


def stacked(rows: Sequence[Array | None], gap: float) -> Array | None:
    """The `rows` as a table, filled with `gap` where a row is None. None if all rows are."""
    width = max([len(row) for row in rows if row is not None], default=0)
    if not width:
        return None
    table = np.full((len(rows), width), gap)
    for index, row in enumerate(rows):
        if row is not None:
            table[index] = row
    return table


def seed_column(seeds: Sequence[int | None]) -> Indices | None:
    """The `seeds` as an array, with `NO_SEED` for None. None if all of them are."""
    if seeds.count(None) == len(seeds):
        return None
    return np.array([NO_SEED if each is None else each for each in seeds], np.intp)


def _unless_unknown(stderr: Array) -> Array | None:
    return None if np.isnan(stderr).all() else stderr


def _unless_empty(column: list[Any]) -> list[Any] | None:
    return column if any(column) else None
