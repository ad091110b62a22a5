"""pycma, plain and with its surrogate, integer handling and augmented Lagrangian."""

from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter, NoisyMeter, RunOver, Task
from benchmarks.peers.common import penalised, seed_from, split


def bipop(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin2(meter, **_arguments(meter.task, rng), bipop=True)


def ipop(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin2(meter, **_arguments(meter.task, rng))


def lq(meter: Meter, rng: Generator) -> None:
    import cma

    cma.fmin_lq_surr2(meter, **_arguments(meter.task, rng))


def augmented_lagrangian(meter: Meter, rng: Generator) -> None:
    import cma

    objective, limits = split(meter)
    # pycma's own restarts would carry one start's multipliers into the next.
    arguments = _arguments(meter.task, rng) | {"restarts": 0}
    cma.fmin_con2(objective, constraints=lambda x: list(limits(x)), **arguments)


def feasible_first(meter: Meter, rng: Generator) -> None:
    """Points rank by their total violation, and then by their value. Choices count as integers.

    It starts near the middle of the box, since a short run in many variables cannot travel far.
    """
    import cma

    task, simulate = meter.task, penalised(meter)
    upper = np.where(task.lower < task.upper, task.upper, task.upper + 1)  # it refuses equal bounds
    given = _arguments(attrs.evolve(task, upper=upper), rng)
    x0 = task.lower + rng.uniform(0.3, 0.7, len(upper)) * (upper - task.lower)
    search = cma.CMAEvolutionStrategy(x0, given["sigma0"], given["options"])
    while not search.stop():
        points = search.ask()
        outcomes = map(simulate, np.minimum(points, task.upper))
        merits = [(limits.clip(min=0).sum(), value) for value, limits in outcomes]
        search.tell(points, [float(sum(other < own for other in merits)) for own in merits])


def wide(meter: Meter, rng: Generator) -> None:
    """A population as wide as the workers. Its run times are all 1, so no worker ever waits."""
    search = _search(meter.task, rng, popsize=meter.workers)
    while not search.stop():
        if meter.remaining < meter.workers:
            raise RunOver
        meter.time = meter.evaluations // meter.workers + 1
        points = search.ask()
        search.tell(points, [meter(x) for x in points])


def recommending(meter: NoisyMeter, rng: Generator) -> None:
    """One search that never stops, and recommends the mean of its distribution."""
    search = _search(meter.task, rng)
    while True:
        points = search.ask()
        search.tell(points, [meter(x) for x in points])
        meter.recommend(search.result.xfavorite)


def _search(task: Task, rng: Generator, **options: Any) -> Any:
    import cma

    given = _arguments(task, rng)
    return cma.CMAEvolutionStrategy(given["x0"](), given["sigma0"], given["options"] | options)


def _arguments(task: Task, rng: Generator) -> dict[str, Any]:
    widths = task.upper - task.lower
    options = {
        "bounds": [list(task.lower), list(task.upper)],
        "seed": seed_from(rng),
        "verbose": -9,
    }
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
