"""`surrogate` and `auto` on samples."""

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Optimizer, Real, Reason
from asktell.problems import Box
from asktell.strategies.auto.noisy import NoisyPortfolio
from asktell.strategies.cmaes.search import default_population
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
def test_a_few_variables_that_matter_are_found_among_many():
    def mean(x):
        return 10 * x[:4] @ x[:4] + 0.05 * x[4:] @ x[4:]

    result = run(mean, [(-5, 5)] * 40, budget=300, x0=np.full(40, 2.0))
    assert mean(result.x) < 10  # It starts at 167.


def test_auto_has_a_population_for_more_variables_than_a_model_takes():
    optimizer = Optimizer([(-5, 5)] * 501, noisy=True, x0=np.full(501, 3.0), seed=0)
    batch = optimizer.ask_batch()
    assert (batch.x[0] == 3).all()
    assert len(batch) >= default_population(501)


def test_values_near_1e120_are_searched_like_any_others():
    result = run(lambda x: 1e120 * (1 + bowl(x)), sd=1e120, budget=60)
    assert bowl(result.x) < 1
    assert abs(result.fun / 1e120 - 1 - bowl(result.x)) < 3 * result.stderr / 1e120 < 2


def test_seeds_tell_a_few_choices_apart_through_much_noise():
    def simulate(p, seed):
        return {"a": 0.3, "b": 0, "c": 0.6}[p["k"]] + 3 * np.random.default_rng(seed).normal()

    bounds = {"k": Choice(["a", "b", "c"])}
    for seed in range(3):
        result = asktell.minimize(simulate, bounds=bounds, budget=30, seed=seed, seeded=True)
        assert result.params == {"k": "b"}


@pytest.mark.parametrize("sd", [5, 100])
def test_noise_that_a_seed_shares_cancels(sd):
    def simulate(x, seed):
        return bowl(x) + sd * np.random.default_rng(seed).normal()

    result = asktell.minimize(simulate, [-1, -1], bounds=BOX, budget=80, seed=0, seeded=True)
    assert bowl(result.x) < 0.05
    assert abs(result.fun - bowl(result.x)) < 3 * result.stderr
    assert result.stderr > sd / 10  # The mean's level is known only from the seeds that were used.


@pytest.mark.campaign
def test_a_laboratory_finds_its_best_yield_in_six_batches():
    def mean(p):
        exponent = ((p["T"] - 105) / 35) ** 2 + ((p["pH"] - 7.4) / 2.5) ** 2
        exponent += (np.log10(p["c"] / 0.8) / 1.2) ** 2
        return 90 * np.exp(-exponent) * {"a": 0.7, "b": 1, "c": 0.85}[p["kind"]]

    bounds = {"T": Real(30, 130, step=5), "pH": (4, 10), "c": Real(0.05, 5, log=True)}
    bounds["kind"], good = Choice(["a", "b", "c"]), 0
    for seed in range(16):
        rng = np.random.default_rng(seed)
        optimizer = Optimizer(bounds, budget=48, seed=seed, noisy=True, maximize=True)
        while not optimizer.done:
            batch = optimizer.ask_batch(8)
            optimizer.tell(batch, [mean(each.params) + rng.normal(0, 2) for each in batch])
        good += mean(optimizer.best.params) >= 80
    assert good >= 14


def test_a_noisy_front_is_covered_from_end_to_end():
    def objectives(x):
        return np.array([x @ x, (x - 3) @ (x - 3)])

    rng = np.random.default_rng(0)
    result = run(lambda x: objectives(x) + rng.normal(0, 0.3, 2), sd=0, budget=70, objectives=2)
    truth = np.array([objectives(x) for x in result.front.x])
    assert (truth.min(axis=0) < 0.5).all()
    assert np.median(np.sqrt(truth).sum(axis=1)) < 1.03 * 18**0.5  # On the front it is that root.
    assert (np.abs(result.front.values - truth) < 2 * result.front.stderrs).mean() > 0.8


@pytest.mark.campaign
def test_an_open_side_does_not_follow_a_variable_without_effect():
    result = run(lambda x: (x[0] - 2) ** 2, [(0, None)] * 2, budget=150, x0=[1.0, 1.0])
    assert result.x[0] == pytest.approx(2, abs=0.5)
    assert result.history.x[:, 1].max() < 100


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
