import numpy as np
import pytest

from asktell.experiments import plots
from asktell.experiments.bench import Bench, Cell, Report
from asktell.experiments.trials import Outcome, Settings


@pytest.fixture
def report():
    """On a problem whose optimum is 3: two successes, and a miss with an error of 1."""
    bench = Bench("scga", ["hsiga"], ["plain"], 100, 1e-3, Settings(labels=["GP"]))
    runs = [
        Outcome(seed, 100, np.array([1, count]), np.array([3000.0, value]))
        for seed, (count, value) in enumerate([(20, 3.0), (40, 3.002), (90, 6.0)])
    ]
    return Report(bench, {Cell("GP", "plain", "hsiga"): runs})


def test_details(report):
    assert report.details().rows == [["GP", "plain", "hsiga", "67%", "30", pytest.approx(2e-3 / 3)]]


def test_summary(report):
    assert report.summary().rows == [["hsiga", "67%", pytest.approx(0.01)]]


def test_the_convergence_plot_follows_the_median(report):
    errors = plots.convergence(report).axes[0].lines[0].get_ydata()
    assert (errors[0], errors[-1]) == (999, 1e-3)


def test_the_ecdf_counts_targets(report):
    shares = plots.ecdf(report).axes[0].lines[0].get_ydata()
    assert shares[0] == 0
    assert shares[-1] == pytest.approx((26 + 26 + 11) / 78, abs=1.01 / 78)  # 1 is itself a target


@pytest.mark.parametrize("flag", ["false", "False"])
def test_an_option_may_be_spelt_as_in_json_or_python(flag):
    method = f"scga:restart={flag}:grid=None:repair=wrap"
    bench = Bench("rf", [method], ["plain"], None, 1e-6, Settings(labels=["CA"]))
    (trial,) = bench.trials.values()
    assert trial.options == {"restart": False, "grid": None, "repair": "wrap"}
