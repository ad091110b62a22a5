"""The sections on the variables: the best point, other optima, and parallel coordinates."""

from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Indices
from asktell.problems.space.variables import Choice, Ordinal
from asktell.reporting.analysis.bounds import active_bounds
from asktell.reporting.analysis.branches import condition_of
from asktell.reporting.analysis.constraints import constraint_statuses
from asktell.reporting.analysis.optima import other_optima
from asktell.reporting.analysis.run_data import RunData, spread_out
from asktell.reporting.analysis.wording import (
    PLUS_MINUS,
    count_of,
    one_line,
    short_number,
    short_value,
)
from asktell.reporting.page.elements import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    Json,
    Section,
    Table,
    axis,
    chart,
    label,
    line,
    markers,
)
from asktell.reporting.page.search import MAX_OBJECTIVES, name_of_best
from asktell.reporting.page.tooltips import Tooltips

_MAX_ROWS = 200  # of a table's variables, and of its other quantities
_MAX_AXES, _MAX_LINES = 24, 240  # of the parallel coordinates


def best_point(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if (best := run_data.best) is None:
        return
    described = run_data.named_run.describe(best)
    at_bound = {
        each.name: f"{'on' if each.is_exact else 'very near'} the {each.side} bound"
        for each in active_bounds(run_data)
    }
    statuses = constraint_statuses(run_data)
    goals = []
    values = run_data.value_texts(best, 10, PLUS_MINUS)
    for each, value in zip(run_data.objectives, values, strict=True):
        allowed, remark = "minimised" if each.sign > 0 else "maximised", ""
        if each.name in run_data.named_run.named_objectives:
            for status in [it for it in statuses if it.limit.name == each.name]:
                allowed, remark = f"{allowed}, {status.limit}", status.remark
                statuses.remove(status)
        goals.append((each.name, value, allowed, remark))
    params = run_data.params(best)
    variables = [
        (name, short_value(params[name], 10), _allowed(run_data, index), at_bound.get(name, ""))
        if name in params
        else (name, "", _allowed(run_data, index), "inactive")
        for index, name in enumerate(run_data.names)
    ]
    others = [(it.limit.name, it.value_text(10), str(it.limit), it.remark) for it in statuses]
    limited = {row[0] for row in others}
    outputs = run_data.further_outputs(best).items()
    others += [
        (name, short_value(value, 10), "", "") for name, value in outputs if name not in limited
    ]
    text = f"Its files are in {described['folder']}" if "folder" in described else ""
    if run_data.settings.noisy:
        text = f"The results are estimated means, with their standard errors. {text}".strip()
    if max(len(variables), len(others)) > _MAX_ROWS:
        text = f"At most {_MAX_ROWS} variables and {_MAX_ROWS} results are listed. {text}"
    rows = [*goals, *variables[:_MAX_ROWS], *others[:_MAX_ROWS]]
    title = "The best point" if run_data.front is None else "The compromise"
    yield Section(title, text, table=Table(["Name", "Value", "Allowed", "Remark"], rows))


def _allowed(run_data: RunData, index: int) -> str:
    variable = run_data.space.variables[index]
    if isinstance(variable, Choice | Ordinal):
        text = one_line(", ".join(map(short_value, variable.values)), 100)
    else:
        text = f"{short_number(variable.low)} to {short_number(variable.high)}"
        text += ", log scale" if variable.log else ""
    return ", ".join(filter(None, [text, condition_of(run_data, index)]))


def optima(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    if not (found := other_optima(run_data)):
        return
    evaluations = [run_data.history[row] for row in [run_data.ranked[0], *(it.row for it in found)]]
    params = list(map(run_data.params, evaluations))
    rows = [
        [run_data.objectives[0].name, *(short_number(each.value) for each in evaluations)],
        ["distance", "", *(f"{each.distance:.0%}" for each in found)],
        *(
            [name, *(short_value(each.get(name, "inactive")) for each in params)]
            for name in run_data.names[:_MAX_ROWS]
            if any(name in each for each in params)
        ),
    ]
    ids = [str(each.id) if each.id >= 0 else "added" for each in evaluations]
    text = (
        f"The search also settled in {count_of(len(found), 'other place')}, far from any better "
        "point and with worse ones on all sides. The distance is the largest difference from the "
        "best point, as a fraction of a variable's range. Optima that it never visited are unknown."
    )
    yield Section(
        "Other optima", text, table=Table(["Evaluation", f"{ids[0]} (best)", *ids[1:]], rows)
    )


def parallel_coordinates(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    free = np.flatnonzero(run_data.is_free & ~np.isnan(run_data.history.x).all(axis=0))
    if run_data.best is None or len(run_data.history) < 2 or len(free) < 2:
        return
    indices, groups = free[:_MAX_AXES], _groups(run_data, min(_MAX_LINES, tooltips.max_points // 2))
    objectives = run_data.objectives[:MAX_OBJECTIVES]
    names = [run_data.names[index] for index in indices]
    columns = [run_data.unit_x[:, index] for index in indices]
    marks = [_marks(run_data, index) for index in indices]
    estimated = run_data.rows_of([each.id for each in run_data.estimates])
    for each in objectives:
        # By rank, since a few far values would press the rest into one place.
        known, values = np.unique(each.values[run_data.succeeded]), each.values.copy()
        values[estimated] = run_data.means_of(each)[0]
        columns.append(np.interp(values, known, np.linspace(0, 1, len(known))))
        columns[-1][run_data.history.failed] = np.nan
        names.append(each.name)
        marks.append({0.0: short_number(known[0], 3), 1.0: short_number(known[-1], 3)})
    table = np.column_stack([*columns, np.full(len(run_data.history), np.nan)])  # NaN ends a line
    traces = [
        _lines(table[rows].round(4), name, colour, tooltips.ids(rows))
        for name, colour, rows in groups
    ]
    annotations = [
        {"x": place, "y": row, "text": label(text, 16), "showarrow": False, "yshift": 10}
        | {"xanchor": {0.0: "left", 1.0: "right"}.get(place, "center"), "font": {"size": 11}}
        | {"bgcolor": "rgba(255, 255, 255, 0.8)"}
        for row, own in enumerate(marks)
        for place, text in own.items()
    ]
    ticks: Json = {
        "tickvals": list(range(len(names))),
        "ticktext": [label(each, 18) for each in names],
    }
    drawn = chart(
        "each evaluation as a line across the variables",
        traces,
        height=90 + 52 * len(names),
        annotations=annotations,
        xaxis={"visible": False, "range": [-0.02, 1.02]},
        yaxis=axis(range=[len(names) - 0.7, -0.5], gridcolor=GREY, fixedrange=True, **ticks),
    )
    text = (
        "Each line is an evaluation, across the range of each variable. Where the good lines "
        "bunch, the search has narrowed a variable down. Objectives are spaced by rank."
    )
    if run_data.settings.noisy:
        shown = "best point" if run_data.front is None else "front"
        text += f" The {shown} is drawn at its estimated means."
    if run_data.space.conditions:
        text += " A line has a gap where a variable is inactive."
    if (count := sum(len(rows) for *_, rows in groups)) < len(run_data.history):
        text += f" {count:,} of the {len(run_data.history):,} are drawn."
    if len(indices) < len(free):
        text += f" These are the first {len(indices)} of {len(free):,} variables."
    yield Section("Parallel coordinates", text, [drawn])


def _groups(run_data: RunData, most: int) -> list[tuple[str, str, Indices]]:
    """Return the name, colour and rows of each kind of line, for about `most` lines in all."""
    assert run_data.best is not None
    best, ranked = run_data.rows_of([run_data.best.id]), run_data.ranked
    feasible = ranked[run_data.feasible[ranked]]
    if run_data.front is None:
        name, good = "best quarter", feasible[: len(feasible) // 4]
    else:
        name, good = "front", run_data.rows_of(run_data.front.ids)
    groups = [
        ("infeasible", GREY, ranked[~run_data.feasible[ranked]]),
        ("failed", RED, np.flatnonzero(run_data.history.failed)),
        ("others", SKY, feasible[~np.isin(feasible, good)]),
        (name, BLUE, good),
    ]
    fraction = min(1, most / len(run_data.history))
    drawn = [
        (name, colour, spread_out(rows[~np.isin(rows, best)], 5 + int(fraction * len(rows))))
        for name, colour, rows in groups
    ]
    return [*drawn, (name_of_best(run_data), ORANGE, best)]


def _lines(table: Array, name: str, colour: str, ids: list[int]) -> Json:
    """Draw each row of `table` as one line across the axes. Its last column is NaN."""
    rows = np.tile(np.arange(table.shape[1]), len(table))
    points = markers(table, rows, name, colour, np.repeat(ids, table.shape[1]).tolist(), size=4)
    stroke = line([], [], colour=colour, width=3 if colour == ORANGE else 1)["line"]
    opacity = {ORANGE: 1, BLUE: 0.7}.get(colour, 0.4)
    return points | {"mode": "lines+markers", "line": stroke, "opacity": opacity}


def _marks(run_data: RunData, index: int) -> dict[float, str]:
    """Return the labels along a variable's axis, by their normalised position."""
    variable = run_data.space.variables[index]
    if not isinstance(variable, Choice | Ordinal):
        low, high = run_data.ends[:, index]
        return {0.0: short_number(low, 4), 1.0: short_number(high, 4)}
    last = len(variable.values) - 1
    return {
        at / last: short_value(variable.values[at])
        for at in spread_out(np.arange(last + 1), 4).tolist()
    }
