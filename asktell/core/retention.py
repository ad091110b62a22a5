"""Which old results a run keeps in memory with `history=False`."""

import numpy as np

from asktell.arrays import Mask
from asktell.core.fits.covariance import rows_to_keep
from asktell.core.front import front_rows
from asktell.core.history import History
from asktell.core.settings import Settings
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region


def rows_to_retain(
    history: History, space: Space, settings: Settings, region: Region | None
) -> Mask:
    """The rows that the run still needs: the failures, for `retry`, the best and the front.

    A fit also keeps the rows behind its standard errors, which may lie along the `region`.
    """
    kept = history.failed & ~history.added
    if history.excluded.any():
        if len(rows := np.flatnonzero(~history.excluded)):
            kept[rows] = rows_to_retain(history[rows], space, settings, region)
        return kept
    violations = history.constraints.max(axis=1, initial=0.0)
    best = np.lexsort((history.ids, settings.signs[0] * history.values, violations))[0]
    kept[best] = True
    if settings.objectives > 1:
        kept[front_rows(history, np.array(settings.signs), np.arange(len(history)))] = True
    if settings.residuals and not history.failed[best]:
        kept |= rows_to_keep(history, space, history[int(best)], region)
    return kept
