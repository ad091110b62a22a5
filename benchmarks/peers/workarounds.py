"""What people do when a solver takes only one worker, or only one objective."""

import math
from contextlib import suppress
from itertools import zip_longest

import attrs
import numpy as np
from numpy.random import Generator

import asktell
from benchmarks.clock import run_time
from benchmarks.measure import Meter, RunOver
from benchmarks.peers.common import Peer, restart, seed_from


def on_each_worker(peer: Peer, meter: Meter, rng: Generator) -> None:
    """Independent runs. A target is reached when the first of them reaches it."""
    task, hits = meter.task, []
    for _ in range(meter.workers):
        ends = []  # of this worker's evaluations, as time * workers
        now = 0.0
        while (now := now + run_time(rng) * meter.workers) <= task.budget:
            ends.append(math.ceil(now))
        own = Meter(attrs.evolve(task, budget=len(ends)), meter.targets)
        with suppress(RunOver):
            restart(peer, own, rng)
        hits.append([ends[hit - 1] for hit in own.hits])
        meter.evaluations += own.evaluations
        meter.error = min(meter.error, own.error)
    meter.hits = [min(times) for times in zip_longest(*hits, fillvalue=math.inf)]
    raise RunOver


def weighted_sums(meter: Meter, rng: Generator) -> None:
    """Five runs of `auto` on two objectives. It is given the true ideal and nadir to scale them."""
    task = meter.task
    for weight in np.linspace(0.1, 0.9, 5):  # the very ends of a front add no hypervolume
        weights = np.array([weight, 1 - weight])
        asktell.minimize(
            lambda x, weights=weights: weights @ task.normalised(meter(x)),
            bounds=task.bounds,
            budget=task.budget // 5,
            seed=seed_from(rng),
        )
