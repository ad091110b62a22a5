"""Table 1 of the OEGA paper: the evaluations that it takes to come within 1e-7 of the minimum.

The paper's settings for each function run with both kinds of noise, beside the default options.
"""

from typing import Any

from asktell.errors import expected
from asktell.experiments.success import costs, mean_count
from asktell.experiments.tables import Table, in_runs
from asktell.experiments.trials import Outcome, Settings, Trial

_ALLOWANCE = 3  # times the published evaluations, after which a run has failed
_QUICK = ("f1", "f10", "f11", "f12", "f14", "f15", "f16")  # the cheapest
# The paper's runs never start again, and pay for every child, however long they stall.
_ONE_SEARCH = {"restart": False, "patience": 10**9, "mutation": 0.005, "skip_converged": False}
_SERIES = ("Printed noise", "Laplace noise", "Default options")


def reproduce(settings: Settings, published: dict[str, Any]) -> list[Table]:
    dimension = settings.dimension or 30
    if str(dimension) not in published["table1"]:
        what = f"one of Table 1's ({', '.join(published['table1'])})"
        raise ValueError(expected("dimension", what, dimension))
    table1 = published["table1"][str(dimension)]
    problems = settings.problems("oega")
    chosen = _QUICK if settings.quick and not settings.labels else tuple(problems)
    labels = [f for f in chosen if f in table1]
    runs = settings.runs_or(published["runs"], quick=1)

    trials, targets = {}, {}
    for f in labels:
        paper = published["options"][f] | {"population": table1[f]["population"]} | _ONE_SEARCH
        choices = [paper | {"noise": "printed"}, paper | {"noise": "laplace"}, None]
        budget = _ALLOWANCE * table1[f]["evaluations"]
        targets[f] = problems[f].optimum + published["threshold"]
        for series, options in zip(_SERIES, choices, strict=True):
            trial = Trial(problems[f], "oega", budget, options=options, target=targets[f])
            trials[series, f] = trial
    outcomes = settings.run(trials, runs)

    rows = [
        [f, table1[f]["evaluations"], *(_cell(outcomes[each, f], targets[f]) for each in _SERIES)]
        for f in labels
    ]
    title = (
        f"Table 1: mean evaluations to an error of {published['threshold']:g} "
        f"in {dimension} variables, {in_runs(runs)}"
    )
    note = (
        "A mean is over the runs that succeeded, whose number is in brackets. "
        f"A run fails at {_ALLOWANCE} times the paper's figure."
    )
    if missing := [f for f in chosen if f not in table1]:
        note += f" Left out for want of a published figure: {', '.join(missing)}."
    return [Table(title, ["f", "Paper", *_SERIES], rows, note)]


def _cell(outcomes: list[Outcome], target: float) -> str:
    counts = costs(outcomes, target)
    return f"{mean_count(counts)} ({len(counts)})"
