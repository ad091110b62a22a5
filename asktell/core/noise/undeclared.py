"""Seeing noise in a run that was not told of any."""

import numpy as np

from asktell.arrays import Array
from asktell.core.record import Record

_COMPARED, _PAIRS = 200, 16  # points about the best one, and the closest pairs of them
_CLOSE = 2e-3  # of the spread of all points: how near they must be
_FURTHER = 20  # times as far out, a smooth function varies at least as many times as much
_ALIKE = 4.0  # if it varies less than this many times as much, that is noise
_CLEAR = 1e-4  # of the values' size and spread: less is rounding, or a solver's tolerance
_REPEATS = 5  # fewer values for one point may be corrections


def undeclared_noise(record: Record) -> float | None:
    """About how much the values near the best point scatter, if that is clearly noise."""
    settings, best = record.settings, record.best
    if best is None or settings.noisy or settings.objectives > 1 or settings.residuals:
        return None
    log = record.log.view(record.space)
    x, values = log.x[~log.failed], log.values[~log.failed]
    if not len(values):
        return None
    with np.errstate(all="ignore"):
        unit = (x - best.x) / (np.ptp(x, axis=0) + 1e-300)
        distances = np.abs(unit).max(axis=1)
        near = distances.argsort()[:_COMPARED]
        scatter = _of_repeats(values[distances == 0]) or _of_pairs(unit[near], values[near])
        first = values[: 10 * x.shape[1]]
        size = max(abs(best.value), np.median(np.abs(first - np.median(first))))
        return scatter if scatter > _CLEAR * size else None


def _of_repeats(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) >= _REPEATS else 0.0


def _of_pairs(unit: Array, values: Array) -> float:
    """The scatter between the closest points, if it does not grow with their distance."""
    first, second = np.triu_indices(len(unit), 1)
    distances = np.zeros(len(first))
    for column in unit.T:
        np.maximum(distances, np.abs(column[first] - column[second]), out=distances)
    order = distances.argsort()
    distances, gaps = distances[order], np.abs(values[first] - values[second])[order]
    if len(gaps) < 2 * _PAIRS or (reach := distances[_PAIRS // 2]) > _CLOSE:
        return 0.0
    far = gaps[distances > _FURTHER * reach][:_PAIRS]
    # The lower quartile, so that pairs across a cliff do not count. For normal noise it is 0.45.
    near = float(np.quantile(gaps[:_PAIRS], 0.25))
    return near / 0.45 if len(far) and np.quantile(far, 0.25) < _ALIKE * near else 0.0
