import numpy as np
import pytest

import asktell
from asktell.optimizer import engine_of
from asktell.problems import suite

SQUARE = [(-2, 3)] * 2
BOTH = pytest.mark.parametrize("method", ["surrogate", "auto"])


def valley(x):
    return 30 * (x[..., 1] - x[..., 0] ** 2) ** 2 + (1 - x[..., 0]) ** 2


def solve(fun, bounds, budget, method="surrogate", seed=0, **keywords):
    return asktell.minimize(fun, method=method, bounds=bounds, budget=budget, seed=seed, **keywords)


def test_a_sum_of_squares_takes_little_more_than_its_terms():
    result = solve(lambda x: (x - 0.3) ** 2 @ np.logspace(0, 4, 6), [(-1, 2)] * 6, 45)
    assert result.fun < 1e-6


@pytest.mark.campaign
def test_values_printed_to_six_digits():
    result = solve(lambda x: float(f"{7 + valley(x):.6g}"), SQUARE, 90)
    assert result.fun <= 7.00002


@BOTH
@pytest.mark.campaign_for(method=["auto"])
def test_the_best_feasible_point_keeps_pace_with_the_search(method):
    result = solve(lambda x: (x.sum(), [x @ x - 1, x[0] - x[1] - 0.5]), [(-2, 2)] * 3, 45, method)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(-(3**0.5), abs=1e-5)


@BOTH
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.campaign
def test_a_constraint_that_only_says_yes_or_no(method, seed):
    result = solve(lambda x: (((x - 0.5) ** 2).sum(), [float(x[0] < 1)]), SQUARE, 70, method, seed)
    assert 0.25 <= result.fun < 0.255


@pytest.mark.campaign
def test_it_learns_where_the_simulator_fails():
    # The values alone point into the failing half, where an ignorant model would go on trying.
    result = solve(lambda x: np.nan if x.sum() > 1 else ((x - 1) ** 2).sum(), SQUARE, 80)
    assert result.fun < 0.52
    assert result.nfail < 50


def test_integers_and_choices():
    bounds = {"k": asktell.Integer(0, 40), "c": asktell.Choice(["a", "b", "c"]), "r": (-3, 3)}
    result = solve(
        lambda p: (p["k"] / 9 - 3) ** 2 + (p["c"] != "b") + (p["r"] - 1) ** 2, bounds, 50
    )
    assert result.params == {"k": 27, "c": "b", "r": pytest.approx(1, abs=1e-3)}


@pytest.mark.campaign
def test_it_goes_on_in_other_basins():
    problem = suite("scga")["RC"]  # Branin's function has three global minima
    history = solve(problem, problem.bounds, 130).history
    minima = history.x[history.values < problem.optimum + 0.01]
    assert len(np.unique(minima.round(), axis=0)) >= 2


@BOTH
def test_added_results_are_worth_as_much_as_its_own(method):
    x = np.random.default_rng(0).uniform(-1, 2, (40, 4))
    matrix = np.random.default_rng(1).normal(size=(4, 4))
    optimizer = asktell.Optimizer([(-1, 2)] * 4, method, budget=6, seed=0)
    optimizer.add(x, (((x - 0.3) @ matrix) ** 2).sum(axis=1))
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, (((candidate.x - 0.3) @ matrix) ** 2).sum())
    assert optimizer.best.value < 1e-8


@BOTH
def test_in_step_the_order_of_the_tells_does_not_matter(method):
    def run(order):
        optimizer = asktell.Optimizer(SQUARE, method, budget=84, seed=0, workers=6)
        while not optimizer.done:
            for candidate in [*optimizer.ask_batch(), *optimizer.ask_batch(1)][::order]:
                optimizer.tell(candidate, valley(candidate.x))
        return optimizer.history.x[optimizer.history.ids.argsort()]

    assert np.array_equal(run(1), run(-1))


@BOTH
def test_without_restart_it_stops_at_the_first_minimum(method):
    result = solve(lambda x: x @ x, [(-1, 2)] * 3, 3000, method, options={"restart": False})
    assert (result.reason, result.nfev < 200) == (asktell.Reason.CONVERGED, True)
    assert result.fun < 1e-20


def test_what_it_keeps_is_bounded():
    optimizer = asktell.Optimizer(SQUARE, "surrogate", seed=0)
    x = np.random.default_rng(0).uniform(-2, 3, (5000, 2))
    optimizer.add(x, valley(x))
    optimizer.ask()
    assert len(engine_of(optimizer).run.planner.search.strategy.archive.results) < 200
