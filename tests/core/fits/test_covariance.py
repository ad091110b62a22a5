import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

import asktell
from asktell.core.fits.covariance import rows_to_keep
from asktell.core.fits.probing import Prober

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
@pytest.mark.campaign_for(method=["cmaes"])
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


@pytest.mark.campaign
def test_a_stored_run_may_be_reopened_at_every_step(tmp_path):
    path = tmp_path / "run.db"
    asktell.Optimizer(BOUNDS, residuals=True, budget=45, seed=0, store=path)
    while not (optimizer := asktell.Optimizer.open(path)).done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, residuals(candidate.params))
    assert optimizer.result().x_stderr.tolist() == fit(budget=45).x_stderr.tolist()
    assert optimizer.result().x_stderr == pytest.approx(ERRORS, rel=0.005)


T = np.linspace(0, 5, 20)
NOISE = np.random.default_rng(1).standard_normal(20)
DECAY_BOUNDS = [(0, 1), (0, 1), (0.05, 10), (0.05, 10)]


def linear_errors(columns, data):
    """The standard errors of the linear fit of `data` by `columns`."""
    matrix = np.column_stack(columns)
    variance = np.linalg.lstsq(matrix, data, rcond=None)[1][0] / (len(data) - len(columns))
    return np.sqrt(variance * np.linalg.inv(matrix.T @ matrix).diagonal())


def decays(x):
    true = 0.7 * np.exp(-T / 0.5) + 0.3 * np.exp(-T / 3)
    return x[0] * np.exp(-T / x[2]) + x[1] * np.exp(-T / x[3]) - true - 0.003 * NOISE


def test_a_tiny_value_is_not_taken_to_be_on_its_bound():
    data = 0.3 + 3 * T + 0.09 * NOISE
    result = fit(lambda x: x[0] + 1e12 * x[1] * T - data, x0=[0.5, 1e-12], bounds=[(0, 1)] * 2)
    assert result.x_stderr * [1, 1e12] == pytest.approx(linear_errors([T**0, T], data), rel=1e-6)


@pytest.mark.parametrize("low", [1, -np.inf])
@pytest.mark.parametrize("kept", [False, True])
def test_an_active_constraint_gives_the_errors_of_the_constrained_fit(kept, low):
    wave = 0.02 * np.sin(5 * T)
    data = 0.7 + 0.4 * wave + 0.0015 * NOISE
    result = fit(
        lambda x: x[0] + x[1] * wave - data,
        bounds=[(0, 1)] * 2,
        constraints=LinearConstraint([1, 1], low, 1, keep_feasible=kept),
    )
    (error,) = linear_errors([1 - wave], data - wave)
    assert result.x_stderr == pytest.approx([error, error], rel=1e-3)
    assert result.message.endswith("held by a constraint, and the errors allow for it.")


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.campaign
def test_errors_follow_a_curved_constraint(kept):
    data = 0.6 + 0.8 * T + 0.05 * NOISE
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, keep_feasible=kept)
    result = fit(lambda x: x[0] + x[1] * T - data, bounds=[(0, 1)] * 2, constraints=circle)
    tangent = result.x[::-1] * [1, -1]
    along = np.sqrt(result.fun / 19) / np.linalg.norm(tangent[0] + tangent[1] * T)
    assert result.x_stderr == pytest.approx(along * np.abs(tangent), rel=0.01)


def test_an_equality_can_determine_what_the_data_do_not():
    data = 1 + 0.1 * NOISE
    equal = LinearConstraint([1, -1], 0, 0)
    result = fit(lambda x: x[0] + x[1] - data, bounds=[(0, 1)] * 2, constraints=equal)
    assert result.x_stderr == pytest.approx(linear_errors([2 * T**0], data).repeat(2), rel=1e-3)


def test_a_variable_that_a_told_constraint_fixes_has_no_error():
    data = 1 + 2 * T + 0.1 * NOISE
    result = fit(lambda x: (x[0] + x[1] * T - data, [x[0] - 0.5]), bounds=[(-5, 5)] * 2)
    assert result.x_stderr == pytest.approx(
        [np.nan, *linear_errors([T], data - 0.5)], 1e-3, nan_ok=True
    )
    assert "Fixed by constraints, and so without a standard error: variable 0." in result.message


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.campaign_except(seed=[0])
def test_a_kept_equality_neither_stalls_the_fit_nor_hides_its_errors(seed):
    total = LinearConstraint([1, 1, 0, 0], 1, 1, keep_feasible=True)
    result = fit(decays, bounds=DECAY_BOUNDS, constraints=total, budget=100, seed=seed)
    assert result.fun == pytest.approx(5.6025e-5, rel=1e-4)  # SciPy's, with b = 1 - a
    assert sorted(result.x_stderr) == pytest.approx([0.0052, 0.0057, 0.0057, 0.0521], rel=0.02)


