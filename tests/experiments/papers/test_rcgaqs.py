import pytest

from asktell.experiments.papers import published
from asktell.experiments.papers.rcgaqs import EXPERIMENTS
from asktell.experiments.trials import Settings

SHORTENED = published("rcgaqs") | {"generations": 30}


def tables(experiment, label, **settings):
    return EXPERIMENTS[experiment](
        Settings(runs=1, labels=[label], workers=1, **settings), SHORTENED
    )


@pytest.mark.parametrize(("dimension", "means"), [(None, ["3.2e-29", "9.7"]), (3, ["-", "-"])])
def test_published_figures_stand_only_beside_their_own_dimension(dimension, means):
    assert [table.rows[0][1] for table in tables("results", "f1", dimension=dimension)] == means


def test_each_reading_makes_a_run_of_its_own():
    (readings,), (decimals,) = tables("readings", "f1"), tables("decimals", "f1")
    assert len({*readings.rows[0][1:], *(row[1] for row in decimals.rows)}) == 2 + 4


def test_the_defaults_budget_is_the_population_times_the_generations():
    (table,) = tables("defaults", "f6")
    assert table.rows[0][:2] == ["f6", 50 * 30]
