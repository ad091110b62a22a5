import numpy as np
import pytest

from asktell.experiments.papers import published, reproduce
from asktell.experiments.trials import Settings, Trial
from asktell.problems import suite

MEDIANS = {"f1": -12569.4, "f2": 1e-12, "f3": 1e-12, "f4": 1e-12, "f5": 3e-5, "f6": 4e-4}
MEDIANS |= dict.fromkeys(["f7", "f8", "f9", "f10"], 1e-150)


def median(label, form="plain"):
    budget = published("hsiga")["table4"]["hsiga"][label]["evaluations"]
    trial = Trial(suite("hsiga")[label], "hsiga", budget, form=form)
    return np.median([trial.run(seed).value for seed in range(3)])


@pytest.mark.parametrize("label", MEDIANS)
def test_table_4_is_reached_at_the_papers_evaluation_counts(label):
    assert median(label) <= MEDIANS[label]


def test_the_zero_needs_a_centred_optimum():
    assert median("f2", "shifted") > 30


@pytest.mark.parametrize(("dimension", "papers_mean"), [(None, "8.88e-16"), (5, "-")])
def test_published_figures_stand_only_beside_their_own_dimension(dimension, papers_mean):
    settings = Settings(quick=True, runs=1, labels=["f3"], dimension=dimension, workers=1)
    table = reproduce("HSIGA", settings)[0]
    assert table.rows[0][:3] == ["f3", 6853, papers_mean]
