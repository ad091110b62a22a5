"""Table 1 of the representation-formula paper, RFNM on its 21 functions, and default options."""

from typing import Any

import numpy as np

from asktell.experiments.success import success_cells
from asktell.experiments.tables import Table, in_runs, percent
from asktell.experiments.trials import Settings, Trial
from asktell.problems import Problem

_NO_LIMIT = 10**8  # every run ends by the paper's own rules long before
_STARTS = 6  # the population of the paper's experiment on sample sizes
_STAGES = (5, 1)
_HYBRIDS = ("ganm", "rfganm", "rfnm")
_LARGEST_BUDGET = 50_000  # for default options
_DEAR = ("GR", "RO", "SH4")  # left out of the quick mode


def target(problem: Problem) -> float:
    """Section 4: a run succeeds within 1e-4 of the optimum, relatively unless that is zero."""
    return problem.optimum + 1e-4 * (abs(problem.optimum) or 1)


def paper_trial(problem: Problem, method: str, **chosen: int) -> Trial:
    """A method with the paper's limits. It stops at its first success, which cannot be undone."""
    options: dict[str, Any] = {"restart": False, **chosen}
    if "ga" in method:
        options["patience"] = 1000
    if method.endswith("nm"):
        xtol = 1e-6 / np.ptp(problem.bounds, axis=1).max()
        options |= {"adaptive": False, "xtol": xtol, "max_iterations": 10_000}
    return Trial(problem, method, _NO_LIMIT, options=options, target=target(problem))


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    problems = settings.problems("rf")
    if settings.quick and not settings.labels:
        problems = {label: problem for label, problem in problems.items() if label not in _DEAR}
    runs = settings.runs_or(published["runs"], quick=2)
    table1 = published["table1"]
    tabled = [label for label in problems if label in table1["ga"]]
    sizes = published["populations"][: 1 if settings.quick else None]

    trials: dict[tuple[str, str, int | None], Trial] = {}
    for label, problem in problems.items():
        for stages in _STAGES:
            trials["rfnm", label, stages] = paper_trial(
                problem, "rfnm", starts=_STARTS, stages=stages
            )
    for label in tabled:
        problem = problems[label]
        for method in table1:
            for size in sizes:
                trials[method, label, size] = paper_trial(problem, method, population=size)
        budget = min(table1["ganm"][label]["evaluations"][0], _LARGEST_BUDGET)
        for method in _HYBRIDS:
            trials[method, label, None] = Trial(problem, method, budget, target=target(problem))
    cells = {
        key: success_cells(outcomes, target(problems[key[1]]))
        for key, outcomes in settings.run(trials, runs).items()
    }

    note = "A run stops at its first success, and its evaluations are the mean up to there."
    tables = [
        Table(
            f"Table 1, {method}: {in_runs(runs)}",
            ["f", "Population", "Paper's success", "evaluations", "Success", "evaluations"],
            [
                [label, size, percent(success / 100), evaluations, *cells[method, label, size]]
                for label in tabled
                for size, success, evaluations in zip(
                    sizes, paper[label]["success"], paper[label]["evaluations"], strict=False
                )
            ],
            f"{note} The paper's are those of whole runs.",
        )
        for method, paper in table1.items()
    ]
    tables += [
        Table(
            f"RFNM with {_STARTS} starts: {in_runs(runs)}",
            ["f", "Five stages", "evaluations", "One stage", "evaluations"],
            [[f, *(cell for k in _STAGES for cell in cells["rfnm", f, k])] for f in problems],
            note,
        ),
        Table(
            f"Default options: {in_runs(runs)}",
            ["f", "Budget", *(name for method in _HYBRIDS for name in (method, "evaluations"))],
            [
                [
                    f,
                    trials["ganm", f, None].budget,
                    *(c for m in _HYBRIDS for c in cells[m, f, None]),
                ]
                for f in tabled
            ],
            f"The budget is GANM's published mean at 12 members, up to {_LARGEST_BUDGET:,}.",
        ),
    ]
    return [table for table in tables if table.rows]
