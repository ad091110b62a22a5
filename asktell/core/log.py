"""The facts of a run: each evaluated point with all that was told about it, as growing columns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.answers import Answer, Answers
from asktell.core.changes import Change
from asktell.core.history import History
from asktell.core.retention import rows_to_retain
from asktell.core.settings import Settings
from asktell.models.samples import NO_SEED
from asktell.problems.results.limits import measured_values
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region

#: With `history=False`, at least this many of the latest results are kept.
RECENT = 1024
_SMALL_BYTES = 2**24
_COLUMNS = ("ids", "x", "values", "constraints", "vectors", "notes", "excluded", "seeds", "stderrs")


class Log:
    """Results in the order told, in the user's units and sign, with NaN for a failure's numbers.

    With `history=False` it drops old rows, except those that `rows_to_retain` marks. A column that
    no result has had yet takes no room.

    Attributes:
        region: That of the constraints that are kept feasible, if there are any.
        length: How many rows of the columns are filled.
        layout: A count that changes whenever rows are dropped, and the others therefore move.
        changes: The run's revisions and corrections, in order.
        labels: The labels of the first "objectives" or "constraints" that were told with labels.
            Later ones are put in their order.
        pinned: Ids that are not dropped: a noisy run's recommended points and outliers.
    """

    pinned: Sequence[int] = ()

    def __init__(self, space: Space, settings: Settings, region: Region | None = None) -> None:
        self.space, self.settings, self.region = space, settings, region
        self.length = self.layout = 0
        self.ids = np.zeros(0, np.intp)
        self.x = np.zeros((0, len(space.variables)))
        self.values = np.zeros(0)
        self.constraints = np.zeros((0, 0))
        self.vectors = np.zeros((0, 0))
        self.outputs: dict[str, Array] = {}
        self.notes: Any = None
        self.excluded: Any = None
        self.seeds: Indices | None = None
        self.stderrs: Array | None = None  # a column for each objective
        self.changes: list[Change] = []
        self.labels: dict[str, list[str]] = {}
        self._required = frozenset(settings.required)
        # How many results, and how many of the run's own among them, were dropped before each of
        # the first rows. The last pair holds for all later rows too.
        self._dropped = np.zeros((1, 2), np.intp)

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave out the room for later rows."""
        state = dict(vars(self))
        for name in _COLUMNS:
            state[name] = None if state[name] is None else state[name][: self.length]
        state["outputs"] = {name: each[: self.length] for name, each in self.outputs.items()}
        return state

    def append_one(self, id: int, x: Array, answer: Answer) -> None:
        if self.length == len(self.ids):
            self._make_room(1)
        row = self.length
        self.ids[row], self.x[row], self.values[row] = id, x, answer.value
        if answer.constraints is not None or answer.vector is not None:
            self._put_arrays(row, answer.constraints, answer.vector)
        if answer.outputs or answer.note or answer.excluded or self._required:
            self._put_remarks(row, answer)
        if answer.seed is not None or answer.stderr is not None:
            self._put_noise(row, answer.seed, answer.stderr)
        self.length += 1

    def append(self, ids: Indices, x: Array, answers: Answers) -> None:
        if self.length + len(ids) > len(self.ids):
            self._make_room(len(ids))
        rows = slice(self.length, self.length + len(ids))
        self.ids[rows], self.x[rows], self.values[rows] = ids, x, answers.values
        self._put_arrays(rows, answers.constraints, answers.vectors)
        if answers.seeds is not None or answers.stderrs is not None:
            self._put_noise(rows, answers.seeds, answers.stderrs)
        if answers.outputs or answers.notes or answers.excluded or self._required:
            for row, answer in enumerate(answers, self.length):
                self._put_remarks(row, answer)
        self.length += len(ids)

    def remove(self, rows: Mask) -> None:
        """Take results out as if they had never been told."""
        self._dropped = np.vstack([self._dropped_before()[~rows], self._dropped[-1]])
        self._move(~rows, len(self.ids))

    def find(self, id: int) -> Answer | None:
        """The numbers told for `id`, if they are still kept."""
        for row in np.flatnonzero(self.ids[: self.length] == id):
            answer = Answer(float(self.values[row]), self.constraints[row], self.vectors[row])
            answer.stderr = None if self.stderrs is None else self.stderrs[row]
            return answer
        return None

    def seeds_and_stderrs(self, ids: Sequence[int | None]) -> tuple[Indices | None, Array | None]:
        """These two columns for `ids`, as in `Results`. An id that is not kept has neither."""
        if self.seeds is None and self.stderrs is None:
            return None, None
        found = np.flatnonzero(np.isin(self.ids[: self.length], [e for e in ids if e is not None]))
        row_of: dict[int | None, int] = dict(
            zip(self.ids[found].tolist(), found.tolist(), strict=True)
        )
        rows = np.array([row_of.get(id, -1) for id in ids], np.intp)
        is_kept = rows >= 0
        return (
            None if self.seeds is None else np.where(is_kept, self.seeds[rows], NO_SEED),
            None
            if self.stderrs is None
            else np.where(is_kept[:, None], self.stderrs[rows], np.nan),
        )

    def positions(self) -> Indices:
        """For each row, how many results were told before it."""
        positions: Indices = np.arange(self.length) + self._dropped_before()[:, 0]
        return positions

    def evaluation_counts(self) -> Indices:
        """For each row, the run's `nfev` just after it was told. Added results do not count."""
        counts: Indices = (self.ids[: self.length] >= 0).cumsum() + self._dropped_before()[:, 1]
        return counts

    def view(self) -> History:
        """The rows that are kept, as read-only arrays that later results leave unchanged."""

        def filled(column: Any) -> Any:
            part = column[: self.length]
            part.flags.writeable = False
            return part

        def filled_or(gap: Any, column: Any) -> Any:
            return np.broadcast_to(np.array(gap), self.length) if column is None else filled(column)

        if self.settings.objectives == 1:
            stderrs = filled_or(np.nan, None if self.stderrs is None else self.stderrs[:, 0])
        elif self.stderrs is None:
            stderrs = np.broadcast_to(np.nan, (self.length, self.settings.objectives))
        else:
            stderrs = filled(self.stderrs)
        return History(
            filled(self.ids),
            filled(self.x),
            filled(self.values),
            filled(self.constraints),
            self.space,
            filled(self.vectors),
            {name: filled(column) for name, column in self.outputs.items()},
            filled_or(None, self.notes),
            filled_or(0, self.excluded),
            self.settings.names,
            filled_or(NO_SEED, self.seeds),
            stderrs,
        )

    def eligible(self) -> History:
        """The `view` without its excluded rows."""
        view = self.view()
        return view if self.excluded is None else view[~view.excluded]

    @property
    def is_whole(self) -> bool:
        """Whether it still has every result."""
        return not self._dropped[-1, 0]

    def _put_arrays(
        self, rows: int | slice, constraints: Array | None, vectors: Array | None
    ) -> None:
        if constraints is not None:
            if not self.constraints.shape[1]:
                self.constraints = np.full((len(self.ids), constraints.shape[-1]), np.nan)
            self.constraints[rows] = constraints
        if vectors is not None:
            if not self.vectors.shape[1]:
                self.vectors = np.full((len(self.ids), vectors.shape[-1]), np.nan)
            self.vectors[rows] = vectors

    def _put_noise(
        self, rows: int | slice, seeds: int | Indices | None, stderrs: Array | None
    ) -> None:
        if seeds is not None:
            if self.seeds is None:
                self.seeds = np.full(len(self.ids), NO_SEED, np.intp)
            self.seeds[rows] = seeds
        if stderrs is not None:
            if self.stderrs is None:
                self.stderrs = np.full((len(self.ids), stderrs.shape[-1]), np.nan)
            self.stderrs[rows] = stderrs

    def _put_remarks(self, row: int, answer: Answer) -> None:
        outputs = answer.outputs or {}
        if not self._required.issubset(outputs):
            outputs = with_implied_outputs(answer, self.settings)
        for name, number in outputs.items():
            if name not in self.outputs:
                self.outputs[name] = np.full(len(self.ids), np.nan)
            self.outputs[name][row] = number
        if answer.note:
            if self.notes is None:
                self.notes = np.full(len(self.ids), None)
            self.notes[row] = answer.note
        if answer.excluded:
            if self.excluded is None:
                self.excluded = np.zeros(len(self.ids), np.int8)
            self.excluded[row] = answer.excluded

    def _dropped_before(self) -> Indices:
        """The `(length, 2)` counts of `_dropped`, with a pair for every row."""
        return self._dropped[np.minimum(np.arange(self.length), len(self._dropped) - 1)]

    def _make_room(self, count: int) -> None:
        """Lengthen the columns, or drop old rows, so that `count` more rows fit."""
        if self.settings.history or self.length <= RECENT:
            # Copying is a large part of a result's cost, so a small log grows in larger steps.
            is_small = self.x.nbytes + self.vectors.nbytes < _SMALL_BYTES
            growth = 8 if is_small and self.settings.history else 2
            self._move(slice(None), growth * self.length + count)
            return
        kept = rows_to_retain(self.view(), self.space, self.settings, self.region)
        kept |= np.isin(self.ids[: self.length], self.pinned)
        kept[-RECENT:] = True
        newly_dropped = np.column_stack([~kept, ~kept & (self.ids[: self.length] >= 0)])
        self._dropped = (self._dropped_before() + newly_dropped.cumsum(axis=0))[kept]
        self._move(kept, 2 * len(self._dropped) + count)

    def _move(self, rows: slice | Mask, capacity: int) -> None:
        """Copy `rows` to new columns, so that earlier views stay as they are."""
        count = len(self.ids[: self.length][rows])

        def moved(column: Any, gap: Any = 0) -> Any:
            new = np.zeros((capacity, *column.shape[1:]), column.dtype)
            new[:count] = column[: self.length][rows]
            if gap != 0:
                new[count:] = gap
            return new

        self.ids, self.x, self.values = moved(self.ids), moved(self.x), moved(self.values)
        self.constraints = moved(self.constraints, np.nan)
        self.vectors = moved(self.vectors, np.nan)
        self.outputs = {name: moved(column, np.nan) for name, column in self.outputs.items()}
        self.notes = None if self.notes is None else moved(self.notes, None)
        self.excluded = None if self.excluded is None else moved(self.excluded)
        self.seeds = None if self.seeds is None else moved(self.seeds, NO_SEED)
        self.stderrs = None if self.stderrs is None else moved(self.stderrs, np.nan)
        if count < self.length:
            self.layout += 1
        self.length = count


def with_implied_outputs(answer: Answer, settings: Settings) -> dict[str, float]:
    """The outputs of `answer`, with the named numbers that its value and constraints imply.

    Release 0.2 recorded the objectives and the limited quantities of a study only in that way.
    """
    outputs = answer.outputs or {}
    if answer.excluded or math.isnan(answer.value):
        return outputs
    values = [answer.value] if answer.vector is None else answer.vector.tolist()
    constraints = [] if answer.constraints is None else answer.constraints.tolist()
    implied = dict(zip(settings.names, values, strict=False))
    if len(constraints) >= settings.limit_count:
        names = [limit.name for limit in settings.limits]
        implied |= zip(names, measured_values(settings.limits, constraints), strict=True)
    return implied | outputs
