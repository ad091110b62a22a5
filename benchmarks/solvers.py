"""One run of a peer or an asktell method, chosen by name."""

import json
import warnings
from collections import deque
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import asktell
from benchmarks.clock import Workers
from benchmarks.measure import Meter, RunOver, Task, meter_for
from benchmarks.peers import PEERS
from benchmarks.peers.common import restart
from benchmarks.settings import Setting


def solve(solver: str, setting: Setting, task: Task, rng: Generator) -> Meter:
    """Run a peer, or an asktell method written as `name[:option=value...]`."""
    meter = meter_for(task, setting.targets, setting.workers)
    with suppress(RunOver):
        if solver in PEERS:
            with warnings.catch_warnings(action="ignore"):
                restart(PEERS[solver], meter, rng)
        else:
            _run_asktell(solver, setting, meter, rng)
    meter.finish()
    return meter


def parse_method(solver: str) -> tuple[str, dict[str, Any]]:
    """The method's name and its options."""
    name, *assignments = solver.split(":")
    options = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        try:
            options[key] = json.loads(text)
        except json.JSONDecodeError:
            options[key] = text
    return name, options


def _run_asktell(solver: str, setting: Setting, meter: Meter, rng: Generator) -> None:
    task = meter.task
    optimizer = _optimizer(solver, task, task.budget - setting.added, setting, rng)
    if setting.added:
        earlier = _optimizer("auto", task, setting.added, attrs.evolve(setting, workers=1), rng)
        _run_in_batches(earlier, meter)
        optimizer.add(earlier.history.x, earlier.history.values)
    if setting.workers == 1:
        _run_in_batches(optimizer, meter, setting.batch)
    else:
        run = _run_in_step if setting.in_step else _run_asynchronously
        run(optimizer, meter, Workers(meter, rng))
    if task.noise:
        result = optimizer.result()
        if task.objectives > 1:
            meter.recommend(result.front.x)
        elif setting.declared:
            meter.recommend(result.x, result.fun, result.stderr)
        else:
            meter.recommend(result.x)


def _optimizer(
    solver: str, task: Task, budget: int, setting: Setting, rng: Generator
) -> asktell.Optimizer:
    name, options = parse_method(solver)
    kind: dict[str, Any] = {}
    if task.residuals:
        kind["residuals"] = True
    if task.noise and setting.declared:
        kind["seeded" if task.seeded else "noisy"] = True
    if task.objectives > 1:
        kind["objectives"] = task.objectives
    if task.variables:
        bounds = task.variables
    elif task.choices is None:
        bounds = None if np.isinf(task.bounds).all() else task.bounds
        kind["integrality"] = task.integrality
    else:
        bounds = {f"x{i}": _variable(task, i) for i in range(len(task.lower))}
    return asktell.Optimizer(
        bounds,
        name,
        options=options or None,
        budget=budget,
        seed=int(rng.integers(2**32)),
        workers=setting.workers,
        x0=task.x0,
        **kind,
    )


def _variable(task: Task, i: int) -> asktell.Real | asktell.Integer | asktell.Choice:
    low, high = task.bounds[i].tolist()
    when = {f"x{parent}": values for parent, values in task.conditions.get(i, {}).items()} or None
    if task.choices[i]:
        return asktell.Choice(range(int(high) + 1), when=when)
    if task.whole[i]:
        return asktell.Integer(int(low), int(high), when=when)
    return asktell.Real(low, high, when=when)


def _run_in_batches(optimizer: asktell.Optimizer, meter: Meter, size: int | None = None) -> None:
    while not optimizer.done:
        batch = _next_batch(optimizer, size)
        if meter.task.seeded:
            outcomes = [meter(candidate.x, candidate.seed) for candidate in batch]
        else:
            outcomes = [meter(x) for x in batch.x]
        if meter.task.constrained:
            values, constraints = zip(*outcomes, strict=True)
            optimizer.tell(batch, np.array(values), constraints=np.array(constraints))
        else:
            optimizer.tell(batch, np.array(outcomes))


def _run_asynchronously(optimizer: asktell.Optimizer, meter: Meter, workers: Workers) -> None:
    while workers.busy or not optimizer.done:
        while workers.busy < workers.size and not optimizer.done:
            workers.start(optimizer.ask())
        _evaluate(optimizer, meter, workers.wait())


def _run_in_step(optimizer: asktell.Optimizer, meter: Meter, workers: Workers) -> None:
    while not optimizer.done:
        waiting = deque(_next_batch(optimizer))
        while waiting or workers.busy:
            while waiting and workers.busy < workers.size:
                workers.start(waiting.popleft())
            _evaluate(optimizer, meter, workers.wait())


def _next_batch(optimizer: asktell.Optimizer, size: int | None = None) -> asktell.Batch:
    batch = optimizer.ask_batch(size)
    if not len(batch):
        raise RuntimeError("ask_batch() gave no point, though none is out and the run is not done")
    return batch


def _evaluate(optimizer: asktell.Optimizer, meter: Meter, candidate: asktell.Candidate) -> None:
    outcome = meter(candidate.x)
    value, constraints = outcome if meter.task.constrained else (outcome, None)
    optimizer.tell(candidate, value, constraints=constraints)
