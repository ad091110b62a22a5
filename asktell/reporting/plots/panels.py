"""The single panels of a plot."""

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from asktell.arrays import Array, Mask
from asktell.core.history import History
from asktell.named_run import NamedRun
from asktell.problems.results.measurements import Measurements
from asktell.problems.results.schema import OBJECTIVE
from asktell.reporting.plots import axes


@attrs.frozen(eq=False)
class Objective:
    label: str
    values: Array
    is_maximised: bool


def objectives_of(named: NamedRun) -> list[Objective]:
    own = "Sum of squares" if named.is_fit else "Objective"
    columns = named.objective_values(named.optimizer.history).items()
    return [
        Objective(own if name == OBJECTIVE else axes.short(name), values, sign < 0)
        for (name, values), sign in zip(columns, named.run.record.settings.signs, strict=True)
    ]


def curves_of(named: NamedRun) -> list[tuple[Measurements, Array]]:
    """Each curve of a fit, with what the best evaluation simulated for it."""
    best, curves = named.optimizer.best, named.schema().measurements
    if best is None or best.vector is None or not curves:
        return []
    parts = np.split(best.vector, np.cumsum([len(each.values) for each in curves])[:-1])
    pairs = zip(curves, parts, strict=True)
    return [(each, each.values + residuals * each.uncertainties) for each, residuals in pairs]


def fit(panel: Axes, measured: Measurements, simulated: Array) -> None:
    rows = np.arange(1.0, len(simulated) + 1)
    x = rows if measured.positions is None else measured.positions
    errors = None if (measured.uncertainties == 1).all() else measured.uncertainties
    panel.errorbar(x, measured.values, errors, fmt=".", color="black", label="measured")
    panel.plot(x[x.argsort()], simulated[x.argsort()], color="C1", label="best fit")
    panel.set(xlabel=axes.short(measured.position or "Row"), ylabel=axes.short(measured.name))
    panel.set_xscale("linear" if measured.positions is None else axes.scale_for(x))
    panel.legend()
    panel.grid(alpha=0.3)


def front(panel: Axes, across: Objective, up: Objective, named: NamedRun) -> None:
    points(panel, across.values, up.values, named)
    panel.set(xlabel=across.label, xscale=axes.scale_for(across.values))
    panel.set(ylabel=up.label, yscale=axes.scale_for(up.values))


def convergence(panel: Axes, objective: Objective, named: NamedRun) -> None:
    history = named.optimizer.history
    counts = _counts(history)
    points(panel, counts, objective.values, named)
    order = counts.argsort(kind="stable")
    values = np.where(_feasible(history), objective.values, np.nan)[order]
    best = (np.fmax if objective.is_maximised else np.fmin).accumulate(values)
    label = "best sample so far" if named.is_noisy else "best so far"
    panel.step(counts[order], best, where="post", color="black", label=label)
    panel.set(ylabel=objective.label, yscale=axes.scale_for(objective.values))
    axes.of_counts(panel, counts, history)


def failures(panel: Axes, history: History) -> None:
    shown = history.added if history.added.all() else ~history.added
    so_far = np.cumsum([0, *history.failed[shown]])
    panel.step(np.arange(len(so_far)), so_far, where="post", color="C3")
    panel.set_ylabel("Failures so far")
    axes.of_counts(panel, _counts(history)[shown], history[shown])
    panel.set_ylim(top=1.05 * max(1, so_far[-1]), bottom=-0.05 * max(1, so_far[-1]))
    panel.grid(alpha=0.3)
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def points(panel: Axes, x: Array, y: Array, named: NamedRun) -> None:
    """Every evaluation, coloured by what became of it."""
    history, best = named.optimizer.history, named.optimizer.best
    feasible = _feasible(history)
    on_front = np.isin(history.ids, named.optimizer.front.ids if named.has_front else [])
    kinds = {
        "infeasible": (~feasible & ~history.failed, "darkgrey"),
        "feasible" if named.limits else "evaluated": (feasible & ~on_front, "C0"),
        "front": (on_front, "C2"),
    }
    for label, (shown, colour) in kinds.items():
        if shown.any():
            marker = "o" if label == "front" else "."
            panel.plot(x[shown], y[shown], marker, color=colour, alpha=0.6, label=label)
    if len(where := x[history.failed & ~np.isnan(x)]):
        # A failure has no value, so it is a tick on the upper edge.
        edge = panel.get_xaxis_transform()
        panel.plot(where, np.full(len(where), 0.98), "|", c="C3", transform=edge, label="failed")
    if best is not None:
        row, label = history.ids == best.id, "compromise" if on_front.any() else "best"
        panel.plot(x[row], y[row], "*", ms=13, c="C1", label=label, zorder=3)
    panel.grid(alpha=0.3)


def _counts(history: History) -> Array:
    """Each row's place among the evaluations. Added results come before the first, up to 0."""
    evaluated, added = np.cumsum(~history.added), np.cumsum(history.added)
    before = added if history.added.all() else added - added[-1]
    return np.where(history.added, before, evaluated).astype(float)


def _feasible(history: History) -> Mask:
    feasible: Mask = ~history.failed & (history.constraints <= 0).all(axis=1)
    return feasible
