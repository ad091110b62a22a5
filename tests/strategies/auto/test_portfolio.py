"""Guards of search quality. They sit a little below what is measured in docs/benchmarks.md."""

import numpy as np
import pytest

import asktell
from asktell.optimizer import engine_of
from asktell.problems import Box, suite
from asktell.strategies.auto.members import start_member
from asktell.strategies.auto.policy import Turn
from asktell.strategies.auto.portfolio import Portfolio
from asktell.strategies.auto.statistics import Member
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results
from benchmarks.quality import Job, run_job
from benchmarks.settings import SETTINGS


def share_of_targets(setting, functions, enough=1):
    """The share of all functions' targets that is reached. It stops once that exceeds `enough`."""
    reached, total = 0, len(functions) * len(SETTINGS[setting].targets)
    for function in functions:
        reached += len(run_job(Job(setting, "auto", str(function), 1))[1].hits)
        if reached / total > enough:
            break
    return reached / total


def all_bbob(*first):
    """The 24 functions. Those that give the most targets for their time come `first`."""
    return [*first, *(function for function in range(1, 25) if function not in first)]


@pytest.mark.campaign
def test_bbob_in_2_variables_with_50_evaluations():
    assert share_of_targets("bbob-2-50", all_bbob(1, 2, 5, 8, 10, 11, 12, 14, 16), 0.42) > 0.42


@pytest.mark.campaign
def test_bbob_in_10_variables_with_1000_evaluations():
    functions = all_bbob(1, 5, 8, 9, 2, 3, 14, 11, 10, 13, 22, 4)
    assert share_of_targets("bbob-10-1000", functions, 0.45) > 0.45


@pytest.mark.campaign
def test_many_workers_are_put_to_use():
    assert share_of_targets("workers8-5-200", [2, 10, 11, 14], 0.7) > 0.7


@pytest.mark.campaign
def test_each_member_solves_the_kind_of_function_it_is_there_for():
    # Separable, many peaks with no order, a rugged funnel, and plateaus.
    assert share_of_targets("bbob-5-5000", [3, 21, 17, 7], 0.7) > 0.7


@pytest.mark.campaign
def test_few_printed_digits_do_no_harm():
    assert share_of_targets("rounded", [2, 8, 10, 14]) == 1


@pytest.mark.campaign
def test_integers_do_not_freeze_the_search():
    assert share_of_targets("mixed", [1, 2, 3, 14]) > 0.95


@pytest.mark.campaign
@pytest.mark.parametrize("name", ["pressure-vessel", "welded-beam", "tension-spring"])
def test_the_design_problems(name):
    problem = suite("engineering")[name]
    result = asktell.minimize(
        lambda x: (problem(x), problem.constraints(x)),
        bounds=problem.bounds,
        integrality=problem.integrality,
        budget=10_000,
        target=problem.optimum * 1.0001,
        seed=0,
    )
    assert result.reason is asktell.Reason.TARGET


@pytest.mark.campaign
def test_a_thousand_variables():
    best = np.linspace(0.1, 0.9, 1000)
    result = asktell.minimize(
        lambda x: ((x - best) ** 2).sum(axis=1),
        bounds=[(0, 1)] * 1000,
        budget=2100,
        seed=0,
        batched=True,
    )
    assert result.fun < 1e-6


@pytest.mark.campaign
def test_its_steps_widen_with_the_workers():
    def steps(workers):
        optimizer = asktell.Optimizer([(-5, 5)] * 3, budget=1000, seed=0, workers=workers)
        while not optimizer.done:
            batch = optimizer.ask_batch()
            optimizer.tell(batch, np.sin(batch.x @ [1, 2, 3]) + np.abs(batch.x).max(axis=1))
        return optimizer.result().nit

    assert steps(16) < steps(1) / 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.campaign_except(seed=[0])
def test_wide_integer_ranges_on_a_small_budget(seed):
    result = asktell.minimize(
        lambda x: ((x[0] - 371) / 100 + x[2]) ** 2 + ((x[1] - 77) / 50) ** 2 + x[2] ** 2,
        bounds=[asktell.Integer(0, 1000), asktell.Integer(0, 500), (-3, 3)],
        budget=60,
        seed=seed,
    )
    assert result.x == pytest.approx([371, 77, 0], abs=1e-6)


@pytest.mark.campaign
def test_three_workers_in_one_variable_get_a_large_enough_population():
    optimizer = asktell.Optimizer([(-1, 1)], workers=3, seed=0, budget=600)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, (batch.x[:, 0] - 0.3) ** 2)
    assert optimizer.result().nfev == 600
    assert abs(optimizer.result().x[0] - 0.3) < 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.campaign_except(seed=[1])
def test_a_plateau_is_searched_until_it_is_left(seed):
    def well(x):
        return min(1, ((x - 0.7) ** 2).sum() / 0.09)

    result = asktell.minimize(well, bounds=[(-1, 1)] * 4, budget=3000, seed=seed, target=1e-6)
    assert result.reason is asktell.Reason.TARGET


def test_workers_that_would_wait_for_a_descent_get_the_models_points():
    optimizer = asktell.Optimizer([(-2, 3)] * 2, budget=10_000, seed=0, workers=8)
    portfolio, idle = engine_of(optimizer).run.planner.search.strategy, []
    while len(idle) < 20:
        batch = optimizer.ask_batch()
        values = np.abs(batch.x - 1) @ [1, 2] + np.abs(batch.x @ [1, -1])
        if portfolio.search is not None:
            owners = [owner for _, owner in portfolio.pending]
            idle += [value for value, owner in zip(values, owners, strict=True) if not owner.search]
        optimizer.tell(batch, values)
    assert np.median(idle) < 0.1  # that of uniform points is 6


def test_it_follows_the_points_that_are_out_though_no_workers_were_declared():
    optimizer = asktell.Optimizer([(-2, 3)] * 2, seed=0)
    optimizer.ask_batch(12)
    assert engine_of(optimizer).run.planner.search.strategy.statistics.workers == 12


@pytest.mark.parametrize("member", [Member.CMA_ES, Member.DE, Member.MULTISTART])
def test_a_member_follows_a_change_of_workers_within_its_turn(member):
    def own_points_per_batch(workers):
        """Of a member whose turn has the whole budget, and began with one worker."""
        setup = Setup(Box(np.zeros(2), np.ones(2)), np.random.default_rng(0), Budget(1000))
        portfolio, sizes = Portfolio(setup, restart=True), []
        portfolio.turn = turn = Turn(member, Budget(300))
        portfolio.search = start_member(portfolio._member_config(turn))
        setup.workers = workers
        while turn.budget.left > 20:
            x = portfolio.search.propose(None) if sizes else portfolio.propose(1)
            portfolio.search.tell(Results.of(x, np.abs(x - 0.3).sum(axis=1) + np.sin(40 * x[:, 0])))
            turn.budget.spent += len(x)
            sizes.append(len(x))
        return np.mean(sizes[len(sizes) // 2 :])

    assert own_points_per_batch(12) > 1.5 * own_points_per_batch(1)
