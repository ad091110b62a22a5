"""The sections for special kinds of run: a fit against its data, and a Pareto front."""

import itertools
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.uncertainty import SIGNIFICANT_ERRORS
from asktell.reporting.analysis.fits import FitResiduals, fit_residuals
from asktell.reporting.analysis.run_data import Objective, RunData, spread_out
from asktell.reporting.page.elements import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Chart,
    Json,
    Section,
    axis,
    chart,
    error_bars,
    json_numbers,
    line,
    log_scale_settings,
    markers,
    star,
)
from asktell.reporting.page.tooltips import Tooltips

_MAX_MEASUREMENTS, _MAX_CURVES = 4000, 12  # drawn in all
_MAX_PAIRED = 4  # objectives that are plotted against each other

_Pair: TypeAlias = tuple[Objective, Objective]  # those of a chart's two axes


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
        data["error_y"] = error_bars(measured.uncertainties[rows], BLUE)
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
    if not run_data.front or not (run_data.estimates or len(run_data.history)):
        return
    paired, size = run_data.objectives[:_MAX_PAIRED], len(run_data.front)
    most = tooltips.max_points // len(paired)
    traces_of = _estimated_front if run_data.settings.noisy else _exact_front

    def pair(first: Objective, second: Objective) -> Chart:
        return chart(
            f"{second.name} against {first.name}",
            traces_of(run_data, tooltips, (first, second), most),
            small=len(paired) > 2,
            xaxis=_front_axis(run_data, first),
            yaxis=_front_axis(run_data, second),
        )

    text = "No feasible point beats one on the front (blue) in every objective. "
    if run_data.settings.noisy:
        text = (
            "The front (blue) is drawn at its points' estimated means, with bars of two standard "
            "errors. The faint dots are single samples, which may beat it by luck. "
        )
    text += (
        "The compromise (star) is the one whose worst objective is least bad, with each scaled to "
        "its range on the front."
    )
    if most < size:
        text += f" {most:,} of its {size:,} points are drawn."
    if len(paired) < len(run_data.objectives):
        text += f" These are the first {len(paired)} of {len(run_data.objectives)} objectives."
    charts = list(itertools.starmap(pair, itertools.combinations(paired, 2)))
    yield Section("The Pareto front", text, charts)


def _exact_front(run_data: RunData, tooltips: Tooltips, pair: _Pair, most: int) -> list[Json]:
    """Draw at most `most` points of the front, and as many that it dominates."""
    assert run_data.front is not None
    assert run_data.best is not None
    on_front, best = run_data.rows_of(run_data.front.ids), run_data.rows_of([run_data.best.id])
    others = np.setdiff1d(np.flatnonzero(run_data.feasible), on_front)
    return [
        _results(tooltips, pair, spread_out(others, most), "dominated", GREY),
        _results(tooltips, pair, spread_out(on_front, most), "front", BLUE),
        star(pair[0].values[best], pair[1].values[best], "compromise", tooltips.ids(best)),
    ]


def _estimated_front(run_data: RunData, tooltips: Tooltips, pair: _Pair, most: int) -> list[Json]:
    """Draw at most `most` points of a noisy front with their errors, over as many samples."""
    estimates, best = run_data.estimates, run_data.best
    assert best is not None
    (x, x_errors), (y, y_errors) = map(run_data.means_of, pair)
    drawn = spread_out(np.arange(len(estimates)), most)
    keys = tooltips.of_estimates(estimates[row] for row in drawn)
    bars = {
        "error_x": error_bars(SIGNIFICANT_ERRORS * x_errors[drawn], SKY),
        "error_y": error_bars(SIGNIFICANT_ERRORS * y_errors[drawn], SKY),
    }
    samples = spread_out(np.flatnonzero(run_data.feasible), most)
    is_best = [each.id == best.id for each in estimates]
    return [
        _results(tooltips, pair, samples, "samples", GREY, size=5, opacity=0.5),
        _results(tooltips, pair, np.flatnonzero(run_data.is_outlier), "outlier", RED, symbol="x"),
        markers(x[drawn], y[drawn], "front", BLUE, keys) | bars,
        star(x[is_best], y[is_best], "compromise", tooltips.of_estimates([best])),
    ]


def _results(
    tooltips: Tooltips, pair: _Pair, rows: Indices, name: str, colour: str, **style: Any
) -> Json:
    x, y = (each.values[rows] for each in pair)
    return markers(x, y, name, colour, tooltips.ids(rows), **style)


def _front_axis(run_data: RunData, objective: Objective) -> Json:
    """Return an axis whose first view is the front, with a margin on its worse side."""
    assert run_data.front is not None
    title = f"{objective.name} ({'minimised' if objective.sign > 0 else 'maximised'})"
    values = run_data.front.values[:, run_data.objectives.index(objective)]
    if run_data.estimates:
        bars = SIGNIFICANT_ERRORS * np.nan_to_num(run_data.means_of(objective)[1], posinf=0)
        values = np.append(values - bars, values + bars)
    if not (width := np.ptp(values)):
        return axis(title)
    margins = np.array([0.05, 0.3])[:: int(objective.sign)] * width
    return axis(title, range=json_numbers([values.min() - margins[0], values.max() + margins[1]]))
