"""Evaluating points again, for every method alike.

A few replicates during the search show how large the noise is. The last evaluations of the budget
go to the most promising points, so that the final estimate rests on fresh samples.
"""

import math

import numpy as np

from asktell.arrays import Array
from asktell.core.noise.estimator import Recommendation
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
    x: Array | None  # the `(j, n)` points of the present round of final replicates
    left_in_round: int

    def __init__(self, setup: Setup, record: Record) -> None:
        self.setup, self.record = setup, record
        self.due, self.x, self.left_in_round = _FIRST, None, 0

    def due_within(self, count: int) -> Array:
        """The `(k, d)` replicates that should be among the next `count` points, or precede them."""
        budget, record = self.setup.budget, self.record
        last, nothing = final_replicates(budget.total), np.empty((0, self.setup.box.dimension))
        # During the search the record's last estimate is used, since a new one costs a fit.
        if (renewed := record.renewed) is None or not budget.spent:
            return nothing
        if (owed := min(last - (budget.left - count), last, count)) > 0:
            if self.left_in_round <= 0:
                recommendation = record.estimate()
                assert recommendation is not None
                self.x = self._next_points(recommendation)
                self.left_in_round = math.ceil(last / _FINAL_ROUNDS)
            assert self.x is not None
            rows = math.ceil(last / _FINAL_ROUNDS) - self.left_in_round + np.arange(owed)
            self.left_in_round -= owed
            return self._encoded(self.x[rows % len(self.x)])
        self.x, self.left_in_round = None, 0  # the budget may have been extended
        if renewed.told < self.due:
            return nothing
        self.due = renewed.told * _GROWTH
        x = np.concatenate([renewed.rechecks, renewed.contenders])
        return self._encoded(x[np.arange(_EACH_TIME) % len(x)])

    def _next_points(self, recommendation: Recommendation) -> Array:
        """The `(j, n)` x of the next round of final replicates.

        They are the points with the best means, however uncertain. A round also repeats any
        outlier that would be the best if it were real. A later one stays with the start, if the
        contender has not been shown to beat it.
        """
        if self.x is not None and recommendation.is_start:
            return recommendation.best.x[None]
        contenders = self.setup.rng.permutation(recommendation.contenders)
        return np.concatenate([recommendation.rechecks, contenders])

    def _encoded(self, x: Array) -> Array:
        return self.setup.box.clip(self.record.space.encode(x))
