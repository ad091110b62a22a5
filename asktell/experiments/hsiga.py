"""Table 4 of the HSIGA paper: HSIGA and its two controls at the published evaluation counts."""

import statistics
from typing import Any

import numpy as np

import asktell
from asktell.experiments.tables import Table, figure
from asktell.experiments.trials import Outcome, Settings, Trial

_HEADER = ["f", "Evaluations", "Paper's mean", "Paper's SD", "Mean", "SD", "Median"]


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    problems = settings.problems("hsiga")
    runs = settings.runs_or(published["runs"], quick=3)
    table4 = published["table4"]
    methods = ["hsiga"] if settings.quick else [m for m in table4 if m in asktell.methods()]
    trials = {
        (method, label): Trial(problem, method, table4[method][label]["evaluations"])
        for method in methods
        for label, problem in problems.items()
    }
    outcomes = settings.run(trials, runs)

    dimension = settings.dimension or published["dimension"]
    comparable = dimension == published["dimension"]
    return [
        Table(
            f"Table 4, {method}: best value in {dimension} variables, {runs} runs",
            _HEADER,
            [
                _row(label, table4[method][label] if comparable else {}, outcomes[method, label])
                for label in problems
            ],
            ""
            if comparable
            else f"The paper has figures for {published['dimension']} variables only.",
        )
        for method in methods
    ]


def _row(label: str, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    values = np.array([outcome.value for outcome in outcomes])
    digits = 8 if label == "f1" else 3  # its optimum is far from zero
    return [
        label,
        max(outcome.evaluations for outcome in outcomes),
        figure(paper.get("mean"), digits),
        paper.get("deviation"),
        figure(values.mean(), digits),
        statistics.stdev(values) if len(values) > 1 and np.isfinite(values).all() else None,
        figure(np.median(values), digits),
    ]
