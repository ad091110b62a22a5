"""`surrogate` and `auto` on samples."""

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Optimizer, Real, Reason
from asktell.problems import Box
from asktell.strategies.auto.noisy import NoisyPortfolio
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + 10 * (x[0] + x[1]) ** 2


def run(mean, bounds=BOX, sd=1.0, budget=100, **settings):
    rng = np.random.default_rng(0)
    return asktell.minimize(
        lambda x: mean(x) + sd * rng.normal(),
        bounds=bounds,
        budget=budget,
        seed=0,
        noisy=True,
        **settings,
    )


@pytest.mark.parametrize("method", ["auto", "surrogate"])
@pytest.mark.campaign_for(method=["surrogate"])
def test_the_minimum_is_placed_far_better_than_one_sample_could(method):
    result = run(bowl, method=method)
    assert bowl(result.x) < 0.2
    assert abs(result.fun - bowl(result.x)) < 2 * result.stderr < 1


def test_noise_that_shrinks_with_the_value_is_followed_down():
    rng = np.random.default_rng(0)
    result = run(lambda x: bowl(x) * np.exp(0.1 * rng.normal()), sd=0, budget=150)
    assert bowl(result.x) < 1e-6


def test_a_function_without_noise_still_converges():
    result = run(lambda x: 3 + bowl(x), sd=0)
    assert (result.fun, result.stderr) == (3 + bowl(result.x), 0)
    assert bowl(result.x) < 1e-8


def test_a_small_discrete_space_is_sampled_again_and_again():
    costs = {"a": 1.0, "b": 0.0, "c": 2.0}
    bounds = {"k": Integer(0, 3), "kind": Choice(list(costs))}
    result = run(lambda p: (p["k"] - 2) ** 2 + costs[p["kind"]], bounds)
    assert (result.params, result.nfev) == ({"k": 2, "kind": "b"}, 100)


@pytest.mark.campaign
def test_log_scales_open_sides_and_x0():
    bounds = {"rate": Real(1e-4, 1, log=True), "shift": (None, None)}
    x0 = {"rate": 0.3, "shift": 1.0}
    result = run(
        lambda p: (np.log10(p["rate"]) + 2) ** 2 + (p["shift"] - 9) ** 2, bounds, 0.1, 100, x0=x0
    )
    assert result.history[0].params == x0
    assert (np.log10(result.x[0]), result.x[1]) == pytest.approx((-2, 9), abs=0.3)


@pytest.mark.campaign
def test_workers_failures_and_a_noisy_constraint_together():
    rng = np.random.default_rng(0)
    optimizer = Optimizer(BOX, budget=160, seed=0, noisy=True, workers=8)
    out = []
    while out or not optimizer.done:
        while len(out) < 8 and not optimizer.done:
            out.append(optimizer.ask())
        candidate = out.pop(rng.integers(len(out)))
        x = candidate.x
        if x[1] > 2 or rng.random() < 0.1:
            optimizer.tell(candidate, None)
        else:
            limit = 1 - x[0] + 0.1 * rng.normal()
            optimizer.tell(candidate, x @ x + 0.3 * rng.normal(), constraints=[limit])
    assert optimizer.best.x == pytest.approx([1, 0], abs=0.3)
    assert optimizer.best.maxcv == 0


def test_a_known_constraint_is_never_broken():
    limit = {"type": "ineq", "fun": lambda x: x[0] - 2}
    result = run(bowl, sd=0.3, budget=60, constraints=limit, keep_feasible=True)
    assert result.history.x[:, 0].min() >= 2
    assert bowl(result.x) < 1.5


def test_neither_a_file_nor_a_look_at_the_best_changes_the_run(tmp_path):
    path, rng = tmp_path / "run.db", np.random.default_rng(0)
    optimizer = Optimizer(BOX, budget=30, seed=0, noisy=True, store=path)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, bowl(candidate.x) + rng.normal())
        if candidate.id % 4 == 0:
            optimizer = Optimizer.open(path)
            assert optimizer.best is not None
    np.testing.assert_array_equal(optimizer.history.x, run(bowl, budget=30).history.x)


def test_without_restarts_it_ends_when_the_gains_are_lost_in_the_noise():
    assert run(bowl, budget=1000, options={"restart": False}).reason is Reason.CONVERGED


@pytest.mark.campaign
def test_auto_has_a_population_for_many_variables():
    result = run(lambda x: x @ x, [(-5, 5)] * 25, budget=1000, x0=np.full(25, 3.0))
    assert (result.history.x[0] == 3).all()
    assert result.x @ result.x < 10


def test_auto_gives_the_middle_of_a_large_budget_to_cma_es():
    # In two variables, the surrogate has the first 400 and the last 200 of 1,000 evaluations.
    rng, budget = np.random.default_rng(0), Budget(1000, spent=400)
    setup = Setup(Box(np.full(2, -5.0), np.full(2, 5.0)), rng, budget, noisy=True)
    portfolio = NoisyPortfolio(setup, restart=True)
    while budget.left > 200:
        x = portfolio.propose(None)
        assert len(portfolio.cma_pending) == len(x)
        budget.spent += len(x)
        portfolio.tell(Results.of(x, bowl(x.T) + rng.normal(size=len(x))))
    assert bowl(x.mean(axis=0)) < 0.5  # That of a uniform point is about 180.
    # The surrogate then goes on from what CMA-ES has found, without a new design.
    portfolio.propose(1)
    assert not portfolio.cma_pending
    assert bowl(setup.box.from_unit(portfolio.surrogate.global_search.centres[0])) < 0.5
