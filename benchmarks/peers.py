"""Other libraries' solvers. Each function is one start, which the harness repeats to the budget.

Starts are uniform in the box. Settings are each library's defaults, except for tolerances that
would stop a run short of the last target.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import optimize

from benchmarks.measure import Meter, Task, Vector


def scipy_de(meter: Meter, rng: Generator) -> None:
    task = meter.task
    objective, limits = _split(meter)
    optimize.differential_evolution(
        objective,
        task.bounds,
        constraints=optimize.NonlinearConstraint(limits, -np.inf, 0) if task.constrained else (),
        integrality=task.integrality,
        tol=1e-12,
        seed=_seed(rng),
    )


def dual_annealing(meter: Meter, rng: Generator) -> None:
    optimize.dual_annealing(meter, meter.task.bounds, seed=_seed(rng))


def slsqp(meter: Meter, rng: Generator) -> None:
    task = meter.task
    objective, limits = _split(meter)
    optimize.minimize(
        objective,
        rng.uniform(task.lower, task.upper),
        method="SLSQP",
        bounds=task.bounds,
        constraints={"type": "ineq", "fun": lambda x: -limits(x)} if task.constrained else (),
        options={"ftol": 1e-12, "maxiter": 1000},
    )


def pycma_bipop(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin2(meter, **_pycma_arguments(meter.task, rng), bipop=True)


def pycma_ipop(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin2(meter, **_pycma_arguments(meter.task, rng))


def pycma_lq(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin_lq_surr2(meter, **_pycma_arguments(meter.task, rng))


def pycma_augmented_lagrangian(meter: Meter, rng: Generator) -> None:
    import cma

    objective, limits = _split(meter)
    # pycma's own restarts would carry one start's multipliers into the next.
    arguments = _pycma_arguments(meter.task, rng) | {"restarts": 0}
    cma.fmin_con2(objective, constraints=lambda x: list(limits(x)), **arguments)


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
        seed=_seed(rng),
    ).optimize()


def _split(meter: Meter) -> tuple[Callable[[Vector], float], Callable[[Vector], Vector]]:
    """The objective and the constraints apart, such that both at one point cost one evaluation."""
    if not meter.task.constrained:
        return meter, lambda x: np.empty(0)
    simulate = cache(lambda point: meter(np.array(point)))
    return lambda x: simulate(tuple(x))[0], lambda x: np.asarray(simulate(tuple(x))[1])


def _pycma_arguments(task: Task, rng: Generator) -> dict[str, Any]:
    widths = task.upper - task.lower
    options = {"bounds": [list(task.lower), list(task.upper)], "seed": _seed(rng), "verbose": -9}
    if np.ptp(widths) > 0:
        options["CMA_stds"] = widths / widths.mean()
    if task.integrality is not None:
        options["integer_variables"] = np.flatnonzero(task.integrality).tolist()
    return {
        "x0": lambda: rng.uniform(task.lower, task.upper),
        "sigma0": 0.2 * widths.mean(),  # 2 on BBOB, as in pycma's published benchmarks
        "options": options,
        "restarts": 9,
    }


def _seed(rng: Generator) -> int:
    return int(rng.integers(1, 2**30))  # pycma reads 0 as "no seed"


PEERS: dict[str, Callable[[Meter, Generator], None]] = {
    "scipy-de": scipy_de,
    "dual-annealing": dual_annealing,
    "slsqp": slsqp,
    "pycma-bipop": pycma_bipop,
    "pycma-lq": pycma_lq,
    "pycma-integer": pycma_ipop,
    "pycma-al": pycma_augmented_lagrangian,
    "jso": partial(minion, "jSO"),
    "arrde": partial(minion, "ARRDE"),
}
