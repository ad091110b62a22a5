"""The sections for special kinds of run: a fit against its data, and a Pareto front."""

import itertools
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Indices
from asktell.reporting.analysis.fits import FitResiduals, fit_residuals
from asktell.reporting.analysis.run_data import Objective, RunData, spread_out
from asktell.reporting.page.elements import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Chart,
    Json,
    Section,
    axis,
    chart,
    json_numbers,
    line,
    log_scale_settings,
    markers,
    star,
)
from asktell.reporting.page.tooltips import Tooltips

_MAX_MEASUREMENTS, _MAX_CURVES = 4000, 12  # drawn in all
_MAX_PAIRED = 4  # objectives that are plotted against each other


def fit(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if not (all_curves := fit_residuals(run_data)):
        return
    curves = all_curves[:_MAX_CURVES]
    most = _MAX_MEASUREMENTS // len(curves)
    text = (
        "The residuals of a good fit scatter about 0. A pattern in them is what the model misses."
    )
    if any(_is_weighted(each) for each in curves):
        text += " They are in units of the measurements' uncertainty, which the bars show."
    if any(len(each.residuals) > most for each in curves):
        text += f" At most {most:,} of a curve are drawn, evenly spread."
    if len(curves) < len(all_curves):
        text += f" These are the first {len(curves)} of {len(all_curves)} curves."
    yield Section("The fit", text, [_curve_chart(each, most) for each in curves])


def _is_weighted(curve: FitResiduals) -> bool:
    return curve.measured is not None and bool((curve.measured.uncertainties != 1).any())


def _curve_chart(curve: FitResiduals, most: int) -> Chart:
    """Plot at most `most` residuals, under the measured and simulated curves if those are known."""
    residuals, measured = curve
    rows = spread_out(np.arange(len(residuals)), most)
    positions: Array = rows.astype(float) + 1
    x_axis = axis("measurement")
    if measured is not None and measured.positions is not None:
        positions = measured.positions[rows]
        # Evenly spaced positions keep a linear axis, however far they reach.
        is_skewed = np.median(positions) < positions.max() / 10
        scale = log_scale_settings(positions) if is_skewed else {}
        x_axis = axis(measured.position or "", **scale)
    points = markers(positions, residuals[rows])
    residual_axis = axis("residual", zeroline=True, zerolinecolor=INK)
    if measured is None:
        return chart("the residuals", [points], height=300, xaxis=x_axis, yaxis=residual_axis)
    data = markers(positions, measured.values[rows], "measured", BLUE)
    if _is_weighted(curve):
        bars = json_numbers(measured.uncertainties[rows])
        data["error_y"] = {"array": bars, "thickness": 1, "width": 0, "color": BLUE}
    model = line(positions, curve.simulated[rows], "simulated at the best point", ORANGE)
    return chart(
        f"{measured.name}, measured and simulated, above the residuals",
        [model | {"yaxis": "y2"}, data | {"yaxis": "y2"}, points],
        height=500,
        xaxis=x_axis,
        yaxis=residual_axis | {"domain": [0, 0.26]},
        yaxis2=axis(measured.name, domain=[0.32, 1]),
    )


def front(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if run_data.front is None or run_data.best is None:
        return
    front_rows = run_data.rows_of(run_data.front.ids)
    if not len(front_rows):
        return
    paired = run_data.objectives[:_MAX_PAIRED]
    drawn_front = spread_out(front_rows, tooltips.max_points // len(paired))
    others = np.setdiff1d(np.flatnonzero(run_data.feasible), front_rows)
    groups = {
        "dominated": (spread_out(others, tooltips.max_points // len(paired)), GREY),
        "front": (drawn_front, BLUE),
    }
    best = run_data.rows_of([run_data.best.id])

    def pair(first: Objective, second: Objective) -> Chart:
        traces = [
            markers(first.values[rows], second.values[rows], name, colour, tooltips.ids(rows))
            for name, (rows, colour) in groups.items()
        ]
        traces.append(
            star(first.values[best], second.values[best], "compromise", tooltips.ids(best))
        )
        axes: Json = {
            "xaxis": _front_axis(first, front_rows),
            "yaxis": _front_axis(second, front_rows),
        }
        return chart(f"{second.name} against {first.name}", traces, small=len(paired) > 2, **axes)

    text = (
        "No feasible point beats one on the front (blue) in every objective. The compromise (star) "
        "is the one whose worst objective is least bad, with each scaled to its range on the front."
    )
    if len(drawn_front) < len(front_rows):
        text += f" {len(drawn_front):,} of its {len(front_rows):,} points are drawn."
    if len(paired) < len(run_data.objectives):
        text += f" These are the first {len(paired)} of {len(run_data.objectives)} objectives."
    charts = list(itertools.starmap(pair, itertools.combinations(paired, 2)))
    yield Section("The Pareto front", text, charts)


def _front_axis(objective: Objective, rows: Indices) -> Json:
    """Return an axis whose first view is the front at `rows`, with a margin on its worse side."""
    title = f"{objective.name} ({'minimised' if objective.sign > 0 else 'maximised'})"
    values = objective.values[rows]
    if not (width := np.ptp(values)):
        return axis(title)
    margins = np.array([0.05, 0.3])[:: int(objective.sign)] * width
    return axis(title, range=json_numbers([values.min() - margins[0], values.max() + margins[1]]))
