"""The roles in the portfolio, and how each has done so far."""

import enum
import math

import attrs
import numpy as np

from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.protocol import Budget
from asktell.strategies.results import Results, score_of

_TIGHT = 300  # the depth below which DE cannot get far, and there are no trials
_LAST_FRACTION = 0.15  # of the budget: too little for a new global search
_MODEL_DIMENSION = 60  # beyond it the model learns too slowly for its time
_SAME_PLACE = 1e-3  # of the ranges


@state("role")
class Role(enum.Enum):
    SURVEY = enum.auto()  # uniform points, while no value differs from another
    MODEL = enum.auto()  # the model, until it has brought the best point to a minimum
    DESCENT = enum.auto()  # the first descent on finite differences
    AXES = enum.auto()  # line searches, if the function is a sum over its variables
    CMA = enum.auto()
    DE = enum.auto()
    RESTARTS = enum.auto()  # local searches in other basins
    POLISH = enum.auto()  # a descent from the best point, for smooth minima
    REFINE = enum.auto()  # a narrow CMA-ES there, for kinks and ripples on which a descent stalls


#: The roles that compete for the budget.
FAMILIES = (Role.CMA, Role.DE, Role.RESTARTS)


@state("standings")
@attrs.define(eq=False)
class Standings:
    """All that the policy knows of a run."""

    box: Box
    budget: Budget  # added results count as spent, since they inform as much as the run's own
    has_x0: bool = False
    workers: int = 1
    told: int = 0
    best: Results | None = None
    worst: float = -math.inf  # of the successes' scores
    surveyed: float = math.inf  # the best score of the first few results
    polished: float = math.inf  # the best score when a local search last converged
    turn_began_at: float = math.inf  # the best score then
    ended_cleanly: bool = False  # the first local search gained, and stopped by its own rule
    refined: Results | None = None
    last: Role | None = None
    turns: dict[Role, int] = attrs.Factory(lambda: dict.fromkeys(Role, 0))
    records: dict[Role, Results] = attrs.Factory(dict)  # each family's own best

    def note(self, results: Results) -> None:
        if self.told < 3 * self.box.dimension:
            self.surveyed = min(self.surveyed, float(results.scores.min()))
        self.told += len(results)
        if (successes := results.scores[results.scores < np.inf]).size:
            self.best = results.best(self.best)
            self.worst = max(self.worst, float(successes.max()))

    def credit(self, family: Role, results: Results) -> None:
        self.records[family] = results.best(self.records.get(family))

    def family_of(self, role: Role) -> Role:
        """Whose record a role's results count for: work on the best point is its finder's."""
        return role if role in (*FAMILIES, Role.AXES) else min(FAMILIES[::-1], key=self.record)

    def close(self, role: Role, finished: bool, by_model: bool) -> None:
        """End a turn. Its member has `finished` if it stopped by its own rule."""
        self.last, continuous = role, bool(self.box.continuous.all())
        if by_model:  # a descent gets further, but only a larger budget can pay for one
            converged = finished and self.is_tight
        elif role is Role.DESCENT:
            converged = finished and continuous
        else:
            converged = role is Role.POLISH or (role is Role.RESTARTS and continuous)
        if role in (Role.MODEL, Role.DESCENT) and not self.turns[Role.CMA]:
            self.ended_cleanly = finished and score_of(self.best) < self.turn_began_at
        self.turn_began_at = score_of(self.best)
        if converged:
            self.polished = score_of(self.best)
        if role is Role.REFINE:
            self.refined = self.best
        if role is Role.AXES and role in self.records:
            self.credit(Role.RESTARTS, self.records[role])

    @property
    def lookahead(self) -> int:
        """Points that the model gives from one fit. A large budget hints at a cheap function."""
        return 1 if self.is_tight else 1 + self.box.dimension // 5

    @property
    def modelled(self) -> bool:
        return self.box.dimension <= _MODEL_DIMENSION

    @property
    def width(self) -> int:
        return max(self.box.dimension, self.workers)

    @property
    def depth(self) -> float:
        """The budget for each variable, or for each worker if there are more of those."""
        return self.budget.total / self.width

    @property
    def is_tight(self) -> bool:
        return self.depth < _TIGHT

    @property
    def is_level(self) -> bool:
        return not score_of(self.best) < self.worst

    @property
    def nearly_spent(self) -> bool:
        return self.budget.left < _LAST_FRACTION * self.budget.total

    @property
    def plenty_left(self) -> bool:
        return self.budget.left > 5 * self.budget.spent

    @property
    def is_unpolished(self) -> bool:
        return score_of(self.best) < self.polished

    def record(self, family: Role) -> float:
        return score_of(self.records.get(family))

    def local_leads(self) -> bool:
        """Whether no population has found a better basin than the local searches have."""
        local = self.records.get(Role.RESTARTS)
        return score_of(local) <= score_of(self.best) or self.is_at_best(local)

    def is_at_best(self, point: Results | None) -> bool:
        if point is None or self.best is None:
            return False
        return bool((np.abs(point.x - self.best.x) <= _SAME_PLACE * self.box.width).all())
