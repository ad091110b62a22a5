"""A picture of a run. Needs the `plot` extra."""

import math
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.history import History
from asktell.errors import missing_extra
from asktell.problems.space.variables import Choice, Integer, Variable
from asktell.study.files.cells import spelled
from asktell.study.named_run import NamedRun

try:
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise missing_extra("matplotlib", "plot") from error

MOST_VARIABLES = 60

_COLUMNS = 4
_MOST_SHAPES = 2000  # in all panels together. More points are drawn as a picture, also in an SVG
_MOST_LABELS, _LONGEST_LABEL = 16, 24  # of choices
_LOG_SPAN = 100  # positive values further apart than this factor get a log axis


def overview(named: NamedRun) -> Figure:
    """Convergence and failures above, and each variable against the objective below."""
    history = named.optimizer.history
    if not len(history):
        raise ValueError("the run has no evaluations to plot yet")
    variables = list(named.variables.items())[:MOST_VARIABLES]
    columns = min(len(variables), _COLUMNS)
    rows = math.ceil(len(variables) / columns)
    longest = max(len(label) for _, each in variables for label in ["", *_labels(each).values()])
    heights = [3.6, (2.8 + 0.06 * longest) * rows]
    # Names and choices are text: a dollar in one does not start a formula.
    with rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Figure((12, sum(heights)), dpi=110, layout="constrained")
        halves = figure.add_gridspec(2, 1, height_ratios=heights)
        above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        convergence, failures = above.subplots(1, 2, width_ratios=[2, 1])
        counts = _counts(history)
        _convergence(convergence, counts, named)
        _failures(failures, counts, history)
        for index, (name, variable) in enumerate(variables):
            panel = below.add_subplot(rows, columns, index + 1, sharey=convergence)
            panel.set(xlabel=_short(name, 36), ylabel="" if index % columns else "Objective")
            _points(panel, history.x[:, index], named)
            _variable_axis(panel, variable)
        if len(variables) < len(named.variables):
            below.suptitle(f"The first {len(variables)} of {len(named.variables)} variables")
        figure.legend(*convergence.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    if len(history) * len(figure.axes) > _MOST_SHAPES:
        for line in (line for panel in figure.axes for line in panel.lines):
            line.set_rasterized(len(np.atleast_1d(line.get_xdata())) > 1)
    return figure


def _counts(history: History) -> Array:
    """Each row's place among the evaluations. Added results come before the first, up to 0."""
    evaluated, added = np.cumsum(~history.added), np.cumsum(history.added)
    before = added - added[-1] * evaluated[-1].astype(bool)  # alone, they count from 1
    return np.where(history.added, before, evaluated).astype(float)


def _count_axis(panel: Axes, counts: Array, history: History) -> None:
    label = "Evaluations" + " (added results up to 0)" * bool(history.added.any())
    panel.set_xlabel("Added results" if history.added.all() else label)
    margin = max(1, 0.03 * np.ptp(counts))
    panel.set_xlim(counts.min() - margin, counts.max() + margin)
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _feasible(history: History) -> Mask:
    feasible: Mask = ~history.failed & (history.constraints <= 0).all(axis=1)
    return feasible


def _convergence(panel: Axes, counts: Array, named: NamedRun) -> None:
    history = named.optimizer.history
    _points(panel, counts, named)
    order = counts.argsort(kind="stable")
    values = np.where(_feasible(history), history.values, np.nan)[order]
    best = (np.fmax if named.maximize else np.fmin).accumulate(values)
    panel.step(counts[order], best, where="post", color="black", label="best so far")
    panel.set_ylabel("Objective")
    _count_axis(panel, counts, history)
    known = history.values[~history.failed]
    if len(known) and 0 < known.min() < known.max() / _LOG_SPAN:
        panel.set_yscale("log")


def _failures(panel: Axes, counts: Array, history: History) -> None:
    shown = history.added if history.added.all() else ~history.added
    so_far = np.cumsum([0, *history.failed[shown]])
    panel.step(np.arange(len(so_far)), so_far, where="post", color="C3")
    panel.set_ylabel("Failures so far")
    _count_axis(panel, counts[shown], history[shown])
    panel.set_ylim(top=1.05 * max(1, so_far[-1]), bottom=-0.05 * max(1, so_far[-1]))
    panel.grid(alpha=0.3)
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _points(panel: Axes, x: Array, named: NamedRun) -> None:
    history, best = named.optimizer.history, named.optimizer.best
    feasible = _feasible(history)
    kinds = {
        "infeasible": (~feasible & ~history.failed, "darkgrey"),
        "feasible" if named.limits else "evaluated": (feasible, "C0"),
    }
    for label, (shown, colour) in kinds.items():
        if shown.any():
            panel.plot(x[shown], history.values[shown], ".", color=colour, alpha=0.6, label=label)
    if history.failed.any():
        # A failure has no value, so it is a tick on the upper edge.
        edge, where = panel.get_xaxis_transform(), x[history.failed]
        panel.plot(where, np.full(len(where), 0.98), "|", c="C3", transform=edge, label="failed")
    if best is not None:
        panel.plot(
            x[history.ids == best.id], best.value, "*", ms=13, c="C1", label="best", zorder=3
        )
    panel.grid(alpha=0.3)


def _labels(variable: Variable) -> dict[int, str]:
    """Those of a choice's values that have room, by position. No two look alike."""
    if not isinstance(variable, Choice):
        return {}
    labels = [_short(spelled(value), _LONGEST_LABEL) for value in variable.values]
    if len(set(labels)) < len(labels):
        labels = [f"{position + 1}: {label}" for position, label in enumerate(labels)]
    return dict(list(enumerate(labels))[:: math.ceil(len(labels) / _MOST_LABELS)])


def _short(text: str, length: int) -> str:
    """`text` without its middle, since long names tend to differ at one of their ends."""
    text = " ".join(text.split())
    half = length // 2
    return (
        text if len(text) <= length else f"{text[: half - 1]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    )


def _variable_axis(panel: Axes, variable: Variable) -> None:
    if isinstance(variable, Choice):
        labels = _labels(variable)
        upright = len(labels) * max(map(len, labels.values())) > 24
        style: dict[str, Any] = {"rotation": 90, "fontsize": 8} if upright else {}
        panel.set_xticks(list(labels), list(labels.values()), **style)
        panel.set_xlim(-0.5, len(variable.values) - 0.5)
        return
    if isinstance(variable, Integer):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if variable.log:
        panel.set_xscale("log")
    for bound in filter(math.isfinite, (variable.low, variable.high)):
        panel.update_datalim([(bound, 0)], updatey=False)
    panel.autoscale_view()
