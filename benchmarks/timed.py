"""The objective and the solvers whose own time `benchmarks.speed` measures."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import asktell
from benchmarks.measure import Vector


class Objective:
    """Rosenbrock's function of a point or of rows. It costs the same wherever it is called."""

    def __init__(self, n: int) -> None:
        self.bounds = np.tile([-5.0, 10.0], (n, 1))
        self.calls: Counter[tuple[int, ...]] = Counter()  # by shape
        self.evaluations = 0

    def __call__(self, x: Vector) -> Any:
        self.calls[x.shape] += 1
        self.evaluations += len(x) if x.ndim == 2 else 1
        head, tail = x[..., :-1], x[..., 1:]
        return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(axis=-1)

    def own_seconds(self) -> float:
        """Replay a sample of the calls: reading a clock in each would cost as much as the call."""
        twin, seconds = Objective(len(self.bounds)), 0.0
        for shape, calls in self.calls.items():
            x, sample = np.ones(shape), min(calls, 2000)
            start = time.process_time()
            for _ in range(sample):
                twin(x)
            seconds += (time.process_time() - start) * calls / sample
        return seconds


Solver = Callable[[Objective, int], None]  # spends about a budget on an objective


def in_batches(method: str, objective: Objective, budget: int, history: bool = True) -> None:
    optimizer = asktell.Optimizer(objective.bounds, method, budget=budget, seed=1, history=history)
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, objective(batch.x))


def one_by_one(method: str, objective: Objective, budget: int) -> None:
    optimizer = asktell.Optimizer(objective.bounds, method, budget=budget, seed=1)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective(candidate.x))


def scipy_de(objective: Objective, budget: int, vectorized: bool = False) -> None:
    differential_evolution(
        (lambda columns: objective(columns.T)) if vectorized else objective,
        objective.bounds,
        maxiter=max(1, budget // (15 * len(objective.bounds)) - 1),
        tol=0,
        polish=False,
        seed=1,
        vectorized=vectorized,
        updating="deferred" if vectorized else "immediate",
    )


def cmaes_package(objective: Objective, budget: int) -> None:
    from cmaes import CMA

    rng = np.random.default_rng(1)
    while objective.evaluations < budget:
        # Clip at the bounds: by default it draws a point up to 100 times, which is far slower.
        start = rng.uniform(*objective.bounds.T)
        search = CMA(start, 3.0, bounds=objective.bounds, n_max_resampling=1, seed=1)
        while objective.evaluations < budget and not search.should_stop():
            points = [search.ask() for _ in range(search.population_size)]
            search.tell([(x, objective(x)) for x in points])


def pycma_lq(objective: Objective, budget: int) -> None:
    import cma  # here, so that it stays out of the peaks of memory

    start = partial(np.random.default_rng(1).uniform, *objective.bounds.T)
    options = {"bounds": objective.bounds.T.tolist(), "maxfevals": budget, "seed": 1, "verbose": -9}
    cma.fmin_lq_surr2(objective, start, 3.0, options, restarts=9)


def seconds_of_each_proposal(objective: Objective, known: int, count: int, m: int) -> Vector:
    """Of `count` asks of `surrogate` with their tells, after `known` random results were added.

    There are `m` curved constraints, each of which a tenth of the box violates.
    """
    rng, (low, high) = np.random.default_rng(1), objective.bounds.T
    normals = rng.standard_normal((len(low), m)) / np.sqrt(len(low))
    x = rng.uniform(low, high, (known, len(low)))

    def limits(x: Vector) -> Vector | None:
        return np.expm1((x - (low + high) / 2) / (high - low) @ normals - 0.37) if m else None

    optimizer = asktell.Optimizer(objective.bounds, "surrogate", budget=count, seed=1)
    optimizer.add(x, objective(x), constraints=limits(x))
    clock = [time.process_time()]
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective(candidate.x), constraints=limits(candidate.x))
        clock.append(time.process_time())
    return np.diff(clock)
