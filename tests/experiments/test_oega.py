import pytest

from asktell.experiments.papers import published, reproduce
from asktell.experiments.trials import Settings
from asktell.problems import suite


def test_every_function_has_options_and_a_figure_in_30_variables():
    paper = published("oega")
    assert list(paper["options"]) == list(paper["table1"]["30"]) == list(suite("oega"))


def test_every_series_solves_a_function_whose_minimum_is_not_zero():
    (table,) = reproduce("oega", Settings(runs=1, labels=["f14"], workers=1))
    ((label, paper, *cells),) = table.rows
    assert (label, paper, len(cells)) == ("f14", 16_616, 3)
    assert all(3000 < int(cell.removesuffix(" (1)").replace(",", "")) < paper for cell in cells)


def test_a_function_without_a_published_figure_is_left_out_and_named():
    (table,) = reproduce("oega", Settings(labels=["f4"], dimension=100, workers=1))
    assert not table.rows
    assert "f4" in table.note


def test_a_dimension_that_the_table_lacks_is_refused():
    with pytest.raises(ValueError, match=r"dimension.*30, 50, 100"):
        reproduce("oega", Settings(dimension=7))
