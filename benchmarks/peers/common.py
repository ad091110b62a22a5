"""What the peers share: starts, seeds, and constraints apart from the objective."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator

from benchmarks.measure import Meter, Vector

Peer = Callable[[Meter, Generator], None]


def restart(peer: Peer, meter: Meter, rng: Generator) -> None:
    """Start the peer again and again until the run is over."""
    while left := meter.remaining:
        peer(meter, rng)
        if meter.remaining == left:
            raise RuntimeError("the peer stopped without making an evaluation")


def start(meter: Meter, rng: Generator) -> Vector:
    """Uniform in the box. If the task has a start: that, and later points scattered around it."""
    task = meter.task
    if task.x0 is None:
        return rng.uniform(task.lower, task.upper)
    if not meter.evaluations:
        return task.x0.copy()
    return np.clip(rng.normal(task.x0, np.maximum(1, np.abs(task.x0))), task.lower, task.upper)


def split(meter: Meter) -> tuple[Callable[[Vector], float], Callable[[Vector], Vector]]:
    """The objective and the constraints apart, such that both at one point cost one evaluation."""
    if not meter.task.constrained:
        return meter, lambda x: np.empty(0)
    simulate = cache(lambda point: meter(np.array(point)))
    return lambda x: simulate(tuple(x))[0], lambda x: np.asarray(simulate(tuple(x))[1])


def seed_from(rng: Generator) -> int:
    return int(rng.integers(1, 2**30))  # pycma reads 0 as "no seed"
