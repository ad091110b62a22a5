"""Tables 1, 3 and 4 of the SCGA paper, and the same functions with default options."""

from collections.abc import Callable
from statistics import fmean, median
from typing import Any

from asktell.experiments.success import mean_count, success_cells
from asktell.experiments.tables import Table, in_runs, percent
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.problems import Problem

# The paper sets the grid and the population for each function, and does not print them. These were
# fitted to its tables: (grid, candidates, population), where None is the default.
STARTS: dict[str, tuple[int | None, int | None, int | None]] = {
    **dict.fromkeys(["RC", "GP", "HM", "R2", "Z2"], (2, None, None)),
    **dict.fromkeys(["ES", "B1", "B2", "B3"], (3, None, None)),
    "SH": (5, None, 10),
    "MZ": (5, None, 3),
    **dict.fromkeys(["DJ", "H3,4"], (2, None, 2)),
    **dict.fromkeys(["S4,5", "S4,7", "S4,10"], (4, None, 8)),
    "R5": (2, None, 15),
    "Z5": (2, None, 4),
    **dict.fromkeys(["H6,4", "GR"], (2, None, 3)),
    "R10": (3, 200, 5),
    "Z10": (2, 100, 2),
    "R20": (None, 6, 6),
    "Z20": (None, 8, 8),
    "F1": (5, None, 6),
    "F2": (2, None, 8),
    "F5": (5, None, 20),
}
_NO_LIMIT = 10**6  # every run ends by the paper's own rules long before
_QUICK_DIMENSION = 6
_ALLOWANCE = 3  # times the published evaluations, for default options


def target(problem: Problem) -> float:
    """Eq. (5): a run succeeds below this value."""
    slack = 1e-6 if problem.dimension <= 10 else 1e-4
    return problem.optimum + 1e-4 * abs(problem.optimum) + slack


def paper_trial(label: str, problem: Problem) -> Trial:
    """The paper's algorithm, to its own end."""
    starts = dict(zip(("grid", "candidates", "population"), STARTS[label], strict=True))
    options = {"restart": False, "adaptive": False, "ftol": 1e-8, **starts}
    return Trial(problem, "scga", _NO_LIMIT, options=options)


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    problems = settings.problems("scga")
    if settings.quick and not settings.labels:
        problems = {name: p for name, p in problems.items() if p.dimension <= _QUICK_DIMENSION}
    runs = settings.runs_or(published["runs"], quick=3)
    paper = published["table1"] | published["table3"] | published["table4"] | published["text"]
    trials = {}
    for label, problem in problems.items():
        trials["paper", label] = paper_trial(label, problem)
        if label not in published["text"]:
            budget = _ALLOWANCE * paper[label]["evaluations"]
            trials["default", label] = Trial(problem, "scga", budget, target=target(problem))
    outcomes = settings.run(trials, runs)

    def rows(part: str, row: Callable[..., list[object]]) -> list[list[object]]:
        chosen = [label for label in problems if label in published[part]]
        return [[f, *row(problems[f], paper[f], outcomes["paper", f])] for f in chosen]

    successes = ["f", "Paper's success", "evaluations", "error", "Success", "evaluations", "error"]
    counts = ["f", "Paper's mean", "least", "most", "Success", "Mean", "least", "most"]
    values = ["f", "Paper's value", "evaluations", "Best value", "Median", "evaluations"]
    defaults = [
        [label, trial.budget, *success_cells(outcomes[kind, label], target(trial.problem))]
        for (kind, label), trial in trials.items()
        if kind == "default"
    ]
    note = "Evaluations and errors are means of the successful runs."
    tables = [
        Table(f"Table 1: {in_runs(runs)}", successes, rows("table1", _success), note),
        Table(f"Table 3: evaluations, {in_runs(runs)}", counts, rows("table3", _counts)),
        Table(f"Table 4: {in_runs(runs)}", successes, rows("table4", _success)),
        Table(f"Section 4.2: {in_runs(runs)}", values, rows("text", _values)),
        Table(
            f"Default options, with {_ALLOWANCE} times the published evaluations: {in_runs(runs)}",
            ["f", "Budget", "Success", "Evaluations to success"],
            defaults,
        ),
    ]
    return [table for table in tables if table.rows]


def _successful(problem: Problem, outcomes: list[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.value <= target(problem)]


def _success(problem: Problem, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    good = _successful(problem, outcomes)
    return [
        percent(paper["success"] / 100),
        paper["evaluations"],
        paper["error"],
        percent(len(good) / len(outcomes)),
        mean_count([run.evaluations for run in good]),
        fmean([abs(run.value - problem.optimum) for run in good]) if good else None,
    ]


def _counts(problem: Problem, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    counts = [outcome.evaluations for outcome in outcomes]
    success = percent(len(_successful(problem, outcomes)) / len(outcomes))
    printed = [paper["evaluations"], paper["least"], paper["most"]]
    return [*printed, success, mean_count(counts), min(counts), max(counts)]


def _values(problem: Problem, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    values = [outcome.value for outcome in outcomes]
    evaluations = mean_count([outcome.evaluations for outcome in outcomes])
    return [paper["value"], paper["evaluations"], min(values), median(values), evaluations]
