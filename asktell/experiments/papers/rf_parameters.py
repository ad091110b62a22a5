"""The parameter studies in sections 4.1 to 4.3 of the representation-formula paper."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell.experiments.papers import Published
from asktell.experiments.papers.rf_trials import (
    all_problems,
    paper_trial,
    run_count,
    tabled_problems,
    target,
)
from asktell.experiments.success import costs, mean_evaluations
from asktell.experiments.tables import Table, in_runs, percent
from asktell.experiments.trials import Outcome, Settings
from asktell.problems import Problem
from asktell.strategies.papers.rf.representation import WEIGHTS

_GENETIC = ("ga", "rfga", "ganm", "rfganm")
# By the method, the option's value and the function.
Outcomes = Mapping[tuple[str, Any, str], list[Outcome]]


def weights(settings: Settings, published: Published) -> list[Table]:
    """Section 4.1: the weight functions. It names no population, so that of 4.3 is used."""
    return [_formula_table("Section 4.1", "weight", WEIGHTS, settings, published)]


def samples(settings: Settings, published: Published) -> list[Table]:
    """Section 4.3: the sample sizes."""
    sizes = published["samples"]["sizes"]
    return [_formula_table("Section 4.3", "sample_size", sizes, settings, published)]


def formula(settings: Settings, published: Published) -> list[Table]:
    """Section 4.3 on the formula alone, for all 21 functions."""
    problems, runs = all_problems(settings), run_count(settings, published)
    sizes = published["samples"]["sizes"]
    outcomes = _vary("sample_size", sizes, {"rf": {}}, problems, settings, runs)
    rows = [
        [f, *(_success({f: problem}, outcomes, "rf", size) for size in sizes)]
        for f, problem in problems.items()
    ]
    title = f"Section 4.3, rf: success by sample size, {in_runs(runs)}"
    return [Table(title, ["f", *(f"{size:,}" for size in sizes)], rows)]


def populations(settings: Settings, published: Published) -> list[Table]:
    """Section 4.2, with the methods of Table 2."""
    problems, runs = tabled_problems(settings, published), run_count(settings, published)
    sizes, huge = published["all_populations"], published["rosenbrock_population"]
    methods: dict[str, dict[str, int]] = {method: {} for method in _GENETIC}
    outcomes = _vary("population", sizes, methods, problems, settings, runs)
    rows = [
        [f, sizes[-1], *(_success({f: p}, outcomes, method, sizes[-1]) for method in _GENETIC)]
        for f, p in problems.items()
    ]
    if "RO" in problems:
        rosenbrock = {"RO": problems["RO"]}
        large_runs = _vary("population", [huge], {"ga": {}, "rfga": {}}, rosenbrock, settings, runs)
        rates = [_success(rosenbrock, large_runs, method, huge) for method in ("ga", "rfga")]
        rows.append(["RO", huge, *rates, "-", "-"])
    return [
        _pooled_table("Section 4.2", "population", problems, outcomes, runs),
        Table(f"Section 4.2: success, {in_runs(runs)}", ["f", "Population", *_GENETIC], rows),
    ]


def _formula_table(
    section: str, option: str, values: Sequence[Any], settings: Settings, published: Published
) -> Table:
    """A table of the four methods that use the formula, for each of the `values` of `option`."""
    problems, runs = tabled_problems(settings, published), run_count(settings, published)
    size = published["samples"]["population"]
    population = {"population": size}
    methods = {"rf": {}, "rfga": population, "rfganm": population, "rfnm": {"starts": size}}
    outcomes = _vary(option, values, methods, problems, settings, runs)
    return _pooled_table(section, option, problems, outcomes, runs)


def _vary(
    option: str,
    values: Sequence[Any],
    methods: Mapping[str, Mapping[str, int]],
    problems: Mapping[str, Problem],
    settings: Settings,
    runs: int,
) -> Outcomes:
    trials = {
        (method, value, f): paper_trial(problem, method, **options, **{option: value})
        for method, options in methods.items()
        for value in values
        for f, problem in problems.items()
    }
    return settings.run(trials, runs)


def _pooled_table(
    section: str, option: str, problems: Mapping[str, Problem], outcomes: Outcomes, runs: int
) -> Table:
    methods = dict.fromkeys(method for method, _, _ in outcomes)
    rows = []
    for value in dict.fromkeys(value for _, value, _ in outcomes):
        row = [value]
        for method in methods:
            all_runs = [run for f in problems for run in outcomes[method, value, f]]
            row += [_success(problems, outcomes, method, value), mean_evaluations(all_runs)]
        rows.append(row)
    return Table(
        f"{section}: success on {', '.join(problems)} together, {in_runs(runs)} on each",
        [option, *(name for method in methods for name in (method, "evaluations"))],
        rows,
        "Evaluations are the mean of all runs, each to its first success or its end.",
    )


def _success(problems: Mapping[str, Problem], outcomes: Outcomes, method: str, value: Any) -> str:
    runs = {f: outcomes[method, value, f] for f in problems}
    good = sum(len(costs(runs[f], target(problem))) for f, problem in problems.items())
    return percent(good / sum(map(len, runs.values())))
