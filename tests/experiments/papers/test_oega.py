import numpy as np
import pytest

import asktell
from asktell.experiments.papers import published, reproduce
from asktell.experiments.papers.oega import AsymmetricOEGA
from asktell.experiments.trials import Settings
from asktell.problems import suite


def tables(experiment, **settings):
    return list(reproduce("oega", Settings(runs=1, workers=1, **settings), [experiment]))


def test_every_function_has_options_and_a_figure_in_30_variables():
    paper = published("oega")
    assert list(paper["options"]) == list(paper["table1"]["30"]) == list(suite("oega"))


@pytest.mark.campaign
def test_every_series_solves_a_function_whose_minimum_is_not_zero():
    table1, table2 = tables("table1", labels=["f14"])
    ((label, paper, printed, laplace, default),) = table1.rows
    assert (label, paper) == ("f14", 16_616)
    assert all(cell.endswith(" (1)") for cell in (printed, laplace, default))
    assert table2.rows == [["f14", printed, default, 11_786, 45_268, 14_453, 10_832]]


def test_a_function_without_a_published_figure_is_left_out_and_named():
    (table,) = tables("precise", labels=["f1", "f2"], cap=400)
    assert table.rows == [["f1", 33_821, *["400 (0)"] * 3]]
    assert table.note.endswith(": f2.")


def test_an_asymmetric_search_starts_in_the_upper_quarter_and_leaves_it():
    optimizer = asktell.Optimizer([(-8, 8)] * 3, AsymmetricOEGA(), budget=1500, seed=0)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, np.square(batch.x).sum(axis=1))
    first = optimizer.history.x[:200]
    assert 4 <= first.min() < 4.1 < 7.9 < first.max() <= 8
    assert optimizer.history.values.min() < 1e-3


def test_tables_3_to_5_have_the_papers_figures_of_their_own_dimension():
    made = tables("asymmetric", labels=["f4"], cap=1600)
    assert [table.title[:7] for table in made] == [f"Table {k}" for k in (3, 4, 3, 4, 5)]
    assert [table.rows[0][1] for table in made] == [3.09e-53, 1e-20, 0.414, 1e-20, 0.414]
    assert made[1].rows[0][2:5] == ["394,534 (50/50)", "- (0/1)", "376,291 (16/50)"]
    assert made[4].rows[0][4:] == [6.51e-13, 1.76e-12, 7.48e-13]


@pytest.mark.parametrize("experiment", ["table1", "asymmetric"])
def test_a_dimension_that_the_paper_lacks_is_refused(experiment):
    with pytest.raises(ValueError, match=r"dimension.*25, 30, 50, 100"):
        tables(experiment, dimension=7)
