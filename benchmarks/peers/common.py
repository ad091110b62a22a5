"""What the peers share: starts, seeds, and the forms in which they take a task's results."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter, Task, Vector

Peer = Callable[[Meter, Generator], None]


def restart(peer: Peer, meter: Meter, rng: Generator) -> None:
    """Start the peer again and again until the run is over."""
    while meter.remaining:
        calls = meter.calls
        peer(meter, rng)
        if meter.calls == calls:
            raise RuntimeError("the peer stopped without making an evaluation")


def start(meter: Meter, rng: Generator) -> Vector:
    """Uniform in the box. If the task has a start: that, and later points scattered around it."""
    task = meter.task
    if task.x0 is None:
        return rng.uniform(task.lower, task.upper)
    if not meter.evaluations:
        return task.x0.copy()
    return np.clip(rng.normal(task.x0, np.maximum(1, np.abs(task.x0))), task.lower, task.upper)


def random_point(task: Task, rng: Generator) -> Vector:
    """Uniform in the box, with every value of a whole variable equally likely."""
    x = rng.uniform(task.lower, task.upper + task.whole)
    return np.where(task.whole, np.floor(x), x)


def count_constraints(task: Task) -> int:
    """For solvers that must be told. The call is not metered, and its values are not used."""
    return len(task.function(task.upper)[1]) if task.constrained else 0


def penalised(meter: Meter) -> Callable[[Vector], tuple[float, Vector]]:
    """The value and the constraints. A failure has the worst value so far, and limits of 1."""
    values: list[float] = []

    def simulate(x: Vector) -> tuple[float, Vector]:
        value, limits = meter(x) if meter.task.constrained else (meter(x), ())
        if not math.isfinite(value):
            return max(values, default=1e6), np.ones(len(limits))
        values.append(value)
        return value, np.asarray(limits)

    return simulate


def split(meter: Meter) -> tuple[Callable[[Vector], float], Callable[[Vector], Vector]]:
    """The objective and the constraints apart, such that both at one point cost one evaluation."""
    if not meter.task.constrained:
        return meter, lambda x: np.empty(0)
    simulate = cache(lambda point: meter(np.array(point)))
    return lambda x: simulate(tuple(x))[0], lambda x: np.asarray(simulate(tuple(x))[1])


def seed_from(rng: Generator) -> int:
    return int(rng.integers(1, 2**30))  # pycma reads 0 as "no seed"
