"""The panels of a plot. Each function draws into the `panel` that it is given."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from asktell.arrays import Array
from asktell.core.history import History
from asktell.core.uncertainty import SIGNIFICANT_ERRORS
from asktell.problems.results.measurements import Measurements
from asktell.problems.results.schema import OBJECTIVE
from asktell.reporting.analysis.changes import revision_positions
from asktell.reporting.analysis.run_data import Objective, RunData
from asktell.reporting.plots import axes


def title_of(objective: Objective, run_data: RunData) -> str:
    if run_data.named_run.is_fit:
        return "Sum of squares"
    is_unnamed = OBJECTIVE in run_data.named_run.schema().objectives and run_data.front is None
    return "Objective" if is_unnamed else axes.title(objective.name)


def all_values(objective: Objective, run_data: RunData) -> Array:
    """Return the objective's value for each result that was told, also the excluded ones."""
    values, excluded = np.empty(len(run_data.told)), run_data.told.excluded
    values[~excluded], values[excluded] = objective.values, objective.excluded_values
    return values


def fit(panel: Axes, measured: Measurements, simulated: Array) -> None:
    rows = np.arange(1.0, len(simulated) + 1)
    x = rows if measured.positions is None else measured.positions
    errors = None if (measured.uncertainties == 1).all() else measured.uncertainties
    panel.errorbar(x, measured.values, errors, fmt=".", color="black", label="measured")
    panel.plot(x[x.argsort()], simulated[x.argsort()], color="C1", label="best fit")
    panel.set(xlabel=axes.title(measured.position or "Row"), ylabel=axes.title(measured.name))
    panel.set_xscale("linear" if measured.positions is None else axes.scale_for(x))
    panel.legend()
    panel.grid(alpha=0.3)


def front(panel: Axes, x_objective: Objective, y_objective: Objective, run_data: RunData) -> None:
    x, y = all_values(x_objective, run_data), all_values(y_objective, run_data)
    points(panel, x_objective, y_objective, run_data)
    panel.set(xlabel=title_of(x_objective, run_data), xscale=axes.scale_for(x))
    panel.set(ylabel=title_of(y_objective, run_data), yscale=axes.scale_for(y))


def convergence(panel: Axes, objective: Objective, run_data: RunData) -> None:
    told, drawn = run_data.told, all_values(objective, run_data)
    counts = _counts(told)
    points(panel, counts, objective, run_data)
    axes.format_count_axis(panel, counts, told)
    counts = counts[~told.excluded]
    order = counts.argsort(kind="stable")
    values = np.where(run_data.feasible, objective.values, np.nan)[order]
    best = (np.fmax if objective.sign < 0 else np.fmin).accumulate(values)
    name = "best sample so far" if run_data.named_run.is_noisy else "best so far"
    panel.step(counts[order], best, where="post", color="black", label=name)
    for index, position in enumerate(
        [] if told.added.all() else revision_positions(run_data.changes)
    ):
        label = "" if index else "revision"
        panel.axvline(position + 0.5, color="black", linestyle=":", linewidth=1, label=label)
    panel.set(ylabel=title_of(objective, run_data), yscale=axes.scale_for(drawn))


def failures(panel: Axes, history: History) -> None:
    shown = history.added if history.added.all() else ~history.added
    so_far = np.cumsum([0, *history.failed[shown]])
    panel.step(np.arange(len(so_far)), so_far, where="post", color="C3")
    panel.set_ylabel("Failures so far")
    axes.format_count_axis(panel, _counts(history)[shown], history[shown])
    panel.set_ylim(top=1.05 * max(1, so_far[-1]), bottom=-0.05 * max(1, so_far[-1]))
    panel.grid(alpha=0.3)
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def points(panel: Axes, across: Objective | Array, up: Objective, run_data: RunData) -> None:
    """Plot each result as excluded, infeasible, feasible, on the front, an outlier or failed.

    `across` is an objective, or has a position for each result that was told. A noisy run's front
    and best point are drawn at their estimated means, over faint samples.
    """
    x = all_values(across, run_data) if isinstance(across, Objective) else across
    y, is_noisy = all_values(up, run_data), run_data.settings.noisy
    history, best, feasible = run_data.history, run_data.best, run_data.feasible
    excluded = run_data.told.excluded
    if (shown := excluded & ~np.isnan(x) & ~np.isnan(y)).any():
        panel.plot(
            x[shown], y[shown], "o", ms=4, c="black", mfc="none", alpha=0.5, label="excluded"
        )
    x, y = x[~excluded], y[~excluded]
    on_front = np.isin(
        history.ids, [] if run_data.front is None or is_noisy else run_data.front.ids
    )
    kinds = {
        "infeasible": (~feasible & run_data.succeeded, "darkgrey"),
        "feasible" if run_data.named_run.limits else "evaluated": (feasible & ~on_front, "C0"),
        "front": (on_front, "C2"),
        "outlier": (run_data.is_outlier, "C3"),
    }
    for label, (shown, colour) in kinds.items():
        if shown.any():
            marker = {"front": "o", "outlier": "x"}.get(label, ".")
            alpha = 0.25 if is_noisy and marker == "." else 0.6
            panel.plot(x[shown], y[shown], marker, color=colour, alpha=alpha, label=label)
    if len(where := x[history.failed & ~np.isnan(x)]):
        # A failure has no value, so it is a tick on the upper edge.
        edge = panel.get_xaxis_transform()
        panel.plot(where, np.full(len(where), 0.98), "|", c="C3", transform=edge, label="failed")
    if run_data.estimates:
        _estimates(panel, across if isinstance(across, Objective) else x, up, run_data)
    elif best is not None:
        row, label = history.ids == best.id, "compromise" if on_front.any() else "best"
        panel.plot(x[row], y[row], "*", ms=13, c="C1", label=label, zorder=3)
    panel.grid(alpha=0.3)


def _estimates(panel: Axes, across: Objective | Array, up: Objective, run_data: RunData) -> None:
    """Plot the estimated means with their errors. An array `across` has the history's rows."""
    assert run_data.best is not None
    ids = [each.id for each in run_data.estimates]

    def with_bars(objective: Objective) -> tuple[Array, Array]:
        means, errors = run_data.means_of(objective)
        return means, SIGNIFICANT_ERRORS * np.nan_to_num(errors, posinf=np.nan)

    x_bars, (y, y_bars) = None, with_bars(up)
    if isinstance(across, Objective):
        x, x_bars = with_bars(across)
    else:
        x = across[run_data.rows_of(ids)]
    label = f"{'front' if run_data.front else 'mean'}, with two standard errors"
    panel.errorbar(x, y, y_bars, x_bars, fmt="o", ms=4, color="C2", elinewidth=0.8, label=label)
    row, label = ids.index(run_data.best.id), "compromise" if run_data.front else "best"
    panel.plot(x[row], y[row], "*", ms=13, c="C1", label=label, zorder=3)


def _counts(history: History) -> Array:
    """Return each row's evaluation number. Added results come before the first, ending at 0."""
    evaluated, added = np.cumsum(~history.added), np.cumsum(history.added)
    before = added if history.added.all() else added - added[-1]
    return np.where(history.added, before, evaluated).astype(float)
