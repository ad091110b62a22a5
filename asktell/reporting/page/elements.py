"""What sections are made of. A chart is plotly's JSON, which the page's script draws."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.reporting.meaning.wording import one_line

Json: TypeAlias = dict[str, Any]

BLUE, SKY, ORANGE, RED = "#0072b2", "#56b4e9", "#e69f00", "#b0246b"
INK, GREY, GRID, SHADE = "#1f2933", "#aab2bb", "#e8ebee", "rgba(0, 114, 178, 0.15)"

_LOG_SPAN = 100  # positive values further apart than this factor get a log axis


class Chart(NamedTuple):
    title: str
    figure: Json
    small: bool  # it shares a row with others


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Section(NamedTuple):
    title: str
    text: str
    charts: Sequence[Chart] = ()
    table: Table | None = None


def label(text: str, length: int = 40) -> str:
    """Text for a chart. Plotly reads tags in it, entities, and formulas between dollars."""
    return html.escape(one_line(text, length), quote=False).replace("$", "&#36;")


def axis(title: str = "", **settings: Any) -> Json:
    usual = {"gridcolor": GRID, "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {"title": {"text": label(title), "standoff": 8}, **usual, **settings}


def scale_for(values: Array) -> Json:
    """The settings of an axis that is logarithmic if the values call for it."""
    known = values[np.isfinite(values)]
    if not (len(known) and 0 < known.min() < known.max() / _LOG_SPAN):
        return {}
    return {"type": "log", "dtick": 1 + int(np.ptp(np.log10(known))) // 8}


def chart(
    title: str, traces: list[Json], *, small: bool = False, height: int = 0, **layout: Any
) -> Chart:
    """Traces without points are left out. `title` is for those who cannot see the chart."""
    usual = {
        "height": height or (230 if small else 380),
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "showlegend": not small,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    data = [trace for trace in traces if trace["x"]]
    return Chart(title, {"data": data, "layout": usual | layout}, small)


def line(x: Any, y: Any, name: str = "", colour: str = INK, **style: Any) -> Json:
    return _trace(x, y, name) | {"mode": "lines", "line": {"color": colour, "width": 2, **style}}


def dots(
    x: Any, y: Any, name: str = "", colour: str = BLUE, ids: list[int] | None = None, **style: Any
) -> Json:
    """With `ids`, hovering shows each evaluation's card. Without, it shows the coordinates."""
    hover = {"hoverinfo": "x+y"} if ids is None else {"hoverinfo": "none", "customdata": ids}
    marker = {"color": colour, "size": 6, **style}
    return _trace(x, y, name) | {"mode": "markers", "marker": marker} | hover


def star(x: Any, y: Any, name: str, ids: list[int]) -> Json:
    outline = {"color": INK, "width": 1}
    return dots(x, y, name, ORANGE, ids, symbol="star", size=15, line=outline) | {
        "cliponaxis": False
    }


def band(x: Any, ends: Array, name: str = "") -> Json:
    """The area between the two rows of `ends`."""
    outline = line(np.append(x, x[::-1]), np.append(ends[0], ends[1][::-1]), name, width=0)
    return outline | {"fill": "toself", "fillcolor": SHADE}


def numbers(values: Any) -> list[float | None]:
    """JSON has no NaN or infinity, so they become gaps."""
    array = np.asarray(values, float).ravel()
    pairs = zip(array.tolist(), np.isfinite(array).tolist(), strict=True)
    return [float(f"{value:.12g}") if is_finite else None for value, is_finite in pairs]


def _trace(x: Any, y: Any, name: str) -> Json:
    shown = {"name": label(name), "showlegend": bool(name), "hoverinfo": "skip"}
    return {"type": "scatter", "x": numbers(x), "y": numbers(y), **shown}
