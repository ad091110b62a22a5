"""Any methods on any suite: success rate, evaluations to the target and final error."""

import itertools
import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import asktell
from asktell.arrays import Array
from asktell.checks import real_number, whole_number
from asktell.errors import expected
from asktell.experiments.success import costs
from asktell.experiments.tables import Table, percent, whole
from asktell.experiments.trials import Outcome, Settings, Trial
from asktell.problems import Problem

_RUNS = 10
_BUDGET_PER_VARIABLE = 1000
_PYTHON_WORDS = {"True": True, "False": False, "None": None}  # as the docs spell options


class Cell(NamedTuple):
    """The key of one trial: a problem's label, its form, and a method with its options."""

    label: str
    form: str
    method: str


class Bench:
    """A comparison whose arguments have all been checked, ready to run."""

    def __init__(
        self,
        suite: str,
        methods: Sequence[str],
        forms: Sequence[str],
        budget: float | None,
        tolerance: float,
        settings: Settings,
    ) -> None:
        self.settings = settings
        self.problems = settings.problems(suite)
        self.methods = _distinct(
            name
            for method in methods
            for name in (asktell.methods() if method.lower() == "all" else [method])
        )
        self.forms = _distinct(form.lower() for form in forms)
        self.budget = None if budget is None else whole_number("budget", budget, 1)
        self.tolerance = real_number("tolerance", tolerance, 0, 1, above=True)
        cells = itertools.starmap(Cell, itertools.product(self.problems, self.forms, self.methods))
        self.trials = {cell: self._trial(cell) for cell in cells}

    def _trial(self, cell: Cell) -> Trial:
        problem = self.problems[cell.label]
        name, options = _name_and_options(cell.method)
        budget, target = self.budget_of(cell.label), self.target(cell.label)
        return Trial(problem, name, budget, options=options, target=target, form=cell.form)

    def budget_of(self, label: str) -> int:
        return self.budget or _BUDGET_PER_VARIABLE * self.problems[label].dimension

    def target(self, label: str) -> float:
        """The value whose error is the tolerance."""
        problem = self.problems[label]
        return problem.optimum + self.tolerance * _scale(problem)

    def error(self, label: str, values: Array) -> Array:
        """The errors of `values` above the optimum, relative to max(1, |optimum|)."""
        problem = self.problems[label]
        return np.maximum(values - problem.optimum, 0) / _scale(problem)

    def run(self) -> "Report":
        return Report(self, self.settings.run(self.trials, self.settings.runs or _RUNS))


@attrs.frozen
class Report:
    """The outcomes of a comparison, as tables."""

    bench: Bench
    outcomes: dict[Cell, list[Outcome]]

    def errors(self, cell: Cell) -> Array:
        """Each run's final error."""
        return self.bench.error(cell.label, np.array([run.value for run in self.outcomes[cell]]))

    def errors_after(self, cell: Cell, evaluations: Array) -> Array:
        """The best errors so far, with a row for each run and a column for each count."""
        values = np.array([run.best_after(evaluations) for run in self.outcomes[cell]])
        return self.bench.error(cell.label, values)

    def costs(self, cell: Cell) -> list[int | None]:
        """Each run's evaluations to the target, or None if it missed."""
        return [run.evaluations_to(self.bench.target(cell.label)) for run in self.outcomes[cell]]

    def details(self) -> Table:
        rows = []
        for cell, runs in self.outcomes.items():
            counts = costs(runs, self.bench.target(cell.label))
            cost = whole(np.median(counts) if counts else None)
            rows.append(
                [*cell, percent(len(counts) / len(runs)), cost, np.median(self.errors(cell))]
            )
        return Table(
            "Each problem",
            ["Problem", "Form", "Method", "Success", "Evaluations to target", "Final error"],
            rows,
            "Evaluations are the median of the successful runs, errors the median of all.",
        )

    def summary(self) -> Table:
        bench = self.bench
        header = [f"{form}: {what}" for form in bench.forms for what in ("success", "error")]
        rows = [
            [method, *(figure for form in bench.forms for figure in self._overall(form, method))]
            for method in bench.methods
        ]
        runs = len(next(iter(self.outcomes.values())))
        budget = whole(bench.budget) if bench.budget else f"{_BUDGET_PER_VARIABLE:,} n"
        return Table(
            f"Summary (problems: {len(bench.problems)}, runs on each: {runs}, budget: {budget})",
            ["Method", *header],
            rows,
            "An error is (value - optimum) / max(1, |optimum|). A run succeeds, and stops, at "
            f"{bench.tolerance:g}. The summary's error is the geometric mean over all runs, with a "
            "success counted as that tolerance.",
        )

    def _overall(self, form: str, method: str) -> tuple[str, float]:
        """The success rate over all problems, and the geometric mean of the errors."""
        cells = [Cell(label, form, method) for label in self.bench.problems]
        successes = [cost is not None for cell in cells for cost in self.costs(cell)]
        errors = np.maximum([self.errors(cell) for cell in cells], self.bench.tolerance)
        return percent(sum(successes) / len(successes)), np.exp(np.log(errors).mean())

    def runs(self) -> Table:
        """A table with one row for each run, for a CSV file."""
        header = ["problem", "form", "method", "dimension", "seed", "evaluations", "success"]
        header += ["evaluations_to_target", "value", "error"]
        rows = []
        for cell, runs in self.outcomes.items():
            dimension = self.bench.problems[cell.label].dimension
            for run, cost, error in zip(runs, self.costs(cell), self.errors(cell), strict=True):
                figures = [run.evaluations, int(cost is not None), cost, run.value, float(error)]
                rows.append([*cell, dimension, run.seed, *figures])
        return Table("Each run", header, rows)


def _scale(problem: Problem) -> float:
    return max(1.0, abs(problem.optimum))


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _name_and_options(method: str) -> tuple[str, dict[str, Any] | None]:
    """Read `name:option=value:option=value`. A value is JSON, or else a word."""
    name, *settings = method.split(":")
    options = {}
    for setting in settings:
        option, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(expected("a method", "NAME or NAME:OPTION=VALUE", method))
        try:
            options[option] = json.loads(text)
        except json.JSONDecodeError:
            options[option] = _PYTHON_WORDS.get(text, text)
    return name, options or None
