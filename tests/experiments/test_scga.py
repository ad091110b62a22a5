import numpy as np
import pytest

from asktell.experiments.papers import published, reproduce
from asktell.experiments.scga import STARTS, paper_trial, target
from asktell.experiments.trials import Settings
from asktell.problems import suite


def test_every_function_has_its_start():
    assert set(STARTS) == set(suite("scga"))


@pytest.mark.parametrize("label", ["RC", "B1", "H3,4"])
def test_table_1_is_reached_by_the_papers_own_stop(label):
    problem = suite("scga")[label]
    outcomes = [paper_trial(label, problem).run(seed) for seed in range(5)]
    assert max(outcome.value for outcome in outcomes) <= target(problem)
    mean = np.mean([outcome.evaluations for outcome in outcomes])
    assert 1 / 1.5 < mean / published("scga")["table1"][label]["evaluations"] < 1.5


def test_each_function_stands_in_its_own_table():
    tables = reproduce("scga", Settings(runs=1, labels=["GP", "F1", "F5"], workers=1))
    labels = [[row[0] for row in table.rows] for table in tables]
    assert labels == [["GP"], ["F1"], ["F5"], ["GP", "F1", "F5"]]
    assert tables[0].rows[0][:5] == ["GP", "100%", 191, 4.81e-9, "100%"]
