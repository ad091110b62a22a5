"""The five tables of the OEGA paper.

Tables 1 and 2 count the evaluations to a small error. The paper's settings for each function run
with both kinds of noise, beside the default options. Tables 3 to 5 start far from the minimum.
"""

from statistics import fmean
from typing import Any

import attrs
from typing_extensions import override

from asktell.arrays import Array
from asktell.errors import expected
from asktell.experiments.papers import Experiment, Published
from asktell.experiments.papers.against_auto import Task, against_auto
from asktell.experiments.success import CAPPED_COST, capped_cost, costs, deviation, mean_count
from asktell.experiments.tables import Table, in_runs, whole
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.strategies.papers.oega import OEGA, OEGASearch
from asktell.strategies.protocol import Setup, Strategy

_BUDGET_FACTOR = 3  # a run fails after this multiple of the published evaluations
_QUICK = ("f1", "f10", "f11", "f12", "f14", "f15", "f16")  # the functions that cost least to solve
# The paper's runs never restart, and evaluate every child however long they stall.
_ONE_SEARCH = {"restart": False, "patience": 10**9, "mutation": 0.005, "skip_converged": False}
_SERIES = {"Printed noise": "printed", "Laplace noise": "laplace", "Default options": None}
_DIMENSION = 30  # that of Table 2, and the default for Table 1


@attrs.frozen(kw_only=True)
class AsymmetricOEGA(OEGA):
    """OEGA whose first members lie between half of each upper bound and that bound."""

    @override
    def search(self, setup: Setup) -> Strategy:
        return _AsymmetricSearch(setup, self)


class _AsymmetricSearch(OEGASearch):
    @override
    def ask(self) -> Array:
        if self.started:
            return super().ask()
        return self.box.upper * self.rng.uniform(0.5, 1, (self.size, self.box.dimension))


def _table1(settings: Settings, published: Published) -> list[Table]:
    table = _to_threshold("1e-7", settings, published)
    if _dimension(settings, published) != _DIMENSION:
        return [table]
    rivals = published["table2"]["rivals"]
    rows = [
        [f, printed, default, *(count or None for count in published["table2"][f])]
        for f, _, printed, _, default in table.rows
    ]
    header = ["f", "Printed noise", "Default options", *(f"{name}, published" for name in rivals)]
    return [table, Table("Table 2: the same runs beside four genetic algorithms", header, rows)]


def _precise(settings: Settings, published: Published) -> list[Table]:
    return [_to_threshold("1e-20", settings, published)]


def _to_threshold(threshold: str, settings: Settings, published: Published) -> Table:
    dimension, runs = _dimension(settings, published), settings.runs_or(published["runs"], quick=1)
    paper = published["table1"].get(str(dimension), {})
    tasks = _tasks(threshold, settings, published)
    trials = {}
    for f, (problem, budget, target) in tasks.items():
        for series, noise in _SERIES.items():
            options = _options(f, paper[f]["population"], noise, published) if noise else None
            cap = settings.capped(budget)
            trials[series, f] = Trial(problem, "oega", cap, options=options, target=target)
    cells = {
        (series, f): capped_cost(each, tasks[f].target or 0, trials[series, f].budget)
        for (series, f), each in settings.run(trials, runs).items()
    }
    rows = [[f, paper[f][threshold], *(cells[series, f] for series in _SERIES)] for f in tasks]
    note = f"{CAPPED_COST} That is {_BUDGET_FACTOR} times the paper's figure"
    note += f", up to {settings.cap:,}." if settings.cap else "."
    if missing := [f for f in _labels(settings) if f not in tasks]:
        note += f" Left out for want of a published figure: {', '.join(missing)}."
    title = f"Table 1: mean evaluations to an error of {threshold} in {dimension} variables"
    return Table(f"{title}, {in_runs(runs)}", ["f", "Paper", *_SERIES], rows, note)


def _asymmetric(settings: Settings, published: Published) -> list[Table]:
    """Tables 3 to 5, from one set of runs in each dimension."""
    chosen = _dimension(settings, published) if settings.dimension else None
    return [
        table
        for dimension in map(int, published["table3"]["budgets"])
        if chosen in (None, dimension)
        for table in _asymmetric_tables(attrs.evolve(settings, dimension=dimension), published)
    ]


