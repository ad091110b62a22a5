"""The results of the RCGAQS paper: RCGAQS and its control after 3,000 generations.

The paper gives no values for most parameters, so two other readings run too, and the defaults.
"""

import statistics
from typing import Any

from asktell.experiments.success import costs, deviation, mean_count
from asktell.experiments.tables import Table, figure, in_runs
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.strategies.papers.rcgaqs.search import group_size

_UNLIMITED = 10**9  # the generations end these runs
_OTHER_READINGS: dict[str, dict[str, float]] = {
    "Many copies": {"reproduction": 0.5, "mutation": 0.5, "decimals": 6},
    "Heavy mutation": {"reproduction": 0.2, "mutation": 0.5, "decimals": 6},
}


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    problems = settings.problems("rcgaqs")
    runs = settings.runs_or(published["runs"], quick=1)
    generations = published["generations"]
    dimension = settings.dimension or published["dimension"]
    comparable = dimension == published["dimension"]
    # The other two tables only set figures against the paper's.
    whole_experiment = comparable and not settings.quick

    trials = {}
    for f, problem in problems.items():
        groups = published["groups"][f]
        population = groups * group_size(problem.dimension)
        length = {"generations": generations, "patience": generations, "restart": False}
        options = length | {"groups": groups}
        trials["rcgaqs", f] = Trial(problem, "rcgaqs", _UNLIMITED, options=options)
        control = length | {"population": population}
        trials["cga", f] = Trial(problem, "cga", _UNLIMITED, options=control)
        if whole_experiment:
            for name, reading in _OTHER_READINGS.items():
                trials[name, f] = Trial(problem, "rcgaqs", _UNLIMITED, options=options | reading)
            target = published["results"]["rcgaqs"][f]["mean"]
            trials["defaults", f] = Trial(
                problem, "rcgaqs", population * generations, target=target
            )
    outcomes = settings.run(trials, runs)

    note = "" if comparable else f"The paper's figures are for {published['dimension']} variables."
    tables = [
        Table(
            f"{method}: best value after {generations:,} generations, {in_runs(runs)}",
            ["f", "Paper's mean", "Paper's SD", "Mean", "SD", "Evaluations"],
            [_row(f, paper[f] if comparable else {}, outcomes[method, f]) for f in problems],
            note,
        )
        for method, paper in published["results"].items()
    ]
    if whole_experiment:
        readings = Table(
            f"rcgaqs under other readings: mean best value, {in_runs(runs)}",
            ["f", *_OTHER_READINGS],
            [[f, *(_mean(outcomes[name, f]) for name in _OTHER_READINGS)] for f in problems],
        )
        defaults = Table(
            f"Not in the paper, rcgaqs with default options: {in_runs(runs)}",
            ["f", "Budget", "Runs that reach the paper's mean", "Their mean evaluations"],
            [_defaults_row(f, trials["defaults", f], outcomes["defaults", f]) for f in problems],
            "The paper counts no evaluations. The budget is its population times its generations.",
        )
        tables += [readings, defaults]
    return tables


def _row(label: str, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    return [
        label,
        _value(paper.get("mean")),
        paper.get("deviation"),
        _mean(outcomes),
        deviation(outcomes),
        mean_count([outcome.evaluations for outcome in outcomes]),
    ]


def _defaults_row(label: str, trial: Trial, outcomes: list[Outcome]) -> list[object]:
    assert trial.target is not None
    counts = costs(outcomes, trial.target)
    return [label, trial.budget, len(counts), mean_count(counts)]


def _mean(outcomes: list[Outcome]) -> str:
    return _value(statistics.fmean(outcome.value for outcome in outcomes))


def _value(value: float | None) -> str:
    # Shekel's minima are near -10, where the differences lie in the later digits.
    return figure(value, 5 if value is not None and value < -1 else 3)
