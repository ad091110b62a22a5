import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, curve_fit

import asktell

TIMES = np.linspace(0, 4000, 30)
BOUNDS = {"height": (1e4, 1e6), "rate": asktell.Real(1e-5, 1e-2, log=True), "floor": (-1e5, 1e5)}


def curve(times, height, rate, floor):
    return height * np.exp(-rate * times) + floor


DATA = curve(TIMES, 3e5, 1.3e-3, 0) + 5e3 * np.random.default_rng(0).standard_normal(30)
FITTED, COVARIANCE = curve_fit(curve, TIMES, DATA, [3e5, 1e-3, 1e3])
ERRORS = np.sqrt(COVARIANCE.diagonal())


def residuals(p):
    return curve(TIMES, p["height"], p["rate"], p["floor"]) - DATA


def fit(fun=residuals, **settings):
    return asktell.least_squares(fun, **{"bounds": BOUNDS, "budget": 90, "seed": 0} | settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"budget": 35},
        {"polish": True, "budget": 50},
        {"patience": 20, "budget": 1000},
        {"options": {"restart": False}},
        {"history": False, "method": "cmaes", "budget": 1500},
        {"method": "nelder-mead", "options": {"restart": False}, "budget": 1000},
        {"method": "de", "budget": 1001},
        {"bounds": None, "x0": {"height": 1e5, "rate": 1e-3, "floor": 1e3}},
        {"batched": True, "fun": lambda p: residuals({k: v[:, None] for k, v in p.items()})},
    ],
)
def test_it_agrees_with_curve_fit_inside_the_budget(settings):
    result = fit(**settings)
    assert result.covariance == pytest.approx(COVARIANCE, rel=0.01, abs=0)
    assert result.x_stderr == pytest.approx(ERRORS, rel=0.005)
    assert result.nfev <= settings.get("budget", 90)
    assert "standard error" not in result.message


@pytest.mark.parametrize("method", ["auto", "cmaes"])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_measure_it_too(method, asynchronous):
    with ThreadPoolExecutor(6) as pool:
        budget = 200 if method == "auto" else 1500
        result = fit(method=method, workers=pool, asynchronous=asynchronous, budget=budget)
    assert result.x_stderr == pytest.approx(ERRORS, rel=0.02)


def test_printed_digits_and_failures_do_not_spoil_it():
    def simulator(p):
        if zlib.crc32(repr(p).encode()) % 5 == 0:
            return None
        return np.array([float(f"{each:.5g}") for each in curve(TIMES, **p)]) - DATA

    assert fit(simulator, budget=150).x_stderr == pytest.approx(ERRORS, rel=0.02)


def test_a_product_and_an_idle_parameter_are_not_determined():
    bounds = BOUNDS | {"gain": (0.5, 2), "idle": (0, 1)}
    result = fit(lambda p: residuals(p | {"height": p["height"] * p["gain"]}), bounds=bounds)
    assert result.x_stderr == pytest.approx([np.inf, *ERRORS[1:], np.inf, np.inf], rel=0.01)
    assert "by the data: variable 'height', variable 'gain', variable 'idle'." in result.message


def test_a_parameter_on_a_bound_is_held_there():
    result = fit(bounds=BOUNDS | {"floor": (2e4, 1e5)})
    _, held = curve_fit(lambda t, *p: curve(t, *p, 2e4), TIMES, DATA, FITTED[:2])
    assert result.x_stderr == pytest.approx([*held.diagonal() ** 0.5, np.nan], 0.01, nan_ok=True)
    assert "On a bound, and so without a standard error: variable 'floor'." in result.message


def test_discrete_and_fixed_variables_are_held():
    result = fit(bounds=BOUNDS | {"floor": asktell.Integer(0, 1), "fixed": (1, 1)})
    assert np.isfinite(result.x_stderr).tolist() == [True, True, False, False]


def test_probes_keep_to_a_constraint_which_the_message_names():
    result = fit(constraints=LinearConstraint([1, 0, 1], ub=2.5e5), keep_feasible=True)
    assert (result.history.x @ [1, 0, 1]).max() <= 2.5e5 * (1 + 1e-12)
    assert "held by a constraint" in result.message


def test_noise_in_the_simulator_gives_no_made_up_number():
    rng = np.random.default_rng(0)
    result = fit(lambda p: residuals(p) + 2e3 * rng.standard_normal(30))
    assert np.isnan(result.x_stderr).all()
    assert "too rough" in result.message


def test_it_takes_more_residuals_than_parameters():
    result = fit(lambda p: residuals(p)[[0, 5, 20]])
    assert np.isnan(result.x_stderr).all()
    assert "more residuals than parameters" in result.message


@pytest.mark.parametrize("settings", [{"budget": 10}, {"target": 1e10}])
def test_a_run_that_ends_before_the_probes_says_so(settings):
    result = fit(**settings)
    assert np.isnan(result.covariance).all()
    assert "not measured" in result.message


def test_slopes_from_one_probe_are_called_a_guide():
    assert "one probe could not check the slope" in fit(budget=30, method="de").message


def test_a_papers_method_runs_as_on_the_sum_and_goes_on_after_extend():
    def run(optimizer, function):
        while not optimizer.done:
            candidate = optimizer.ask()
            optimizer.tell(candidate, function(candidate.params))
        return {x.tobytes() for x in optimizer.history.x}

    fitting = asktell.Optimizer(BOUNDS, "sga", residuals=True, budget=150, seed=0)
    run(fitting, residuals)
    assert "has not converged" in fitting.result().message
    fitting.extend(200)
    plain = asktell.Optimizer(BOUNDS, "sga", budget=300, seed=0)
    assert run(plain, lambda p: residuals(p) @ residuals(p)) <= run(fitting, residuals)


def test_a_stored_run_may_be_reopened_at_every_step(tmp_path):
    path = tmp_path / "run.db"
    asktell.Optimizer(BOUNDS, residuals=True, budget=45, seed=0, store=path)
    while not (optimizer := asktell.Optimizer.open(path)).done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, residuals(candidate.params))
    assert optimizer.result().x_stderr.tolist() == fit(budget=45).x_stderr.tolist()
    assert optimizer.result().x_stderr == pytest.approx(ERRORS, rel=0.005)
