"""Problems that asktell ships: three designs, and the classics of global search."""

import numpy as np

from asktell.problems import suite
from benchmarks.measure import Task

# The labels of the suite "scga".
GLOBAL = {
    "branin": "RC",
    "goldstein-price": "GP",
    "camel": "HM",
    "michalewicz": "MZ",
    "shubert": "SH",
    "hartmann3": "H3,4",
    "hartmann6": "H6,4",
    "shekel5": "S4,5",
    "shekel7": "S4,7",
    "shekel10": "S4,10",
}


def design(function: str, instance: int) -> Task:
    problem = suite("engineering")[function]
    return Task(
        function=lambda x: (problem(x), problem.constraints(x)),
        lower=problem.bounds[:, 0],
        upper=problem.bounds[:, 1],
        budget=10_000,
        optimum=problem.optimum,
        scale=abs(problem.optimum),
        integrality=problem.integrality,
        constrained=True,
    )


def low_dimensional(budget: int, function: str, instance: int) -> Task:
    """An instance moves each bound up to a fifth of the way to the minimiser.

    A method that starts at fixed places in the box would otherwise make the same run each time.
    """
    problem = suite("scga")[GLOBAL[function]]
    fractions = np.random.default_rng(instance).uniform(0, 0.2, problem.bounds.shape)
    lower, upper = (problem.bounds + fractions * (problem.minimiser[:, None] - problem.bounds)).T
    return Task(function=problem, lower=lower, upper=upper, budget=budget, optimum=problem.optimum)
