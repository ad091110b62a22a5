"""The members of the portfolio, and the statistics of a run by which the policy chooses one."""

import enum
import math

import attrs
import numpy as np

from asktell.models.gp.global_model import fits_global_model
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.protocol import Budget
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.training import (
    MAX_CONVERGING_DIMENSION,
)

_SMALL_BUDGET = 300  # On a smaller `relative_budget` DE cannot get far, and there are no trials.
_MIN_FOR_TAKEOVER = 15  # On a smaller `relative_budget`, descents never replace the surrogate.
#: This last fraction of the budget is too little for a new global search. A long turn leaves the
#: same fraction of what is left.
FINAL_FRACTION = 0.1
_SAME_POINT = 1e-3  # Points within this fraction of every range are at the same minimum.


@state("member")
class Member(enum.Enum):
    """The searches that can have a turn.

    Attributes:
        RANDOM: Uniform random points.
        SURROGATE: Global and local Gaussian processes, until the best point is at a local minimum.
        FIRST_DESCENT: The run's first quasi-Newton descent, in which integers move too.
        AXIS_SEARCH: A global line search along each axis, if the objective is separable.
        CMA_ES: CMA-ES over the whole box.
        DE: Differential evolution.
        MULTISTART: Local searches in other basins: descents, or on a small budget the surrogate's
            restarts. The opening's results and those that the user adds are credited to it too.
        LOCAL_DESCENT: A quasi-Newton descent from the best point, for smooth minima.
        LOCAL_CMA_ES: A narrow CMA-ES at the best point, for kinks on which a descent stalls.
    """

    RANDOM = enum.auto()
    SURROGATE = enum.auto()
    FIRST_DESCENT = enum.auto()
    AXIS_SEARCH = enum.auto()
    CMA_ES = enum.auto()
    DE = enum.auto()
    MULTISTART = enum.auto()
    LOCAL_DESCENT = enum.auto()
    LOCAL_CMA_ES = enum.auto()


#: The members that search globally. They compete for most of a large budget.
GLOBAL_MEMBERS = (Member.CMA_ES, Member.DE, Member.MULTISTART)


@state("run statistics")
@attrs.define(eq=False)
class RunStatistics:
    """Everything that the policy knows of a run. Lower scores are better.

    Attributes:
        box: The search space.
        budget: The evaluations. Results that the user added count as spent, and enlarge the total.
        has_x0: Whether the user gave a starting point.
        workers: How many evaluations run at once.
        has_equalities: Whether two constraints form an equality, which only descents follow well.
        told: The number of results so far.
        best: The best successful result.
        worst_score: The worst score of a successful result.
        refined_score: The best score at the end of the last turn that converged locally.
        best_after_local_cma: The best result at the end of the last turn of `LOCAL_CMA_ES`.
        last: The member that had the last completed turn.
        turns: How many turns each member has begun.
        best_by_member: The best result that is credited to each member: see `credited_member`.
    """

    box: Box
    budget: Budget
    has_x0: bool = False
    workers: int = 1
    has_equalities: bool = False
    told: int = 0
    best: Results | None = None
    worst_score: float = -math.inf
    refined_score: float = math.inf
    best_after_local_cma: Results | None = None
    last: Member | None = None
    turns: dict[Member, int] = attrs.Factory(lambda: dict.fromkeys(Member, 0))
    best_by_member: dict[Member, Results] = attrs.Factory(dict)

    def add(self, results: Results) -> None:
        self.told += len(results)
        if (successes := results.scores[results.scores < np.inf]).size:
            self.best = results.best(self.best)
            self.worst_score = max(self.worst_score, float(successes.max()))

    def credit(self, member: Member, results: Results) -> None:
        self.best_by_member[member] = results.best(self.best_by_member.get(member))

    def credited_member(self, member: Member) -> Member:
        """The member that gets the credit for the results of `member`.

        Global members and the axis search get their own. All other work improves the best point,
        and so counts for the global member that leads, which at first is `MULTISTART`.
        """
        if member in (*GLOBAL_MEMBERS, Member.AXIS_SEARCH):
            return member
        return min(reversed(GLOBAL_MEMBERS), key=self.best_score_of)

    def end_turn(self, member: Member, ended_itself: bool, by_surrogate: bool) -> None:
        """Record the end of a turn.

        Args:
            member: Whose turn it was.
            ended_itself: Whether the search stopped by its own rule, and not for lack of budget.
            by_surrogate: Whether the surrogate search chose the turn's points.
        """
        is_continuous = bool(self.box.continuous.all())
        if by_surrogate:  # A descent would get further, but only a large budget can pay for one.
            is_refined = ended_itself and self.is_small_budget and self.relies_on_surrogate
        elif member is Member.FIRST_DESCENT:
            is_refined = ended_itself and is_continuous
        elif member is Member.MULTISTART:
            is_refined = is_continuous
        else:  # That descent counts even if it was cut short, which only the budget's end can do.
            is_refined = member is Member.LOCAL_DESCENT
        if is_refined:
            self.refined_score = self.best_score
        if member is Member.LOCAL_CMA_ES:
            self.best_after_local_cma = self.best
        if member is Member.AXIS_SEARCH and member in self.best_by_member:
            self.credit(Member.MULTISTART, self.best_by_member[member])
        self.last = member

    @property
    def has_surrogate(self) -> bool:
        box = self.box
        return fits_global_model(box)

    @property
    def relies_on_surrogate(self) -> bool:
        """Whether the surrogate also serves as a local search, and does not merely open the run.

        It cannot converge along an equality or on many continuous variables. Descents then take
        over, if the budget can pay for them.
        """
        is_too_wide = self.box.continuous.sum() > MAX_CONVERGING_DIMENSION
        needs_descents = (
            self.has_equalities or is_too_wide
        ) and self.relative_budget >= _MIN_FOR_TAKEOVER
        return self.has_surrogate and not needs_descents

    @property
    def budget_unit(self) -> int:
        return max(self.box.dimension, self.workers)

    @property
    def relative_budget(self) -> float:
        """The whole budget, in units of `budget_unit`."""
        return self.budget.total / self.budget_unit

    @property
    def relative_budget_left(self) -> float:
        return self.budget.left / self.budget_unit

    @property
    def is_small_budget(self) -> bool:
        return self.relative_budget < _SMALL_BUDGET

    @property
    def is_nearly_spent(self) -> bool:
        return self.budget.left < FINAL_FRACTION * self.budget.total

    @property
    def is_early(self) -> bool:
        """Whether less than a sixth of the budget is spent."""
        return self.budget.left > 5 * self.budget.spent

    @property
    def best_score(self) -> float:
        return score_of(self.best)

    @property
    def is_flat(self) -> bool:
        """Whether no successful result differs from another."""
        return not self.best_score < self.worst_score

    @property
    def best_is_unrefined(self) -> bool:
        """Whether the best point is newer than `refined_score`, so a local search may gain."""
        return self.best_score < self.refined_score

    @property
    def local_search_leads(self) -> bool:
        """Whether neither CMA-ES nor DE has found a better basin than the local searches have."""
        local = self.best_by_member.get(Member.MULTISTART)
        return score_of(local) <= self.best_score or self.is_at_best(local)

    def best_score_of(self, member: Member) -> float:
        return score_of(self.best_by_member.get(member))

    def is_at_best(self, result: Results | None) -> bool:
        """Whether `result` lies at practically the same point as the best."""
        if result is None or self.best is None:
            return False
        return bool((np.abs(result.x - self.best.x) <= _SAME_POINT * self.box.width).all())
