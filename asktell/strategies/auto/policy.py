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
_EARLY_RESTARTS = 0.7  # of what is left of a tight budget
_CROWD = 2  # workers, beyond which a descent's line searches leave most of them idle
# These are depths: see `Standings.depth`.
_MODEL_OPENING = 20  # after which a descent gains as fast, and takes far less time
_DESCENT_LEAST = 50  # of the whole budget, for a descent to get anywhere
_AXES_LEAST, _CMA_LEAST = 25, 20  # of what is left, likewise
_MODEL_TURN, _MODEL_ALONE = 30, 90  # with a crowd, the model gives way only on a deeper budget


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
    if role in (Role.MODEL, Role.SURVEY):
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
    is_past = turns[Role.DESCENT] or last not in (Role.MODEL, Role.SURVEY, Role.AXES)
    if is_past or _model_descends(standings):
        return None
    if restart and standings.modelled and not turns[Role.AXES]:
        return Role.AXES
    return Role.DESCENT if standings.is_unpolished else None


def _model_descends(standings: Standings) -> bool:
    """Whether the model should find minima alone: a descent's batches are long and narrow."""
    crowded = standings.workers > _CROWD and standings.is_tight
    return standings.modelled and (crowded or standings.depth < _DESCENT_LEAST)


def _tight_role(standings: Standings) -> Role:
    """There is no room for trials. Restarts come first where local search works, else CMA-ES."""
    turns, last = standings.turns, standings.last
    left = standings.budget.left / standings.width
    if not turns[Role.AXES] and left >= _AXES_LEAST:
        return Role.AXES
    if standings.is_unpolished and last not in (Role.MODEL, Role.POLISH):
        return Role.MODEL if standings.modelled else Role.POLISH
    if standings.modelled and left < _CMA_LEAST:
        return Role.RESTARTS
    is_first = not (turns[Role.RESTARTS] or turns[Role.CMA])
    if is_first and standings.ended_cleanly and standings.workers <= _CROWD:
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
        if standings.has_x0 and not budget.spent:  # the user has made the survey already
            return 1
        return max(workers, min(3 * n, 30, budget.total // 8))
    if role is Role.MODEL and not (standings.turns[Role.AXES] or _model_descends(standings)):
        return _MODEL_OPENING * standings.width
    if role is Role.MODEL and standings.depth > _MODEL_ALONE and not standings.turns[Role.CMA]:
        return _MODEL_TURN * standings.width
    is_early = not standings.turns[Role.CMA] and budget.left >= _CMA_LEAST * standings.width
    if role is Role.RESTARTS and is_early:
        return int(_EARLY_RESTARTS * budget.left)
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
