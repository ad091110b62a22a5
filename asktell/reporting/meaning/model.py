"""A Gaussian process of one objective about the best point, and how well it predicts."""

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.distances import squared_lengths
from asktell.models.gaussian_process import Posterior
from asktell.models.local import bounded
from asktell.models.noisy import Noise, NoisyFit
from asktell.models.samples import Samples
from asktell.reporting.meaning.evidence import Evidence, Objective, spread_out

_MOST_FITTED, _MOST_SIFTED = 200, 4000
_ROUNDS, _STEPS = 5, 5  # of learning the noise, and of learning the metric in each
_MOST_CONSTRAINTS = 20
_SPACING = 0.1  # between fitted points, in reaches


class TooFewPoints(Exception):
    pass


class LocalModel:
    """Fitted to points spread about `centre`, for use up to a `reach` in each variable.

    Attributes:
        rows: The fitted points that lie nearest, on which the model is checked.
        predicted: Their values, each as the model predicts it without that point.
        explained: The fraction of their variance that those predictions explain.
    """

    def __init__(
        self, evidence: Evidence, objective: Objective, centre: Array, reach: Array
    ) -> None:
        self.evidence, self.sign, self.centre, self.reach = evidence, objective.sign, centre, reach
        self.fitted, nearest = self._chosen()
        rows, points = self.fitted, self._coordinates(evidence.history.x[self.fitted])
        if len(rows) < max(10, 2 * (evidence.is_free.sum() + 1)):
            raise TooFewPoints
        constraints = evidence.history.constraints[rows]
        if constraints.shape[1] > _MOST_CONSTRAINTS or not np.isfinite(constraints).all():
            constraints = constraints[:, :0]
        means = np.column_stack([objective.sign * objective.values[rows], constraints])
        samples = Samples(points, rows, np.ones(len(rows)), means, np.zeros_like(means))
        typical = np.median(np.sqrt(squared_lengths(points)))
        metric, noise = np.eye(points.shape[1]) / (2 * typical), Noise()
        for _ in range(_ROUNDS):
            self.fit = NoisyFit(samples, points[:0], 0 * points[0], metric, noise, _STEPS)
            metric, noise = bounded(self.fit.metric), self.fit.noise
        self.rows = rows[:nearest]
        unseen = self.fit.left_out()[0][:nearest]
        self.predicted: Array = objective.sign * unseen[:, 0]
        # The metric suits the objective, so a constraint's own deviations may be far too small.
        misses = np.sqrt(((unseen[:, 1:] - constraints[:nearest]) ** 2).mean(axis=0))
        self._leeway = 2 * misses + 0.05 * constraints[:nearest].std(axis=0)
        actual = objective.values[self.rows]
        self.explained = float(1 - ((self.predicted - actual) ** 2).mean() / actual.var())

    def predict(self, x: Array) -> tuple[Array, Array, Mask]:
        """The values at `x`, their `(2, k)` ends at two deviations, and where limits may hold."""
        z = self.fit.located(self._coordinates(x))
        forecast = Posterior(self.fit.process, z[:0], z)
        warped = forecast.means[:, 0] + np.array([[0], [-2], [2]]) * forecast.deviations[:, 0]
        values = self.sign * self.fit.unwarped(warped)
        # Along a limit that binds, the model's error alone would decide the side.
        margins = 2 * forecast.deviations[:, 1:] + self._leeway
        return (
            values[0],
            np.sort(values[1:], axis=0),
            (forecast.means[:, 1:] <= margins).all(axis=1),
        )

    def _coordinates(self, x: Array) -> Array:
        """Offsets in reaches. A choice has one for each of its other values."""
        evidence = self.evidence
        offsets = (evidence.place(x) - evidence.place(self.centre)) / self.reach
        parts = [offsets[:, evidence.is_free & ~evidence.is_choice]]
        for index in np.flatnonzero(evidence.is_choice):
            values = np.arange(evidence.space.upper[index] + 1)
            parts.append(x[:, [index]] == values[values != self.centre[index]])
        return np.hstack(parts)

    def _chosen(self) -> tuple[Indices, int]:
        """Rows from the nearest outward, and how many of them to check the model on.

        A search crowds its points about the best one. They would all be predicted well and show
        nothing of the surroundings, so each next point is the furthest from those chosen.
        """
        evidence, rows = self.evidence, np.flatnonzero(~self.evidence.history.failed)
        points = self._coordinates(evidence.history.x[rows])
        lengths, n = np.abs(points).max(axis=1), points.shape[1]
        inside = np.flatnonzero(lengths <= 2)
        crowded = lengths[inside] < _SPACING
        pool = [spread_out(inside[each], _MOST_SIFTED) for each in (~crowded, crowded)]
        chosen = _spaced(points, np.concatenate([pool[0], pool[1][-1:]]), _MOST_FITTED)
        count = len(chosen)
        # Sparse surroundings are made up from further out.
        outside = np.flatnonzero(lengths > 2)
        outside = outside[lengths[outside].argsort(kind="stable")[: _MOST_SIFTED // 4]]
        wanted = min(_MOST_FITTED, 30 + 15 * n) - count
        if wanted > 0:
            further = _spaced(points, outside[: 3 * wanted], wanted)
            chosen = np.concatenate([chosen, further])
        chosen = chosen[lengths[chosen].argsort(kind="stable")]
        return rows[chosen], max(count, 10 + 2 * n)


def _spaced(points: Array, pool: Indices, most: int) -> Indices:
    """Up to `most` of the `pool`, each the furthest from those before it. The last goes first."""
    chosen: list[int] = []
    gaps, candidates, at = np.full(len(pool), np.inf), points[pool], len(pool) - 1
    while len(pool) and len(chosen) < most and gaps[at] >= _SPACING**2:
        chosen.append(pool[at])
        gaps = np.minimum(gaps, squared_lengths(candidates - candidates[at]))
        at = int(gaps.argmax())
    return np.array(chosen, np.intp)
