"""Local models about the places where the best mean of some samples may be."""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_distances, squared_lengths
from asktell.models.gp.fitting import fit_hyperparameters
from asktell.models.gp.metric import nearest_first, whitening_metric
from asktell.models.gp.noise import NoiseHyperparameters
from asktell.models.gp.noisy import (
    MAX_TRAINING_POINTS,
    MIN_SIGNAL_TO_NOISE,
    NoisyLocalGP,
    select_training_rows,
)
from asktell.models.samples import Samples, feasibility_order

_ROUNDS, _ASCENT_STEPS = 3, 3  # Rounds of fitting, and gradient steps in the metric in each.
_NEIGHBOURS = 8  # The ranks of so many neighbours are summed to find a good area.
_AMPLE_SIGNAL_TO_NOISE = 6.0
_LENGTH_SCALE = 3.0  # The initial length scale, in median distances from the centre.


def local_models(samples: Samples) -> list[NoisyLocalGP]:
    """Up to three models of `samples` in the unit cube. A model's `ids` are its rows of those."""
    models: list[NoisyLocalGP] = []
    numbered = attrs.evolve(samples, ids=np.arange(len(samples)))
    for row in _candidate_centres(samples):
        # A model's rows are nearest first, so it already covers the points in its inner half.
        if not any(row in each.samples.ids[: MAX_TRAINING_POINTS // 2] for each in models):
            with suppress(np.linalg.LinAlgError):
                models.append(_narrowed(_fit_near(numbered, samples.x[row])))
    return models


def _candidate_centres(samples: Samples) -> list[int]:
    """The rows with the best neighbours, the best mean of many replicates, and the best mean."""
    order = feasibility_order(samples.means)
    good = order[: 2 * MAX_TRAINING_POINTS]
    offsets = samples.x - samples.x[order[0]]
    count = min(_NEIGHBOURS, len(samples) // 2)
    neighbours = squared_distances(offsets[good], offsets).argpartition(count, axis=1)[:, :count]
    by_neighbours = good[order.argsort()[neighbours].sum(axis=1).argmin()]
    by_replicates = order[samples.counts[order] >= samples.counts.max() / 2][0]
    return [int(by_neighbours), int(by_replicates), int(order[0])]


def _fit_near(samples: Samples, start: Array) -> NoisyLocalGP:
    """Fit a model about the `(n,)` point `start`."""

    def fit_round(metric: Array, earlier: Sequence[NoisyLocalGP]) -> NoisyLocalGP:
        """Recentre on the last incumbent, and widen the area after each round of little signal."""
        centre = earlier[-1].centre if earlier else start
        noise = earlier[-1].noise.hyperparameters if earlier else NoiseHyperparameters()
        too_noisy = [each for each in earlier if each.signal_to_noise < MIN_SIGNAL_TO_NOISE]
        neighbours = MAX_TRAINING_POINTS * 2 ** len(too_noisy)
        rows = select_training_rows(samples, centre, metric, neighbours, MAX_TRAINING_POINTS)
        return NoisyLocalGP(samples[rows], samples.x[:0], centre, metric, noise, _ASCENT_STEPS)

    return fit_hyperparameters(fit_round, _initial_metric(samples.x, start), _ROUNDS)


def _narrowed(gp: NoisyLocalGP) -> NoisyLocalGP:
    """Refit to the inner half of the points, for as long as they differ by far more than the noise.

    It keeps over twice the terms of a quadratic. The outer points only blur the finest detail.
    """
    n = len(gp.centre)
    while gp.signal_to_noise > _AMPLE_SIGNAL_TO_NOISE and len(gp.samples) > 2 * (n + 3) * (n + 2):
        inner = nearest_first(gp.samples.x, gp.centre, gp.metric)[: len(gp.samples) // 2]
        gp = _fit_near(gp.samples[inner], gp.centre)
    return gp


def _initial_metric(x: Array, centre: Array) -> Array:
    """A metric that whitens the points nearest to `centre`, with outliers pulled in.

    A search spreads its points along the valleys of the objective, so they show its shape.
    """
    n = len(centre)
    metric = np.eye(n)
    for _ in range(4):  # Which points are nearest depends on the metric in turn.
        offsets = x[nearest_first(x, centre, metric)[:MAX_TRAINING_POINTS]] - centre
        directions = offsets / np.sqrt(squared_lengths(offsets) + 1e-300)[:, None]
        lengths = np.sqrt(squared_lengths(offsets))
        capped = directions * np.minimum(lengths, 2 * np.median(lengths))[:, None]
        ridge = 1e-10 if len(offsets) > 8 * n else 1 / n  # Few points say little of the shape.
        metric = whitening_metric(capped, relative_ridge=ridge, absolute_ridge=1e-100)
        median_distance = np.median(np.sqrt(squared_lengths(offsets @ metric))) + 1e-100
        metric = metric / float(_LENGTH_SCALE * median_distance)
    return metric
