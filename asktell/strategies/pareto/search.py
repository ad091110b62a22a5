"""`auto` for `p` objectives: `p + 2` searches, called *members*, that share the budget.

Each of `p` *extreme searches* minimises one objective alone. The *gap search* fills gaps in the
front with Gaussian processes. The *population* is differential evolution of the whole front. The
numbers that divide the budget among them were set by trial.
"""

import math
from collections.abc import Callable

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.pareto.extreme_search import ExtremeSearch
from asktell.strategies.pareto.gap_search import GapSearch
from asktell.strategies.pareto.population import ParetoDE, ParetoSearch
from asktell.strategies.pareto.selection import minimised
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.surrogate.training import MAX_CONVERGING_DIMENSION

# A member is its index in `budget_shares`: 0 to p - 1 for the extreme searches, then the last two.
_GAP_SEARCH, _POPULATION = -2, -1
_MAX_MODELLED_OBJECTIVES = 4  # With more, expected hypervolume improvement takes too long.
_EARLY_PHASE = 0.5  # In this first fraction of the budget, the members explore independently.
# The extreme searches get these fractions of what the population leaves, in that phase and after.
_EXTREMES_EARLY, _EXTREMES_LATE = 0.7, 0.1
# The population's early share is interpolated between these budgets for each variable.
_BUDGETS_PER_VARIABLE, _POPULATION_SHARES = (60, 400, 10_000), (0, 0.5, 0.9)
_SHARED_PER_VARIABLE = 30  # Every extreme search is given the first 30 n results of the run.
# A fit costs far more than a point from it, and a long run suggests a cheap function. So a member
# gives one more point at a time after every 12 n results, up to 16 points.
_RESULTS_PER_EXTRA_POINT, _MAX_POINTS_AT_ONCE = 12, 16


def budget_shares(setup: Setup, weights: Array, has_gap_search: bool) -> Array:
    """The `(p + 2,)` shares of the extreme searches, the gap search and the population.

    The extreme searches lead early, because they set the objectives' scales and find good basins.
    Their `(p,)` `weights` are 1 after a gain, and fall toward 0 while they gain nothing.
    """
    log_budget = np.log(setup.budget.total / setup.box.dimension)
    population = float(np.interp(log_budget, np.log(_BUDGETS_PER_VARIABLE), _POPULATION_SHARES))
    fraction = _EXTREMES_EARLY
    if setup.budget.progress() >= _EARLY_PHASE:  # Squaring cuts a small share most.
        fraction, population = _EXTREMES_LATE, population**2
    extremes = (1 - population) * fraction * weights / len(weights)
    if not has_gap_search:
        population = 1 - extremes.sum()
    return np.append(extremes, [1 - extremes.sum() - population, population])


