"""The search for one extreme point of a Pareto front: the minimum of a single objective."""

from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.state import state
from asktell.strategies.pareto.selection import objectives_of
from asktell.strategies.protocol import Budget, Setup, Streaming
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_PATIENCE = 12  # After so many points for each variable without a gain, its share is halved.
_NEGLIGIBLE_GAIN = 1e-7  # A gain under this fraction of the total gain so far does not count.


@state("extreme search")
class ExtremeSearch:
    """Runs a single-objective search on one of the objectives, with all the constraints.

    Args:
        setup: The problem with all its objectives.
        objective: The index of the one to minimise. The search for the first starts from `x0`.
        start: Makes the single-objective search.

    Attributes:
        buffered: Results for the search. It gets them together when next asked, which is quicker.
        best_score: The best score in this objective so far.
        feasible_count: The number of feasible results so far.
        first_score: The best score among the first few of those, from which the total gain counts.
            The very first may be a penalty, beside which every later gain would be negligible.
        since_gain: The number of points that it has proposed since its last gain.
    """

    search: Streaming
    objective: int
    buffered: list[Results]
    best_score: float
    feasible_count: int
    first_score: float
    since_gain: int

    def __init__(self, setup: Setup, objective: int, start: Callable[[Setup], Streaming]) -> None:
        x0 = setup.x0 if objective == 0 else None
        # The search has only a part of the workers, which it infers from its pending points.
        self.search = start(attrs.evolve(setup, signs=(1.0,), workers=1, budget=Budget(1), x0=x0))
        self.objective, self.buffered, self.feasible_count = objective, [], 0
        self.best_score, self.first_score, self.since_gain = np.inf, np.inf, 0

    @property
    def budget_weight(self) -> float:
        """The factor on its share of the budget. It is 1 after a gain, and then falls toward 0."""
        return 1 / (1 + (self.since_gain / (_PATIENCE * self.search.box.dimension)) ** 2)

    def propose(self, count: int, budget_left: int) -> Array:
        """`(count, n)` points. `budget_left` estimates how many it will get from now on."""
        self.search.setup.budget.total = max(budget_left, count)
        if self.buffered:
            self.search.tell(Results.join(self.buffered))
            self.buffered = []
        self.since_gain += count
        return self.search.propose(count)

    def tell(self, results: Results, wanted: Mask) -> None:
        """Take the `wanted` rows and any new best. The results' objectives are all minimised."""
        own = Results.of(results.x, objectives_of(results)[:, self.objective], results.constraints)
        if (rows := wanted | (own.scores < self.best_score)).any():
            self.buffered.append(own[rows])
        if (score := float(own.scores.min())) < self.best_score:
            if self.feasible_count < 2 * self.search.box.dimension + 2:
                self.first_score = score
            if self.best_score - score >= _NEGLIGIBLE_GAIN * (self.first_score - score):
                self.since_gain = 0
            self.best_score = score
        self.feasible_count += int((own.scores <= FEASIBLE_LIMIT).sum())
