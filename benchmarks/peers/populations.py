"""minionpy's differential evolution, and pymoo's NSGA-II."""

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter
from benchmarks.peers.common import count_constraints, seed_from


def minion(algorithm: str, meter: Meter, rng: Generator) -> None:
    import minionpy

    def evaluate(rows: list[list[float]]) -> list[float]:
        # RunOver cannot pass through minionpy's C++, so the callback ends the run.
        return [meter(x) if meter.remaining else np.inf for x in np.array(rows)]

    minionpy.Minimizer(
        evaluate,
        [tuple(pair) for pair in meter.task.bounds.tolist()],
        algo=algorithm,
        maxevals=meter.remaining,
        callback=lambda result: not meter.remaining,
        seed=seed_from(rng),
    ).optimize()


def nsga2(meter: Meter, rng: Generator) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    task = meter.task

    class Metered(Problem):
        def _evaluate(self, rows, out, *args, **kwargs):
            outcomes = [meter(x) for x in rows]
            if task.constrained:
                out["F"], out["G"] = map(np.array, zip(*outcomes, strict=True))
            else:
                out["F"] = np.array(outcomes)

    m = count_constraints(task)
    problem = Metered(len(task.lower), task.objectives, m, xl=task.lower, xu=task.upper)
    # Its default of 100 would spend most of a small budget on the first, random generation.
    size = int(np.clip(task.budget // 20, 20, 100))
    minimize(problem, NSGA2(size), ("n_eval", meter.remaining), seed=seed_from(rng))
