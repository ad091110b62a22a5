import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell
from asktell.problems import suite
from asktell.strategies.papers.rf.representation import WEIGHTS, excesses, weigh, weighted_mean
from asktell.strategies.results import Results

# Section 4.1's functions, each with the value of s at which the best point is put.
PRINTED = {
    "exponential": (lambda k, s: np.exp(-k * s), 0),
    "power-of-ten": (lambda k, s: 10 ** (-k * s), 0),
    "inverse-cube": (lambda k, s: 1 / (k * s**3), 1 / 4),
    "damped-cube": (lambda k, s: np.exp(-k) / s**3, 1 / 4),
    "inverse-log": (lambda k, s: 1 / (k * np.log(s)), 1 + 1 / 4),
}


def sample(values, constraints=None):
    x = np.arange(len(values), dtype=float)[:, None]
    return Results.of(x, np.array(values, float), constraints)


def step_sizes(bounds, method, **keywords):
    optimizer, sizes = asktell.Optimizer(bounds, method, seed=0, **keywords), []
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, (batch.x**2).sum(axis=1))
        sizes.append(len(batch.x))
    return sizes


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_estimate_is_the_papers_weighted_mean(weight):
    g, best = PRINTED[weight]
    weights = g(4.0, best + np.array([1.0, 0.0, 0.5, 3.0, 2.0]))
    mean = weighted_mean(sample([9, 7, 8, 13, 11]), weight, 4.0)
    assert mean == pytest.approx(np.average(np.arange(5), weights=weights))


@settings(max_examples=100, derandomize=True)
@given(
    st.lists(st.floats(allow_nan=False, min_value=-np.finfo(float).max), min_size=1, max_size=6),
    st.sampled_from(WEIGHTS),
    st.floats(0, exclude_min=True, allow_infinity=False),
)
def test_no_value_overflows_and_a_better_point_never_weighs_less(values, weight, sharpness):
    weights = weigh(excesses(sample(sorted(values))), weight, sharpness)
    assert weights[0] == 1
    assert (np.diff(weights) <= 0).all()
    assert weights[-1] >= 0


def test_feasible_points_are_told_apart_among_many_infeasible_ones():
    limits = np.array([[-1.0], [-1], [-1], [5], [5], [5], [5]])
    assert excesses(sample([1, 2, 3, 0, 0, 0, 0], limits)).tolist() == [0, 1, 2] + [np.inf] * 4


def test_the_estimate_itself_is_evaluated_last():
    options = asktell.RF(restart=False, stages=1, sharpness=2, sample_size=50)
    optimizer = asktell.Optimizer([(0, 1)], options, seed=0)
    batch = optimizer.ask_batch()
    x = batch.x[:, 0]
    optimizer.tell(batch, x)
    weights = np.exp(-2 * (x - x.min()) / (np.median(x) - x.min()))
    last = optimizer.ask()
    assert last.x == pytest.approx(np.average(x, weights=weights))
    optimizer.tell(last, 0.0)
    assert optimizer.done


@pytest.mark.parametrize(
    ("n", "budget", "size"), [(2, 9999, 60), (3, 9999, 100), (5, 9999, 300), (10, 400, 40)]
)
def test_samples_have_the_papers_size_if_the_budget_allows(n, budget, size):
    sizes = step_sizes([(-1, 2)] * n, asktell.RF(restart=False), budget=budget)
    assert sizes[:5] == [size] * 5


@pytest.mark.parametrize(("x0", "centre"), [(None, 4), ([3.0], 3)])
def test_a_gaussian_sample_lies_about_its_centre_and_is_projected(x0, centre):
    options = asktell.RF(sampling="gaussian", sample_size=900)
    x = asktell.Optimizer([(0, 8)], options, x0=x0, seed=0).ask_batch().x
    assert np.percentile(x, [16, 50, 84]) == pytest.approx(centre + np.array([-2, 0, 2]), abs=0.3)
    assert (x == 0).sum() > 5


@pytest.mark.parametrize("options", [{"weight": "cube"}, {"sharpness": 0}, {"sampling": "sobol"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        asktell.RF(**options)


@pytest.mark.parametrize("weight", WEIGHTS)
def test_every_weight_leads_to_a_shifted_minimum(weight):
    problem = suite("rf")["DE"].shifted(0)
    options = asktell.RF(weight=weight, restart=False)
    result = asktell.minimize(problem, bounds=problem.bounds, method=options, seed=0, batched=True)
    assert result.fun < 0.03  # as many uniform points give about 0.4
