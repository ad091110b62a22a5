"""Table 1 of the representation-formula paper, RFNM on its 21 functions, and default options."""

import math
from statistics import stdev

from asktell.experiments.papers import Experiment, Published, rf_parameters
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.papers.rf_trials import (
    ACCURACY,
    all_problems,
    errors,
    paper_trial,
    run_count,
    tabled_problems,
    target,
)
from asktell.experiments.success import success_cells
from asktell.experiments.tables import Table, in_runs, percent
from asktell.experiments.trials import Settings, Trial

_STAGES = (5, 1)  # RFNM runs with the default number of sampling stages, and the paper's
_HYBRIDS = ("ganm", "rfganm", "rfnm")
_LARGEST_BUDGET = 50_000  # for default options
# Options with which GANM often ends in a local minimum.
_OFTEN_STUCK = {"population": 8, "patience": 10}
_FIRST_SUCCESS = "A run stops at its first success, and its evaluations are the mean up to there."


def _table1(settings: Settings, published: Published) -> list[Table]:
    problems, runs = tabled_problems(settings, published), run_count(settings, published)
    sizes = published["populations"][: 1 if settings.quick else None]
    trials = {
        (method, f, size): paper_trial(problem, method, population=size)
        for method in published["table1"]
        for f, problem in problems.items()
        for size in sizes
    }
    rows: dict[str, list[list[object]]] = {method: [] for method in published["table1"]}
    for (method, f, size), outcomes in settings.run(trials, runs).items():
        by_size = published["table1"][method][f]
        paper = {name: each[sizes.index(size)] for name, each in by_size.items()}
        printed = [percent(paper["success"] / 100), paper["evaluations"], paper["deviation"]]
        spread = stdev(errors(problems[f], outcomes)) if runs > 1 else None
        measured = [*success_cells(outcomes, target(problems[f])), spread]
        rows[method].append([f, size, *printed, *measured])
    header = ["f", "Population", "Paper's success", "evaluations", "SD"]
    header += ["Success", "evaluations", "SD"]
    note = f"{_FIRST_SUCCESS} The paper's are those of whole runs. An SD is that of the errors."
    return [Table(f"Table 1, {name}: {in_runs(runs)}", header, rows[name], note) for name in rows]


def implied_error(rate: float, deviation: float, runs: int) -> float:
    """The error that gives the SD `deviation`, if failed runs share it and the others have none."""
    return deviation / math.sqrt(rate * (1 - rate) * runs / (runs - 1))


def _deviations(settings: Settings, published: Published) -> list[Table]:
    """Check each inferred function: Table 1's SDs imply the value of its second-best minimum."""
    problems, runs = tabled_problems(settings, published), run_count(settings, published)
    cells = {f: cell for f in problems if (cell := _fewest_failures(f, published))}
    trials = {f: paper_trial(problems[f], "ganm", **_OFTEN_STUCK) for f in cells}
    rows = []
    for f, outcomes in settings.run(trials, runs).items():
        method, rate, deviation = cells[f]
        failures = [error for error in errors(problems[f], outcomes) if error > ACCURACY]
        implied = implied_error(rate, deviation, published["runs"])
        rows.append([f, method, percent(rate), deviation, implied, min(failures, default=None)])
    return [
        Table(
            f"The second minimum, from Table 1 and from {in_runs(runs)} of a small ganm",
            ["f", "Paper's method", "success", "SD", "Implied error", "Least error of a failure"],
            rows,
            "The implied error is the one that gives this SD, if all failed runs share it.",
        )
    ]


def _fewest_failures(label: str, published: Published) -> tuple[str, float, float] | None:
    """Table 1's method, success rate and SD where most runs succeed, but not all.

    GANM comes first, since its failures end exactly in a minimum.
    """
    for method in "ganm", "ga":
        paper = published["table1"][method][label]
        cells = zip(paper["success"], paper["deviation"], strict=True)
        if mixed := [cell for cell in cells if 50 < cell[0] < 100]:
            success, deviation = max(mixed)
            return method, success / 100, deviation
    return None


def _rfnm(settings: Settings, published: Published) -> list[Table]:
    problems, runs = all_problems(settings), run_count(settings, published)
    starts = published["samples"]["population"]
    trials = {
        (f, stages): paper_trial(problem, "rfnm", starts=starts, stages=stages)
        for f, problem in problems.items()
        for stages in _STAGES
    }
    outcomes = settings.run(trials, runs)
    rows = [
        [f, *(cell for k in _STAGES for cell in success_cells(outcomes[f, k], target(problem)))]
        for f, problem in problems.items()
    ]
    header = ["f", "Five stages", "evaluations", "One stage", "evaluations"]
    return [Table(f"RFNM with {starts} starts: {in_runs(runs)}", header, rows, _FIRST_SUCCESS)]


def _defaults(settings: Settings, published: Published) -> list[Table]:
    tasks, runs = _tasks(settings, published), run_count(settings, published)
    trials = {
        (f, method): Trial(task.problem, method, settings.capped(task.budget), target=task.target)
        for f, task in tasks.items()
        for method in _HYBRIDS
    }
    outcomes = settings.run(trials, runs)
    rows = []
    for f, task in tasks.items():
        cells = [c for m in _HYBRIDS for c in success_cells(outcomes[f, m], target(task.problem))]
        rows.append([f, settings.capped(task.budget), *cells])
    header = ["f", "Budget", *(name for method in _HYBRIDS for name in (method, "evaluations"))]
    note = f"The budget is GANM's published mean at 12 members, up to {_LARGEST_BUDGET:,}."
    return [Table(f"Default options: {in_runs(runs)}", header, rows, note)]


def _auto(settings: Settings, published: Published) -> list[Table]:
    return against_auto(settings, "rfnm", _tasks(settings, published))


def _tasks(settings: Settings, published: Published) -> dict[str, Task]:
    paper = published["table1"]["ganm"]
    return {
        f: Task(problem, min(paper[f]["evaluations"][0], _LARGEST_BUDGET), target(problem))
        for f, problem in tabled_problems(settings, published).items()
    }


EXPERIMENTS: dict[str, Experiment] = {
    "table1": _table1,
    "deviations": _deviations,
    "weights": rf_parameters.weights,
    "populations": rf_parameters.populations,
    "samples": rf_parameters.samples,
    "formula": rf_parameters.formula,
    "rfnm": _rfnm,
    "defaults": _defaults,
    "auto": _auto,
}
QUICK = ("table1", "rfnm", "defaults")
