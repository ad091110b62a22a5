"""The policy alone, on made-up statistics."""

import numpy as np
import pytest

from asktell.problems import Box
from asktell.strategies.auto.policy import Turn, next_turn
from asktell.strategies.auto.statistics import GLOBAL_MEMBERS, Member, RunStatistics
from asktell.strategies.protocol import Budget
from asktell.strategies.results import Results

OPENING = [Member.SURROGATE, Member.AXIS_SEARCH, Member.FIRST_DESCENT]


def play(scores, *, n=10, budget=10_000, workers=1, restart=True, integers=False):
    """The turns taken when each member finds its score, at a place of its own."""
    box = Box(np.zeros(n), np.ones(n), np.full(n, integers))
    run = RunStatistics(box, Budget(budget), workers=workers)
    turns = []
    while run.budget.left > 0 and (turn := next_turn(run, restart)):
        member, score = turn.member, scores.get(turn.member, 100.0)
        found = Results.of(np.full((2, n), member.value / 10), np.array([score, 100.0]))
        run.turns[member] += 1
        run.add(found)
        run.credit(run.credited_member(member), found)
        brief = (
            member in (Member.AXIS_SEARCH, Member.FIRST_DESCENT, Member.LOCAL_DESCENT)
            or not restart
        )
        run.budget.spent += 50 if brief else turn.budget.total
        run.end_turn(member, brief, by_surrogate=member is Member.SURROGATE)
        turns.append(turn)
    return turns


def members(turns):
    return [turn.member for turn in turns]


@pytest.mark.parametrize("keywords", [{"budget": 200}, {"budget": 960, "workers": 16}])
def test_the_surrogate_has_all_of_a_very_small_budget(keywords):
    assert members(play({Member.SURROGATE: 1.0}, **keywords)) == [Member.SURROGATE]


@pytest.mark.parametrize("winner", [Member.CMA_ES, Member.DE, Member.MULTISTART])
def test_the_member_that_wins_its_trial_gets_the_longest_turn(winner):
    turns = play({Member.SURROGATE: 50.0, Member.FIRST_DESCENT: 40.0, winner: 1.0})
    assert members(turns)[:5] == [*OPENING, Member.CMA_ES, Member.DE]
    contest = [turn for turn in turns if turn.member in GLOBAL_MEMBERS]
    assert max(contest, key=lambda turn: turn.budget.total).member is winner


def test_a_flat_function_gets_uniform_points():
    assert set(members(play({}, budget=1000, n=2))[1:]) == {Member.RANDOM}


def test_too_many_variables_go_without_the_surrogate():
    assert Member.SURROGATE not in members(play({Member.RANDOM: 1.0}, n=501))


def test_in_many_variables_descents_follow_the_surrogate_if_the_budget_can_pay():
    assert members(play({Member.SURROGATE: 1.0}, n=100, budget=1000)) == [Member.SURROGATE]
    turns = members(play({Member.SURROGATE: 1.0}, n=100, budget=4000))
    assert turns[:2] == [Member.SURROGATE, Member.FIRST_DESCENT]
    assert Member.SURROGATE not in turns[2:]


def test_without_restart_it_ends_at_the_first_minimum():
    assert members(play({Member.SURROGATE: 1.0}, restart=False)) == [
        Member.SURROGATE,
        Member.FIRST_DESCENT,
    ]


def test_a_turn_is_extended_while_the_member_gains():
    turn = Turn(Member.CMA_ES, Budget(100, 120), extension=50, last_gain_at=110)
    assert not turn.is_over(2)
    turn.budget.spent = 135
    assert turn.is_over(2)


def test_with_integers_a_population_goes_on_from_a_minimum_that_no_trial_has_beaten():
    def longest(integers):
        turns = play({Member.SURROGATE: 50.0, Member.FIRST_DESCENT: 40.0}, integers=integers)
        contest = [turn for turn in turns if turn.member in GLOBAL_MEMBERS]
        return max(contest, key=lambda turn: turn.budget.total).member

    assert longest(integers=False) is Member.MULTISTART
    assert longest(integers=True) in (Member.CMA_ES, Member.DE)
