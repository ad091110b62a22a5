"""The scales and labels of a plot's axes."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from asktell.arrays import Array
from asktell.core.history import History
from asktell.formatting import spelled
from asktell.problems.space.variables import Choice, Integer, Variable

_MOST_LABELS, _LONGEST_LABEL = 16, 24  # of choices
_GAP = "\N{HORIZONTAL ELLIPSIS}"
_LOG_SPAN = 100  # positive values further apart than this factor get a log axis


def scale_for(values: Array) -> str:
    known = values[~np.isnan(values)]
    return "log" if len(known) and 0 < known.min() < known.max() / _LOG_SPAN else "linear"


def of_counts(panel: Axes, counts: Array, history: History) -> None:
    label = "Evaluations" + " (added results up to 0)" * bool(history.added.any())
    panel.set_xlabel("Added results" if history.added.all() else label)
    margin = max(1, 0.03 * np.ptp(counts))
    panel.set_xlim(counts.min() - margin, counts.max() + margin)
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def labels(variable: Variable) -> dict[int, str]:
    """Those of a choice's values that have room, by position. No two look alike."""
    if not isinstance(variable, Choice):
        return {}
    texts = [spelled(value) for value in variable.values]
    long = [text for text in texts if len(text) > _LONGEST_LABEL]
    # The words with which all long names start tell none of them apart.
    words = zip(*(text.split(" ") for text in long), strict=False)
    alike = itertools.takewhile(lambda column: len(set(column)) == 1, words)
    if len(long) > 1 and (shared := " ".join(column[0] for column in alike)):
        texts = [each.replace(shared, _GAP, 1) if each in long else each for each in texts]
    texts = [short(text, _LONGEST_LABEL) for text in texts]
    if len(set(texts)) < len(texts):
        texts = [f"{position + 1}: {label}" for position, label in enumerate(texts)]
    return dict(list(enumerate(texts))[:: math.ceil(len(texts) / _MOST_LABELS)])


def short(text: str, length: int = 36) -> str:
    """`text` without its middle, since long names tend to differ at one of their ends."""
    text = " ".join(text.split())
    half = length // 2
    return text if len(text) <= length else f"{text[: half - 1]}{_GAP}{text[-half:]}"


def of_variable(panel: Axes, variable: Variable) -> None:
    if isinstance(variable, Choice):
        shown = labels(variable)
        upright = len(shown) * max(map(len, shown.values())) > 24
        style: dict[str, Any] = {"rotation": 90, "fontsize": 8} if upright else {}
        panel.set_xticks(list(shown), list(shown.values()), **style)
        panel.set_xlim(-0.5, len(variable.values) - 0.5)
        return
    if isinstance(variable, Integer):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if variable.log:
        panel.set_xscale("log")
    for bound in filter(math.isfinite, (variable.low, variable.high)):
        panel.update_datalim([(bound, 0)], updatey=False)
    panel.autoscale_view()
