"""A picture of a run. Needs the `plot` extra."""

import math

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
_LOG_SPAN = 100  # positive values further apart than this factor get a log axis


def overview(named: NamedRun) -> Figure:
    """Convergence and failures above, and each variable against the objective below."""
    history = named.optimizer.history
    if not len(history):
        raise ValueError("the run has no evaluations to plot yet")
    variables = list(named.variables.items())[:MOST_VARIABLES]
    columns = min(len(variables), _COLUMNS)
    rows = math.ceil(len(variables) / columns)
    # Names and choices are text: a dollar in one does not start a formula.
    with rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Figure((12, 3.6 + 2.8 * rows), dpi=110, layout="constrained")
        halves = figure.add_gridspec(2, 1, height_ratios=[3.6, 2.8 * rows])
        above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        convergence, failures = above.subplots(1, 2, width_ratios=[2, 1])
        # Added results come before the first evaluation.
        counts = np.where(history.added, 0, np.cumsum(~history.added)).astype(float)
        _convergence(convergence, counts, named)
        _failures(failures, history)
        for index, (name, variable) in enumerate(variables):
            panel = below.add_subplot(rows, columns, index + 1, sharey=convergence, xlabel=name)
            panel.set_ylabel("" if index % columns else "Objective")
            _points(panel, history.x[:, index], named)
            _variable_axis(panel, variable)
        if len(variables) < len(named.variables):
            below.suptitle(f"The first {len(variables)} of {len(named.variables)} variables")
        figure.legend(*convergence.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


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
    panel.set(xlabel="Evaluations", ylabel="Objective")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    known = history.values[~history.failed]
    if len(known) and 0 < known.min() < known.max() / _LOG_SPAN:
        panel.set_yscale("log")


def _failures(panel: Axes, history: History) -> None:
    so_far = np.cumsum([0, *history.failed[~history.added]])
    panel.step(np.arange(len(so_far)), so_far, where="post", color="C3")
    panel.set(xlabel="Evaluations", ylabel="Failures so far")
    panel.set_ylim(top=1.05 * max(1, so_far[-1]), bottom=-0.05 * max(1, so_far[-1]))
    panel.grid(alpha=0.3)
    for axis in panel.xaxis, panel.yaxis:
        axis.set_major_locator(MaxNLocator(5, integer=True))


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


def _variable_axis(panel: Axes, variable: Variable) -> None:
    if isinstance(variable, Choice):
        labels = [" ".join(spelled(value).split())[:20] for value in variable.values]
        slanted = sum(map(len, labels)) > 24
        panel.set_xticks(range(len(labels)), labels, rotation=45 * slanted)
        panel.set_xlim(-0.5, len(labels) - 0.5)
        return
    if isinstance(variable, Integer):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    elif variable.log:
        panel.set_xscale("log")
    panel.update_datalim([(variable.low, 0), (variable.high, 0)], updatey=False)
    panel.autoscale_view()
