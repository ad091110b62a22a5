"""Measure the time that a solver adds to each evaluation, beside its peers, and its memory.

    python -m benchmarks.speed                    # every part
    python -m benchmarks.speed cmaes auto         # some parts

Times are process CPU time less the objective's own, the best of interleaved rounds.
"""

import argparse
import os
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import asktell
from benchmarks.arguments import count, names, numbers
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


def added_microseconds(
    solver: Solver, n: int, budget: int, clock: Callable[[], float] = time.process_time
) -> float:
    objective = Objective(n)
    start = clock()
    solver(objective, budget)
    return 1e6 * (clock() - start - objective.own_seconds()) / objective.evaluations


def best_of(rounds: int, *timings: Callable[[], float]) -> list[float]:
    """Interleaved, so that a busy spell of the machine falls on all alike."""
    return np.min([[timing() for timing in timings] for _ in range(rounds)], axis=0).tolist()


def in_new_process(method: str, n: int, budget: int, history: bool) -> tuple[float, float]:
    """Added microseconds and peak megabytes of one run."""
    # A spawned or forked child would inherit this process's peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_time_and_peak, method, n, budget, history).result()


def _time_and_peak(method: str, n: int, budget: int, history: bool) -> tuple[float, float]:
    with threadpool_limits(1):
        added = added_microseconds(partial(in_batches, method, history=history), n, budget)
    unit = 1 if sys.platform == "darwin" else 1024
    return added, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def race(
    ours: Solver,
    peer: str,
    theirs: Solver,
    args: argparse.Namespace,
    *,
    goal: float,
    budget: int = 30_000,
    variables: Sequence[int] = (10, 100),
) -> Iterator[str]:
    for solver in ours, theirs:
        solver(Objective(2), 50)  # pays for imports
    for n in args.variables or variables:
        timings = [partial(added_microseconds, s, n, _scaled(budget, args)) for s in (ours, theirs)]
        mine, other = best_of(args.rounds, *timings)
        yield (
            f"{n} variables: {mine:.1f} us, {peer} {other:.1f} us: "
            f"{other / mine:.1f} times as quick (goal {goal})"
        )


def flat_cost(args: argparse.Namespace) -> Iterator[str]:
    for label, (short, _), (long, _) in _short_and_long(args, history=True):
        yield f"{label}: {short:.1f} and {long:.1f} us"


def flat_memory(args: argparse.Namespace) -> Iterator[str]:
    for label, (_, short), (_, long) in _short_and_long(args, history=False):
        yield f"{label}: peaks of {short:.0f} and {long:.0f} MB with history off"


def _short_and_long(args: argparse.Namespace, history: bool) -> Iterator[tuple[Any, ...]]:
    budgets = _scaled(100_000, args), _scaled(1_000_000, args)
    for method in args.methods:
        for n in args.variables or (10, 100):
            label = f"{method}, {n} variables, {budgets[0]:,} and {budgets[1]:,} evaluations"
            yield label, *(in_new_process(method, n, budget, history) for budget in budgets)


def large(args: argparse.Namespace) -> Iterator[str]:
    budget = _scaled(20_000, args)
    added, peak = in_new_process("auto", 1000, budget, history=True)
    yield (
        f"auto, 1,000 variables, {budget:,} evaluations: "
        f"{added:.0f} us (goal 1,000), peak {peak:.0f} MB (goal 500)"
    )


def blas_threads(args: argparse.Namespace) -> Iterator[str]:
    """By the wall clock, since threads spend more CPU time even when they help."""

    def timing(method: str, n: int, threads: int) -> float:
        with threadpool_limits(threads):
            solver = partial(in_batches, method)
            return added_microseconds(solver, n, _scaled(10_000, args), time.perf_counter)

    cores = os.cpu_count() or 1  # what BLAS takes by default
    for method in args.methods:
        for n in args.variables or (10, 100):
            one, many = best_of(args.rounds, *(partial(timing, method, n, k) for k in (1, cores)))
            yield f"{method}, {n} variables: {one:.1f} us on 1 thread, {many:.1f} us on {cores}"


def _scaled(budget: int, args: argparse.Namespace) -> int:
    return max(1, round(budget * args.scale))


_VECTORISED_DE = "SciPy's vectorised DE", partial(scipy_de, vectorized=True)

PARTS: dict[str, Callable[[argparse.Namespace], Iterator[str]]] = {
    "hsiga-batch": partial(race, partial(in_batches, "hsiga"), *_VECTORISED_DE, goal=3),
    "de-batch": partial(race, partial(in_batches, "de"), *_VECTORISED_DE, goal=2),
    "hsiga-single": partial(race, partial(one_by_one, "hsiga"), "SciPy's DE", scipy_de, goal=2.5),
    "cmaes": partial(
        race, partial(in_batches, "cmaes"), "cmaes package", cmaes_package, goal=2, budget=10_000
    ),
    "auto": partial(
        race,
        partial(in_batches, "auto"),
        "pycma lq",
        pycma_lq,
        goal=10,
        budget=10_000,
        variables=(10,),
    ),
    "flat-cost": flat_cost,
    "flat-memory": flat_memory,
    "large": large,
    "blas": blas_threads,
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    add("--variables", type=numbers, help="default: 10,100")
    add("--methods", type=names, default="hsiga,de,cmaes,auto", help="for flat-* and blas")
    add("--rounds", type=count, default=3, help="flat-* and large run once")
    add("--scale", type=float, default=1.0, help="multiplies every budget")
    args = parser.parse_args(argv)
    if unknown := [part for part in args.parts if part not in PARTS]:
        parser.error(f"PART: expected one of {', '.join(PARTS)}; got {', '.join(unknown)}")

    with threadpool_limits(1):
        for part in args.parts or PARTS:
            for line in PARTS[part](args):
                print(f"{part:13} {line}", flush=True)


if __name__ == "__main__":
    main()
