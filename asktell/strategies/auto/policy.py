"""Which member has the next turn, and for how many evaluations.

A run opens with a local search down to a first minimum. On a budget under 300 evaluations a
variable, multistart follows, and then CMA-ES, which hands back to multistart only while local
search leads. On a larger one, CMA-ES, DE and multistart each get a short first turn, called a
trial, and the best of them gets most of the rest.

For example, two runs on a rotated Rastrigin function of 5 variables began turns at these counts:

    Budget 500:   0 SURROGATE, 100 AXIS_SEARCH (not separable), 103 FIRST_DESCENT, 164 MULTISTART.
    Budget 5000:  The same opening. Trials: 166 CMA_ES, 608 DE, 910 MULTISTART. The winner:
                  1213 CMA_ES. Refining its best point: 3919 LOCAL_DESCENT, 3976 LOCAL_CMA_ES,
                  4056 LOCAL_DESCENT. The remainder: 4113 CMA_ES, 4531 MULTISTART.

The constants were set by trial, on other problem instances than those on which the docs report.
"""

import math

import attrs

from asktell.models.linear_algebra import MAX_DENSE_DIMENSION
from asktell.state import state
from asktell.strategies.auto.statistics import FINAL_FRACTION, GLOBAL_MEMBERS, Member, RunStatistics
from asktell.strategies.protocol import Budget

# A trial gets this fraction of the budget, or of 1500 evaluations a variable if that is less. That
# of CMA-ES is longer, because its next turn starts from the covariance that it has learnt. With
# 0.08 for all, five rugged BBOB functions of 10 variables lost 0.13.
_TRIAL_FRACTION, _CMA_TRIAL_FRACTION, _MAX_TRIAL_BASE = 0.06, 0.13, 1500
_RESERVE_FRACTION = 0.02  # A population leaves this fraction of the budget for a last descent.
_LOCAL_CMA_LENGTH = 200  # The evaluations for each variable in a turn of `LOCAL_CMA_ES`.
_MAX_DESCENT_WORKERS = 2  # With more workers, a descent's line searches leave most of them idle.

# The rest are relative budgets: evaluations for each variable, or each worker if those are more.
_SURROGATE_OPENING = 20  # After this many, a descent gains as fast and takes far less time.
_SHORT_OPENING = 8  # The opening is this long if descents must do the converging.
_MIN_FOR_DESCENT = 50  # On a smaller whole budget, a surrogate that can converge does better.
_MIN_LEFT = 20  # The axis search and CMA-ES need at least so much to be left.


@state("turn")
@attrs.define
class Turn:
    """A period in which one member chooses the points.

    Attributes:
        member: Whose turn it is.
        budget: The evaluations that it is granted, and those that it has used.
        extension: How many more it may use while it keeps improving the run's best score.
        last_gain_at: The value of `budget.spent` when it last did so.
    """

    member: Member
    budget: Budget
    extension: int = 0
    last_gain_at: float = -math.inf

    def is_over(self, dimension: int) -> bool:
        patience = max(self.budget.total / 5, 10 * dimension)
        is_gaining = self.budget.spent - self.last_gain_at <= patience
        return self.budget.left + (self.extension if is_gaining else 0) <= 0


def next_turn(run: RunStatistics, restart: bool) -> Turn | None:
    """The next turn. Without `restart` there is none after the opening has found a minimum."""
    if run.box.dimension > MAX_DENSE_DIMENSION:
        return _high_dimensional_turn(run, restart)
    member = _opening_member(run, restart)
    if member is None:
        if not restart:
            return None
        member = _small_budget_member(run) if run.is_small_budget else _large_budget_member(run)
    length = _turn_length(run, member) if restart or member is Member.RANDOM else run.budget.left
    limit = _extended_length(run, member, length)
    length = max(1, min(length, limit))
    return Turn(member, Budget(length), max(0, limit - length))


def short_opening_is_over(run: RunStatistics) -> bool:
    """Whether a surrogate that only opens the run has had its share of the evaluations."""
    return not run.relies_on_surrogate and run.budget.spent >= _SHORT_OPENING * run.budget_unit


def _high_dimensional_turn(run: RunStatistics, restart: bool) -> Turn | None:
    """Random points and then diagonal CMA-ES, whose memory is linear in the number of variables.

    A descent or an axis search would ask for n points of n coordinates at once.
    """
    if run.last is None:
        return Turn(Member.RANDOM, Budget(_turn_length(run, Member.RANDOM)))
    if run.last is Member.CMA_ES and not restart:
        return None
    return Turn(Member.CMA_ES, Budget(max(1, run.budget.left)))


def _opening_member(run: RunStatistics, restart: bool) -> Member | None:
    """The next member on the way to the first minimum, or None once that phase is over.

    The order is the surrogate, the axis search and a descent. Random points come first where there
    is no surrogate, and with `restart` they continue for as long as all values are equal.
    """
    turns, last = run.turns, run.last
    if run.has_surrogate and last is None:
        return Member.SURROGATE
    if run.is_flat and (restart or last is None):
        return Member.RANDOM
    if run.has_surrogate and last is Member.RANDOM:
        return Member.SURROGATE
    is_before_descent = last in (Member.SURROGATE, Member.RANDOM, Member.AXIS_SEARCH)
    if turns[Member.FIRST_DESCENT] or not is_before_descent or _surrogate_replaces_descent(run):
        return None
    if restart and run.relies_on_surrogate and not turns[Member.AXIS_SEARCH]:
        return Member.AXIS_SEARCH
    return Member.FIRST_DESCENT if run.best_is_unrefined else None


