"""The part of a record that serves several objectives: the Pareto front, and what it has gained."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.history import Evaluation, History
from asktell.models.dominance import (
    hypervolume,
    hypervolume_subset,
    nondominated,
    normalized_by,
    ordinary_rows,
)
from asktell.state import state

# An exact hypervolume takes time that is exponential in the number of objectives. So it is taken of
# 100 points up to four objectives, of 20 points up to six, and beyond that not at all.
_FEW_OBJECTIVES, _MOST_EXACT = 4, 6
_SUBSET_FOR_FEW, _SUBSET_FOR_MANY = 100, 20


def front_rows(history: History, signs: Array, rows: Indices) -> Indices:
    """Those of `rows` that are feasible, not excluded, and that no other of them dominates.

    The `(p,)` `signs` turn the objectives into ones to minimise.
    """
    rows = rows[~(history.failed | history.excluded)[rows]]
    rows = rows[(history.constraints[rows] <= 0).all(axis=1)]
    return rows[nondominated(history.vectors[rows] * signs, twins=True)] if len(rows) else rows


@attrs.define
class _SortedRows:
    """The `rows` of the front among the first `length` rows of one `layout` of the log."""

    layout: int = -1
    length: int = 0
    rows: Indices = attrs.Factory(lambda: np.empty(0, np.intp))


@state("front")
class Front:
    """Finds the exact front in a log, and adds up the gains that the rule for stalling needs.

    Gains are measured on a bounded subset of the front, so a result costs no more late in a run
    than early. Objectives are scaled by their ranges on that subset, so a gain has no units.
    Points with a penalty have no part in those ranges.
    """

    signs: Array  # (p,) factors that turn the objectives into ones to minimise
    subset: Array  # (k, p) objectives to minimise, of the points that cover the front best
    subset_x: Array  # (k, n) x of those points
    total_gain: float

    def __init__(self, signs: tuple[float, ...], dimension: int) -> None:
        self.signs = np.array(signs)
        self.subset, self.subset_x = np.empty((0, len(signs))), np.empty((0, dimension))
        self.total_gain = 0.0

    @property
    def ideal(self) -> Array:
        """The best feasible value of each objective, in the user's sign, if there is one."""
        return self.subset.min(axis=0) * self.signs if len(self.subset) else np.empty(0)

    @property
    def extreme_x(self) -> Array:
        """The x of the best point for each objective, one a row. Empty until there is one."""
        return self.subset_x[self.subset.argmin(axis=0)] if len(self.subset) else self.subset_x

    def add(self, x: Array, vector: Array) -> None:
        """Count the gain of a feasible result, whose `(p,)` objectives are in the user's sign."""
        objectives, old = vector * self.signs, self.subset
        if (old <= objectives).all(axis=1).any():
            return
        pool = np.vstack([old, objectives])
        rows = np.append(np.flatnonzero((old < objectives).any(axis=1)), len(old))
        size = _SUBSET_FOR_FEW if len(objectives) <= _FEW_OBJECTIVES else _SUBSET_FOR_MANY
        rows = rows[hypervolume_subset(pool[rows], size)]
        if rows[-1] == len(old):  # the new point has a place in the subset
            scaled = normalized_by(pool[ordinary_rows(pool)], pool)
            self.total_gain += _gain_of_last(scaled, rows)
            self.subset, self.subset_x = pool[rows], np.vstack([self.subset_x, x])[rows]

    def replace(self, front: Sequence[Evaluation]) -> None:
        """Under noise, take the latest estimate of the front in place of all earlier points."""
        if front:
            objectives = np.array([each.value for each in front]) * self.signs
            self.subset, self.subset_x = objectives, np.array([each.x for each in front])

    def rows_in(self, history: History, layout: int) -> Indices:
        """The rows of the exact front in a log's `history`, from the best first objective on.

        Only new rows are sorted, unless the log's `layout` has changed since the last call.
        """
        done = self._sorted
        if done.layout != layout:
            done.layout, done.length, done.rows = layout, 0, done.rows[:0]
        if done.length < len(history):
            new = np.arange(done.length, len(history))
            rows = front_rows(history, self.signs, np.concatenate([done.rows, new]))
            if len(rows):
                objectives = history.vectors[rows] * self.signs
                rows = rows[np.lexsort((history.ids[rows], *objectives.T[::-1]))]
            done.length, done.rows = len(history), rows
        return done.rows

    @functools.cached_property
    def _sorted(self) -> _SortedRows:
        return _SortedRows()


def _gain_of_last(scaled: Array, kept: Indices) -> float:
    """What the last of `(k, p)` scaled points gains over the others, if only `kept` stay.

    It is the gain in hypervolume. With many objectives it is the additive epsilon indicator
    (Zitzler and others 2003): the least lead that the point has over any other in some objective.
    """
    if scaled.shape[1] <= _MOST_EXACT:
        return max(0.0, hypervolume(scaled[kept]) - hypervolume(scaled[:-1]))
    return float((scaled[:-1] - scaled[-1]).max(axis=1).min(initial=1.0))
