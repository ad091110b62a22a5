import numpy as np
import pytest
from scipy import optimize

import asktell
from asktell.models.precision import rounding_error, scatter
from asktell.models.quadratic_programs import box_step, constrained_step


def descend(function, budget=400, n=4):
    bounds = [(-2, 3)] * n
    return asktell.minimize(function, [0.31] * n, (), "quasi-newton", bounds=bounds, budget=budget)


def test_a_gradient_is_one_batch():
    optimizer = asktell.Optimizer([(0, 1)] * 7, "quasi-newton", seed=0)
    optimizer.tell(optimizer.ask(), np.pi)
    assert len(optimizer.ask_batch()) == 7


@pytest.mark.parametrize(
    ("shown", "reached"),
    [
        (float, 1e-12),
        (lambda value: float(f"{value:.6g}"), 1e-10),
        (lambda value: round(value, 6), 1e-4),
        (lambda value: np.float32(value + 1), 1e-5),
        (lambda value: value + 1e-7 * np.sin(1e12 * value), 1e-4),
    ],
)
def test_the_probes_suit_the_digits_and_the_noise(shown, reached):
    assert optimize.rosen(descend(lambda x: shown(optimize.rosen(x))).x) < reached


def test_it_lands_exactly_on_bounds():
    assert list(descend(lambda x: x[0] - x[1] + (x[2] - 1) ** 2, 40, 3).x[:2]) == [-2, 3]


def test_it_follows_a_curved_constraint_and_ends_feasible():
    result = descend(lambda x: (x.sum(), [x @ x - 1]), 120)
    assert (result.maxcv, result.fun) == (0, pytest.approx(-2, abs=1e-9))


def test_a_constant_constraint_costs_nothing():
    assert descend(lambda x: (((x - 0.5) ** 2).sum(), [-1.0]), 30).fun < 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_steps_meet_the_conditions_for_a_minimum(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.standard_normal((6, 6)), 3 * rng.standard_normal(6)
    hessian, low, high = root @ root.T + 0.01 * np.eye(6), -rng.random(6), rng.random(6)
    step = box_step(hessian, gradient, low, high)
    assert np.clip(step - (gradient + hessian @ step), low, high) == pytest.approx(step)

    rows = rng.standard_normal((9, 6))
    limits = rows @ rng.standard_normal(6) + rng.random(9)
    step, multipliers = constrained_step(hessian, gradient, rows, limits)
    assert gradient + hessian @ step + multipliers @ rows == pytest.approx(np.zeros(6), abs=1e-7)
    assert np.minimum(limits - rows @ step, multipliers) == pytest.approx(np.zeros(9), abs=1e-9)


def test_limits_that_contradict_each_other_give_no_step():
    assert constrained_step(np.eye(1), np.ones(1), np.array([[1.0], [-1]]), -np.ones(2)) is None


def test_noise_is_read_from_digits_and_from_differences():
    assert rounding_error(np.array([123.456, 123.4, 123.457])) == pytest.approx(5e-4)
    assert rounding_error(np.array([np.pi, np.e])) < 1e-15
    noisy = np.linspace(0, 1, 500) ** 2 + np.random.default_rng(0).normal(0, 1e-6, 500)
    assert scatter(noisy) == pytest.approx(1e-6, rel=0.15)


def test_a_budget_that_ends_midway_still_leaves_a_good_feasible_point():
    # The minimum is -5.48. Steps that never aim inside leave -2.38 at each of these budgets.
    found = [descend(lambda x: (x @ [1, 2, 3, 4], [x @ x - 1]), b) for b in range(25, 60, 5)]
    assert all(result.success for result in found)
    assert np.mean([result.fun for result in found]) < -4.5


@pytest.mark.parametrize("start", [0.1, -0.2])
def test_a_constraint_that_is_flat_at_the_start_costs_little(start):
    result = asktell.minimize(
        lambda x: (x @ np.arange(1, 6), [max(x @ x - 1, -0.5)]),
        np.full(5, start),
        bounds=[(-2, 2)] * 5,
        method=asktell.QuasiNewton(restart=False),
        seed=0,
    )
    assert result.fun == pytest.approx(-(55**0.5), abs=1e-5)
    assert result.nfev < 200


def test_a_violated_flag_does_not_stop_the_repair_of_other_constraints():
    result = asktell.minimize(
        lambda x: (((x - 0.3) ** 2).sum(), [1.5 - x[0], float(x[0] < 1)]),
        np.full(3, 0.1),
        bounds=[(-2, 2)] * 3,
        method=asktell.QuasiNewton(restart=False),
        seed=0,
    )
    assert result.success
    assert result.fun == pytest.approx(1.44)
