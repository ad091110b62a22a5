"""The search for one end of a front."""

from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.state import state
from asktell.strategies.pareto.selection import objectives_of
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_PATIENCE = 12  # idle points for each variable, after which it gets half its share
_TRIFLE = 1e-7  # of the whole gain so far


@state("specialist")
class Specialist:
    """Shows one objective, with the constraints, to a search that knows nothing of the others."""

    search: Streaming
    objective: int
    unseen: list[Results]  # told in one piece when it is next asked, which is quicker
    record: float  # the best score so far
    first: float  # the first score of a feasible point
    idle: int  # its points since the record last gained more than a trifle

    def __init__(self, setup: Setup, objective: int, start: Callable[[Setup], Streaming]) -> None:
        x0 = None if objective else setup.x0
        self.search = start(attrs.evolve(setup, signs=(1.0,), workers=1, budget=Budget(1), x0=x0))
        self.objective = objective
        self.unseen, self.record, self.first, self.idle = [], np.inf, np.inf, 0

    @property
    def zeal(self) -> float:
        """From 1 while it gains, toward 0 when one basin after another brings nothing."""
        return 1 / (1 + (self.idle / (_PATIENCE * self.search.box.dimension)) ** 2)

    def propose(self, count: int, left: int) -> Array:
        """`count` points, of about `left` that it will yet be allowed."""
        self.search.setup.budget.total = max(left, count)
        if self.unseen:
            self.search.tell(Results.join(self.unseen))
            self.unseen = []
        self.idle += count
        return self.search.propose(count)

    def tell(self, results: Results, wanted: Mask) -> None:
        """Take the `wanted` rows of `minimised` results, and any that is the best so far."""
        own = Results.of(results.x, objectives_of(results)[:, self.objective], results.constraints)
        if (rows := wanted | (own.scores < self.record)).any():
            self.unseen.append(own[rows])
        if (low := float(own.scores.min())) < self.record:
            if self.record > FEASIBLE_LIMIT:
                self.first = low
            if self.record - low >= _TRIFLE * (self.first - low):
                self.idle = 0
            self.record = low
