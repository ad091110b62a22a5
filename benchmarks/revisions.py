"""Measure how many evaluations `auto` needs after a revision, beside two ways without one.

    python -m benchmarks.revisions [--seeds 5] [--changes wider,narrower]

A first run spends `BEFORE` evaluations on a held-out engineering design. The problem is then
changed, and each of three runs gets `AFTER` evaluations: the revised run, a new one that is given
the results that it accepts, and a new one from nothing. The figure is the number that each needs
to come within `TOLERANCE` of the best value that any of the three finds, as a fraction of the
problem's scale.
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import asktell
from benchmarks.arguments import count, names
from benchmarks.measure import Task
from benchmarks.tasks import applied
from benchmarks.tasks.suites import SUITES

BEFORE, AFTER, TOLERANCE = 60, 80, 0.01
WAYS = ("revised", "new, given the results", "new, from nothing")


class Change(NamedTuple):
    """The arguments of the first problem and of the second, and the value of a new variable."""

    first: dict[str, Any]
    second: dict[str, Any]
    earlier: dict[str, float]


def bounds_of(task: Task, margin: float = 0.0) -> dict[str, Any]:
    """The task's variables, with this fraction of each real one's range cut off at both ends."""
    cut = margin * (task.upper - task.lower) * ~task.whole
    kinds = [asktell.Integer if whole else asktell.Real for whole in task.whole]
    ends = zip(kinds, task.lower + cut, task.upper - cut, strict=True)
    return {f"x{index}": kind(low, high) for index, (kind, low, high) in enumerate(ends)}


def limits_of(task: Task, slack: float = 0.0) -> dict[str, Any]:
    """Limits of 0, loosened by this fraction of each constraint's median size."""
    points = np.random.default_rng(0).uniform(task.lower, task.upper, (30, len(task.lower)))
    sample = [task.function(np.where(task.whole, x.round(), x))[1] for x in points]
    sizes = np.nanmedian(np.abs(sample), axis=0)
    return {f"g{index}": (None, task.tolerance + slack * size) for index, size in enumerate(sizes)}


def _with_a_constant(task: Task) -> Change:
    bounds, middle = bounds_of(task), (task.lower[-1] + task.upper[-1]) / 2
    *kept, name = bounds
    value = float(round(middle) if task.whole[-1] else middle)
    return Change({"bounds": {key: bounds[key] for key in kept}}, {}, {name: value})


CHANGES: dict[str, Callable[[Task], Change]] = {
    "wider": lambda task: Change({"bounds": bounds_of(task, 0.05)}, {}, {}),
    "narrower": lambda task: Change({}, {"bounds": bounds_of(task, 0.05)}, {}),
    "tighter": lambda task: Change({"limits": limits_of(task, 0.05)}, {}, {}),
    "variable": _with_a_constant,
}


def search(optimizer: asktell.Optimizer, task: Task, constants: dict[str, float]) -> np.ndarray:
    """Spend the budget. Return the best feasible value after each count of evaluations, from 0."""
    values = []
    while True:
        best = optimizer.best
        values.append(np.inf if best is None or best.maxcv > 0 else best.value)
        if optimizer.done:
            return np.array(values)
        candidate = optimizer.ask()
        value, limited = task.function(np.array([*(candidate.params | constants).values()], float))
        outputs = {f"g{index}": each for index, each in enumerate(limited)}
        optimizer.tell(candidate, outputs | {"f": value})


def evaluations_needed(task: Task, change: Change, seed: int) -> list[int]:
    """One count for each of the `WAYS`. It is `AFTER + 1` for a run that does not get there."""
    problem = {"bounds": bounds_of(task), "objectives": "f", "limits": limits_of(task)}
    revised = asktell.Optimizer(**problem | change.first, budget=BEFORE, seed=seed)
    search(revised, task, change.earlier)
    revised.revise(**problem | change.second, earlier=change.earlier)
    revised.extend(AFTER - revised.remaining)
    given, fresh = (
        asktell.Optimizer(**problem | change.second, budget=AFTER, seed=seed) for _ in range(2)
    )
    if len(accepted := revised.history[~revised.history.excluded]):
        given.add(accepted.x, [each.outputs or None for each in accepted])
    curves = [search(optimizer, task, {}) for optimizer in (revised, given, fresh)]
    target = min(curve[-1] for curve in curves) + TOLERANCE * task.scale
    is_reached = [np.isfinite(curve) & (curve <= target) for curve in curves]
    return [int(each.argmax()) if each.any() else AFTER + 1 for each in is_reached]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=count, default=5)
    parser.add_argument("--changes", type=names, default=list(CHANGES))
    settings = parser.parse_args()
    tasks = [applied.task(AFTER, name, 0) for name in SUITES["designs"].held_out]
    for name in settings.changes:
        with threadpool_limits(1):
            runs = [(task, seed) for task in tasks for seed in range(settings.seeds)]
            counts = np.array([evaluations_needed(t, CHANGES[name](t), seed) for t, seed in runs])
        cells = (
            f"{way} {np.median(column):.0f} (mean {column.mean():.1f})"
            for way, column in zip(WAYS, counts.T, strict=True)
        )
        error = (counts[:, 0] - counts[:, 1]).std(ddof=1) / np.sqrt(len(counts))
        print(f"{name:9} {'; '.join(cells)}; the first two differ ± {error:.1f}", flush=True)


if __name__ == "__main__":
    main()
