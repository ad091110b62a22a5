"""What `auto` does with several objectives: specialists for the ends, models and a population."""

from collections.abc import Callable

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.pareto.filling import Filler
from asktell.strategies.pareto.population import ParetoDE, ParetoSearch
from asktell.strategies.pareto.selection import minimised
from asktell.strategies.pareto.specialist import Specialist
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results

_FILLER, _POPULATION = -2, -1  # the members after the specialists, who go by their objectives
_MOST_MODELLED = 4  # objectives, beyond which an expected hypervolume takes too long
_MOST_VARIABLES = 60  # beyond which the models learn too slowly for their time
_EARLY = 0.5  # the fraction of the budget in which the members explore, each for itself
_ENDS_EARLY, _ENDS_LATE = 0.7, 0.1  # the specialists' part of what the population leaves
# The population's share by evaluations for each variable. Below 60 it never gets going.
_DEPTHS, _POPULATION_SHARES = (60, 400, 10_000), (0, 0.5, 0.9)
_SHARED = 30  # results for each variable that every specialist sees, whoever asked for them
# A fit costs far more than a point from it, and a long run hints at a cheap function. So a fit
# gives one more point after so many results for each variable, up to a limit.
_LOOKAHEAD, _MOST_AHEAD = 12, 16


def shares(setup: Setup, zeals: Array) -> Array:
    """The fractions of the next points for each specialist, for the models and for the population.

    The ends come first, since they set the scale, and their searches find the good basins.
    """
    p, n, budget = len(zeals), setup.box.dimension, setup.budget
    population = float(np.interp(np.log(budget.total / n), np.log(_DEPTHS), _POPULATION_SHARES))
    ends = _ENDS_EARLY
    if budget.progress() >= _EARLY:
        ends, population = _ENDS_LATE, population**2
    specialists = (1 - population) * ends * zeals / p
    if p > _MOST_MODELLED or n > _MOST_VARIABLES:
        population = 1 - specialists.sum()
    return np.append(specialists, [1 - specialists.sum() - population, population])


@state("front search")
class FrontSearch(Streaming):
    """Members take turns in proportion to their `shares`.

    Args:
        single: Starts the search for one objective.
    """

    specialists: list[Specialist]
    filler: Filler
    population: ParetoSearch
    generation: list[Results]  # what the population has yet to see
    credit: Array  # the points that each member is owed
    planned: list[Array]
    owners: Pending[int]  # of the points that are planned or out
    told: int

    def __init__(self, setup: Setup, single: Callable[[Setup], Streaming]) -> None:
        super().__init__(setup)
        self.specialists = [Specialist(setup, index, single) for index in range(len(setup.signs))]
        self.filler = Filler(setup)
        self.population = ParetoSearch(setup.starting_at(None), ParetoDE())
        self.credit = np.zeros(len(setup.signs) + 2)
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
        # Foreign results have no owner, and are for everyone.
        owners = np.array(self.owners.pop_all(results.x, np.nan))
        foreign, turned = np.isnan(owners), minimised(self.setup, results)
        shared = foreign | (self.told < _SHARED * self.box.dimension)
        for index, specialist in enumerate(self.specialists):
            specialist.tell(turned, shared | (owners == index))
        self.filler.tell(turned)
        # The others' quick finds would crowd out the population's own, perhaps in better basins.
        rows = foreign | (owners == _POPULATION) | (self.setup.budget.progress() >= _EARLY)
        if rows.any():
            self.generation.append(results[rows])
        if sum(map(len, self.generation)) >= self.population.size // 2:
            self.population.tell(Results.join(self.generation))
            self.generation = []
        self.told += len(results)

    def _plan(self, wanted: int) -> None:
        parts = shares(self.setup, np.array([each.zeal for each in self.specialists]))
        n, before = self.box.dimension, len(self.planned)
        if self.told + len(self.owners) < 2 * n + 2:  # one survey, or x0 and its steps, serves all
            member, owed = 0, np.eye(len(parts))[0]
        else:
            member, owed = int(np.where(parts > 0, self.credit + parts, -np.inf).argmax()), parts
        member -= len(parts) * (member >= len(self.specialists))
        count = max(min(1 + self.told // (_LOOKAHEAD * n), _MOST_AHEAD), (wanted + 2) // 3)
        points = self.filler.propose(count) if member == _FILLER else self.nothing()
        owner = member
        if member == _FILLER and not len(self.filler.front):  # nothing is feasible yet
            owner = int(self.rng.integers(len(self.specialists)))
        if owner >= 0:
            left = int(self.setup.budget.left * parts[owner])
            points = self.specialists[owner].propose(min(count, max(n, wanted)), left)
        self._claim(points, owner)
        # The population has what the models cannot use, unless it is too young to do better.
        if owner < 0 and len(points) < (count if parts[_POPULATION] else 1):
            self._claim(self.population.sample(count - len(points)), _POPULATION)
        self.credit += owed * (len(self.planned) - before)
        self.credit[member] -= len(self.planned) - before

    def _claim(self, points: Array, owner: int) -> None:
        self.planned += list(points := self.box.clip(points))
        for point in points:
            self.owners.pop(point, None)
            self.owners.add(point, owner)
