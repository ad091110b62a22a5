"""The facts from which a run can be made again, whatever state its search was in."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import LACKS_OBJECTIVE, Answers, Outputs, Told
from asktell.core.changes import Change
from asktell.core.history import History
from asktell.core.noise.seeds import SeedSchedule
from asktell.core.problem import Problem
from asktell.core.run import Run
from asktell.core.settings import Stops
from asktell.models.samples import NO_SEED
from asktell.strategies.protocol import Budget


@attrs.frozen(kw_only=True, eq=False)
class Facts:
    """All that a run knows besides its results and its search.

    Attributes:
        untold: The id and x of each point that has no result yet, and whether it is released.
        budget: The evaluations that are allowed, with one more for each point that is `withdrawn`.
        withdrawn: How many of the released points the problem does not allow.
        issued: How many ids have been given.
        batches: How many batches the method has completed.
        changes, labels: As in `Log`.
        seeds: The seeds that are used up, and those of the points that have no result yet.
    """

    problem: Problem
    stops: Stops
    untold: list[tuple[int, Array, bool]]
    budget: int
    withdrawn: int
    issued: int
    batches: int
    changes: list[Change]
    labels: dict[str, list[str]]
    seeds: SeedSchedule | None

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(
            problem=run.problem,
            stops=run.record.stops,
            untold=run.untold(),
            budget=run.budget.total,
            withdrawn=len(run.withdrawn),
            issued=run.budget.spent,
            batches=run.planner.batches,
            changes=run.record.log.changes,
            labels=run.record.log.labels,
            seeds=run.seeds,
        )


@attrs.frozen(eq=False)
class Edit:
    """A run's `facts` and all its `results` after a change, which leaves those before `first`.

    `set_aside` is as in `Change`.
    """

    facts: Facts
    results: Told
    first: int
    set_aside: list[list[Any]] = attrs.Factory(list)


def rebuilt(facts: Facts, results: Iterable[Told], rng: np.random.Generator, workers: int) -> Run:
    """The run that has these facts and `results`, with a new search that will begin from them."""
    run = Run(facts.problem, facts.stops, Budget(facts.budget, facts.issued), rng, workers)
    run.record.log.changes, run.record.log.labels = facts.changes, facts.labels
    run.planner.batches = facts.batches
    if facts.seeds is not None:
        run.seeds = facts.seeds.restarted()

    def remembered() -> Iterator[Told]:
        for told in results:
            yield told
            run.remember(told)

    run.record.enter_all(remembered())
    for id, x, is_released in facts.untold:
        if is_allowed := facts.problem.allows(x[None])[0]:
            run.planner.await_again(id, x)
        else:
            run.outside[id] = x
        if is_released:
            (run.released if is_allowed else run.withdrawn).append(id)
    run.planner.restart()
    return run


def edited(run: Run, edit: Edit) -> Run:
    """A new run with the facts of `edit`, and with the workers of `run`, which stays as it is."""
    facts, draw = edit.facts, int(copy.deepcopy(run.setup.rng).integers(2**62))
    # The counts keep a search that starts from the run's own seed from repeating its first points.
    rng = np.random.default_rng([draw, facts.issued, len(facts.changes)])
    return rebuilt(facts, [edit.results], rng, run.setup.workers)


def as_told(history: History) -> Told:
    """The results of a log's `history`, in the form in which a record takes them."""
    is_lacking = np.isnan(history.values) & ~history.failed
    exclusions = np.where(is_lacking, LACKS_OBJECTIVE, history.excluded)
    answers = Answers(
        history.values,
        history.constraints if history.constraints.shape[1] else None,
        history.vectors if history.vectors.shape[1] else None,
        _rows_of(history.outputs, len(history)) if history.outputs else None,
        history.notes.tolist() if any(history.notes) else None,
        exclusions.tolist() if exclusions.any() else None,
        history.seeds if (history.seeds != NO_SEED).any() else None,
        None if np.isnan(history.stderrs).all() else history.stderrs.reshape(len(history), -1),
    )
    return Told(history.ids, history.x, answers)


def _rows_of(columns: Mapping[str, Array], count: int) -> list[Outputs | None]:
    rows: list[Outputs] = [{} for _ in range(count)]
    for name, column in columns.items():
        known = np.flatnonzero(~np.isnan(column))
        for row, number in zip(known.tolist(), column[known].tolist(), strict=True):
            rows[row][name] = number
    return [row or None for row in rows]