def _surrogate_replaces_descent(run: RunStatistics) -> bool:
    """Whether the budget is too small for a descent, or too small for the workers it would idle."""
    would_idle = run.workers > _MAX_DESCENT_WORKERS and run.is_small_budget
    return run.relies_on_surrogate and (would_idle or run.relative_budget < _MIN_FOR_DESCENT)


def _small_budget_member(run: RunStatistics) -> Member:
    """Choose without trials: multistart comes first, or CMA-ES if there are many workers."""
    turns, last, left = run.turns, run.last, run.relative_budget_left
    if run.has_equalities:  # The other members would hardly ever find a feasible point.
        return Member.MULTISTART
    if not turns[Member.AXIS_SEARCH] and left >= _MIN_LEFT:
        return Member.AXIS_SEARCH
    if run.best_is_unrefined and last not in (Member.SURROGATE, Member.LOCAL_DESCENT):
        return Member.SURROGATE if run.relies_on_surrogate else Member.LOCAL_DESCENT
    if run.relies_on_surrogate and left < _MIN_LEFT:
        return Member.MULTISTART
    is_first_choice = not (turns[Member.MULTISTART] or turns[Member.CMA_ES])
    if is_first_choice and run.workers <= _MAX_DESCENT_WORKERS:
        return Member.MULTISTART
    return Member.MULTISTART if run.local_search_leads and last is Member.CMA_ES else Member.CMA_ES


def _large_budget_member(run: RunStatistics) -> Member:
    """Give each global member a trial, converge on each new best point, and back the winner."""
    turns = run.turns

    def found_best(member: Member) -> bool:
        return run.best_score_of(member) <= run.best_score

    if not turns[Member.AXIS_SEARCH]:
        return Member.AXIS_SEARCH
    if run.last is Member.AXIS_SEARCH and found_best(run.last) and run.best_is_unrefined:
        return Member.LOCAL_DESCENT
    if not turns[Member.CMA_ES]:
        return Member.CMA_ES
    if not (turns[Member.DE] or run.is_nearly_spent):
        return Member.DE
    # Of the trials, only that of DE stops far from the bottom of its basin.
    if run.best_is_unrefined and (found_best(Member.DE) or turns[Member.MULTISTART]):
        return Member.LOCAL_DESCENT
    if not turns[Member.MULTISTART]:
        return Member.MULTISTART
    is_new_best = not run.is_at_best(run.best_after_local_cma)
    if is_new_best and (run.local_search_leads or turns[Member.CMA_ES] > 1):
        return Member.LOCAL_CMA_ES
    if run.is_early:  # The trials are repeated at greater length before one member gets the rest.
        return min(GLOBAL_MEMBERS, key=turns.__getitem__)
    return Member.MULTISTART if run.is_nearly_spent else _trial_winner(run)


def _trial_winner(run: RunStatistics) -> Member:
    # Multistart only draws discrete variables at random, so it would seldom get further with them.
    if run.local_search_leads and run.box.continuous.all():
        return Member.MULTISTART
    return min((Member.DE, Member.CMA_ES), key=run.best_score_of)


def _turn_length(run: RunStatistics, member: Member) -> int:
    n, budget, turns = run.box.dimension, run.budget, run.turns
    if member is Member.RANDOM:
        if run.has_x0 and not budget.spent:  # The user's `x0` takes the place of random points.
            return 1
        return max(run.workers, min(30, budget.total // 8))
    is_opening = not (turns[Member.AXIS_SEARCH] or _surrogate_replaces_descent(run))
    if member is Member.SURROGATE and is_opening:
        return _SURROGATE_OPENING * run.budget_unit
    if member is Member.LOCAL_CMA_ES:
        return _LOCAL_CMA_LENGTH * n
    long_turn = int((1 - FINAL_FRACTION) * budget.left)
    cma_is_to_come = not turns[Member.CMA_ES] and run.relative_budget_left >= _MIN_LEFT
    if member is Member.MULTISTART and cma_is_to_come:
        return long_turn
    if member not in GLOBAL_MEMBERS or run.is_small_budget or run.is_nearly_spent:
        return budget.left
    if not turns[member]:
        fraction = _CMA_TRIAL_FRACTION if member is Member.CMA_ES else _TRIAL_FRACTION
        return int(fraction * min(budget.total, _MAX_TRIAL_BASE * n))
    return budget.spent // 2 if run.is_early else long_turn


def _extended_length(run: RunStatistics, member: Member, length: int) -> int:
    """The most evaluations that a turn of `length` may take if its member keeps gaining."""
    if member in (Member.SURROGATE, Member.RANDOM):
        return length
    limit, reserve = run.budget.left, int(_RESERVE_FRACTION * run.budget.total)
    if member in (Member.CMA_ES, Member.DE, Member.LOCAL_CMA_ES) and limit > 2 * reserve:
        limit -= reserve
    is_trial = not (run.turns[member] or run.is_small_budget)
    if member is Member.DE or (member is Member.CMA_ES and is_trial):
        return min(limit, length)
    if member is Member.LOCAL_CMA_ES:  # On a kink it could make tiny gains for ever.
        return min(limit, 2 * length)
    return limit
