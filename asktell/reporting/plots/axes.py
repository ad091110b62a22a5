"""The scales and labels of a plot's axes."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from asktell.arrays import Array
from asktell.core.history import History
from asktell.formatting import format_value
from asktell.problems.space.variables import Choice, Integer, Ordinal, Variable, is_indexed
from asktell.reporting.analysis.run_data import needs_log_scale
from asktell.reporting.analysis.wording import one_line

_MAX_LABELS, _LONGEST_LABEL = 16, 24  # of choices
_LONGEST_TITLE = 36
_ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"


def scale_for(values: Array) -> str:
    return "log" if needs_log_scale(values) else "linear"


def format_count_axis(panel: Axes, counts: Array, history: History) -> None:
    label = "Evaluations (added results up to 0)" if history.added.any() else "Evaluations"
    panel.set_xlabel("Added results" if history.added.all() else label)
    margin = max(1, 0.03 * np.ptp(counts))
    panel.set_xlim(counts.min() - margin, counts.max() + margin)
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def choice_labels(variable: Variable) -> dict[int, str]:
    """Return distinct short labels, by index, for as many of a choice's values as have room."""
    if not is_indexed(variable):
        return {}
    texts = [format_value(value) for value in variable.values]
    long = [text for text in texts if len(text) > _LONGEST_LABEL]
    # The words with which all long names start tell none of them apart.
    words = zip(*(text.split(" ") for text in long), strict=False)
    alike = itertools.takewhile(lambda column: len(set(column)) == 1, words)
    if len(long) > 1 and (shared := " ".join(column[0] for column in alike)):
        texts = [each.replace(shared, _ELLIPSIS, 1) if each in long else each for each in texts]
    texts = [one_line(text, _LONGEST_LABEL) for text in texts]
    if len(set(texts)) < len(texts):
        texts = [f"{position + 1}: {label}" for position, label in enumerate(texts)]
    return dict(list(enumerate(texts))[:: math.ceil(len(texts) / _MAX_LABELS)])


def title(name: str) -> str:
    return one_line(name, _LONGEST_TITLE)


def format_variable_axis(panel: Axes, variable: Variable) -> None:
    if is_indexed(variable):
        shown = choice_labels(variable)
        upright = len(shown) * max(map(len, shown.values())) > 24
        style: dict[str, Any] = {"rotation": 90, "fontsize": 8} if upright else {}
        panel.set_xticks(list(shown), list(shown.values()), **style)
        panel.set_xlim(-0.5, len(variable.values) - 0.5)
        return
    if isinstance(variable, Integer):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if isinstance(variable, Choice | Ordinal):
        ends = variable.values[0], variable.values[-1]
        panel.set_xscale(scale_for(np.array(ends, float)))
    else:
        ends = variable.low, variable.high
        if variable.log:
            panel.set_xscale("log")
    for bound in filter(math.isfinite, ends):
        panel.update_datalim([(bound, 0)], updatey=False)
    panel.autoscale_view()
