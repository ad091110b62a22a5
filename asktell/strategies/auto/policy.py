"""Who gets the budget next, and how much of it. This is arithmetic on standings, with no search.

The fractions were chosen on other instances than those on which the docs report.
"""

import math

import attrs

from asktell.state import state
from asktell.strategies.auto.standings import FAMILIES, Role, Standings
from asktell.strategies.protocol import Budget
from asktell.strategies.results import score_of

_TRIALS = {Role.CMA: 0.11, Role.DE: 0.08, Role.RESTARTS: 0.04}  # as fractions of the budget
_TRIAL_HORIZON = 1500  # evaluations a variable, beyond which trials grow no longer
_CONSTRAINED_TRIAL = 0.3
_LONG_TURNS = {Role.CMA: 0.9, Role.DE: 0.88, Role.RESTARTS: 0.7}  # as fractions of what is left
_MODEL_OPENING = 20  # evaluations a variable of a larger one, where the model's time would tell
_AXES_LEAST = 25
_QN = 0.5
_CROWD = 2
_CMA_LEAST = 20
_FIRST = 30
_MODEL_DEPTH = 60


@state("turn")
@attrs.define
class Turn:
    """A role's lease of the budget. It may run `overtime` longer while it keeps setting records."""

    role: Role
    allowance: Budget
    overtime: int = 0
    gained_at: float = -math.inf

    def is_over(self, dimension: int) -> bool:
        patience = max(self.allowance.total / 5, 10 * dimension)
        gaining = self.allowance.spent - self.gained_at <= patience
        return self.allowance.left + gaining * self.overtime <= 0


def next_turn(standings: Standings, restart: bool) -> Turn | None:
    """None ends the search: without `restart`, that is once the first minimum is found."""
    role = _opening_role(standings, restart)
    if role is None and not restart:
        return None
    role = role or (_tight_role if standings.is_tight else _ample_role)(standings)
    n, budget = standings.box.dimension, standings.budget
    allowance = _allowance(standings, role) if restart or role is Role.SURVEY else budget.left
    # A population stops in time for a local search to finish its work.
    reserve = min(20 * n, budget.total // 20) * (role in (Role.CMA, Role.DE, Role.REFINE))
    reserve *= 1 if standings.box.continuous.all() else 4  # a walk is many descents
    limit = budget.left - reserve if budget.left > 2 * reserve else budget.left
    is_trial = not (standings.turns[role] or standings.is_tight)
    if role in (Role.MODEL, Role.SURVEY, Role.DESCENT):
        limit = allowance
    elif role is Role.DE or (role is Role.CMA and is_trial):
        limit = min(limit, allowance * 6 // 5)
    elif role is Role.REFINE:  # on a kink it can go on gaining trifles for ever
        limit = min(limit, 400 * n)
    allowance = max(1, min(allowance, limit))
    return Turn(role, Budget(allowance), max(0, limit - allowance))


def _opening_role(standings: Standings, restart: bool) -> Role | None:
    """Down to the first minimum: by the model, and by a descent if the model has not got there."""
    turns, last = standings.turns, standings.last
    if standings.modelled and last is None:
        return Role.MODEL
    if standings.is_level and (restart or last is None):
        return Role.SURVEY
    if standings.modelled and last is Role.SURVEY:
        return Role.MODEL
    descends = not (standings.is_tight and standings.modelled and standings.workers > _CROWD)
    waits = standings.is_tight and standings.modelled and restart
    if (
        descends
        and not (waits or turns[Role.DESCENT])
        and standings.is_unpolished
        and last in (Role.MODEL, Role.SURVEY)
    ):
        return Role.DESCENT
    return None


def _tight_role(standings: Standings) -> Role:
    turns, last = standings.turns, standings.last
    left = standings.budget.left / max(standings.box.dimension, standings.workers)
    if not turns[Role.AXES] and left >= _AXES_LEAST:
        return Role.AXES
    if standings.is_unpolished:
        if not standings.modelled and last is not Role.POLISH:
            return Role.POLISH
        if standings.modelled and last not in (Role.MODEL, Role.DESCENT):
            return Role.MODEL
        if last is Role.MODEL and standings.workers <= _CROWD and not turns[Role.DESCENT] and _QN:
            return Role.DESCENT
    if standings.modelled and left < _CMA_LEAST:
        return Role.RESTARTS
    return Role.RESTARTS if standings.local_leads() and last is Role.CMA else Role.CMA


def _ample_role(standings: Standings) -> Role:
    """Each family has a short trial, and the one that did best gets the rest."""
    turns, best = standings.turns, score_of(standings.best)
    if not turns[Role.AXES]:
        return Role.AXES
    if standings.last is Role.AXES and standings.record(Role.AXES) <= best < standings.polished:
        return Role.POLISH
    if not turns[Role.CMA]:
        return Role.CMA
    if not (turns[Role.DE] or standings.nearly_spent):
        return Role.DE
    # Of the trials only DE's stops far from the bottom of its basin.
    if best < standings.polished and (standings.record(Role.DE) <= best or turns[Role.RESTARTS]):
        return Role.POLISH
    if not turns[Role.RESTARTS]:
        return Role.RESTARTS
    refined = standings.is_at_best(standings.refined)
    if not refined and (standings.local_leads() or turns[Role.CMA] > 1):
        return Role.REFINE
    if standings.plenty_left:  # longer trials, before so much is staked on one family
        return min(FAMILIES, key=turns.__getitem__)
    return Role.RESTARTS if standings.nearly_spent else _favourite(standings)


def _favourite(standings: Standings) -> Role:
    if standings.local_leads():
        return Role.RESTARTS
    # DE is the slower starter, so it wins a near tie: a gap that is small beside the whole
    # gain, and not large beside the lead over the local searches.
    cma, de, local = map(standings.record, FAMILIES)
    near = min(0.002 * (standings.surveyed - cma), 30 * (local - cma))
    return Role.CMA if de - cma > max(0, near) else Role.DE


def _allowance(standings: Standings, role: Role) -> int:
    n, budget, workers = standings.box.dimension, standings.budget, standings.workers
    if role is Role.SURVEY:
        return (
            1
            if standings.has_x0 and not budget.spent
            else max(workers, min(3 * n, 30, budget.total // 8))
        )
    if role is Role.MODEL and not standings.is_tight:
        return _MODEL_OPENING * max(n, workers)
    if role is Role.MODEL and not standings.turns[Role.CMA]:
        first = _FIRST * max(n, workers)
        if not standings.turns[Role.AXES] and budget.left >= first + _AXES_LEAST * max(n, workers):
            return first
        return (
            max(_MODEL_DEPTH * max(n, workers) - budget.spent, 10 * n)
            if standings.depth > _MODEL_DEPTH + _CMA_LEAST
            else budget.left
        )
    if role is Role.DESCENT and standings.is_tight and standings.modelled:
        return max(1, int(_QN * budget.left))
    if role is Role.REFINE:
        return n * (250 if n <= 20 else 100)  # its ranking model ends it sooner
    if role not in FAMILIES or standings.is_tight or standings.nearly_spent:
        return budget.left
    if not standings.turns[role]:
        # Only the local searches use the constraints' values, which makes them the better bet.
        constrained = standings.best is not None and standings.best.constraints.size > 0
        fraction = _CONSTRAINED_TRIAL if constrained and role is Role.RESTARTS else _TRIALS[role]
        return int(fraction * min(budget.total, _TRIAL_HORIZON * n))
    if standings.plenty_left:
        return budget.spent // 2
    return int(_LONG_TURNS[role] * budget.left)
