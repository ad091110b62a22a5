"""Noticing a fit that cannot succeed, because the same residuals are NaN at every point.

The usual cause is a gap in the measurements. Each such failure gets a note that names the
residuals, so the record alone shows the pattern.
"""

from collections import Counter

import numpy as np

from asktell.arrays import Array
from asktell.core.history import History

_PREFIX = "not finite: "
_MOST_NAMED = 5


def note_on_missing(residuals: Array) -> str | None:
    """A note that names the residuals that are not finite, unless that is all or none of them."""
    missing = np.flatnonzero(~np.isfinite(residuals))
    if not 0 < len(missing) < len(residuals):
        return None
    named = ", ".join(map(str, missing[:_MOST_NAMED]))
    if len(missing) > _MOST_NAMED:
        named += f" and {len(missing) - _MOST_NAMED} more"
    return f"{_PREFIX}residual {named} (of {len(residuals)}, counted from 0)"


def always_missing(failures: History) -> str | None:
    """The residuals that most of a run's latest `failures` name, if there are enough to be sure.

    Enough is ten, and two more for each variable, which is more than an initial design has.
    """
    enough = 10 + 2 * failures.x.shape[1]
    latest = failures.notes[1 - 2 * enough :]
    notes = Counter(note for note in latest if note and note.startswith(_PREFIX))
    for note, count in notes.most_common(1):
        if count >= enough:
            return str(note.removeprefix(_PREFIX))
    return None
