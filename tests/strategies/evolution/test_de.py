import numpy as np

import asktell
from asktell.problems import suite


def test_the_population_shrinks_over_the_budget_and_solves_a_shifted_rastrigin():
    problem = suite("hsiga", 5)["f2"].shifted(0)
    optimizer = asktell.Optimizer(problem.bounds, asktell.DE(population=60), budget=12_000, seed=0)
    sizes = {}
    while optimizer.best is None or (optimizer.best.value > 1e-8 and not optimizer.done):
        spent, batch = 12_000 - optimizer.remaining, optimizer.ask_batch()
        optimizer.tell(batch, problem(batch.x))
        sizes[spent] = len(batch)
    assert optimizer.best.value <= 1e-8
    surpluses = [size - (60 - 56 * spent / 12_000) for spent, size in sizes.items()]
    assert max(surpluses) <= 1
    assert abs(np.median(surpluses)) <= 1  # a trial that is a known point is not handed out
