"""The section on how much each variable matters near the best point."""

from collections.abc import Iterator

import numpy as np

from asktell.problems.space.variables import is_indexed
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.sensitivity import NoSensitivity, Sensitivity, Slice, sensitivity_of
from asktell.reporting.analysis.wording import join_words, short_number, short_value
from asktell.reporting.page.elements import (
    BLUE,
    GREY,
    Chart,
    Json,
    Section,
    axis,
    band,
    chart,
    json_numbers,
    label,
    line,
    markers,
    star,
)
from asktell.reporting.page.search import name_of_best
from asktell.reporting.page.tooltips import Tooltips

_MAX_MODELS, _MAX_SLICES = 3, 8  # objectives that are modelled, and slices drawn for each


def effects(run_data: RunData, tooltips: Tooltips) -> Iterator[Section]:
    """Yield a section for each of the first objectives, with its effects, slices and validation."""
    if run_data.best is None or not len(run_data.history):
        return
    for objective in run_data.objectives[:_MAX_MODELS]:
        title = "What matters" if run_data.front is None else f"What matters for {objective.name}"
        found = sensitivity_of(run_data, objective)
        if isinstance(found, NoSensitivity):
            yield Section(title, f"This is left out: {found.why}.")
            continue
        slices = found.slices[:_MAX_SLICES]
        ends = np.hstack([each.band for each in slices])
        margin = 0.08 * np.ptp(ends)
        y_range = json_numbers([ends.min() - margin, ends.max() + margin])
        charts = [
            _effects_chart(run_data, found),
            *(_slice_chart(run_data, found, it, y_range) for it in slices),
        ]
        yield Section(title, _text(run_data, found), [*charts, _validation_chart(found, tooltips)])


def _text(run_data: RunData, found: Sensitivity) -> str:
    model, top = found.model, [run_data.names[i] for i in found.most_influential]
    lead = "matters most" if len(top) == 1 else "matter most, and about equally"
    centre = "best point" if run_data.front is None else name_of_best(run_data)
    moves = f"by up to {found.radius:.0%} of its range"
    if run_data.space.steps[model.is_modelled].any():
        moves += ", by a step or to another choice"
    text = (
        f"Near the {centre}, {join_words(top)} {lead}. The bars show how much "
        f"{found.objective.name} changes when one variable moves {moves}, and the rest stay. "
        f"They come from a model, which explains {np.floor(1000 * model.r2) / 10:g}% of the "
        f"variation in {len(model.rows)} points nearby, each predicted without it (last chart). "
        "Bands show two of the model's standard deviations."
    )
    if not all(each.feasible.all() for each in found.slices):
        text += " Grey parts clearly break a constraint, and others may."
    elif run_data.named_run.limits:
        text += " These moves may break a constraint."
    if run_data.space.conditions:
        text += " Moves that change which variables are active are left out."
    if found.unknown:
        names = join_words([run_data.names[index] for index in found.unknown])
        text += f" Too little was tried to tell the effect of {names}."
    return text


def _effects_chart(run_data: RunData, found: Sensitivity) -> Chart:
    rows = list(range(len(found.slices)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": json_numbers([each.effect for each in found.slices]),
        "y": rows,
        "text": [short_number(each.effect, 2) for each in found.slices],
        "textposition": "auto",
        "marker": {"color": BLUE},
        "hoverinfo": "skip",
    }
    names = [label(run_data.names[each.variable], 18) for each in found.slices]
    return chart(
        "the effect of each variable",
        [bars],
        height=70 + 28 * len(rows),
        showlegend=False,
        xaxis=axis(f"change in {found.objective.name}"),
        yaxis=axis(
            tickvals=rows, ticktext=names, autorange="reversed", showgrid=False, ticklabelstandoff=6
        ),
    )


def _slice_chart(
    run_data: RunData, found: Sensitivity, part: Slice, y_range: list[float | None]
) -> Chart:
    variable, name = run_data.space.variables[part.variable], run_data.names[part.variable]
    scale: Json
    if is_indexed(variable):
        texts = [label(short_value(variable.values[int(at)]), 14) for at in part.x]
        scale = {"tickvals": json_numbers(part.x), "ticktext": texts}
    else:
        is_log = run_data.space.is_log[part.variable] and part.x[-1] > 10 * part.x[0]
        scale = {"type": "log"} if is_log else {}
        scale |= (
            {"tickvals": json_numbers(part.x)}
            if run_data.space.steps[part.variable] and len(part.x) < 8
            else {"nticks": 5}
        )
    if run_data.space.steps[part.variable]:
        errors = {
            "array": json_numbers(part.band[1] - part.values),
            "symmetric": False,
            "color": GREY,
        }
        errors["arrayminus"] = json_numbers(part.values - part.band[0])
        traces = [markers(part.x, part.values, colour=GREY, size=8) | {"error_y": errors}]
        traces.append(markers(part.x[part.feasible], part.values[part.feasible], size=8))
    else:
        traces = [band(part.x, part.band), line(part.x, part.values, colour=GREY)]
        traces.append(line(part.x, np.where(part.feasible, part.values, np.nan), colour=BLUE))
    at = part.x == found.model.centre[part.variable]
    traces.append(star(part.x[at], part.values[at], "", []) | {"hoverinfo": "skip"})
    return chart(
        f"{found.objective.name} along {name}",
        traces,
        small=True,
        xaxis=axis(name, **scale),
        yaxis=axis(found.objective.name, range=y_range),
    )


def _validation_chart(found: Sensitivity, tooltips: Tooltips) -> Chart:
    """Plot the model's leave-one-out predictions against the evaluated values."""
    model = found.model
    actual = found.objective.values[model.rows]
    ends = [actual.min(), actual.max()]
    points = markers(actual, model.predicted, ids=tooltips.ids(model.rows), opacity=0.6)
    return chart(
        "the model's predictions against the evaluations",
        [line(ends, ends, colour=GREY, width=1), points],
        small=True,
        xaxis=axis("evaluated", nticks=5),
        yaxis=axis("predicted"),
    )
