"""The elements of a page. A chart is a plotly figure as JSON, which page.js draws."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asktell.arrays import Array
from asktell.reporting.analysis.run_data import needs_log_scale
from asktell.reporting.analysis.wording import one_line

Json: TypeAlias = dict[str, Any]
Keys: TypeAlias = Sequence[int | str]  # of the cards that hovering shows

BLUE, SKY, ORANGE, RED = "#0072b2", "#56b4e9", "#e69f00", "#b0246b"
INK, GREY, GRID, SHADE = "#1f2933", "#aab2bb", "#e8ebee", "rgba(0, 114, 178, 0.15)"


class Chart(NamedTuple):
    title: str
    figure: Json
    small: bool  # it shares a row with others


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Entry(NamedTuple):
    """An item of a list of events."""

    title: str
    when: str
    lines: Sequence[str]
    note: str


class Section(NamedTuple):
    title: str
    text: str
    charts: Sequence[Chart] = ()
    table: Table | None = None
    entries: Sequence[Entry] = ()


def label(text: str, length: int = 40) -> str:
    """Escape text for a chart, since plotly interprets tags, entities and $formulas$."""
    return html.escape(one_line(text, length), quote=False).replace("$", "&#36;")


def axis(title: str = "", **settings: Any) -> Json:
    defaults = {"gridcolor": GRID, "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {"title": {"text": label(title), "standoff": 8}, **defaults, **settings}


def log_scale_settings(values: Array) -> Json:
    """Return the settings of a logarithmic axis if `values` need one, and otherwise none."""
    if not needs_log_scale(values):
        return {}
    decades = int(np.ptp(np.log10(values[np.isfinite(values)])))
    return {"type": "log", "dtick": 1 + decades // 8}


def chart(
    title: str, traces: list[Json], *, small: bool = False, height: int = 0, **layout: Any
) -> Chart:
    """Make a chart of the `traces` that have points. `title` is its text for screen readers."""
    defaults = {
        "height": height or (230 if small else 380),
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "showlegend": not small,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    data = [trace for trace in traces if trace["x"]]
    return Chart(title, {"data": data, "layout": defaults | layout}, small)


def line(x: Any, y: Any, name: str = "", colour: str = INK, **style: Any) -> Json:
    return _trace(x, y, name) | {"mode": "lines", "line": {"color": colour, "width": 2, **style}}


def markers(
    x: Any, y: Any, name: str = "", colour: str = BLUE, ids: Keys | None = None, **style: Any
) -> Json:
    """Make a scatter trace. Hovering shows the cards of `ids`, or else the coordinates."""
    hover = {"hoverinfo": "x+y"} if ids is None else {"hoverinfo": "none", "customdata": ids}
    marker = {"color": colour, "size": 6, **style}
    return _trace(x, y, name) | {"mode": "markers", "marker": marker} | hover


def star(x: Any, y: Any, name: str, ids: Keys) -> Json:
    outline = {"color": INK, "width": 1}
    return markers(x, y, name, ORANGE, ids, symbol="star", size=15, line=outline) | {
        "cliponaxis": False
    }


def error_bars(lengths: Array, colour: str) -> Json:
    """Return a trace's `error_x` or `error_y`, with bars that reach `lengths` to either side."""
    return {"array": json_numbers(lengths), "thickness": 1, "width": 0, "color": colour}


def band(x: Any, ends: Array, name: str = "") -> Json:
    """Shade the area between the two rows of `ends`, shape (2, len(x))."""
    outline = line(np.append(x, x[::-1]), np.append(ends[0], ends[1][::-1]), name, width=0)
    return outline | {"fill": "toself", "fillcolor": SHADE}


def json_numbers(values: Any) -> list[float | None]:
    """Flatten `values` to a list, with None for NaN and infinities, which JSON lacks."""
    array = np.asarray(values, float).ravel()
    pairs = zip(array.tolist(), np.isfinite(array).tolist(), strict=True)
    return [float(f"{value:.12g}") if is_finite else None for value, is_finite in pairs]


def _trace(x: Any, y: Any, name: str) -> Json:
    shown = {"name": label(name), "showlegend": bool(name), "hoverinfo": "skip"}
    return {"type": "scatter", "x": json_numbers(x), "y": json_numbers(y), **shown}