def _asymmetric_tables(settings: Settings, published: Published) -> list[Table]:
    n, table3, table4 = str(settings.dimension), published["table3"], published["table4"]
    runs = settings.runs_or(table3["runs"], quick=1)
    budget = settings.capped(table3["budgets"][n])
    problems = {f: p for f, p in settings.problems("oega").items() if f in table3[n]}
    trials = {}
    for f, problem in problems.items():
        options = _options(f, _nearest_population(f, int(n), published), "printed", published)
        trials[f] = Trial(problem, AsymmetricOEGA(**options), budget, target=problem.optimum)
    outcomes = settings.run(trials, runs)
    conditions = f"in {n} variables, at most {budget:,} evaluations, {in_runs(runs)}"

    def values(number: int, rivals: Published) -> Table:
        rows = [
            [f, table3[n][f][-1], fmean(run.value for run in each), deviation(each), *rivals[f][:3]]
            for f, each in outcomes.items()
        ]
        names = published[f"table{number}"]["rivals"]
        header = ["f", "Paper", "Measured", "SD", *(f"{name}, published" for name in names)]
        return Table(f"Table {number}: mean best value {conditions}", header, rows)

    successes = Table(
        f"Table 4: mean evaluations of the successful runs {conditions}",
        ["f", "Error", "Paper", "Measured", *(f"{name}, published" for name in table3["rivals"])],
        [[f, *_table4_cells(table4[n][f], each, table3["runs"])] for f, each in outcomes.items()],
        "In brackets are the runs that succeeded, of all.",
    )
    table5 = [values(5, published["table5"][n])] if n in published["table5"] else []
    return [values(3, table3[n]), successes, *table5]


def _table4_cells(paper: Published, outcomes: list[Outcome], papers_runs: int) -> list[object]:
    *rivals, own = (
        f"{whole(count or None)} ({good}/{papers_runs})"
        for good, count in zip(paper["successes"], paper["evaluations"], strict=True)
    )
    counts = costs(outcomes, paper["threshold"])  # the minima of f1 to f8 are zero
    measured = f"{mean_count(counts)} ({len(counts)}/{len(outcomes)})"
    return [paper["threshold"], own, measured, *rivals]


def _auto(settings: Settings, published: Published) -> list[Table]:
    return against_auto(settings, "oega", _tasks("1e-7", settings, published))


def _tasks(threshold: str, settings: Settings, published: Published) -> dict[str, Task]:
    """The chosen functions for which Table 1 has a figure."""
    paper = published["table1"].get(str(_dimension(settings, published)), {})
    problems = settings.problems("oega")
    return {
        f: Task(problems[f], _BUDGET_FACTOR * count, problems[f].optimum + float(threshold))
        for f in _labels(settings)
        if (count := paper.get(f, {}).get(threshold))
    }


def _labels(settings: Settings) -> list[str]:
    return list(_QUICK if settings.quick and not settings.labels else settings.problems("oega"))


def _dimension(settings: Settings, published: Published) -> int:
    known = sorted({*map(int, published["table1"]), *map(int, published["table3"]["budgets"])})
    dimension = settings.dimension or _DIMENSION
    if dimension not in known:
        what = f"one of the paper's ({', '.join(map(str, known))})"
        raise ValueError(expected("dimension", what, dimension))
    return dimension


def _options(label: str, population: int, noise: str, published: Published) -> dict[str, Any]:
    return {**published["options"][label], **_ONE_SEARCH, "population": population, "noise": noise}


def _nearest_population(label: str, dimension: int, published: Published) -> int:
    """Table 1's population in the nearest dimension that has one. Tables 3 to 5 give none."""
    rows = {int(n): table[label] for n, table in published["table1"].items() if label in table}
    return int(rows[min(rows, key=lambda n: abs(n - dimension))]["population"])


EXPERIMENTS: dict[str, Experiment] = {
    "table1": _table1,
    "precise": _precise,
    "asymmetric": _asymmetric,
    "auto": _auto,
}
QUICK = ("table1",)
