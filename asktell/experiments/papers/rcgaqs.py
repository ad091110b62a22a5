"""The results of the RCGAQS paper: RCGAQS and its control after 3,000 generations.

The paper gives no values for most parameters, so other plausible values ("readings") also run.
"""

from statistics import fmean, median

from asktell.experiments.papers import Experiment, Published
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.success import costs, deviation, mean_count, mean_evaluations
from asktell.experiments.tables import Table, figure, in_runs
from asktell.experiments.trials import UNLIMITED, Outcome, Settings, Trial
from asktell.problems import Problem
from asktell.strategies.papers.rcgaqs.search import group_size

_OTHER_READINGS: dict[str, dict[str, float]] = {
    "Many copies": {"reproduction": 0.5, "mutation": 0.5, "decimals": 6},
    "Heavy mutation": {"reproduction": 0.2, "mutation": 0.5, "decimals": 6},
}
_DECIMALS = (6, 15, 30, 100)


def _results(settings: Settings, published: Published) -> list[Table]:
    problems, runs = settings.problems("rcgaqs"), _run_count(settings, published)
    trials = {
        (method, f): _paper_trial(method, f, problem, published)
        for method in published["results"]
        for f, problem in problems.items()
    }
    outcomes = settings.run(trials, runs)
    comparable = settings.has_dimension(published["dimension"])
    return [
        Table(
            f"{method}: best value after {published['generations']:,} generations, {in_runs(runs)}",
            ["f", "Paper's mean", "Paper's SD", "Mean", "SD", "Evaluations"],
            [_row(f, paper[f] if comparable else {}, outcomes[method, f]) for f in problems],
            "" if comparable else f"The paper's are for {published['dimension']} variables.",
        )
        for method, paper in published["results"].items()
    ]


def _readings(settings: Settings, published: Published) -> list[Table]:
    problems, runs = settings.problems("rcgaqs"), _run_count(settings, published)
    trials = {
        (name, f): _paper_trial("rcgaqs", f, problem, published, **reading)
        for name, reading in _OTHER_READINGS.items()
        for f, problem in problems.items()
    }
    outcomes = settings.run(trials, runs)
    rows = [[f, *(_mean(outcomes[name, f]) for name in _OTHER_READINGS)] for f in problems]
    title = f"rcgaqs under other readings: mean best value, {in_runs(runs)}"
    return [Table(title, ["f", *_OTHER_READINGS], rows)]


def _decimals(settings: Settings, published: Published) -> list[Table]:
    """How the precision on the sphere depends on q, which the paper leaves open."""
    sphere, runs = settings.problems("rcgaqs").get("f1"), _run_count(settings, published)
    if sphere is None:
        return []
    trials = {q: _paper_trial("rcgaqs", "f1", sphere, published, decimals=q) for q in _DECIMALS}
    rows = [
        [q, _mean(outcomes), median(run.value for run in outcomes)]
        for q, outcomes in settings.run(trials, runs).items()
    ]
    title = f"rcgaqs on f1: best value, {in_runs(runs)}"
    return [Table(title, ["decimals", "Mean", "Median"], rows)]


def _defaults(settings: Settings, published: Published) -> list[Table]:
    if not settings.has_dimension(published["dimension"]):
        return []
    runs = _run_count(settings, published)
    means = {f: paper["mean"] for f, paper in published["results"]["rcgaqs"].items()}
    trials = {
        f: Trial(task.problem, "rcgaqs", settings.capped(task.budget), target=means[f])
        for f, task in _tasks(settings, published).items()
    }
    counts = {f: costs(outcomes, means[f]) for f, outcomes in settings.run(trials, runs).items()}
    return [
        Table(
            f"Not in the paper, rcgaqs with default options: {in_runs(runs)}",
            ["f", "Budget", "Runs that reach the paper's mean", "Their mean evaluations"],
            [[f, trials[f].budget, len(counts[f]), mean_count(counts[f])] for f in trials],
            "The paper counts no evaluations. The budget is its population times its generations.",
        )
    ]


def _auto(settings: Settings, published: Published) -> list[Table]:
    return against_auto(settings, "rcgaqs", _tasks(settings, published))


def _tasks(settings: Settings, published: Published) -> dict[str, Task]:
    return {
        f: Task(problem, _population(f, problem, published) * published["generations"])
        for f, problem in settings.problems("rcgaqs").items()
    }


def _paper_trial(
    method: str, label: str, problem: Problem, published: Published, **reading: float
) -> Trial:
    generations = published["generations"]
    options = {"generations": generations, "patience": generations, "restart": False, **reading}
    if method == "cga":
        options["population"] = _population(label, problem, published)
    else:
        options["groups"] = published["groups"][label]
    return Trial(problem, method, UNLIMITED, options=options)


def _population(label: str, problem: Problem, published: Published) -> int:
    return int(published["groups"][label]) * group_size(problem.dimension)


def _run_count(settings: Settings, published: Published) -> int:
    return settings.runs_or(published["runs"], quick=1)


def _row(label: str, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    printed = [_value(paper.get("mean")), paper.get("deviation")]
    return [label, *printed, _mean(outcomes), deviation(outcomes), mean_evaluations(outcomes)]


def _mean(outcomes: list[Outcome]) -> str:
    return _value(fmean(outcome.value for outcome in outcomes))


def _value(value: float | None) -> str:
    # Shekel's minima are near -10, where the differences lie in the later digits.
    return figure(value, 5 if value is not None and value < -1 else 3)


EXPERIMENTS: dict[str, Experiment] = {
    "results": _results,
    "readings": _readings,
    "decimals": _decimals,
    "defaults": _defaults,
    "auto": _auto,
}
QUICK = ("results",)
