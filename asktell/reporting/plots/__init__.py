"""`asktell plot`: one matplotlib figure of a run. Needs the `plot` extra."""

import itertools
import math

import numpy as np

from asktell.errors import missing_extra
from asktell.named_run import NamedRun
from asktell.reporting.analysis.branches import condition_of
from asktell.reporting.analysis.fits import fit_residuals
from asktell.reporting.analysis.run_data import RunData

try:
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

    from asktell.reporting.plots import axes, panels
except ImportError as error:
    raise missing_extra("matplotlib", "plot") from error

MAX_PANELS = 60  # of a variable against an objective

_COLUMNS = 4  # of the variables' panels
_MAX_RESULTS = 6  # panels of pairs of objectives, or of fitted curves
_MAX_SHAPES = 2000  # in all panels together. More points are drawn as a picture, also in an SVG


def overview(named_run: NamedRun) -> Figure:
    """Draw the front or the fit, then convergence and failures, then each variable."""
    run_data = RunData(named_run)
    told, objectives = run_data.told, run_data.objectives
    if not len(told):
        raise ValueError("the run has no evaluations to plot yet")
    pairs = list(itertools.combinations(objectives, 2))[:_MAX_RESULTS]
    fitted = fit_residuals(run_data)[:_MAX_RESULTS]
    curves = [(each.measured, each.simulated) for each in fitted if each.measured is not None]
    variables = list(zip(run_data.names, run_data.space.recorded, strict=True))
    variables = variables[: max(1, MAX_PANELS // len(objectives))]
    rows = math.ceil(len(variables) / _COLUMNS) * len(objectives)
    longest = max(
        len(text) for _, each in variables for text in ["", *axes.choice_labels(each).values()]
    )
    heights = [4.2 * math.ceil(len(pairs + curves) / 3), 3.6, (2.8 + 0.06 * longest) * rows]
    heights = [height for height in heights if height]
    # Names and choices are text: a dollar in one does not start a formula.
    with rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Figure((12, sum(heights)), dpi=110, layout="constrained")
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        *top, middle, bottom = (figure.add_subfigure(grid[row]) for row in range(len(heights)))
        for panel, pair in zip(_grid(top, len(pairs)), pairs, strict=True):
            panels.front(panel, *pair, run_data)
        for panel, curve in zip(_grid(top, len(curves)), curves, strict=True):
            panels.fit(panel, *curve)
        *progress_panels, failures = middle.subplots(
            1, len(objectives) + 1, width_ratios=[2] * len(objectives) + [1.1]
        )
        panels.failures(failures, told)
        columns = min(len(variables), _COLUMNS)
        for number, objective in enumerate(objectives):
            panels.convergence(progress_panels[number], objective, run_data)
            for index, (name, variable) in enumerate(variables):
                place = number * (rows // len(objectives)) * columns + index + 1
                panel = bottom.add_subplot(rows, columns, place, sharey=progress_panels[number])
                ylabel = panels.title_of(objective, run_data) if index % columns == 0 else ""
                lines = filter(None, [name, condition_of(run_data, index)])
                panel.set(xlabel="\n".join(map(axes.title, lines)), ylabel=ylabel)
                panels.points(panel, told.x[:, index], objective, run_data)
                axes.format_variable_axis(panel, variable)
        if len(variables) < len(named_run.variables):
            bottom.suptitle(f"The first {len(variables)} of {len(named_run.variables)} variables")
        entries = progress_panels[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper center", ncols=8)
    if len(told) * len(figure.axes) > _MAX_SHAPES:
        for line in (line for panel in figure.axes for line in panel.lines):
            line.set_rasterized(np.size(line.get_xdata()) > 1)
    return figure


def _grid(parts: list[SubFigure], count: int) -> list[Axes]:
    """Add `count` panels to the first of `parts`, in rows of three."""
    rows, columns = math.ceil(count / 3), min(count, 3)
    return [parts[0].add_subplot(rows, columns, index + 1) for index in range(count)]
