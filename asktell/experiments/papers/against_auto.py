"""A paper's method and `auto` on the paper's problems and budgets, plain and shifted."""

from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

from asktell.experiments.success import CAPPED_COST, capped_cost, costs
from asktell.experiments.tables import Table, figure, in_runs
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.problems import Problem

_RUNS = 10
_FORMS = ("plain", "shifted")


class Task(NamedTuple):
    """A problem with its budget. Without a `target`, runs are judged by their final error."""

    problem: Problem
    budget: int
    target: float | None = None


def against_auto(settings: Settings, method: str, tasks: Mapping[str, Task]) -> list[Table]:
    """A table that compares `method` with `auto`, on default options and the same seeds."""
    runs = settings.runs_or(_RUNS, quick=1)
    tasks = {f: task._replace(budget=settings.capped(task.budget)) for f, task in tasks.items()}
    series = [(name, form) for name in (method, "auto") for form in _FORMS]
    trials = {
        (f, name, form): Trial(task.problem, name, task.budget, target=task.target, form=form)
        for f, task in tasks.items()
        for name, form in series
    }
    outcomes = settings.run(trials, runs)
    rows = [
        [f, task.budget, *(_cell(task, outcomes[f, name, form]) for name, form in series)]
        for f, task in tasks.items()
    ]
    targeted = any(task.target is not None for task in tasks.values())
    what = "mean evaluations to success" if targeted else "median error"
    return [
        Table(
            f"Not in the paper, {method} and auto with default options: {what}, {in_runs(runs)}",
            ["f", "Budget", *(f"{name}, {form}" for name, form in series)],
            rows,
            f"{CAPPED_COST} If none succeeded, the median error stands there." if targeted else "",
        )
    ]


def _cell(task: Task, outcomes: list[Outcome]) -> object:
    error = max(0.0, median(run.value for run in outcomes) - task.problem.optimum)
    if task.target is None:
        return error
    if not costs(outcomes, task.target):
        return f"error {figure(error, 2)}"
    return capped_cost(outcomes, task.target, task.budget)
