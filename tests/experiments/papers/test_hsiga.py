import pytest

from asktell.experiments.papers import published, reproduce
from asktell.experiments.papers.hsiga import EXPERIMENTS
from asktell.experiments.trials import Settings

ONE_RUN = Settings(runs=1, labels=["f2"], workers=1)


def number(cell):
    return float(cell.replace(",", ""))


@pytest.mark.parametrize("method", ["hsiga", "iga"])
def test_a_run_ends_at_table_3s_generations_and_not_at_table_4s_evaluations(method):
    table, *_ = EXPERIMENTS[method](ONE_RUN, published("hsiga") | {"table3": {"f2": 2}})
    # The first 60, then at most 120 offspring and 60 mutants a generation.
    assert 60 + 180 < number(table.rows[0][4]) <= 60 + 2 * 180


def test_the_zero_needs_a_centred_optimum():
    *_, moved = reproduce("hsiga", ONE_RUN, ["hsiga"])
    ((_, plain, shifted),) = moved.rows
    assert number(plain) < 1e-9
    assert number(shifted) > 30


def test_table_5_marks_the_rivals_as_published():
    _, table5, _ = reproduce("hsiga", ONE_RUN, ["hsiga"])
    assert table5.header[1::2] == ["hsiga, measured", "OGA/Q, published", "FEP, published"]
    assert table5.rows[0][3:] == ["0", 224_710, "0.046", 500_000]


@pytest.mark.parametrize(
    ("dimension", "printed", "tables"), [(None, [6853, "8.88e-16"], 3), (5, [None, "-"], 2)]
)
def test_published_figures_stand_only_beside_their_own_dimension(dimension, printed, tables):
    settings = Settings(quick=True, runs=1, labels=["f3"], dimension=dimension, workers=1)
    made = list(reproduce("HSIGA", settings))
    assert (made[0].rows[0][1:3], len(made)) == (printed, tables)
