"""The share of all targets that solvers have reached, as their runs go on."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.measure import Vector
from benchmarks.peers import PEERS, ours_first
from benchmarks.scores import Results
from benchmarks.settings import SETTINGS, Setting

BY_EVALUATIONS = (
    *("bbob-2-50", "bbob-5-100", "bbob-10-200"),
    *("bbob-5-500", "bbob-10-1000", "bbob-5-5000"),
    *("bbob-10-10000", "bbob-20-20000", "rounded"),
)
# The same problems with 1, 8 and 64 workers, for at least this long.
BY_TIME = "bbob-10-200", "workers8-10-1200", "workers64-10-9600"
DURATION = 150

_PAIRED = colormaps["tab20"].colors
_COLOURS = (*_PAIRED[::2], *_PAIRED[1::2])  # the strong ones first


def against_evaluations(saved: Mapping[str, Results], method: str) -> Figure:
    figure = Figure(figsize=(13, 9), layout="constrained")
    colours: dict[str, tuple[float, ...]] = {}
    for panel, name in zip(figure.subplots(3, 3).ravel(), BY_EVALUATIONS, strict=True):
        last = max((run.evaluations for runs in saved[name].values() for run in runs), default=100)
        _draw(panel, SETTINGS[name], saved[name], np.geomspace(10, last, 300), method, colours)
        panel.set(xscale="log", xlim=(10, last), ylim=(0, 1), xlabel="evaluations")
        panel.set_title(SETTINGS[name].title, fontsize=10)
    return _labelled(figure)


def against_time(saved: Mapping[str, Results], method: str) -> Figure:
    figure = Figure(figsize=(13, 3.6), layout="constrained")
    colours: dict[str, tuple[float, ...]] = {}
    for panel, name in zip(figure.subplots(1, 3, sharey=True), BY_TIME, strict=True):
        setting = SETTINGS[name]
        _draw(panel, setting, saved[name], np.linspace(0, DURATION, 301), method, colours)
        panel.set(xlim=(0, DURATION), xlabel="time, in mean run times")
        workers = "1 worker" if setting.workers == 1 else f"{setting.workers} workers"
        panel.set_title(f"10 variables, {workers}", fontsize=10)
    panel.set_ylim(bottom=0)
    return _labelled(figure)


def _draw(
    panel: Axes,
    setting: Setting,
    results: Results,
    times: Vector,
    method: str,
    colours: dict[str, tuple[float, ...]],
) -> None:
    """With one worker, an evaluation is one unit of time. A peer keeps its colour in `colours`."""
    for solver, runs in results.items():
        if solver == method:
            style = {"color": "black", "linewidth": 2.4, "zorder": 3}
        elif solver in PEERS:
            style = {"color": colours.setdefault(solver, _COLOURS[len(colours)]), "linewidth": 1.3}
        else:
            continue
        hits = np.sort([hit for run in runs for hit in run.hits])
        reached = np.searchsorted(hits, times * setting.workers, side="right")
        panel.plot(times, reached / (len(runs) * len(setting.targets)), label=solver, **style)
    panel.grid(alpha=0.3)


def _labelled(figure: Figure) -> Figure:
    lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    labels = ours_first(lines)
    figure.legend([lines[s] for s in labels], labels, loc="outside right center", frameon=False)
    figure.supylabel("share of targets reached", fontsize=11)
    return figure
