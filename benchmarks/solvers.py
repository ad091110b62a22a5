"""One run of a peer or an asktell method, chosen by name."""

import json
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator

import asktell
from benchmarks.measure import Meter, RunOver, Task
from benchmarks.peers import PEERS


def solve(solver: str, task: Task, rng: Generator) -> Meter:
    """Run a peer, or an asktell method written as `name[:option=value...][@in_flight]`."""
    meter = Meter(task)
    with suppress(RunOver):
        if solver in PEERS:
            with warnings.catch_warnings(action="ignore"):
                while meter.remaining:
                    PEERS[solver](meter, rng)
        else:
            _run_asktell(solver, meter, rng)
    return meter


def parse_method(solver: str) -> tuple[str, dict[str, Any], int]:
    """The method's name, its options and the number of evaluations in flight."""
    method, _, in_flight = solver.partition("@")
    name, *assignments = method.split(":")
    options = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        try:
            options[key] = json.loads(text)
        except json.JSONDecodeError:
            options[key] = text
    return name, options, int(in_flight or 1)


def _run_asktell(solver: str, meter: Meter, rng: Generator) -> None:
    name, options, in_flight = parse_method(solver)
    task = meter.task
    optimizer = asktell.Optimizer(
        task.bounds,
        name,
        options=options or None,
        budget=task.budget,
        seed=int(rng.integers(2**32)),
        workers=in_flight,
        history=False,
        integrality=task.integrality,
    )
    if in_flight == 1:
        _run_in_batches(optimizer, meter)
    else:
        _run_out_of_order(optimizer, meter, in_flight, rng)


def _run_in_batches(optimizer: asktell.Optimizer, meter: Meter) -> None:
    while not optimizer.done:
        batch = optimizer.ask_batch()
        outcomes = [meter(x) for x in batch.x]
        if meter.task.constrained:
            values, constraints = zip(*outcomes, strict=True)
            optimizer.tell(batch, np.array(values), constraints=np.array(constraints))
        else:
            optimizer.tell(batch, outcomes)


def _run_out_of_order(
    optimizer: asktell.Optimizer, meter: Meter, in_flight: int, rng: Generator
) -> None:
    """Any evaluation that is out is as likely to finish next: run times are exponential."""
    out: list[asktell.Candidate] = []
    while out or not optimizer.done:
        while len(out) < in_flight and not optimizer.done:
            out.append(optimizer.ask())
        candidate = out.pop(int(rng.random() * len(out)))
        outcome = meter(candidate.x)
        value, constraints = outcome if meter.task.constrained else (outcome, None)
        optimizer.tell(candidate, value, constraints=constraints)
