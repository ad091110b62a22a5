"""The section on how much each variable matters near the best point."""

from collections.abc import Iterator

import numpy as np

from asktell.problems.space.variables import Choice
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.sensitivity import LeftOut, Sensitivity, Slice, sensitivity_of
from asktell.reporting.meaning.wording import listed, number, shown
from asktell.reporting.page.elements import (
    BLUE,
    GREY,
    Chart,
    Json,
    Section,
    axis,
    band,
    chart,
    dots,
    label,
    line,
    numbers,
    star,
)
from asktell.reporting.page.search import name_of_best
from asktell.reporting.page.tooltips import Cards

_MOST_MODELS, _MOST_SLICES = 3, 8


def effects(evidence: Evidence, cards: Cards) -> Iterator[Section]:
    if evidence.best is None or not len(evidence.history):
        return
    for objective in evidence.objectives[:_MOST_MODELS]:
        title = "What matters" + f" for {objective.name}" * (evidence.front is not None)
        found = sensitivity_of(evidence, objective)
        if isinstance(found, LeftOut):
            yield Section(title, f"This is left out: {found.why}.")
            continue
        slices = found.slices[:_MOST_SLICES]
        ends = np.hstack([each.ends for each in slices])
        margin = 0.08 * np.ptp(ends)
        span = numbers([ends.min() - margin, ends.max() + margin])
        charts = [_bars(evidence, found), *(_slice(evidence, found, it, span) for it in slices)]
        yield Section(title, _text(evidence, found), [*charts, _check(found, cards)])


def _text(evidence: Evidence, found: Sensitivity) -> str:
    model, leaders = found.model, [evidence.names[index] for index in found.leaders]
    lead = "matters most" if len(leaders) == 1 else "matter most, and about equally"
    centre = "best point" if evidence.front is None else name_of_best(evidence)
    moves = f"by up to {found.reach:.0%} of its range"
    moves += ", by a step or to another choice" * bool(evidence.space.steps.any())
    text = (
        f"Near the {centre}, {listed(leaders)} {lead}. The bars show how much "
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
        names = listed([evidence.names[index] for index in found.unknown])
        text += f" Too little was tried to tell the effect of {names}."
    return text


def _bars(evidence: Evidence, found: Sensitivity) -> Chart:
    rows = list(range(len(found.slices)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers([each.effect for each in found.slices]),
        "y": rows,
        "text": [number(each.effect, 2) for each in found.slices],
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


def _slice(evidence: Evidence, found: Sensitivity, cut: Slice, span: list[float | None]) -> Chart:
    variable, name = evidence.space.variables[cut.variable], evidence.names[cut.variable]
    scale: Json
    if isinstance(variable, Choice):
        texts = [label(shown(variable.values[int(at)]), 14) for at in cut.x]
        scale = {"tickvals": numbers(cut.x), "ticktext": texts}
    else:
        scale = {"type": "log"} if variable.log and cut.x[-1] > 10 * cut.x[0] else {}
        scale |= (
            {"tickvals": numbers(cut.x)}
            if evidence.space.steps[cut.variable] and len(cut.x) < 8
            else {"nticks": 5}
        )
    if evidence.space.steps[cut.variable]:
        errors = {"array": numbers(cut.ends[1] - cut.values), "symmetric": False, "color": GREY}
        errors["arrayminus"] = numbers(cut.values - cut.ends[0])
        traces = [dots(cut.x, cut.values, colour=GREY, size=8) | {"error_y": errors}]
        traces.append(dots(cut.x[cut.feasible], cut.values[cut.feasible], size=8))
    else:
        traces = [band(cut.x, cut.ends), line(cut.x, cut.values, colour=GREY)]
        traces.append(line(cut.x, np.where(cut.feasible, cut.values, np.nan), colour=BLUE))
    at = cut.x == found.model.centre[cut.variable]
    traces.append(star(cut.x[at], cut.values[at], "", []) | {"hoverinfo": "skip"})
    return chart(
        f"{found.objective.name} along {name}",
        traces,
        small=True,
        xaxis=axis(name, **scale),
        yaxis=axis(found.objective.name, range=span),
    )


def _check(found: Sensitivity, cards: Cards) -> Chart:
    model = found.model
    actual = found.objective.values[model.rows]
    ends = [actual.min(), actual.max()]
    points = dots(actual, model.predicted, ids=cards.ids(model.rows), opacity=0.6)
    return chart(
        "the model's predictions against the evaluations",
        [line(ends, ends, colour=GREY, width=1), points],
        small=True,
        xaxis=axis("evaluated", nticks=5),
        yaxis=axis("predicted"),
    )
