"""Reading the ids that a call names, and refusing those it cannot take. No run is changed here."""

import math
from collections.abc import Mapping, Set

import numpy as np

from asktell.arrays import Indices, same_points
from asktell.core.answers import Answer, Answers
from asktell.core.candidates import Batch, Candidate
from asktell.core.changes import discarded_ids
from asktell.core.history import Evaluation, History
from asktell.core.reading.values import listed
from asktell.core.run import Run
from asktell.errors import expected
from asktell.labelled import entry


def read_id(what: object) -> int | None:
    """The id of a candidate, an evaluation or an id; None for anything else."""
    if isinstance(what, (Candidate, Evaluation)):
        return what.id
    if isinstance(what, (int, np.integer)) and not isinstance(what, bool):
        return int(what)
    return None


def read_ids(what: object) -> Indices:
    """The ids of a candidate, an id, a batch, a list of candidates or ids, or a dict's keys."""
    if isinstance(what, (Batch, History)):
        return what.ids
    what = entry(what)
    items = list(what) if isinstance(what, Mapping | Set) else listed(what)
    ids = [read_id(each) for each in ([what] if items is None else items)]
    if any(id is None or abs(id) > np.iinfo(np.intp).max for id in ids):
        raise TypeError(expected("what", "a candidate, an id, a batch or a list of them", what))
    return np.array(ids, np.intp)


def check_repeat(run: Run, id: int, answer: Answer, first: Answer | None = None) -> None:
    """Refuse an `answer` that differs from the `first` for `id`, by default the recorded one."""
    _check_issued(run, id)
    first = first or run.record.log.find(id)
    if first is None or (math.isnan(first.value) and math.isnan(answer.value)):
        return
    for name in ("value", "constraints", "vector"):
        then, now = getattr(first, name), getattr(answer, name)
        if then is not None and now is not None and np.any(then != now):
            raise ValueError(
                f"id {id} was already told the {name} {then}, got {now}. To replace that "
                "result, use correct"
            )
    if answer.stderr is not None and not (
        first.stderr is not None and same_points(first.stderr, answer.stderr)
    ):
        raise ValueError(
            f"id {id} was already told without the stderr {answer.stderr}. To give it that "
            "standard error, use correct"
        )


def check_repeats(run: Run, ids: list[int], answers: Answers) -> None:
    """`check_repeat` for each id that has a result already, or that comes twice."""
    earlier: dict[int, Answer] = {}
    for id, answer in zip(ids, answers, strict=True):
        if id in earlier or not run.awaits(id):
            check_repeat(run, id, answer, earlier.get(id))
        earlier[id] = answer


def check_releasable(run: Run, ids: list[int]) -> None:
    """Refuse any of `ids` that is not waiting for its result."""
    for id in ids:
        if not run.awaits(id):
            _check_kept(run, id)
            raise ValueError(f"id {id} has a result already, so it cannot be released")


def retriable(run: Run, ids: list[int] | None) -> list[int]:
    """Those of `ids` that are not released yet, which must have failed. None means all failures."""
    log = run.record.log.view()
    failed = set(log.ids[log.failed & ~log.added & ~log.excluded].tolist())
    wanted = failed if ids is None else set(ids).difference(run.released)
    for id in sorted(wanted - failed):
        _check_kept(run, id)
        if run.awaits(id):
            raise ValueError(f"id {id} has no result yet. If its job was lost, release it")
        if id in log.ids[log.excluded]:
            raise ValueError(f"id {id} is excluded from the problem, so it cannot be retried")
        raise ValueError(f"id {id} did not fail, so it cannot be retried")
    return sorted(wanted)


def _check_kept(run: Run, id: int) -> None:
    _check_issued(run, id)
    if id in discarded_ids(run.record.log.changes):
        raise ValueError(f"the result of id {id} was discarded. To try its point again, enqueue it")


def _check_issued(run: Run, id: int) -> None:
    if not 0 <= id < run.budget.spent:
        raise ValueError(f"unknown id {id}: this run has not handed it out")
