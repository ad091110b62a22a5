"""Table 4 of the HSIGA paper: HSIGA and its two controls at the published evaluation counts.

HSIGA also runs on shifted problems, which the paper does not do, to show its pull to the centre.
"""

import statistics
from typing import Any

from asktell.experiments.success import deviation
from asktell.experiments.tables import Table, figure, in_runs
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.problems import Problem

_HEADER = ["f", "Evaluations", "Paper's mean", "Paper's SD", "Mean", "SD", "Median"]


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    problems = settings.problems("hsiga")
    runs = settings.runs_or(published["runs"], quick=3)
    table4 = published["table4"]
    methods = ["hsiga"] if settings.quick else list(table4)
    series = [(method, "plain") for method in methods] + [("hsiga", "shifted")]
    trials = {
        (method, form, label): _trial(problem, method, table4[method][label]["evaluations"], form)
        for method, form in series
        for label, problem in problems.items()
    }
    outcomes = settings.run(trials, runs)

    dimension = settings.dimension or published["dimension"]
    comparable = dimension == published["dimension"]
    note = "" if comparable else f"The paper's figures are for {published['dimension']} variables."
    conditions = f"best value in {dimension} variables, {in_runs(runs)}"
    tables = []
    for method in methods:
        paper = table4[method] if comparable else {}
        rows = [_row(f, paper.get(f, {}), outcomes[method, "plain", f]) for f in problems]
        tables.append(Table(f"Table 4, {method}: {conditions}", _HEADER, rows, note))
    rows = [
        [f, _median(f, outcomes["hsiga", "plain", f]), _median(f, outcomes["hsiga", "shifted", f])]
        for f in problems
    ]
    title = f"Not in the paper, hsiga with the optimum moved: median {conditions}"
    return [*tables, Table(title, ["f", "As published", "Shifted"], rows)]


def _trial(problem: Problem, method: str, budget: int, form: str) -> Trial:
    # One search must spend the count: SGA's own stop would come sooner, and start a second.
    options = {"patience": budget} if method == "sga" else None
    return Trial(problem, method, budget, options=options, form=form)


def _row(label: str, paper: dict[str, float], outcomes: list[Outcome]) -> list[object]:
    return [
        label,
        max(outcome.evaluations for outcome in outcomes),
        _value(label, paper.get("mean")),
        paper.get("deviation"),
        _value(label, statistics.fmean(outcome.value for outcome in outcomes)),
        deviation(outcomes),
        _median(label, outcomes),
    ]


def _median(label: str, outcomes: list[Outcome]) -> str:
    return _value(label, statistics.median(outcome.value for outcome in outcomes))


def _value(label: str, value: float | None) -> str:
    return figure(value, 8 if label == "f1" else 3)  # its optimum is far from zero