@state("front search")
class FrontSearch(Streaming):
    """Takes the next points from whichever member is furthest behind its share of the budget.

    Args:
        setup: The problem.
        single_objective: Makes the search that minimises one objective.

    Attributes:
        gap_search: The gap search, or None if the problem is too large to model.
        generation: The results that the population gets once there are enough of them.
        credit: How many points each member is behind its share.
        planned: The points that have not been handed out yet.
        owners: The member of each point that is planned or being evaluated.
        told: The number of results so far.
    """

    extremes: list[ExtremeSearch]
    gap_search: GapSearch | None
    population: ParetoSearch
    generation: list[Results]
    credit: Array
    planned: list[Array]
    owners: Pending[int]
    told: int

    def __init__(self, setup: Setup, single_objective: Callable[[Setup], Streaming]) -> None:
        super().__init__(setup)
        p = len(setup.signs)
        self.extremes = [ExtremeSearch(setup, index, single_objective) for index in range(p)]
        can_model = p <= _MAX_MODELLED_OBJECTIVES and self.box.dimension <= MAX_CONVERGING_DIMENSION
        self.gap_search = GapSearch(setup) if can_model else None
        self.population = ParetoSearch(setup.starting_at(None), ParetoDE())
        self.credit = np.zeros(p + 2)
        self.generation, self.planned, self.owners = [], [], Pending()
        self.told = 0

    @override
    def propose(self, count: int | None) -> Array:
        if count is None:
            idle = self.setup.workers - len(self.owners) + len(self.planned)
            if not self.planned:
                self._plan(max(1, idle))
            count = idle if self.setup.workers > 1 and idle > 0 else len(self.planned)
        while len(self.planned) < count:
            self._plan(count - len(self.planned))
        chosen, self.planned = self.planned[:count], self.planned[count:]
        return np.array(chosen)

    @override
    def tell(self, results: Results) -> None:
        owners = np.array(self.owners.pop_all(results.x, np.nan))
        is_foreign = np.isnan(owners)  # A result that no member asked for goes to all of them.
        to_minimise = minimised(self.setup, results)
        is_shared = is_foreign | (self.told < _SHARED_PER_VARIABLE * self.box.dimension)
        for index, search in enumerate(self.extremes):
            search.tell(to_minimise, is_shared | (owners == index))
        if self.gap_search is not None:
            self.gap_search.tell(to_minimise)
        # Early on, the other members' results would displace the population's own, which may be
        # on their way to better basins.
        is_late = self.setup.budget.progress() >= _EARLY_PHASE
        if (rows := is_foreign | (owners == _POPULATION) | is_late).any():
            self.generation.append(results[rows])
        if sum(map(len, self.generation)) >= self.population.size // 2:
            self.population.tell(Results.join(self.generation))
            self.generation = []
        self.told += len(results)

    def _plan(self, wanted: int) -> None:
        """Plan points from one member, toward the `wanted` number, and update the credits."""
        weights = np.array([search.budget_weight for search in self.extremes])
        shares = budget_shares(self.setup, weights, self.gap_search is not None)
        before = len(self.planned)
        if self.told + len(self.owners) < 2 * self.box.dimension + 2:
            # The first extreme search begins, at no cost in credit, as the others get its results.
            self._plan_from(0, wanted, shares)
            return
        member = int(np.where(shares > 0, self.credit + shares, -np.inf).argmax())
        if member >= len(self.extremes):
            member -= len(shares)  # This gives `_GAP_SEARCH` or `_POPULATION`.
        self._plan_from(member, wanted, shares)
        self.credit += shares * (len(self.planned) - before)
        self.credit[member] -= len(self.planned) - before

    def _plan_from(self, member: int, wanted: int, shares: Array) -> None:
        """Plan points from `member`, or from another if the gap search has too few to give."""
        n = self.box.dimension
        at_once = min(1 + self.told // (_RESULTS_PER_EXTRA_POINT * n), _MAX_POINTS_AT_ONCE)
        # A member gives a third of what is still wanted, so that several share a large batch.
        count, points = max(at_once, math.ceil(wanted / 3)), self.nothing()
        if member == _GAP_SEARCH and self.gap_search is not None:
            self._add_planned(points := self.gap_search.propose(count), member)
            if not len(self.gap_search.front):  # No point is feasible yet.
                member = int(self.rng.integers(len(self.extremes)))
        if member >= 0:
            left = int(self.setup.budget.left * shares[member])
            points = self.extremes[member].propose(min(count, max(n, wanted)), left)
            self._add_planned(points, member)
        # A population with no share has hardly evolved, so it is asked only if there is no point.
        elif len(points) < (count if shares[_POPULATION] else 1):
            self._add_planned(self.population.sample(count - len(points)), _POPULATION)

    def _add_planned(self, points: Array, owner: int) -> None:
        for point in self.box.clip(points):
            self.planned.append(point)
            # A repeated point keeps one owner, so that its second result goes to every member.
            self.owners.pop(point, None)
            self.owners.add(point, owner)
