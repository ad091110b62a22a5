import numpy as np
import pytest

from benchmarks import records, scores
from benchmarks.measure import Noise, RunOver, Task, meter_for


def meter_of(function, **terms):
    terms = {"budget": 10, "optimum": 0.0} | terms
    return meter_for(Task(function=function, lower=np.zeros(1), upper=np.full(1, 1e3), **terms))


def visit(meter, *points):
    return [meter(np.array([point])) for point in points]


def test_each_target_is_credited_to_the_evaluation_that_first_reached_it():
    meter = meter_of(lambda x: x[0] - 7, optimum=-7.0)
    visit(meter, 500.0, 100.0, 200.0, 0.9)
    assert meter.hits == [2] + [4] * 10
    assert meter.error == pytest.approx(0.9)


def test_the_last_target_ends_the_run():
    meter = meter_of(lambda x: x[0])
    visit(meter, 2e-8, 1e-8)
    assert meter.hits == [1] * 49 + [2, 2]
    with pytest.raises(RunOver):
        visit(meter, 0.0)


def test_nothing_counts_beyond_the_budget():
    meter = meter_of(lambda x: x[0], budget=2)
    with pytest.raises(RunOver):
        visit(meter, 500.0, 400.0, 0.0)
    assert (meter.evaluations, meter.error, meter.hits) == (2, 400.0, [])


@pytest.mark.parametrize(
    ("point", "outcome"),
    [
        (-1e-300, (0.0, [0.0])),
        (1.0, (0.0, [-1.0, 2e-8])),
        (1.0, (0.0, [np.nan])),
        (1.0, (np.nan, [0.0])),
        (1.0, (-np.inf, [0.0])),
    ],
)
def test_a_point_outside_infeasible_or_failed_costs_but_does_not_score(point, outcome):
    meter = meter_of(lambda x: outcome, constrained=True)
    visit(meter, point)
    assert (meter.evaluations, meter.error, meter.hits) == (1, np.inf, [])


def test_a_whole_variable_is_judged_at_its_whole_value():
    meter = meter_of(lambda x: abs(x[0] - 2.25), integrality=np.array([True]))
    assert visit(meter, 2.25) == [0.25]


def test_a_saved_run_comes_back(tmp_path):
    path = records.path_of(tmp_path, "mixed", "cmaes:surrogate=true")
    runs = [records.Run("1", 11, 90, 0.5, (3, 3, 40)), records.Run("2", 11, 99, np.inf, ())]
    for run in runs:
        records.append(path, run)
    assert records.load(path, ["1", "2", "3"], [11, 12]) == runs
    assert records.saved_solvers(tmp_path, "mixed") == ["cmaes:surrogate=true"]


def test_residuals_are_judged_by_their_sum_of_squares():
    meter = meter_of(lambda x: np.array([x[0], 4.0]), residuals=True)
    visit(meter, 3.0)
    assert meter.error == 25


def noisy_meter():
    """The samples mislead: the worse a point is, the lower its sample."""
    return meter_of(lambda x: x[0], noise=Noise(sample=np.negative, mean=lambda error: 2 * error))


def test_under_noise_only_the_recommended_point_scores():
    meter = noisy_meter()
    visit(meter, 0.0, 50.0)
    meter.recommend(np.array([10.0]), estimate=17.0, stderr=2.0)
    meter.finish()
    assert (meter.error, len(meter.hits), meter.deviation) == (10, 6, -1.5)


def test_without_a_recommendation_the_lowest_sample_stands_in():
    meter = noisy_meter()
    visit(meter, 0.0, 50.0, 1.0)
    meter.finish()
    assert meter.error == 50
    assert np.isnan(meter.deviation)


def test_a_run_without_an_estimate_counts_as_not_covered(tmp_path):
    for instance, deviation in enumerate([-2.0, 0.3, 2.1, np.nan]):
        records.append(tmp_path / "runs.csv", records.Run("1", instance, 9, 1.0, (), deviation))
    runs = records.load(tmp_path / "runs.csv", ["1"], range(4))
    assert scores.coverage(runs) == 0.5
    assert scores.coverage(runs[3:]) is None


def test_the_hypervolume_counts_feasible_points_between_the_ideal_and_the_nadir():
    pytest.importorskip("moocore")
    outcomes = [([15, 1], [0]), ([12, 3], [0]), ([10, 0], [1]), ([21, 0], [0]), ([np.nan, 0], [0])]
    corners = {"ideal": np.array([10, 0]), "nadir": np.array([20, 4])}
    meter = meter_of(lambda x: outcomes[int(x[0])], constrained=True, **corners)
    visit(meter, *range(5))
    meter.finish()
    assert 1 - meter.error == pytest.approx(0.5 * 0.75 + 0.3 * 0.25)
