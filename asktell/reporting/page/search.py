"""The sections on the course of the search: convergence, and the workers' timeline."""

import datetime
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Indices
from asktell.reporting.analysis.run_data import Objective, RunData, spread_out
from asktell.reporting.analysis.timeline import timeline_of
from asktell.reporting.analysis.wording import count_of, short_number
from asktell.reporting.page.changes import revision_marks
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
    band,
    chart,
    json_numbers,
    line,
    log_scale_settings,
    markers,
    star,
)
from asktell.reporting.page.tooltips import Tooltips

MAX_OBJECTIVES = 6  # how many are drawn
_TIME_UNITS = {"days": 86400, "hours": 3600, "minutes": 60}


def convergence(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    history, excluded, best = run_data.history, run_data.excluded, run_data.best
    if not len(run_data.told):
        if run_data.named_run.run.record.told:
            yield Section("Convergence", "The run has history=False, so there is nothing to draw.")
        return
    rows = spread_out(np.arange(len(history)), tooltips.max_points)
    objectives = run_data.objectives[:MAX_OBJECTIVES]
    text = "Each dot is an evaluation. Hover over one for its values, and click to keep them."
    if len(rows) < len(history):
        text += f" {len(rows):,} of the {len(history):,} are drawn, evenly spread."
    if any(change.kind == "revise" for change in run_data.changes):
        text += " All are judged by the present problem, also those from before a revision."
    if len(excluded):
        text += " Rings are excluded results, where they have a value."
    if run_data.outliers:
        text += (
            " Crosses are outliers, which the estimates leave out. A far one is marked on the edge."
        )
    if run_data.told.added.any():
        text += " Added results cost no evaluation, so they stand where they came in."
    charts = [_convergence(run_data, tooltips, each, rows) for each in objectives]
    if best is not None and best.maxcv > 0:
        violations = (each.constraints.max(axis=1) for each in (history, excluded))
        violation = Objective("largest violation", 1, *violations)
        charts.insert(0, _convergence(run_data, tooltips, violation, rows))
    if any("range" in each.figure["layout"]["yaxis"] for each in charts):
        text += " Some far values lie out of view: double-click to see all."
    yield Section("Convergence", text, charts)


def _convergence(
    run_data: RunData, tooltips: Tooltips, objective: Objective, rows: Indices
) -> Chart:
    """Plot one objective at `rows`, with its best value so far or its estimate under noise."""
    history, best, values = run_data.history, run_data.best, objective.values
    told = run_data.told
    all_counts = np.cumsum(~told.added | told.added.all(), dtype=np.intp)
    counts = all_counts[~told.excluded]
    trace = run_data.best_so_far(objective)
    improved = np.flatnonzero(np.diff(trace, prepend=np.nan) != 0)
    improved = spread_out(improved[np.isfinite(trace[improved])], tooltips.max_points // 4)
    rows = np.union1d(rows, improved)

    def points(picked: Indices, name: str, colour: str) -> Json:
        return markers(
            counts[picked], values[picked], name, colour, tooltips.ids(picked), opacity=0.55
        )

    traces = [
        points(rows[~run_data.feasible[rows] & run_data.succeeded[rows]], "infeasible", GREY),
        points(
            rows[run_data.feasible[rows]],
            "feasible" if run_data.named_run.limits else "evaluated",
            BLUE,
        ),
    ]
    # A failure has no value, so it is a tick on the upper edge.
    failed = spread_out(np.flatnonzero(history.failed), tooltips.max_points // 4)
    tick = {"symbol": "line-ns-open", "size": 10, "line": {"width": 2}}
    ticks = markers(
        counts[failed], np.full(len(failed), 0.98), "failed", RED, tooltips.ids(failed), **tick
    )
    traces.append(ticks | {"yaxis": "y2"})
    traces.append(_excluded(run_data, tooltips, objective, all_counts[told.excluded]))
    scale = value_scale(
        np.append(values[~history.failed], objective.excluded_values), trace[improved]
    )
    traces += _outliers(run_data, tooltips, counts, values, scale)
    if run_data.settings.noisy and best is not None and objective in run_data.objectives:
        index = run_data.objectives.index(objective)
        mean, error = (np.atleast_1d(each)[index] for each in (best.value, best.stderr))
        span, ends = counts[[0, -1]], mean + 2 * error * np.array([[-1, -1], [1, 1]])
        point = "best point" if run_data.front is None else "compromise"
        traces.append(band(span, ends, "two standard errors"))
        traces.append(line(span, [mean] * 2, f"estimate at the {point}", ORANGE))
    elif len(improved):
        steps = np.append(improved, len(history) - 1)
        traces.append(line(counts[steps], trace[steps], "best so far", shape="hv"))
        if best is not None:
            row = run_data.rows_of([best.id])
            traces.append(star(counts[row], values[row], name_of_best(run_data), tooltips.ids(row)))
    several = run_data.front is not None
    return chart(
        f"{objective.name} against evaluations",
        traces,
        height=280 if several else 0,
        xaxis=axis("added results" if told.added.all() else "evaluations"),
        yaxis=axis(objective.name, **scale),
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        **revision_marks(run_data),
    )


def _excluded(run_data: RunData, tooltips: Tooltips, objective: Objective, counts: Indices) -> Json:
    """Draw the excluded results that have a value, each at its entry of `counts`."""
    values = objective.excluded_values
    rows = spread_out(np.flatnonzero(np.isfinite(values)), tooltips.max_points // 4)
    ids = tooltips.with_cards(run_data.excluded.ids[rows])
    return markers(
        counts[rows], values[rows], "excluded", INK, ids, symbol="circle-open", opacity=0.55
    )


def _outliers(
    run_data: RunData, tooltips: Tooltips, counts: Indices, values: Array, scale: Json
) -> list[Json]:
    """Draw the outliers. One that lies beyond the `scale` also gets a mark on the nearer edge."""
    rows = np.flatnonzero(run_data.is_outlier)
    low, high = scale.get("range", (-np.inf, np.inf))
    far = rows[(values[rows] < low) | (values[rows] > high)]
    edges, style = np.where(values[far] > high, 0.97, 0.03), {"symbol": "x", "size": 9}
    return [
        markers(counts[rows], values[rows], "outlier", RED, tooltips.ids(rows), **style),
        markers(counts[far], edges, "", RED, tooltips.ids(far), **style) | {"yaxis": "y2"},
    ]


def name_of_best(run_data: RunData) -> str:
    return "best" if run_data.front is None else "compromise"


def value_scale(values: Array, improved: Array) -> Json:
    """Return axis settings that leave outliers out of view, but not the last of `improved`."""
    values = values[np.isfinite(values)]
    if (scale := log_scale_settings(values)) or not len(values):
        return scale
    typical = np.append(np.quantile(values, [0.15, 0.85]), improved[-1:])
    width = np.ptp(typical)
    if not 0 < 10 * width < np.ptp(values):
        return {}
    low, high = np.clip([typical.min() - width, typical.max() + width], values.min(), values.max())
    return {"range": json_numbers([low - width / 10, high + width / 10])}


def workers(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if (timeline := timeline_of(run_data)) is None:
        return
    peak, total = int(timeline.lanes.max()) + 1, len(timeline.ids)
    text = "Each bar runs from when a point was handed out to when its result was stored. "
    text += f"Evaluations were out for {_duration(timeline.active)}"
    if peak > 1:
        text += f": {timeline.mean_in_flight:.1f} at once on average, and {peak:,} at most."
    else:
        text += ", one at a time."
    shown = np.arange(total)[-(tooltips.max_points // 2) :]
    if len(shown) < total:
        text += f" The last {len(shown):,} of {count_of(total, 'evaluation')} are drawn."
    longest = np.ptp(np.append(timeline.starts[shown], timeline.ends[shown]))
    unit = next((name for name, size in _TIME_UNITS.items() if longest > 3 * size), "seconds")
    seconds = _TIME_UNITS.get(unit, 1)

    def bars(picked: Indices, name: str, colour: str, ids: list[int] | None) -> Json:
        return {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "base": json_numbers(timeline.starts[picked] / seconds),
            "x": json_numbers((timeline.ends - timeline.starts)[picked] / seconds),
            "y": json_numbers(timeline.lanes[picked] + 1),
            "width": 0.7,
            "marker": {
                "color": colour,
                "line": {"color": "white", "width": 0.5 if len(shown) < 100 * peak else 0.0},
            },
            **({"hoverinfo": "skip"} if ids is None else {"hoverinfo": "none", "customdata": ids}),
        }

    told = shown[~timeline.pending[shown]]
    excluded = told[np.isin(timeline.ids[told], run_data.excluded.ids)]
    discarded = told[~np.isin(timeline.ids[told], run_data.told.ids)]
    told = told[np.isin(timeline.ids[told], run_data.history.ids)]
    rows = run_data.rows_of(timeline.ids[told])
    failed = run_data.history.failed[rows]
    traces = [
        bars(told[~failed], "succeeded", BLUE, tooltips.ids(rows[~failed])),
        bars(told[failed], "failed", RED, tooltips.ids(rows[failed])),
        bars(excluded, "excluded", SKY, tooltips.with_cards(timeline.ids[excluded])),
        bars(discarded, "discarded", INK, None),
        bars(shown[timeline.pending[shown]], "pending", GREY, None),
    ]
    drawn = chart(
        "evaluations against time",
        traces,
        height=min(110 + 26 * peak, 520),
        barmode="overlay",
        xaxis=axis(f"{unit} since the start"),
        yaxis=axis("lane", autorange="reversed", showgrid=False, tick0=1, dtick=1 + peak // 17),
    )
    yield Section("Workers", text, [drawn])


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{short_number(seconds, 2)} seconds"
    return f"{datetime.timedelta(seconds=round(seconds))} (h:mm:ss)"
