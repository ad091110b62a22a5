"""The point with the best estimated mean, from the samples alone.

The lowest sample is low by luck, so each point's own mean is drawn toward what its neighbours
predict, by as much as the noise can explain. That is what lifts the winner's curse.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.distances import squared_distances, squared_lengths
from asktell.models.local import bounded
from asktell.models.noisy import ROUGHNESS, SUNK, Noise, NoisyFit, chosen, nearest
from asktell.models.samples import Samples, feasibility_order

_FITTED = 150  # points in a fit
_ROUNDS, _STEPS = 3, 3  # of choosing them, and of learning the metric in each
_FEWEST = 4  # points for a fit
_NEIGHBOURS = 8  # that are averaged to find where to fit
_LENGTH_SCALE = 3.0  # at first, in distances of a typical point
_POOLED = 4  # how many of a point's own samples the other points' scatter is worth


class Estimates(NamedTuple):
    """For some `rows` of the samples: `(k, 1 + m)` means, and the `(k,)` errors of their values."""

    rows: Indices
    means: Array
    errors: Array

    def hedged(self) -> Array:
        """The means, with each value made worse by its standard error."""
        means = self.means.copy()
        means[:, 0] += np.nan_to_num(self.errors, posinf=0)
        return means

    def order(self) -> Indices:
        """From the best to the worst. Of two that seem alike, the better known is first."""
        return feasibility_order(self.hedged())


def estimate_means(samples: Samples) -> Estimates:
    """Those of the points about the best one. `samples` are in the unit cube, and not empty."""
    if len(samples) < _FEWEST or not np.ptp(samples.x, axis=0).any():
        return _unmodelled(samples)
    found: list[Estimates] = []
    with np.errstate(all="ignore"):
        for anchor in _anchors(samples):
            if not any(anchor in each.rows[: _FITTED // 2] for each in found):
                with suppress(np.linalg.LinAlgError):  # a failed fit must not cost a `tell`
                    found.append(_about(samples, anchor))
    if not found:
        return _unmodelled(samples)
    return found[
        int(feasibility_order(np.array([each.hedged()[each.order()[0]] for each in found]))[0])
    ]


def _anchors(samples: Samples) -> list[int]:
    """Where the best point may be: by its neighbours' ranks, by its replicates, or by itself."""
    order = feasibility_order(samples.means)
    better = order[: 2 * _FITTED]
    offsets = samples.x - samples.x[order[0]]
    distances = squared_distances(offsets[better], offsets)
    count = min(_NEIGHBOURS, len(samples) // 2)
    near = distances.argpartition(count, axis=1)[:, :count]
    crowded = better[order.argsort()[near].sum(axis=1).argmin()]
    replicated = order[samples.counts[order] >= samples.counts.max() / 2][0]
    return [int(crowded), int(replicated), int(order[0])]


def _about(samples: Samples, anchor: int) -> Estimates:
    centre, metric, noise = samples.x[anchor], np.eye(samples.x.shape[1]), Noise()
    for _ in range(4):  # a search spreads its points along the valleys, so they show the metric
        metric = _whitening(samples.x[nearest(samples.x, centre, metric)[:_FITTED]] - centre)
    reach = _FITTED
    for _ in range(_ROUNDS):
        rows = chosen(samples, centre, metric, reach, _FITTED)
        known = samples[rows]
        fit = NoisyFit(known, known.x[:0], centre, metric, noise, _STEPS)
        centre, metric, noise = fit.centre, bounded(fit.metric), fit.noise
        reach *= 2 if fit.clarity < SUNK else 1
    return Estimates(rows, *_shrunk(known, *fit.left_out()))


def _whitening(offsets: Array) -> Array:
    count, n = offsets.shape
    directions = offsets / np.sqrt(squared_lengths(offsets) + 1e-300)[:, None]
    lengths = np.sqrt(squared_lengths(offsets))
    capped = directions * np.minimum(lengths, 2 * np.median(lengths))[:, None]
    spread = capped.T @ capped / count
    ridge = (1e-10 if count > 8 * n else 1 / n) * np.trace(spread) + 1e-100
    variances, axes = np.linalg.eigh(spread + ridge * np.eye(n))
    metric: Array = axes / np.sqrt(variances)
    typical = np.median(np.sqrt(squared_lengths(offsets @ metric))) + 1e-100
    return metric / float(_LENGTH_SCALE * typical)


def _shrunk(known: Samples, expected: Array, doubts: Array, noises: Array) -> tuple[Array, Array]:
    """Each point's mean given its own samples and `expected`, and the error of its value."""
    counts = known.counts[:, None]
    noises = _checked(known, noises)
    own = noises / counts
    trust = np.nan_to_num(np.minimum(own / doubts, 1))  # in the other points
    moves = trust * np.nan_to_num(expected - known.means)
    # The model may be wrong: the error allows for ripples, and for half of what it has changed.
    variances = own * (1 - trust + ROUGHNESS * trust) + (moves / 2) ** 2
    return known.means + moves, np.sqrt(variances[:, 0])


def _checked(known: Samples, modelled: Array) -> Array:
    """The `modelled` variances of a sample, brought within what the replicates allow."""
    spare = known.counts[:, None] - 1
    if not (freedom := spare.sum()):
        return modelled
    ratios = (_scatter(known) / (modelled + 1e-300)).sum(axis=0) / freedom
    leeway = math.exp(2 * math.sqrt(2 / freedom))  # two standard errors of a variance's logarithm
    pooled = modelled * np.clip(1, ratios / leeway, ratios * leeway)
    variances: Array = (known.scatter + _POOLED * pooled) / (spare + _POOLED)
    return variances


def _scatter(known: Samples) -> Array:
    """Replicates of a count may agree by chance, so those are taken to differ by half a unit."""
    scatter, levels = known.scatter.copy(), np.unique(known.means[:, 0])
    if 1 < len(levels) <= len(known) / 2:
        scatter[known.counts.argmax(), 0] += np.diff(levels).min() ** 2 / 4
    return scatter


def _unmodelled(known: Samples) -> Estimates:
    """Each point's own mean. Without replicates its error is the spread of the points, if any."""
    spare = known.counts - 1
    if spare.any():
        pooled = known.scatter[:, 0].sum() / spare.sum()
    else:
        pooled = known.means[:, 0].var(ddof=1) if len(known) > 1 else math.inf
    variances = (known.scatter[:, 0] + _POOLED * pooled) / (spare + _POOLED)
    return Estimates(np.arange(len(known)), known.means, np.sqrt(variances / known.counts))
