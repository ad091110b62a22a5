"""Which member has the next turn, and for how many evaluations.

A run opens with a local search down to a first minimum. On a budget under 300 evaluations a
variable, multistart follows if that search worked, and then CMA-ES, which hands back to multistart
only while local search leads. On a larger one, CMA-ES, DE and multistart each get a short first
turn, called a trial, and the best of them gets most of the rest.

For example, two runs on a rotated Rastrigin function of 5 variables began turns at these counts:

    Budget 500:   0 SURROGATE, 100 AXIS_SEARCH (not separable), 103 FIRST_DESCENT, 179 MULTISTART.
    Budget 5000:  The same opening. Trials: 201 CMA_ES, 573 DE, 973 MULTISTART. The winner:
                  1175 CMA_ES. Refining its best point: 4065 LOCAL_DESCENT, 4137 LOCAL_CMA_ES.
                  The remainder: 4203 CMA_ES, 4601 MULTISTART.

The constants were set by trial, on other problem instances than those on which the docs report.
"""

import math

import attrs

from asktell.models.linear_algebra import MAX_DENSE_DIMENSION
from asktell.state import state
from asktell.strategies.auto.statistics import GLOBAL_MEMBERS, Member, RunStatistics
from asktell.strategies.protocol import Budget

# A trial gets this fraction of the budget, or of 1500 evaluations a variable if that is less.
_TRIAL_FRACTIONS = {Member.CMA_ES: 0.11, Member.DE: 0.08, Member.MULTISTART: 0.04}
_MAX_TRIAL_BASE = 1500
# With constraints, multistart's trial is longer, because only descents use their values.
_CONSTRAINED_TRIAL_FRACTION = 0.3
# A long turn gets this fraction of the budget that is left.
_LONG_TURN_FRACTIONS = {Member.CMA_ES: 0.9, Member.DE: 0.88, Member.MULTISTART: 0.7}
_MAX_DESCENT_WORKERS = 2  # With more workers, a descent's line searches leave most of them idle.

# The rest are relative budgets: evaluations for each variable, or each worker if those are more.
_SURROGATE_OPENING = 20  # After this many, a descent gains as fast and takes far less time.
_SHORT_OPENING = 8  # The opening is this long if descents must do the converging.
_MIN_FOR_DESCENT = 50  # On a smaller whole budget, a surrogate that can converge does better.
_MIN_FOR_AXIS_SEARCH, _MIN_FOR_CMA_ES = 25, 20  # These members need at least so much to be left.
_MAX_FOR_SURROGATE_ALONE = 90  # On a larger whole budget, the surrogate leaves some for CMA-ES.
_SURROGATE_TURN = 30  # Its turns before that of CMA-ES are then this long.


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
    """Choose without trials: multistart comes first if local search has worked, else CMA-ES."""
    turns, last, left = run.turns, run.last, run.relative_budget_left
    if run.has_equalities:  # The other members would hardly ever find a feasible point.
        return Member.MULTISTART
    if not turns[Member.AXIS_SEARCH] and left >= _MIN_FOR_AXIS_SEARCH:
        return Member.AXIS_SEARCH
    if run.best_is_unrefined and last not in (Member.SURROGATE, Member.LOCAL_DESCENT):
        return Member.SURROGATE if run.relies_on_surrogate else Member.LOCAL_DESCENT
    if run.relies_on_surrogate and left < _MIN_FOR_CMA_ES:
        return Member.MULTISTART
    is_first_choice = not (turns[Member.MULTISTART] or turns[Member.CMA_ES])
    if is_first_choice and run.local_search_worked and run.workers <= _MAX_DESCENT_WORKERS:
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
    if run.local_search_leads:
        return Member.MULTISTART
    # DE starts more slowly than CMA-ES, so it wins a near tie: if it trails by at most 0.2% of the
    # gain of CMA-ES since the start, and by at most 30 times the lead of CMA-ES over multistart.
    cma, de, multistart = map(run.best_score_of, GLOBAL_MEMBERS)
    tie = min(0.002 * (run.initial_score - cma), 30 * (multistart - cma))
    return Member.CMA_ES if de - cma > max(0, tie) else Member.DE


def _turn_length(run: RunStatistics, member: Member) -> int:
    n, budget, turns = run.box.dimension, run.budget, run.turns
    if member is Member.RANDOM:
        if run.has_x0 and not budget.spent:  # The user's `x0` takes the place of random points.
            return 1
        return max(run.workers, min(3 * n, 30, budget.total // 8))
    if member is Member.SURROGATE:
        if not (turns[Member.AXIS_SEARCH] or _surrogate_replaces_descent(run)):
            return _SURROGATE_OPENING * run.budget_unit
        if run.relative_budget > _MAX_FOR_SURROGATE_ALONE and not turns[Member.CMA_ES]:
            return _SURROGATE_TURN * run.budget_unit
    if member is Member.LOCAL_CMA_ES:
        return n * (250 if n <= 20 else 100)
    cma_is_to_come = not turns[Member.CMA_ES] and run.relative_budget_left >= _MIN_FOR_CMA_ES
    if member is Member.MULTISTART and cma_is_to_come and not run.has_equalities:
        return int(_LONG_TURN_FRACTIONS[member] * budget.left)
    if member not in GLOBAL_MEMBERS or run.is_small_budget or run.is_nearly_spent:
        return budget.left
    if not turns[member]:
        fraction = _TRIAL_FRACTIONS[member]
        if member is Member.MULTISTART and run.best is not None and run.best.constraints.size:
            fraction = _CONSTRAINED_TRIAL_FRACTION
        return int(fraction * min(budget.total, _MAX_TRIAL_BASE * n))
    if run.is_early:
        return budget.spent // 2
    return int(_LONG_TURN_FRACTIONS[member] * budget.left)


def _extended_length(run: RunStatistics, member: Member, length: int) -> int:
    """The most evaluations that a turn of `length` may take if its member keeps gaining."""
    n, limit = run.box.dimension, run.budget.left
    if member in (Member.SURROGATE, Member.RANDOM):
        return length
    if member in (Member.CMA_ES, Member.DE, Member.LOCAL_CMA_ES):
        # A population leaves enough for a last descent, which discrete variables make longer.
        reserve = min(20 * n, run.budget.total // 20) * (1 if run.box.continuous.all() else 4)
        if limit > 2 * reserve:
            limit -= reserve
    is_trial = not (run.turns[member] or run.is_small_budget)
    if member is Member.DE or (member is Member.CMA_ES and is_trial):
        return min(limit, length * 6 // 5)
    if member is Member.LOCAL_CMA_ES:  # On a kink it could make tiny gains for ever.
        return min(limit, 400 * n)
    return limit
