"""Evaluating points again, for every method alike.

A few replicates during the search show how large the noise is. The last evaluations of the budget
go to the most promising points, so that the final estimate rests on fresh samples.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.core.record import Record
from asktell.state import state
from asktell.strategies.protocol import Setup

# Two replicates come after eight results, and again whenever the results have grown by half.
_EACH_TIME, _FIRST, _GROWTH = 2, 8, 1.5
_FINAL_ROUNDS = 2  # The final replicates come in rounds, and the point is chosen again for each.


def final_replicates(budget: int) -> int:
    """How many evaluations at the end of `budget` are replicates: 8 of 100, and 17 of 500."""
    return min(int(0.8 * math.sqrt(budget)), budget // 5)


@state("replicates")
class Replicates:
    """Says which points to evaluate again, and when."""

    setup: Setup
    record: Record
    due: float  # the number of results at which the next replicates during the search come
    x: Array | None  # the point of the present round of final replicates
    left_in_round: int

    def __init__(self, setup: Setup, record: Record) -> None:
        self.setup, self.record = setup, record
        self.due, self.x, self.left_in_round = _FIRST, None, 0

    def due_within(self, count: int) -> Array:
        """The `(k, d)` replicates that should be among the next `count` points, or precede them."""
        budget, record = self.setup.budget, self.record
        last = final_replicates(budget.total)
        # During the search the record's last estimate is used, since a new one costs a fit.
        if (renewed := record.renewed) is None or not budget.spent:
            return self._copies(None, 0)
        if (owed := min(last - (budget.left - count), last, count)) > 0:
            if self.left_in_round <= 0:
                recommendation = record.estimate()
                assert recommendation is not None
                # The first round has the lowest mean, however uncertain. Later ones take `best`.
                self.x = recommendation.contender if self.x is None else recommendation.best.x
                self.left_in_round = math.ceil(last / _FINAL_ROUNDS)
            self.left_in_round -= owed
            return self._copies(self.x, owed)
        self.x, self.left_in_round = None, 0  # the budget may have been extended
        if renewed.told < self.due:
            return self._copies(None, 0)
        self.due = renewed.told * _GROWTH
        return self._copies(renewed.contender, _EACH_TIME)

    def _copies(self, x: Array | None, count: int) -> Array:
        if x is None:
            return np.empty((0, self.setup.box.dimension))
        return self.setup.box.clip(self.record.space.encode(np.tile(x, (count, 1))))
