"""Searching the other branches of a conditional space, once the best one has stalled.

A few results in a branch say little about its minimum, since its own variables have been varied
nowhere else. The global model then tends to rule it out, so each branch gets a search of its own.
"""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results
from asktell.strategies.surrogate.branch import (
    Branch,
    BranchRegion,
    active_numbers,
    branch_keys,
)
from asktell.strategies.surrogate.global_search import GlobalSearch
from asktell.strategies.surrogate.training import is_finite

# A branch of n variables has stalled if its last 1.5 (n + 1) results, of at least twice as many,
# gained under 1% of the way from the run's first values to its best, or closed under 10% of the
# branch's gap to the best score. These were set on seeded trees of functions.
_WINDOW, _MIN_GAIN, _MIN_GAP_CLOSED = 1.5, 0.01, 0.1
_SPREAD_SAMPLES = 30  # The median of this many results stands for the run's first values.
_SHARE = 0.85  # The rest of the points go on refining the best one.
_LAST_PART = 0.12  # So do all the points in this last fraction of the budget.


@state("branch search")
class BranchSearch:
    """Proposes points of the unit cube outside the branches that have stalled.

    Half of them go to the best branch that has a variable which the stalled ones lack. It gets a
    trust region once it has enough results. The rest are the global model's choice among all the
    other branches, also new ones.

    Attributes:
        local_counts: By a branch's key, how many points its trust regions have proposed.
    """

    box: Box
    rng: np.random.Generator
    budget: Budget
    global_search: GlobalSearch
    region: BranchRegion | None
    local_counts: dict[bytes, int]

    def __init__(self, setup: Setup, global_search: GlobalSearch) -> None:
        self.box, self.rng, self.budget = setup.box, setup.rng, setup.budget
        self.global_search, self.region, self.local_counts = global_search, None, {}

    def tell(self, results: Results, own: Mask) -> None:
        """Learn from `results`, of which `own` flags those that this search proposed."""
        if self.region is not None:
            self.region.tell(results, own, followed=np.ones(len(results), bool))

    def propose(self, results: Results, count: int, pending: Array) -> Array:
        """Up to `count` points, or none if it is the best branch's turn. `results` are in order."""
        stalled, start = self._stalled_and_next(results)
        if not stalled or self.budget.progress() > 1 - _LAST_PART or self.rng.random() > _SHARE:
            return pending[:0]
        if start is None or self.rng.random() < 0.5:

            def is_open(unit: Array) -> Mask:
                return np.array([key not in stalled for key in branch_keys(self.box, unit)], bool)

            return self.global_search.propose(results, count, pending, is_open)
        branch, region = Branch(self.box, start.x[0]), self.region
        if branch.contains(results.x).sum() < len(branch.axes) + 2:
            return self.global_search.propose(results, count, pending, branch.contains, start.x[0])
        if region is None or region.branch.key != branch.key or region.converged:
            region = self.region = BranchRegion(branch, self.rng, start, results)
        self.local_counts[branch.key] = self.local_counts.get(branch.key, 0) + count
        return region.propose(count, pending)[0]

    def _stalled_and_next(self, results: Results) -> tuple[set[bytes], Results | None]:
        """The keys of the stalled branches from the best on, and the best result of the next."""
        succeeded = is_finite(results)
        scores = np.where(succeeded, results.scores, np.inf)
        values, best = results.values[succeeded], int(scores.argmin())
        min_gain = _MIN_GAIN * abs(np.median(values[:_SPREAD_SAMPLES]) - results.values[best])
        rows_by_key: dict[bytes, list[int]] = {}
        for row, key in enumerate(keys := branch_keys(self.box, results.x)):
            rows_by_key.setdefault(key, []).append(row)
        stalled, active = set[bytes](), active_numbers(self.box, results.x)
        is_searched = np.zeros(self.box.dimension, bool)
        for row in scores.argsort(kind="stable")[: len(values)].tolist():
            if stalled and not (active[row] & ~is_searched).any():
                continue
            own, n = scores[rows_by_key[keys[row]]], int(active[row].sum())
            window = int(_WINDOW * (n + 1))
            needed = max(min_gain, _MIN_GAP_CLOSED * (scores[row] - scores[best]))
            # Scattered points that gain nothing do not show that a local search would not.
            is_tried = row == best or self.local_counts.get(keys[row], 0) >= window
            is_young = len(own) < 2 * window or not is_tried
            if n and (is_young or own[:-window].min() - scores[row] > needed):
                return stalled, results[[row]]
            stalled.add(keys[row])
            is_searched |= active[row]
        return stalled, None
