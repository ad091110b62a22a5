"""Calls that a run must refuse for the ids that they name. Nothing here changes the run."""

import math

import numpy as np

from asktell.core.answers import Answer, Answers
from asktell.core.run import Run


def check_repeat(run: Run, id: int, answer: Answer, first: Answer | None = None) -> None:
    """A result may be told again, but not another one. `first` is by default the one in the log."""
    _check_issued(run, id)
    first = first or run.record.log.find(id)
    if first is None or (math.isnan(first.value) and math.isnan(answer.value)):
        return
    for name in ("value", "constraints", "vector"):
        then, now = getattr(first, name), getattr(answer, name)
        if then is not None and now is not None and np.any(then != now):
            raise ValueError(f"id {id} was already told the {name} {then}, got {now}")


def check_repeats(run: Run, ids: list[int], answers: Answers) -> None:
    earlier: dict[int, Answer] = {}
    for id, answer in zip(ids, answers, strict=True):
        if id in earlier or not run.awaits(id):
            check_repeat(run, id, answer, earlier.get(id))
        earlier[id] = answer


def check_releasable(run: Run, ids: list[int]) -> None:
    for id in ids:
        if not run.awaits(id):
            _check_issued(run, id)
            raise ValueError(f"id {id} has a result already, so it cannot be released")


def retriable(run: Run, ids: list[int] | None) -> list[int]:
    """Those of `ids` that are not retried yet, all of which must have failed. None is for all."""
    log = run.record.log.view(run.space)
    failed = set(log.ids[log.failed & ~log.added].tolist())
    wanted = failed if ids is None else set(ids).difference(run.released)
    for id in sorted(wanted - failed):
        _check_issued(run, id)
        if run.awaits(id):
            raise ValueError(f"id {id} has no result yet. If its job was lost, release it")
        if id in log.ids:
            raise ValueError(f"id {id} did not fail, so it cannot be retried")
        raise ValueError(f"id {id} cannot be retried: with history=False it is no longer kept")
    return sorted(wanted)


def _check_issued(run: Run, id: int) -> None:
    if not 0 <= id < run.budget.spent:
        raise ValueError(f"unknown id {id}: this run has not handed it out")
