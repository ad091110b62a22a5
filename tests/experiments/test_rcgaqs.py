import pytest

from asktell.experiments.papers import published
from asktell.experiments.rcgaqs import reproduce
from asktell.experiments.trials import Settings

SHORTENED = published("rcgaqs") | {"generations": 150}


def test_the_published_mean_on_shekels_function_is_beaten():
    settings = Settings(runs=1, labels=["f6"], workers=1)
    hybrid, control, readings, defaults = (
        table.rows[0] for table in reproduce(settings, SHORTENED)
    )
    assert hybrid[:3] == ["f6", "-10.395", 5.4299e-3]
    assert float(hybrid[3]) < -10.395
    assert control[1] == "-0.021"
    assert len(set(readings[1:]) | {hybrid[3]}) > 1
    assert defaults[:3] == ["f6", 7500, 1]


@pytest.mark.parametrize(("dimension", "papers_mean"), [(None, "3.2e-29"), (3, "-")])
def test_published_figures_stand_only_beside_their_own_dimension(dimension, papers_mean):
    settings = Settings(quick=True, labels=["f1"], dimension=dimension, workers=1)
    hybrid, _ = reproduce(settings, SHORTENED)
    assert hybrid.rows[0][:2] == ["f1", papers_mean]
