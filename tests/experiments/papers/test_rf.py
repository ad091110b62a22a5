from statistics import stdev

import pytest

from asktell.experiments.papers import published, reproduce
from asktell.experiments.papers.rf import EXPERIMENTS, implied_error
from asktell.experiments.papers.rf_trials import target
from asktell.experiments.trials import Settings
from asktell.problems import suite


def tables(experiments, *labels, runs=1):
    return list(reproduce("rf", Settings(runs=runs, labels=labels, workers=1), experiments))


@pytest.mark.parametrize(("label", "expected"), [("WO", -7.9992), ("RA", 1e-4)])
def test_success_is_relative_unless_the_optimum_is_zero(label, expected):
    assert target(suite("rf")[label]) == pytest.approx(expected)


def test_published_figures_stand_beside_their_own_population():
    ga, ganm, rfnm, defaults = tables(["table1", "rfnm", "defaults"], "CA", "GO")
    assert ga.rows[0][:5] == ["CA", 12, "93%", 20_489, 1e-4]
    assert ganm.rows[2][:5] == ["CA", 50, "100%", 303_313, 3.72e-8]
    assert [row[:2] for row in rfnm.rows] == [["CA", "100%"], ["GO", "100%"]]
    assert defaults.rows[0][2::2] == ["100%"] * 3


def test_the_error_of_the_failures_is_found_from_the_deviation():
    assert implied_error(0.7, stdev([0] * 7 + [0.4] * 3), 10) == pytest.approx(0.4)


def test_failed_runs_show_rastrigins_second_minimum():
    (table,) = tables(["deviations"], "RA", "WO", runs=8)
    ((*cell, _, found),) = table.rows
    assert cell == ["RA", "ganm", "98%", 0.14]
    assert found == pytest.approx(0.99496, abs=1e-5)


@pytest.mark.parametrize(
    ("experiment", "rows"), [("weights", 5), ("samples", 2), ("populations", 2)]
)
def test_each_value_of_a_parameter_has_a_row_and_each_method_a_column(experiment, rows):
    fewer = {"all_populations": [20, 50], "samples": {"sizes": [60, 500], "population": 20}}
    fewer["table1"] = {"ga": {"SH1": {}}}  # a function of one variable, for speed
    settings = Settings(runs=1, workers=1)
    table, *_ = EXPERIMENTS[experiment](settings, published("rf") | fewer)
    assert [len(row) for row in table.rows] == [1 + 2 * 4] * rows
    assert table.rows[0][1:] != table.rows[-1][1:]


def test_the_formula_alone_does_better_with_a_larger_sample():
    (table,) = tables(["formula"], "SH1", runs=5)
    assert (table.rows[0][1], table.rows[0][-1]) == ("0%", "100%")