@pytest.mark.parametrize(("step", "is_fine"), [(0.1, True), (2, False)])
def test_a_fine_step_counts_as_continuous_and_a_coarse_one_is_named(step, is_fine):
    data = 1 + 2 * T + 0.5 * T**2 + 2 * NOISE
    bounds = [(-10, 10), asktell.Real(-10, 10, step=step), (-3, 3)]
    result = fit(lambda x: x[0] + x[1] * T + x[2] * T**2 - data, bounds=bounds, budget=200)
    if is_fine:
        assert result.x_stderr == pytest.approx(linear_errors([T**0, T, T**2], data), rel=0.01)
    else:
        assert result.x_stderr[::2] == pytest.approx(
            linear_errors([T**0, T**2], data - 2 * T), 0.01
        )
    assert ("discrete variables are held: variable 1." in result.message) is not is_fine


@pytest.mark.parametrize(("method", "budget"), [("auto", 60), ("auto", 500), ("nelder-mead", 200)])
@pytest.mark.campaign_for(budget=[500])
def test_a_variable_with_no_effect_stays_at_its_start(method, budget):
    data = 2 * np.exp(-T / 1.5) + 0.01 * NOISE
    result = asktell.least_squares(
        lambda x: x[0] * np.exp(-T / x[1]) - data, [1, 1, 7], method=method, budget=budget, seed=0
    )
    assert (result.x[2], result.x_stderr[2]) == (7, np.inf)
    assert result.x.tolist() in result.history.x.tolist()


@pytest.mark.campaign
def test_an_equally_good_fit_is_named():
    assert "Another fit is equally good" in fit(decays, bounds=DECAY_BOUNDS, budget=400).message
    assert "Another fit" not in fit(budget=300).message


def test_a_fit_that_has_not_converged_has_no_errors():
    result = fit(method="de", budget=120)
    assert np.isnan(result.x_stderr).all()
    assert "has not converged" in result.message


def finished(optimizer, function):
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, function(candidate.x))
    return optimizer.result()


@pytest.mark.filterwarnings("ignore:The snapshot")
def test_the_record_alone_gives_the_errors_and_no_probe_is_paid_for_again(tmp_path):
    path = tmp_path / "run.db"
    optimizer = asktell.Optimizer(BOUNDS, residuals=True, budget=60, seed=0, store=path)
    before = finished(optimizer, lambda x: curve(TIMES, *x) - DATA)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("DELETE FROM state")
    optimizer = asktell.Optimizer.open(path)
    assert optimizer.result().x_stderr.tolist() == before.x_stderr.tolist()
    run = optimizer._engine.run
    assert not len(Prober(run.record, run.cache).probes(run.setup, 100, None, ended=True))


@pytest.mark.campaign
def test_a_reader_without_the_constraints_finds_a_kept_linear_equality_in_the_record():
    total = LinearConstraint([1, 1, 0, 0], 1, 1, keep_feasible=True)
    optimizer = asktell.Optimizer(
        DECAY_BOUNDS, residuals=True, constraints=total, budget=100, seed=0
    )
    result = finished(optimizer, decays)
    optimizer._engine.run.record.log.region = None
    assert optimizer.result().x_stderr == pytest.approx(result.x_stderr, rel=1e-9)


@pytest.mark.campaign
def test_a_few_rows_give_the_same_errors():
    result = fit(budget=300)
    history = result.history
    kept = history[
        rows_to_keep(history, history._space, history[int(history.values.argmin())], None)
    ]
    assert len(kept) <= 3 * 3 + 5
    optimizer = asktell.Optimizer(BOUNDS, residuals=True)
    optimizer.add(kept.x, kept.vectors)
    assert optimizer.result().x_stderr == pytest.approx(result.x_stderr, rel=1e-9)


def test_a_best_point_that_has_left_the_only_active_constraint_gets_no_standard_error():
    below_three = NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, 9)
    optimizer = asktell.Optimizer(
        [(0, 10), asktell.Choice(["tin", "zinc"])],
        residuals=True,
        constraints=below_three,
        keep_feasible=True,
    )
    for x in (3.0, 3.0, 1.75):  # The repeat makes the first point an anchor of differences.
        optimizer.add([x, 0], [x - 1, x - 2, x - 1.5])
    result = optimizer.result()
    assert result.x.tolist() == [1.75, 0]
    assert np.isnan(result.x_stderr).all()
