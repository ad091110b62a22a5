"""The policy alone, on made-up standings."""

import numpy as np
import pytest

from asktell.problems import Box
from asktell.strategies.auto.policy import Turn, next_turn
from asktell.strategies.auto.standings import FAMILIES, Role, Standings
from asktell.strategies.protocol import Budget
from asktell.strategies.results import Results

OPENING = [Role.MODEL, Role.AXES, Role.DESCENT]


def play(scores, *, n=10, budget=10_000, workers=1, restart=True):
    """The turns taken when each role finds its score, at a place of its own."""
    standings = Standings(Box(np.zeros(n), np.ones(n)), Budget(budget), workers=workers)
    turns = []
    while standings.budget.left > 0 and (turn := next_turn(standings, restart)):
        role, score = turn.role, scores.get(turn.role, 100.0)
        found = Results.of(np.full((2, n), role.value / 10), np.array([score, 100.0]))
        standings.turns[role] += 1
        standings.note(found)
        standings.credit(standings.family_of(role), found)
        brief = role in (Role.AXES, Role.DESCENT, Role.POLISH) or not restart
        standings.budget.spent += 50 if brief else turn.allowance.total
        standings.close(role, brief, by_model=role is Role.MODEL)
        turns.append(turn)
    return turns


def roles(turns):
    return [turn.role for turn in turns]


@pytest.mark.parametrize("keywords", [{"budget": 200}, {"budget": 960, "workers": 16}])
def test_the_model_has_all_of_a_shallow_budget(keywords):
    assert roles(play({Role.MODEL: 1.0}, **keywords)) == [Role.MODEL]


@pytest.mark.parametrize("winner", [Role.CMA, Role.DE, Role.RESTARTS])
def test_the_family_that_wins_its_trial_gets_the_longest_turn(winner):
    turns = play({Role.MODEL: 50.0, Role.DESCENT: 40.0, winner: 1.0})
    assert roles(turns)[:5] == [*OPENING, Role.CMA, Role.DE]
    contest = [turn for turn in turns if turn.role in FAMILIES]
    assert max(contest, key=lambda turn: turn.allowance.total).role is winner


def test_a_level_function_gets_uniform_points():
    assert set(roles(play({}, budget=1000, n=2))[1:]) == {Role.SURVEY}


def test_many_variables_go_without_the_model():
    assert Role.MODEL not in roles(play({Role.SURVEY: 1.0}, n=100))


def test_without_restart_it_ends_at_the_first_minimum():
    assert roles(play({Role.MODEL: 1.0}, restart=False)) == [Role.MODEL, Role.DESCENT]


def test_overtime_lasts_while_the_member_gains():
    turn = Turn(Role.CMA, Budget(100, 120), overtime=50, gained_at=110)
    assert not turn.is_over(2)
    turn.allowance.spent = 135
    assert turn.is_over(2)
