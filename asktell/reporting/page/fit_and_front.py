"""The sections for special kinds of run: a fit against its data, and a Pareto front."""

import itertools
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Indices
from asktell.reporting.meaning.evidence import Evidence, Objective, spread_out
from asktell.reporting.meaning.fits import Comparison, comparisons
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
    dots,
    line,
    numbers,
    scale_for,
    star,
)
from asktell.reporting.page.tooltips import Cards

_MOST_MEASUREMENTS, _MOST_CURVES = 4000, 12
_MOST_PAIRED = 4  # objectives


def fit(evidence: Evidence, cards: Cards) -> Iterator[Section]:
    if not (every := comparisons(evidence)):
        return
    curves = every[:_MOST_CURVES]
    most = _MOST_MEASUREMENTS // len(curves)
    text = (
        "The residuals of a good fit scatter about 0. A pattern in them is what the model misses."
    )
    if any(_is_weighted(each) for each in curves):
        text += " They are in units of the measurements' uncertainty, which the bars show."
    if any(len(each.residuals) > most for each in curves):
        text += f" At most {most:,} of a curve are drawn, evenly spread."
    if len(curves) < len(every):
        text += f" These are the first {len(curves)} of {len(every)} curves."
    yield Section("The fit", text, [_curve(each, most) for each in curves])


def _is_weighted(comparison: Comparison) -> bool:
    return comparison.measured is not None and bool((comparison.measured.uncertainties != 1).any())


def _curve(comparison: Comparison, most: int) -> Chart:
    residuals, measured = comparison
    rows = spread_out(np.arange(len(residuals)), most)
    positions: Array = rows.astype(float) + 1
    along = axis("measurement")
    if measured is not None and measured.positions is not None:
        positions = measured.positions[rows]
        # Evenly spaced positions keep a linear axis, however far they reach.
        is_skewed = np.median(positions) < positions.max() / 10
        along = axis(measured.position or "", **(scale_for(positions) if is_skewed else {}))
    misses, below = (
        dots(positions, residuals[rows]),
        axis("residual", zeroline=True, zerolinecolor=INK),
    )
    if measured is None:
        return chart("the residuals", [misses], height=300, xaxis=along, yaxis=below)
    data = dots(positions, measured.values[rows], "measured", BLUE)
    if _is_weighted(comparison):
        bars = numbers(measured.uncertainties[rows])
        data["error_y"] = {"array": bars, "thickness": 1, "width": 0, "color": BLUE}
    model = line(positions, comparison.simulated[rows], "simulated at the best point", ORANGE)
    return chart(
        f"{measured.name}, measured and simulated, above the residuals",
        [model | {"yaxis": "y2"}, data | {"yaxis": "y2"}, misses],
        height=500,
        xaxis=along,
        yaxis=below | {"domain": [0, 0.26]},
        yaxis2=axis(measured.name, domain=[0.32, 1]),
    )


def front(evidence: Evidence, cards: Cards) -> Iterator[Section]:
    if evidence.front is None or evidence.best is None:
        return
    whole = evidence.rows_of(evidence.front.ids)
    if not len(whole):
        return
    paired = evidence.objectives[:_MOST_PAIRED]
    leaders = spread_out(whole, cards.most // len(paired))
    others = np.setdiff1d(np.flatnonzero(evidence.feasible), whole)
    groups = {
        "dominated": (spread_out(others, cards.most // len(paired)), GREY),
        "front": (leaders, BLUE),
    }
    best = evidence.rows_of([evidence.best.id])

    def pair(across: Objective, up: Objective) -> Chart:
        traces = [
            dots(across.values[rows], up.values[rows], name, colour, cards.ids(rows))
            for name, (rows, colour) in groups.items()
        ]
        traces.append(star(across.values[best], up.values[best], "compromise", cards.ids(best)))
        axes: Json = {"xaxis": _about_front(across, whole), "yaxis": _about_front(up, whole)}
        return chart(f"{up.name} against {across.name}", traces, small=len(paired) > 2, **axes)

    text = (
        "No feasible point beats one on the front (blue) in every objective. The compromise (star) "
        "is the one whose worst objective is least bad, with each scaled to its range on the front."
    )
    if len(leaders) < len(whole):
        text += f" {len(leaders):,} of its {len(whole):,} points are drawn."
    if len(paired) < len(evidence.objectives):
        text += f" These are the first {len(paired)} of {len(evidence.objectives)} objectives."
    charts = list(itertools.starmap(pair, itertools.combinations(paired, 2)))
    yield Section("The Pareto front", text, charts)


def _about_front(objective: Objective, rows: Indices) -> Json:
    """An axis that opens on the front, with room on its worse side."""
    title = f"{objective.name} ({'minimised' if objective.sign > 0 else 'maximised'})"
    values = objective.values[rows]
    if not (width := np.ptp(values)):
        return axis(title)
    margins = np.array([0.05, 0.3])[:: int(objective.sign)] * width
    return axis(title, range=numbers([values.min() - margins[0], values.max() + margins[1]]))
