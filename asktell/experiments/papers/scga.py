"""Tables 1 to 4 of the SCGA paper, and the same functions with default options."""

from collections.abc import Callable
from statistics import fmean, median

from asktell.experiments.papers import Experiment, Published
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.success import mean_evaluations, success_cells
from asktell.experiments.tables import Table, in_runs, percent, whole
from asktell.experiments.trials import UNLIMITED, Outcome, Settings, Trial
from asktell.problems import Problem

# The paper sets the start for each function, and does not print it. These options were fitted to
# its tables, on seeds from 1,000. With two variables every knot has a simplex (section 4.1.1).
STARTS: dict[str, dict[str, int]] = {
    **{f: {"grid": 2} for f in ("RC", "GP", "HM", "MZ", "R2", "Z2")},
    **{f: {"grid": 3} for f in ("ES", "SH", "B1", "B2", "B3", "F1")},
    "F5": {"grid": 5},
    **{f: {"grid": 2, "population": 2} for f in ("DJ", "H3,4")},
    **{f: {"grid": 2, "population": 8} for f in ("S4,5", "S4,7", "S4,10", "F2")},
    **{f: {"grid": 2, "population": 3} for f in ("H6,4", "GR")},
    "R5": {"grid": 2, "population": 15},
    "Z5": {"grid": 2, "population": 4},
    "R10": {"grid": 2, "candidates": 200, "population": 5},
    "Z10": {"grid": 2, "candidates": 100, "population": 2},
    "R20": {"candidates": 6, "population": 6},
    "Z20": {"candidates": 8, "population": 8},
}
_QUICK_DIMENSION = 6
_BUDGET_FACTOR = 3  # runs with default options get this multiple of the published evaluations


def target(problem: Problem) -> float:
    """Eq. (5): a run succeeds below this value."""
    slack = 1e-6 if problem.dimension <= 10 else 1e-4
    return problem.optimum + 1e-4 * abs(problem.optimum) + slack


def paper_trial(label: str, problem: Problem) -> Trial:
    """A trial of the paper's algorithm, which runs until its own stopping rule."""
    options = {"restart": False, "adaptive": False, "ftol": 1e-8, **STARTS[label]}
    return Trial(problem, "scga", UNLIMITED, options=options)


def _tables(settings: Settings, published: Published) -> list[Table]:
    problems, runs = _problems(settings), _run_count(settings, published)
    outcomes = settings.run({f: paper_trial(f, problem) for f, problem in problems.items()}, runs)

    def rows(table: str, row: Callable[..., list[object]]) -> list[list[object]]:
        paper = published[table]
        return [[f, *row(problems[f], paper[f], outcomes[f])] for f in problems if f in paper]

    def comparison(table: str, rivals: list[str]) -> Table:
        def row(problem: Problem, paper: Published, runs: list[Outcome]) -> list[object]:
            return [_cost(problem, runs), *(_published_cost(paper.get(name)) for name in rivals)]

        header = ["f", "scga, measured", *(f"{name}, published" for name in rivals)]
        title = f"Table 2: mean evaluations, {in_runs(runs)}"
        return Table(title, header, rows(table, row), "In brackets is a success rate below 100%.")

    successes = ["f", "Paper's success", "evaluations", "error", "Success", "evaluations", "error"]
    counts = ["f", "Paper's mean", "least", "most", "Success", "Mean", "least", "most"]
    values = ["f", "Paper's value", "evaluations", "Best value", "Median", "evaluations"]
    note = "Evaluations and errors are means of the successful runs."
    rivals = published["rivals"]
    return [
        Table(f"Table 1: {in_runs(runs)}", successes, rows("table1", _success_row), note),
        comparison("table2", ["RCGA", "CGA", "DSSA"]),
        Table(f"Table 3: {in_runs(runs)}", counts, rows("table3", _counts_row), rivals["F1"]),
        Table(f"Table 4: {in_runs(runs)}", successes, rows("table4", _success_row), rivals["F5"]),
        Table(f"Section 4.2: {in_runs(runs)}", values, rows("text", _values_row), rivals["F2"]),
    ]


def _defaults(settings: Settings, published: Published) -> list[Table]:
    runs = _run_count(settings, published)
    trials = {
        f: Trial(task.problem, "scga", settings.capped(task.budget), target=task.target)
        for f, task in _tasks(settings, published).items()
    }
    rows = [
        [f, trials[f].budget, *success_cells(outcomes, target(trials[f].problem))]
        for f, outcomes in settings.run(trials, runs).items()
    ]
    title = (
        f"Default options, with {_BUDGET_FACTOR} times the published evaluations: {in_runs(runs)}"
    )
    return [Table(title, ["f", "Budget", "Success", "Evaluations to success"], rows)]


def _auto(settings: Settings, published: Published) -> list[Table]:
    return against_auto(settings, "scga", _tasks(settings, published))


def _tasks(settings: Settings, published: Published) -> dict[str, Task]:
    """The functions that the paper solves."""
    paper = published["table1"] | published["table3"] | published["table4"]
    return {
        f: Task(problem, _BUDGET_FACTOR * paper[f]["evaluations"], target(problem))
        for f, problem in _problems(settings).items()
        if f in paper
    }


def _problems(settings: Settings) -> dict[str, Problem]:
    problems = settings.problems("scga")
    if settings.quick and not settings.labels:
        return {f: p for f, p in problems.items() if p.dimension <= _QUICK_DIMENSION}
    return problems


def _run_count(settings: Settings, published: Published) -> int:
    return settings.runs_or(published["runs"], quick=3)


def _successful(problem: Problem, outcomes: list[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.value <= target(problem)]


def _success_row(
    problem: Problem, paper: dict[str, float], outcomes: list[Outcome]
) -> list[object]:
    good = _successful(problem, outcomes)
    return [
        percent(paper["success"] / 100),
        paper["evaluations"],
        paper["error"],
        percent(len(good) / len(outcomes)),
        mean_evaluations(good),
        fmean([abs(run.value - problem.optimum) for run in good]) if good else None,
    ]


def _cost(problem: Problem, outcomes: list[Outcome]) -> str:
    good = _successful(problem, outcomes)
    return _with_rate(mean_evaluations(good), len(good) / len(outcomes))


def _published_cost(rival: dict[str, float] | None) -> str | None:
    if rival is None:
        return None
    return _with_rate(whole(rival["evaluations"]), rival.get("success", 100) / 100)


def _with_rate(cost: str, rate: float) -> str:
    return cost if rate == 1 else f"{cost} ({percent(rate)})"


def _counts_row(problem: Problem, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    counts = [outcome.evaluations for outcome in outcomes]
    success = percent(len(_successful(problem, outcomes)) / len(outcomes))
    printed = [paper["evaluations"], paper["least"], paper["most"]]
    return [*printed, success, mean_evaluations(outcomes), min(counts), max(counts)]


def _values_row(problem: Problem, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    values = [outcome.value for outcome in outcomes]
    measured = [min(values), median(values), mean_evaluations(outcomes)]
    return [paper["value"], paper["evaluations"], *measured]


EXPERIMENTS: dict[str, Experiment] = {"tables": _tables, "defaults": _defaults, "auto": _auto}
QUICK = ("tables", "defaults")
