"""The section on how much each variable matters near the best point."""

from collections.abc import Iterator

import numpy as np

from asktell.problems.space.variables import Choice
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.sensitivity import NoSensitivity, Sensitivity, Slice, sensitivity_of
from asktell.reporting.meaning.wording import join_words, short_number, short_value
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


def effects(evidence: Evidence, tooltips: Tooltips) -> Iterator[Section]:
    """Yield a section for each of the first objectives, with its effects, slices and validation."""
    if evidence.best is None or not len(evidence.history):
        return
    for objective in evidence.objectives[:_MAX_MODELS]:
        title = "What matters" if evidence.front is None else f"What matters for {objective.name}"
        found = sensitivity_of(evidence, objective)
        if isinstance(found, NoSensitivity):
            yield Section(title, f"This is left out: {found.why}.")
            continue
        slices = found.slices[:_MAX_SLICES]
        ends = np.hstack([each.ends for each in slices])
        margin = 0.08 * np.ptp(ends)
        y_range = json_numbers([ends.min() - margin, ends.max() + margin])
        charts = [
            _effects_chart(evidence, found),
            *(_slice_chart(evidence, found, it, y_range) for it in slices),
        ]
        yield Section(title, _text(evidence, found), [*charts, _validation_chart(found, tooltips)])


def _text(evidence: Evidence, found: Sensitivity) -> str:
    model, top = found.model, [evidence.names[i] for i in found.most_influential]
    lead = "matters most" if len(top) == 1 else "matter most, and about equally"
    centre = "best point" if evidence.front is None else name_of_best(evidence)
    moves = f"by up to {found.radius:.0%} of its range"
    if evidence.space.steps.any():
        moves += ", by a step or to another choice"
    text = (
        f"Near the {centre}, {join_words(top)} {lead}. The bars show how much "
        f"{found.objective.name} changes when one variable moves {moves}, and the rest stay. "
        f"They come from a model, which explains {np.floor(1000 * model.explained) / 10:g}% of the "
        f"variation in {len(model.rows)} points nearby, each predicted without it (last chart). "
        "Bands show two of the model's standard deviations."
    )
    if not all(each.feasible.all() for each in found.slices):
        text += " Grey parts clearly break a constraint, and others may."
    elif evidence.named.limits:
        text += " These moves may break a constraint."
    if found.unknown:
        names = join_words([evidence.names[index] for index in found.unknown])
        text += f" Too little was tried to tell the effect of {names}."
    return text


def _effects_chart(evidence: Evidence, found: Sensitivity) -> Chart:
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
    names = [label(evidence.names[each.variable], 18) for each in found.slices]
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
    evidence: Evidence, found: Sensitivity, part: Slice, y_range: list[float | None]
) -> Chart:
    variable, name = evidence.space.variables[part.variable], evidence.names[part.variable]
    scale: Json
    if isinstance(variable, Choice):
        texts = [label(short_value(variable.values[int(at)]), 14) for at in part.x]
        scale = {"tickvals": json_numbers(part.x), "ticktext": texts}
    else:
        scale = {"type": "log"} if variable.log and part.x[-1] > 10 * part.x[0] else {}
        scale |= (
            {"tickvals": json_numbers(part.x)}
            if evidence.space.steps[part.variable] and len(part.x) < 8
            else {"nticks": 5}
        )
    if evidence.space.steps[part.variable]:
        errors = {
            "array": json_numbers(part.ends[1] - part.values),
            "symmetric": False,
            "color": GREY,
        }
        errors["arrayminus"] = json_numbers(part.values - part.ends[0])
        traces = [markers(part.x, part.values, colour=GREY, size=8) | {"error_y": errors}]
        traces.append(markers(part.x[part.feasible], part.values[part.feasible], size=8))
    else:
        traces = [band(part.x, part.ends), line(part.x, part.values, colour=GREY)]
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
