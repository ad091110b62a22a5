import pickle
import zlib

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import asktell

TIMES = np.linspace(0, 4, 20)
BOUNDS = [(0, 10), (0, 5), (-2, 2)]
TRUE = [3, 1.3, 0.5]


def curve(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def decay(x):
    return curve(x) - curve(TRUE)


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def test_linear_residuals_take_a_gradient_and_a_few_steps():
    matrix = np.random.default_rng(0).standard_normal((30, 8))
    result = asktell.least_squares(
        lambda x: matrix @ (x - 1), np.zeros(8), bounds=[(-3, 3)] * 8, target=1e-18
    )
    assert result.nfev <= 9 + 4


def test_a_curved_valley_is_followed():
    result = asktell.least_squares(valley, [-1.2, 1], budget=25, target=1e-16, seed=0)
    assert result.reason is asktell.Reason.TARGET


def test_parameters_may_differ_in_size_and_in_effect():
    waves = np.linspace(656, 656.6, 40)

    def line(x):
        return x[0] * np.exp(-(((waves - x[1]) / x[2]) ** 2)) + x[3]

    true = [3e-12, 656.28, 0.07, 1e-13]
    result = asktell.least_squares(
        lambda x: line(x) - line(true), [1e-12, 656.3, 0.1, 0], budget=200, seed=0
    )
    assert np.abs(result.x) == pytest.approx(true, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.campaign_except(seed=[0])
def test_the_best_of_many_minima_is_found(seed):
    def wave(x):
        return x[0] * np.sin(x[1] * TIMES + x[2]) - 2 * np.sin(9 * TIMES + 1)

    bounds = [(0, 5), (0.1, 12), (-3.2, 3.2)]
    result = asktell.least_squares(wave, [1, 1, 0], bounds=bounds, seed=seed, target=1e-12)
    assert result.nfev < 300


@pytest.mark.parametrize("seed", range(3))
def test_rough_residuals_are_not_polished_before_another_start_is_tried(seed):
    def rough(x):
        ripple = 0.05 * np.sin(np.array([[70, 300], [200, 90], [150, 400]]) @ x)
        return np.append(5 * (x - 0.5), 1) + ripple

    x = asktell.least_squares(rough, bounds=[(0, 1)] * 2, budget=45, seed=seed).history.x
    is_far = np.abs(x - 0.5).max(axis=1) > 0.1
    arrival = 6 + is_far[6:].argmin()  # after the first sample
    assert not is_far[arrival]
    assert is_far[arrival : arrival + 15].any()


def test_the_portfolio_takes_over_where_slopes_say_nothing():
    result = asktell.least_squares(
        lambda x: np.sqrt(np.floor(np.abs(x - 1.234) * 50)), bounds=[(-5, 5)] * 3, target=0, seed=0
    )
    assert result.fun == 0


def test_without_restart_it_ends_at_the_first_minimum():
    result = asktell.least_squares(decay, bounds=BOUNDS, options={"restart": False}, seed=0)
    assert result.reason is asktell.Reason.CONVERGED
    assert result.nfev < 70
    assert result.x == pytest.approx(TRUE)


@pytest.mark.parametrize(("workers", "rounds"), [(4, 20), (32, 12)])
@pytest.mark.campaign
def test_workers_save_rounds_whatever_the_order_of_results(workers, rounds):
    optimizer = asktell.Optimizer(
        BOUNDS, residuals=True, workers=workers, budget=5000, target=1e-14, seed=0
    )
    rng, out = np.random.default_rng(0), []
    while not optimizer.done:
        out += optimizer.ask_batch(workers - len(out))
        candidate = out.pop(rng.integers(1 + len(out) // 2))
        optimizer.tell(candidate, decay(candidate.x))
    assert optimizer.result().nfev <= workers * rounds


@pytest.mark.parametrize("seed", range(3))
def test_failures_are_stepped_around(seed):
    def flaky(x):
        return None if zlib.crc32(x.tobytes()) % 5 == 0 or x[1] > 1.4 else decay(x)

    result = asktell.least_squares(flaky, bounds=BOUNDS, budget=90, seed=seed, target=1e-14)
    assert result.x == pytest.approx(TRUE, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("low", "keep"), [(-np.inf, False), (-np.inf, True), (1, False)])
@pytest.mark.campaign_except(seed=[0])
def test_a_curved_constraint_is_followed(low, keep, seed):
    result = asktell.least_squares(
        valley,
        bounds=[(0, 2), (0, 2)],
        constraints=NonlinearConstraint(lambda x: x @ x, low, 1, keep_feasible=keep),
        budget=60,
        seed=seed,
    )
    assert result.maxcv == 0
    assert result.x == pytest.approx([0.78642, 0.61770], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.campaign_except(seed=[0])
def test_every_kind_of_variable_is_fitted(seed):
    shapes = {"exp": np.exp, "cos": np.cos, "tanh": np.tanh}
    bounds = {
        "height": asktell.Real(0.01, 100, log=True),
        "shape": asktell.Choice(list(shapes)),
        "rate": (0, 2),
        "slope": asktell.Integer(-20, 20),
        "offset": asktell.Real(-2, 2, step=0.25),
        "fixed": (1, 1),
    }
    true = {"height": 3, "shape": "cos", "rate": 1.3, "slope": 7, "offset": 0.5, "fixed": 1}

    def model(p):
        wave = p["height"] * shapes[p["shape"]](-p["rate"] * TIMES)
        return wave + p["slope"] * TIMES + p["offset"]

    result = asktell.least_squares(
        lambda p: model(p) - model(true), bounds=bounds, budget=250, target=1e-14, seed=seed
    )
    assert result.params == pytest.approx(true)


def test_added_results_make_the_first_model():
    optimizer = asktell.Optimizer([(-5, 5)] * 3, residuals=True, seed=0)
    x = np.vstack([np.zeros(3), np.eye(3)])
    optimizer.add(x, x - [0.3, 0.2, 0.1])
    assert optimizer.ask().x == pytest.approx([0.3, 0.2, 0.1], abs=1e-4)


@pytest.mark.campaign
def test_its_state_stays_small_beside_the_record():
    times = np.linspace(0, 4, 10_000)
    optimizer = asktell.Optimizer(BOUNDS, residuals=True, budget=150, seed=0)
    while not optimizer.done:
        x = (candidate := optimizer.ask()).x
        optimizer.tell(candidate, x[0] * np.exp(-x[1] * times) + x[2] - np.exp(-(times**2)))
    search = optimizer._engine.run.planner.search.strategy
    assert len(pickle.dumps(search)) < 40 * times.nbytes
