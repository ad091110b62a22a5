"""Detecting noise in a run that was begun without `noisy=True`."""

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.answers import Answers, Told
from asktell.core.history import Evaluation
from asktell.core.record import Record
from asktell.core.settings import Stops

_COMPARED = 200  # This many points about the best one are compared in pairs.
_PAIRS = 16  # The scatter is taken from this many of the closest pairs.
_CLOSE = 2e-3  # Those must be this close, as a fraction of the spread of all points.
# Between points that are `_FURTHER` times as far apart, a smooth function differs at least that
# many times as much. If the values differ less than `_ALIKE` times as much, the cause is noise.
_FURTHER, _ALIKE = 20, 4.0
# Scatter below this fraction of the values' size and spread is rounding, or a solver's tolerance.
_LEAST_SCATTER = 1e-4
_LEAST_REPEATS = 5  # Fewer values for one point may be a user's corrections.
_QUARTILE_OF_GAPS = 0.45  # The lower quartile of |a - b|, for standard normal a and b.


def recommended_despite_noise(record: Record) -> Evaluation | None:
    """The point with the best estimated mean if noise was declared or is detected, else None."""
    if record.settings.noisy:
        return record.recommended()
    if undeclared_noise(record) is None:
        return None
    log = record.log.eligible()
    noisy = Record(record.space, attrs.evolve(record.settings, noisy=True), Stops())
    answers = Answers(log.values, log.constraints if record.m else None)
    noisy.enter_all([Told(log.ids, log.x, answers)])
    return noisy.recommended()


def undeclared_noise(record: Record) -> float | None:
    """The standard deviation of the noise near the best point, or None if none is evident."""
    settings, best = record.settings, record.best
    if best is None or settings.noisy or settings.objectives > 1 or settings.residuals:
        return None
    log = record.log.eligible()
    x, values = record.space.filled(log.x[~log.failed]), log.values[~log.failed]
    if not len(values):
        return None
    with np.errstate(all="ignore"):
        unit = (x - record.space.filled(best.x)) / (np.ptp(x, axis=0) + 1e-300)
        distances = np.abs(unit).max(axis=1)
        near = distances.argsort()[:_COMPARED]
        scatter = _scatter_of_repeats(values[distances == 0]) or _scatter_of_pairs(
            unit[near], values[near]
        )
        first = values[: 10 * x.shape[1]]
        size = max(abs(best.value), np.median(np.abs(first - np.median(first))))
        return scatter if scatter > _LEAST_SCATTER * size else None


def _scatter_of_repeats(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) >= _LEAST_REPEATS else 0.0


def _scatter_of_pairs(unit: Array, values: Array) -> float:
    """The scatter between the closest of `(k, n)` points, or 0 if it grows with distance."""
    first, second = np.triu_indices(len(unit), 1)
    distances = np.zeros(len(first))
    for column in unit.T:
        np.maximum(distances, np.abs(column[first] - column[second]), out=distances)
    order = distances.argsort()
    distances, gaps = distances[order], np.abs(values[first] - values[second])[order]
    if len(gaps) < 2 * _PAIRS or (reach := distances[_PAIRS // 2]) > _CLOSE:
        return 0.0
    far = gaps[distances > _FURTHER * reach][:_PAIRS]
    # The lower quartile, so that pairs across a cliff do not count.
    near = float(np.quantile(gaps[:_PAIRS], 0.25))
    return near / _QUARTILE_OF_GAPS if len(far) and np.quantile(far, 0.25) < _ALIKE * near else 0.0
