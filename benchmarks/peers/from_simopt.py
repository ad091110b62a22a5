"""SimOpt's own solvers, on SimOpt's own problems."""

from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.measure import ReplicationMeter, RunOver
from benchmarks.peers.common import seed_from


def solve(name: str, meter: ReplicationMeter, rng: Generator, **factors: Any) -> None:
    """One macroreplication, with common random numbers if the task is seeded.

    SimOpt runs the simulations and keeps to the budget, because its solvers use more of a problem
    than its values. ASTRO-DF takes gradients from the simulations that give them, and Nelder-Mead
    draws its first simplex from the problem's own distribution if a side is open.
    """
    from simopt.directory import solver_directory
    from simopt.experiment.run_solver import _run_mrep

    task = meter.task
    factors["crn_across_solns"] = task.seeded
    solver = solver_directory[name](fixed_factors=factors)
    recommended, _ = _run_mrep(solver, task.noise.source, seed_from(rng))
    x = np.array(recommended["solution"].iloc[-1], float)
    meter.evaluations = solver.budget.used
    # Both solvers take whole variables for real ones.
    meter.recommend(np.where(task.whole, np.round(x), x))
    raise RunOver
