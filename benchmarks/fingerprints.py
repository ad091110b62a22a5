"""Print a checksum of each of many seeded runs, to show that a change leaves them as they were.

    python -m benchmarks.fingerprints > before.txt      # on the commit before the change
    python -m benchmarks.fingerprints --against before.txt
    python -m benchmarks.fingerprints "auto noisy" --against before.txt

A run is named by its method, its problem and the order of its calls. Words on the command line
select the runs whose names have them all. Checksums hold on one machine and one version of NumPy.
"""

import argparse
import itertools
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from threadpoolctl import threadpool_limits

import asktell
from asktell.arrays import Array

_BOX = [(-2, 3)] * 3
_CHOICE = asktell.Choice(["a", "b", "c"])
PROBLEMS: dict[str, dict[str, Any]] = {
    "plain": {"bounds": _BOX},
    "start": {"bounds": [(-2, 3), asktell.Real(0.01, 9, log=True)], "x0": [1, 0.3]},
    "mixed": {"bounds": [(-2, 3), asktell.Integer(-4, 4), _CHOICE]},
    "discrete": {"bounds": [asktell.Integer(-6, 6)] * 2 + [_CHOICE]},
    "constrained": {"bounds": _BOX},
    "kept": {"bounds": _BOX, "constraints": LinearConstraint([1, 1, 0], 1, keep_feasible=True)},
    "open": {"x0": [30.0, -0.5]},
    "noisy": {"bounds": _BOX, "noisy": True},
    "residuals": {"bounds": _BOX, "residuals": True},
    "objectives": {"bounds": _BOX, "objectives": 2},
}
_MODEL_BASED = ("auto", "surrogate")


def answer(problem: str, optimizer: asktell.Optimizer, candidate: asktell.Candidate) -> None:
    """Evaluate `candidate`, and tell the result."""
    x = candidate.x
    value: Any = _rugged(x)
    constraints = None
    if problem == "constrained":
        value, constraints = (None if x[0] > 2 else value), [0.6 - x[1], x @ x - 4]
    elif problem == "noisy":
        value += np.sin(1e3 * candidate.id)
    elif problem == "residuals":
        value = [*(x - 0.3), x[0] * x[1], np.sin(x[2])]
    elif problem == "objectives":
        value = [value, _rugged(x - 1)]
    optimizer.tell(candidate, value, constraints=constraints)


def _rugged(x: Array) -> float:
    return float(((x - 0.3) ** 2).sum() + 0.5 * x[0] * x[1] - 0.3 * np.cos(5 * x).sum())


def in_batches(optimizer: asktell.Optimizer, tell: Callable[[asktell.Candidate], None]) -> None:
    while not optimizer.done:
        for candidate in optimizer.ask_batch():
            tell(candidate)


def out_of_order(optimizer: asktell.Optimizer, tell: Callable[[asktell.Candidate], None]) -> None:
    """Keep four points out and tell them in a random order. Every 50th is very late."""
    rng, jobs = np.random.default_rng(0), list[asktell.Candidate]()
    while not optimizer.done or jobs:
        while len(jobs) < 4 and not optimizer.done:
            try:
                jobs.append(optimizer.ask())
            except asktell.Finished:
                break
        if jobs:
            speeds = np.array([0.01 if job.id % 50 == 7 else 1.0 for job in jobs])
            tell(jobs.pop(rng.choice(len(jobs), p=speeds / speeds.sum())))


def fingerprint(method: str, problem: str, order: str, budget: int) -> str:
    workers = 4 if order == "async" else 1
    optimizer = asktell.Optimizer(
        method=method, budget=budget, seed=1, workers=workers, **PROBLEMS[problem]
    )
    drive = out_of_order if order == "async" else in_batches
    drive(optimizer, lambda candidate: answer(problem, optimizer, candidate))
    history, best = optimizer.history, optimizer.best
    assert best is not None
    data = history.ids.tobytes() + history.x.tobytes() + np.array(best.value).tobytes()
    return f"{zlib.crc32(data):08x}"


def runs() -> Iterator[tuple[str, str, str, int]]:
    """The method, problem, order of calls and budget of each run."""
    for method, problem in itertools.product(asktell.methods(), PROBLEMS):
        if problem == "objectives" and method not in ("auto", "pareto-de"):
            continue
        for order in ("batches", "async"):
            yield method, problem, order, 70 if method in _MODEL_BASED else 320
    # Budgets on which every member of `auto` has a turn.
    for problem in ("plain", "mixed", "constrained", "residuals"):
        yield "auto", problem, "batches", 1500
    yield "auto", "plain", "async", 1300
    yield "auto", "noisy", "batches", 1250
    yield "auto", "objectives", "batches", 400


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", help="groups of words, each of which selects runs")
    parser.add_argument("--against", type=Path, help="print only the runs that differ from this")
    args = parser.parse_args()
    before = set(args.against.read_text().splitlines()) if args.against else set()
    groups = [set(words.split()) for words in args.words] or [set()]
    printed = total = 0
    with threadpool_limits(1):
        for run in runs():
            name = [*map(str, run)]
            if any(group <= set(name) for group in groups):
                total += 1
                if (line := " ".join([*name, fingerprint(*run)])) not in before:
                    printed += 1
                    print(line, flush=True)
    if args.against:
        print(f"{printed} of {total} runs differ.")
        sys.exit(printed > 0)


if __name__ == "__main__":
    main()
