import pytest

from asktell.experiments.papers import papers, reproduce
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.trials import Settings, Trial
from asktell.problems import suite

LABELS = {"hsiga": "f7", "oega": "f1", "rcgaqs": "f5", "rf": "CA", "scga": "GP"}


@pytest.mark.parametrize("paper", papers())
@pytest.mark.campaign
def test_every_paper_meets_auto_within_the_cap(paper):
    settings = Settings(runs=1, labels=[LABELS[paper]], cap=20, workers=1)
    (table,) = reproduce(paper, settings, ["auto"])
    assert table.header[-2:] == ["auto, plain", "auto, shifted"]
    assert table.rows[0][:2] == [LABELS[paper], 20]


def test_each_column_is_its_own_methods_error_on_its_own_form():
    problem = suite("scga")["GP"]
    (table,) = against_auto(Settings(runs=1, workers=1), "de", {"GP": Task(problem, 20)})
    trials = [Trial(problem, m, 20, form=f) for m in ("de", "auto") for f in ("plain", "shifted")]
    assert table.rows[0][2:] == [trial.run(0).value - 3 for trial in trials]


def test_a_cell_has_the_cost_of_success_or_else_the_error():
    problem = suite("scga")["GP"]
    tasks = {"easy": Task(problem, 5, target=1e30), "hard": Task(problem, 5, target=3)}
    (table,) = against_auto(Settings(runs=1, workers=1), "de", tasks)
    assert table.rows[0][2:] == ["1 (1)"] * 4
    assert all(cell.startswith("error ") for cell in table.rows[1][2:])
