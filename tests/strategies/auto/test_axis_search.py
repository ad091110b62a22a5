import numpy as np

from asktell.problems import Box
from asktell.strategies.auto.axis_search import AxisSearch
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results


def evaluate(x):
    """Rastrigin's function, which fails just beyond its minimum at 0."""
    values = (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)
    return Results.of(x, np.where(x.sum(axis=1) > 0.1, np.inf, values))


@np.errstate(invalid="ignore")  # A run ignores these too. Equal scores have no parabola.
def test_it_finds_minima_that_a_failing_region_hides_from_its_start():
    setup = Setup(Box(np.full(4, -4.3), np.full(4, 5.1)), np.random.default_rng(0), Budget(1000))
    best = evaluate(np.array([[2.0, -2.0, 3.0, -3.0]]))  # Raising any coordinate of this fails.
    search = AxisSearch(setup, best, rounds=150)
    while len(x := search.ask()):
        search.tell(results := evaluate(x))
        best = results.best(best)
    assert best.values[0] < 0.5  # Any other local minimum lies at about 1 or higher.
