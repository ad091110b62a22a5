import numpy as np

from asktell.experiments.success import capped_cost
from asktell.experiments.trials import Outcome


def test_a_failed_run_counts_as_its_budget():
    solved = Outcome(0, 100, np.array([1, 100]), np.array([5.0, 0.0]))
    stuck = Outcome(1, 300, np.array([1]), np.array([5.0]))
    assert capped_cost([solved, stuck], target=1, budget=1000) == "550 (1)"
