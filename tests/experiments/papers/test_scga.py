from asktell.experiments.papers import reproduce
from asktell.experiments.papers.scga import STARTS
from asktell.experiments.trials import Settings
from asktell.problems import suite


def test_every_function_has_its_start_and_with_two_variables_a_whole_grid():
    problems = suite("scga")
    assert set(STARTS) == set(problems)
    assert all(list(STARTS[f]) == ["grid"] for f in problems if problems[f].dimension == 2)


def test_each_function_stands_in_its_own_table():
    settings = Settings(runs=1, labels=["SH", "F1", "F5"], workers=1)
    tables = list(reproduce("scga", settings, ["tables", "defaults"]))
    labels = [[row[0] for row in table.rows] for table in tables]
    assert labels == [["SH"], ["SH"], ["F1"], ["F5"], ["SH", "F1", "F5"]]
    assert tables[0].rows[0][:4] == ["SH", "98%", 742, 8.83e-6]
    assert tables[1].rows[0][2:] == ["946", "575", "457 (94%)"]
