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
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.arguments import count, names, numbers
from benchmarks.timed import (
    Objective,
    Solver,
    cmaes_package,
    in_batches,
    one_by_one,
    pycma_lq,
    scipy_de,
    seconds_of_each_proposal,
)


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


def proposals(args: argparse.Namespace) -> Iterator[str]:
    """The mean time of a proposal after ever more results. The first, slower fit is left out."""
    goals = {10: 20, 100: 100, 500: 1000}
    for n in args.variables or goals:
        for m in (0, min(2 * n, 200)):
            count = max(3, _scaled(4 + 600 // n, args))
            sizes = [max(12, _scaled(size, args)) for size in (100, 1000, 10_000)]
            times = [seconds_of_each_proposal(Objective(n), k, count, m)[1:].mean() for k in sizes]
            cells = ", ".join(
                f"{1e3 * t:.0f} ms at {k:,}" for t, k in zip(times, sizes, strict=True)
            )
            goal = f" (goal {goals[n]:,})" if n in goals else ""
            yield f"{n} variables, {m} constraints: {cells} results{goal}"
    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield f"peak {usage / 1024 ** (2 if sys.platform == 'darwin' else 1):.0f} MB (goal 1,000)"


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
    "surrogate": proposals,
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
    add("--variables", type=numbers, help="default: 10,100; for surrogate 10,100,500")
    add("--methods", type=names, default="hsiga,de,cmaes,auto", help="for flat-* and blas")
    add("--rounds", type=count, default=3, help="surrogate, flat-* and large run once")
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
