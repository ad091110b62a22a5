"""From runs to figures, and from figures to Markdown tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median, stdev

from benchmarks.records import Run
from benchmarks.settings import Setting

SUCCESS = 1e-4  # a design within 0.01% of the best known
TIE = 1e-8  # medians this close, relative to max(1, |median|), are equally good

Results = Mapping[str, Sequence[Run]]  # by solver


def score(setting: Setting, runs: Sequence[Run]) -> float:
    if setting.measure == "median":
        return median(run.error for run in runs)
    if setting.measure == "successes":
        return fmean(run.error <= SUCCESS for run in runs)
    if setting.measure == "hypervolume":
        return 1 - fmean(run.error for run in runs)
    return fmean(len(run.hits) for run in runs) / len(setting.targets)


def standard_error(setting: Setting, runs: Sequence[Run]) -> float | None:
    """Of a mean score on these same functions, from the spread between each one's instances."""
    singles = defaultdict(list)
    for run in runs:
        singles[run.function].append(score(setting, [run]))
    if setting.measure == "median" or min(map(len, singles.values())) < 2:
        return None
    return math.hypot(*(stdev(each) * math.sqrt(len(each)) for each in singles.values())) / len(
        runs
    )


def coverage(runs: Sequence[Run]) -> float | None:
    """The share of runs whose true mean lies within two standard errors of the estimate."""
    deviations = [run.deviation for run in runs if run.deviation is not None]
    if all(map(math.isnan, deviations)):
        return None
    return fmean(abs(deviation) <= 2 for deviation in deviations)


def by_function(setting: Setting, runs: Sequence[Run]) -> dict[str, float]:
    functions = dict.fromkeys(run.function for run in runs)
    return {f: score(setting, [run for run in runs if run.function == f]) for f in functions}


def by_kind(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """The runs of each kind, where functions are named `kind/...`."""
    kinds = defaultdict(list)
    for run in runs:
        kinds[run.function.partition("/")[0]].append(run)
    return dict(kinds)


def at_least_as_good(ours: float, theirs: float) -> bool:
    return ours <= theirs + TIE * max(1.0, abs(theirs))


def function_table(setting: Setting, results: Results) -> str:
    """A row a function and a column a solver. Every solver must have run the same functions."""
    columns = [by_function(setting, runs) for runs in results.values()]
    style = {"median": ".8g", "hypervolume": ".3f"}.get(setting.measure, ".2f")
    rows = [[f, *(format(column[f], style) for column in columns)] for f in columns[0]]
    return markdown(["function", *results], rows)


def median_contest(setting: Setting, solver: str, runs: Sequence[Run], peers: Results) -> str:
    """On how many problems the solver's median is at least as good as each peer's, and all."""
    ours = by_function(setting, runs)
    held = {
        peer: {f for f, m in by_function(setting, theirs).items() if at_least_as_good(ours[f], m)}
        for peer, theirs in peers.items()
    }
    held["all at once"] = set(ours).intersection(*held.values())
    counts = ", ".join(f"{peer} {len(functions)}" for peer, functions in held.items())
    return f"Problems of {len(ours)} where `{solver}` is at least as good as: {counts}."


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
