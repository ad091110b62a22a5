import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from asktell.models.acquisition import expected_improvement, log_standard_improvement
from asktell.models.global_acquisition import ConstrainedLogEI
from asktell.models.gp.global_model import GlobalGP
from asktell.models.gp.hyperparameters import Hyperparameters, unwarp_inputs, warp_inputs
from asktell.problems.space.box import Box, encode_choice


def fit(x, *outputs, choices=(), steps=40):
    n = x.shape[1]
    learnt = Hyperparameters(Box(np.zeros(n), np.ones(n), choices=choices))
    for _ in range(steps // 5):
        gp = GlobalGP(x, np.column_stack(outputs), learnt, 5)
    return gp, learnt


def points(k, n, seed=0):
    return np.random.default_rng(seed).random((k, n))


def test_it_finds_the_few_variables_that_matter():
    x = points(80, 30)
    _, learnt = fit(x, np.sin(4 * x[:, 7]) + 3 * (x[:, 22] - 0.5) ** 2)
    assert set(learnt.scales("objective").argsort()[-2:]) == {7, 22}


def test_each_constraint_has_its_own_length_scales():
    x = points(40, 6)
    _, learnt = fit(x, np.sin(4 * x[:, 0]), np.sin(4 * x[:, 1]), np.sin(4 * x[:, 2]))
    groups = ["objective", "constraint 1", "constraint 2"]
    assert [learnt.scales(group).argmax() for group in groups] == [0, 1, 2]


def test_the_warps_straighten_a_power_law():
    def stress(x):
        return 1 / ((0.01 + x[:, 0]) * (0.01 + x[:, 1]) ** 2)

    x, new = points(30, 2), points(200, 2, seed=1)
    gp, _ = fit(x, stress(x))
    assert (gp.bends > 2).all()
    assert np.median(np.abs(gp.predict(new)[:, 0] / stress(new) - 1)) < 0.01


def test_steps_are_taken_for_noise_and_a_smooth_function_is_not():
    x = points(80, 2)
    smooth = np.sin(3 * x.sum(axis=1))
    rough = smooth + 0.1 * np.sign(np.sin(300 * x[:, 0]))
    assert fit(x, rough)[1].noise("objective") > 1e3 * fit(x, smooth)[1].noise("objective")


def test_the_values_of_a_choice_have_no_order():
    rng = np.random.default_rng(0)
    chosen, real = rng.integers(5, size=30), rng.random((30, 1))
    y = np.array([3, 0, 4, 1, 2])[chosen] + np.sin(3 * real[:, 0])
    predictions = []
    for order in (np.arange(5), np.array([2, 4, 0, 1, 3])):
        gp, _ = fit(
            np.hstack([encode_choice(order[chosen], 5), real]), y, choices=((0, 5),), steps=5
        )
        predictions.append(gp.predict(np.hstack([encode_choice(order, 5), np.full((5, 1), 0.5)])))
    assert predictions[0] == pytest.approx(predictions[1], abs=1e-4)
    assert predictions[0][:, 0] == pytest.approx(np.array([3, 0, 4, 1, 2]) + np.sin(1.5), abs=0.2)


def test_it_learns_where_evaluations_fail():
    x, new = points(60, 3), points(300, 3, seed=1)
    gp, _ = fit(x, np.where(x[:, 0] + x[:, 1] > 1.1, np.inf, x[:, 2]))
    latent = gp.failure.process.mean(warp_inputs(new, gp.bends) * gp.failure.scales)[:, 0]
    assert np.mean((latent > 0) == (new[:, 0] + new[:, 1] > 1.1)) > 0.9


def test_the_acquisition_function_peaks_where_two_limits_meet():
    x = points(20, 3)
    h = x.sum(axis=1) - 1
    gp, _ = fit(x, x[:, 0], h - 1e-6, -h - 1e-6, steps=5)
    acquisition = ConstrainedLogEI(gp, np.inf, min_success_score=0.0)
    line = np.linspace(0, 1, 31)[:, None] * np.ones(3)
    values = acquisition.values(acquisition.posteriors(warp_inputs(line, gp.bends), x[:0]))
    assert line[values.argmax()].sum() == pytest.approx(1)


def test_very_short_length_scales_on_a_cluster_leave_it_finite():
    x = 0.9 + 1e-10 * points(60, 2)
    learnt = Hyperparameters(Box(np.zeros(2), np.ones(2)))
    learnt.add_group("objective")
    learnt.kernels["objective"].values[:] = -16, 4, 10, 10
    gp = GlobalGP(x, points(60, 1, seed=1), learnt, 2)
    assert np.isfinite(gp.predict(x)).all()


@pytest.mark.parametrize("wild", [1e9, 1.7e308, -1.7e308])
def test_a_wild_value_leaves_it_finite(wild):
    x = points(20, 2)
    gp, _ = fit(x, np.append(wild, x[1:, 0]), np.append(x[1:, 1] - 0.5, wild), steps=5)
    assert np.isfinite(gp.predict(points(9, 2, seed=1))).all()


@pytest.mark.parametrize("incumbent", [np.inf, -1.0])
def test_the_gradient_of_the_acquisition_function(incumbent):
    x = points(25, 3)
    h = np.sin(5 * x[:, 1]) - x[:, 2]
    values = np.where(x[:, 0] > 0.7, np.inf, np.sin(7 * x).sum(axis=1))
    gp, _ = fit(x, values, np.cos(6 * x.sum(axis=1)), h, -h, steps=5)
    acquisition = ConstrainedLogEI(gp, incumbent, min_success_score=1.0)
    for point in points(4, 3, seed=1):
        value, gradient = acquisition.value_and_gradient(point)
        assert value == pytest.approx(
            acquisition.values(acquisition.posteriors(point[None], x[:0]))
        )
        expected = approx_fprime(point, lambda w: acquisition.value_and_gradient(w)[0], 1e-7)
        assert gradient == pytest.approx(expected, rel=1e-2, abs=1e-2)


def test_log_expected_improvement_is_exact_and_goes_on_where_that_underflows():
    t = np.linspace(-8, 4, 50)
    direct = expected_improvement(-t, np.ones(50), 0.0)
    assert log_standard_improvement(t) == pytest.approx(np.log(direct), abs=1e-6)
    assert (np.diff(log_standard_improvement(-np.geomspace(1e8, 1, 200))) > 0).all()


@given(st.floats(-9, 9), st.floats(0, 1))
def test_an_input_warp_keeps_the_ends_and_has_an_inverse(bend, x):
    bends = np.full(3, bend)
    warped = warp_inputs(np.array([0, x, 1]), bends)
    assert warped[[0, 2]] == pytest.approx([0, 1], abs=1e-9)
    assert unwarp_inputs(warped, bends)[1] == pytest.approx(x, abs=1e-9)
