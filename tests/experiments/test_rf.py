import pytest

from asktell.experiments.papers import reproduce
from asktell.experiments.rf import target
from asktell.experiments.trials import Settings
from asktell.problems import suite


@pytest.mark.parametrize(("label", "expected"), [("WO", -7.9992), ("RA", 1e-4)])
def test_success_is_relative_unless_the_optimum_is_zero(label, expected):
    assert target(suite("rf")[label]) == pytest.approx(expected)


def test_published_figures_stand_beside_their_own_population():
    ga, ganm, rfnm, defaults = reproduce("rf", Settings(runs=1, labels=["CA", "GO"], workers=1))
    assert ga.rows[0][:4] == ["CA", 12, "93%", 20_489]
    assert ganm.rows[2][:5] == ["CA", 50, "100%", 303_313, "100%"]
    assert [row[:2] for row in rfnm.rows] == [["CA", "100%"], ["GO", "100%"]]
    assert defaults.rows[0][2::2] == ["100%"] * 3
