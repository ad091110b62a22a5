"""pycma, plain and with its surrogate, integer handling and augmented Lagrangian."""

from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter, NoisyMeter, RunOver, Task
from benchmarks.peers.common import seed_from, split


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
