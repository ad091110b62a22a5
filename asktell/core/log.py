"""The growing columns behind a history."""

from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.answers import Answer, Answers
from asktell.core.history import History
from asktell.problems.space.encoding import Space

# Without history, at least this many results stay, to judge a repeated tell by.
RECENT = 1024


class Log:
    """Columns that grow as results arrive. Unless `complete`, only the recent rows are kept.

    A column that no result has had yet takes no room.
    """

    def __init__(self, dimension: int, complete: bool) -> None:
        self.complete = complete
        self.length = 0
        self.ids = np.zeros(0, np.intp)
        self.x = np.zeros((0, dimension))
        self.values = np.zeros(0)
        self.constraints = np.zeros((0, 0))
        self.vectors = np.zeros((0, 0))
        self.outputs: dict[str, Array] = {}
        self.notes: Any = None

    def set_constraint_count(self, m: int) -> None:
        self.constraints = np.full((len(self.ids), m), np.nan)

    def append_one(self, id: int, x: Array, answer: Answer) -> None:
        if self.length == len(self.ids):
            self._make_room(1)
        row = self.length
        self.ids[row], self.x[row], self.values[row] = id, x, answer.value
        if answer.constraints is not None:
            self.constraints[row] = answer.constraints
        if answer.vector is not None:
            self._put_vectors(row, answer.vector)
        if answer.outputs or answer.note:
            self._put_remarks(row, answer)
        self.length += 1

    def append(self, ids: Indices, x: Array, answers: Answers) -> None:
        if self.length + len(ids) > len(self.ids):
            self._make_room(len(ids))
        rows = slice(self.length, self.length + len(ids))
        self.ids[rows], self.x[rows], self.values[rows] = ids, x, answers.values
        if answers.constraints is not None:
            self.constraints[rows] = answers.constraints
        if answers.vectors is not None:
            self._put_vectors(rows, answers.vectors)
        if answers.outputs or answers.notes:
            for row, answer in enumerate(answers, self.length):
                self._put_remarks(row, answer)
        self.length += len(ids)

    def remove(self, ids: list[int]) -> Indices:
        """Drop the results of `ids`, and say in which rows they were."""
        dropped = np.isin(self.ids[: self.length], ids)
        self._keep(~dropped, self.length - len(ids), len(self.ids))
        return np.flatnonzero(dropped)

    def find(self, id: int) -> Answer | None:
        """The numbers told for `id`, if they are still kept."""
        for row in np.flatnonzero(self.ids[: self.length] == id):
            return Answer(float(self.values[row]), self.constraints[row], self.vectors[row])
        return None

    def view(self, space: Space) -> History:
        def filled(column: Any) -> Any:
            part = column[: self.length]
            part.flags.writeable = False
            return part

        no_notes = np.broadcast_to(np.array(None), self.length)
        return History(
            filled(self.ids),
            filled(self.x),
            filled(self.values),
            filled(self.constraints),
            space,
            filled(self.vectors),
            {name: filled(column) for name, column in self.outputs.items()},
            filled(no_notes if self.notes is None else self.notes),
        )

    def _put_vectors(self, rows: int | slice, vectors: Array) -> None:
        if not self.vectors.shape[1]:
            self.vectors = np.full((len(self.ids), vectors.shape[-1]), np.nan)
        self.vectors[rows] = vectors

    def _put_remarks(self, row: int, answer: Answer) -> None:
        for name, number in (answer.outputs or {}).items():
            if name not in self.outputs:
                self.outputs[name] = np.full(len(self.ids), np.nan)
            self.outputs[name][row] = number
        if answer.note:
            if self.notes is None:
                self.notes = np.full(len(self.ids), None)
            self.notes[row] = answer.note

    def _make_room(self, count: int) -> None:
        kept = self.length if self.complete else min(self.length, RECENT)
        self._keep(slice(self.length - kept, None), kept, 2 * kept + count)

    def _keep(self, rows: slice | Mask, count: int, capacity: int) -> None:
        """Move `count` rows to new columns, so that earlier views stay as they are."""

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
        self.length = count
