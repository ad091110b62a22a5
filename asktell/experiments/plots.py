"""Convergence and ECDF plots of a comparison. Needs the `plot` extra."""

import itertools
import math
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import missing_extra
from asktell.experiments.bench import Cell, Report

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter
except ImportError as error:
    raise missing_extra("matplotlib", "plot") from error

_LARGEST_TARGET = 100.0
_TARGETS_PER_DECADE = 5
_DASHES = ("-", "--", ":", "-.")


def convergence(report: Report) -> Figure:
    """The median error and its quartiles against evaluations, for each problem and form."""
    bench = report.bench
    panels = list(itertools.product(bench.problems, bench.forms))
    # A problem's forms stay side by side.
    columns = len(bench.forms) * max(1, 4 // len(bench.forms))
    figure, axes = _panels(len(panels), columns, width=3.4, height=2.5)
    for panel, (label, form) in zip(axes, panels, strict=True):
        counts = _log_grid(bench.budget_of(label))
        panel.set(yscale="log", xlim=(1, counts[-1]), title=f"{label}, {form}")
        for index, method in enumerate(bench.methods):
            errors = report.errors_after(Cell(label, form, method), counts)
            errors = np.maximum(errors, bench.tolerance)
            # Not interpolated, since a run's error is infinite until it has a feasible point.
            low, median, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="nearest")
            style = _style(index)
            panel.plot(counts, median, label=method, **style)
            panel.fill_between(counts, low, high, color=style["color"], alpha=0.15, linewidth=0)
        panel.axhline(bench.tolerance, color="grey", linewidth=0.8)
        panel.set_ylim(bench.tolerance / 3, 3 * max(panel.dataLim.y1, 1))
    return _labelled(figure, "Evaluations", "Error: median and quartiles")


def ecdf(report: Report) -> Figure:
    """The fraction of (problem, run, target) triples reached, against evaluations per variable."""
    bench = report.bench
    decades = math.log10(_LARGEST_TARGET / bench.tolerance)
    targets = np.geomspace(
        _LARGEST_TARGET, bench.tolerance, round(_TARGETS_PER_DECADE * decades) + 1
    )
    longest = max(trial.budget / trial.problem.dimension for trial in bench.trials.values())
    effort = _log_grid(longest)
    figure, axes = _panels(len(bench.forms), 3, width=5, height=4)
    for panel, form in zip(axes, bench.forms, strict=True):
        for index, method in enumerate(bench.methods):
            errors_by_problem = [
                report.errors_after(Cell(label, form, method), effort * problem.dimension)
                for label, problem in bench.problems.items()
            ]
            errors = np.vstack(errors_by_problem)
            share = np.mean([(errors <= target).mean(axis=0) for target in targets], axis=0)
            panel.plot(effort, share, label=method, **_style(index))
        panel.set(xlim=(1, effort[-1]), ylim=(0, 1.02), title=form)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    reached = f"Targets reached ({_LARGEST_TARGET:g} to {bench.tolerance:g})"
    return _labelled(figure, "Evaluations / variables", reached)


def _log_grid(last: float) -> Array:
    return np.geomspace(1, max(last, 2), 300)


def _style(index: int) -> dict[str, Any]:
    """Ten colours, then the same ten dashed."""
    return {"color": f"C{index % 10}", "linestyle": _DASHES[index // 10 % len(_DASHES)]}


def _panels(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((width * columns + 2, height * rows + 0.5), dpi=120, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1, xscale="log") for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def _labelled(figure: Figure, x: str, y: str) -> Figure:
    figure.supxlabel(x)
    figure.supylabel(y)
    lines, methods = figure.axes[0].get_legend_handles_labels()
    per_column = int(4 * figure.get_figheight())  # entries that fit in one column
    figure.legend(
        lines, methods, loc="outside right upper", ncols=math.ceil(len(lines) / per_column)
    )
    return figure
