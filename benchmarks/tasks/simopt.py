"""SimOpt's stochastic simulations, from their own starts and with their own bounds.

An evaluation is one replication. A point is scored on the mean of 200 further replications, which
are the same in every run and which no solver sees. Their error is the same in every run too: on
CNTNEWS-1 it is nearly two standard errors. So an estimate is checked against others, which each
instance has for itself.
"""

import math
import os
from typing import Any

import numpy as np

from benchmarks import references
from benchmarks.measure import Replications, Task, Vector

JUDGING_STREAM, JUDGING_REPLICATIONS = 0, 200
CHECKING_STREAM, CHECKING_REPLICATIONS = 1, 1000
FIRST_STREAM = 3  # SimOpt reserves the streams before this one


def task(budget: int, seeded: bool, function: str, instance: int) -> Task:
    problem, reference = load(function, budget), references.load()[function]
    stream = FIRST_STREAM + instance

    def judge(x: Vector) -> float:
        return float(replicate(problem, x, JUDGING_STREAM, 0, JUDGING_REPLICATIONS).mean())

    def check(x: Vector) -> Vector:
        first = instance * CHECKING_REPLICATIONS
        return replicate(problem, x, CHECKING_STREAM, first, CHECKING_REPLICATIONS)

    return Task(
        function=judge,
        lower=np.array(problem.lower_bounds, float),
        upper=np.array(problem.upper_bounds, float),
        x0=np.array(problem.factors["initial_solution"], float),
        integrality=np.full(problem.dim, True) if _is_discrete(problem) else None,
        budget=budget,
        optimum=reference.best,
        scale=reference.scale,
        beatable=True,
        noise=Replications(
            sample=lambda x, seed: float(replicate(problem, x, stream, seed)[0]),
            seeded=seeded,
            check=check,
            source=problem,
        ),
    )


def load(name: str, budget: int) -> Any:
    # The compiled generator gives the same numbers, and finds a stream a hundred times faster.
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")
    from simopt.directory import problem_directory

    return problem_directory[name](fixed_factors={"budget": budget})


def replicate(problem: Any, x: Vector, stream: int, seed: int, count: int = 1) -> Vector:
    """The values to minimise on `count` seeds from `seed` up, or NaN if the simulation fails.

    Each source of randomness has a substream of MRG32k3a, in which a seed picks a subsubstream.
    There are 2**47 of those with 2**47 numbers each, so no two seeds share any numbers.
    """
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.problem import Solution

    solution = Solution(tuple(map(round if _is_discrete(problem) else float, x)), problem)
    sources = range(problem.model.n_rngs)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in sources], copy=False)
    try:
        with np.errstate(all="ignore"):
            problem.simulate(solution, count)
    except (ArithmeticError, ValueError):  # such as a service rate of 0
        return np.full(count, math.nan)
    return -problem.minmax[0] * solution.objectives[:, 0]


def _is_discrete(problem: Any) -> bool:
    return problem.variable_type.name == "DISCRETE"
