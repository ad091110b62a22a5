"""SciPy's solvers."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import optimize

from benchmarks.measure import Meter, Task, Vector
from benchmarks.peers.common import penalised, random_point, seed_from, split, start


def de(meter: Meter, rng: Generator) -> None:
    task = meter.task
    objective, limits = split(meter)
    optimize.differential_evolution(
        objective,
        task.bounds,
        constraints=optimize.NonlinearConstraint(limits, -np.inf, 0) if task.constrained else (),
        integrality=task.integrality,
        tol=1e-12,
        seed=seed_from(rng),
    )


def dual_annealing(meter: Meter, rng: Generator) -> None:
    optimize.dual_annealing(meter, meter.task.bounds, seed=seed_from(rng))


def slsqp(meter: Meter, rng: Generator) -> None:
    task = meter.task
    objective, limits = split(meter)
    optimize.minimize(
        objective,
        start(meter, rng),
        method="SLSQP",
        bounds=task.bounds,
        constraints=_slsqp_constraints(task, limits),
        options={"ftol": 1e-12, "maxiter": 1000},
    )


def on_unit_cube(method: str, meter: Meter, rng: Generator, **options: float) -> None:
    """A local method, with the objective scaled by its first value. Whole variables are rounded."""
    task, simulate = meter.task, penalised(meter)
    widths = task.upper - task.lower

    @cache
    def at(*u: float) -> tuple[float, Vector]:
        return simulate(np.clip(task.lower + widths * u, task.lower, task.upper))

    u0 = (random_point(task, rng) - task.lower) / np.where(widths > 0, widths, 1)
    unit = abs(at(*u0)[0]) or 1.0
    limits = optimize.NonlinearConstraint(lambda u: at(*u)[1], -np.inf, 0)
    optimize.minimize(
        lambda u: at(*u)[0] / unit,
        u0,
        method=method,
        bounds=optimize.Bounds(0, 1),
        constraints=limits if task.constrained else (),
        options=options,
    )


def trf(meter: Meter, rng: Generator) -> None:
    task = meter.task
    x0, bounds = start(meter, rng), (task.lower, task.upper)
    try:
        optimize.least_squares(meter, x0, bounds=bounds, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    except ValueError as error:  # it gives up on a start or a Jacobian that is not finite
        if "finite" not in str(error) and "NaN" not in str(error):
            raise


def _slsqp_constraints(task: Task, limits: Callable[[Vector], Vector]) -> list[dict[str, Any]]:
    """Each pair of limits that stands for an equality becomes that equality again."""
    if not (k := task.equalities):
        return [{"type": "ineq", "fun": lambda x: -limits(x)}] if task.constrained else []
    return [
        {"type": "ineq", "fun": lambda x: -limits(x)[: -2 * k]},
        {"type": "eq", "fun": lambda x: (limits(x)[-2 * k : -k] - limits(x)[-k:]) / 2},
    ]
