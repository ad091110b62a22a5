"""A Gaussian process of one objective near the best point, and how well it predicts."""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.models.distances import squared_lengths
from asktell.models.gp.fitting import fit_hyperparameters
from asktell.models.gp.metric import MAX_METRIC_DIMENSION
from asktell.models.gp.noise import NoiseHyperparameters
from asktell.models.gp.noisy import NoisyLocalGP
from asktell.models.gp.posterior import Posterior
from asktell.models.samples import Samples
from asktell.reporting.analysis.run_data import Objective, RunData, spread_out

_MAX_TRAINING_POINTS = 200
_MAX_CONSIDERED = 4000  # The training points are chosen from at most this many results.
_ROUNDS, _ASCENT_STEPS = 5, 5  # Rounds of fitting, and gradient steps in the metric in each.
_MAX_CONSTRAINTS = 20  # If there are more, none is modelled.
_MIN_SPACING = 0.1  # The least distance between training points, in units of `unit_radii`.


class TooFewPoints(Exception):
    """The run has too few distinct points for a model in so many variables."""


class LocalModel:
    """A model for predictions near one point, fitted to results that are spread about it.

    It knows only the results in which the same variables are active as at that point.

    Args:
        run_data: The run's results and variables.
        objective: The objective to model.
        centre: The `(n,)` point, in the user's units.
        unit_radii: The `(n,)` half-widths of the region to model, as fractions of the ranges.

    Attributes:
        is_modelled: The `(n,)` flags of the variables that can move in that branch.
        fitted: The rows of the history that it is fitted to, nearest first.
        rows: The nearest of those, on which it is cross-validated.
        predicted: The leave-one-out predictions of the objective at `rows`.
        r2: The fraction of the variance at `rows` that those predictions explain (R²).
    """

    def __init__(
        self, run_data: RunData, objective: Objective, centre: Array, unit_radii: Array
    ) -> None:
        self.run_data, self.sign = run_data, objective.sign
        self.centre, self.unit_radii = centre, unit_radii
        self.is_modelled = movable_variables(run_data, centre)
        if self._coordinates(centre[None]).shape[1] > MAX_METRIC_DIMENSION:
            raise TooFewPoints
        self.fitted, validated = self._select_training_rows()
        rows, points = self.fitted, self._coordinates(run_data.history.x[self.fitted])
        if len(rows) < max(10, 2 * (self.is_modelled.sum() + 1)):
            raise TooFewPoints
        constraints = run_data.history.constraints[rows]
        if constraints.shape[1] > _MAX_CONSTRAINTS or not np.isfinite(constraints).all():
            constraints = constraints[:, :0]
        means = np.column_stack([objective.sign * objective.values[rows], constraints])
        self._gp = _fit(Samples.of(points, means, rows))

        self.rows, constraints = rows[:validated], constraints[:validated]
        loo_mean = self._gp.leave_one_out()[0][:validated]
        self.predicted: Array = objective.sign * loo_mean[:, 0]
        actual = objective.values[self.rows]
        self.r2 = float(1 - ((self.predicted - actual) ** 2).mean() / actual.var())
        # The metric is fitted to the objective, so a constraint's posterior may be overconfident.
        loo_error = np.sqrt(((loo_mean[:, 1:] - constraints) ** 2).mean(axis=0))
        self._constraint_tolerance = 2 * loo_error + 0.05 * constraints.std(axis=0)

    def predict(self, x: Array) -> tuple[Array, Array, Mask]:
        """Predict the objective at `(k, n)` points in the user's units.

        Returns:
            The `(k,)` predictions, the `(2, k)` lower and upper ends of their intervals of two
            standard deviations, and the `(k,)` flags of the points that may be feasible.
        """
        posterior = Posterior(self._gp.process, self._gp.to_model(self._coordinates(x)))
        mean, std = posterior.mean, posterior.std
        warped = mean[:, 0] + np.array([[0], [-2], [2]]) * std[:, 0]
        values = self.sign * self._gp.noise.warp.unwarp(warped)
        # Without a margin, the model's error would decide feasibility along an active constraint.
        margins = 2 * std[:, 1:] + self._constraint_tolerance
        return values[0], np.sort(values[1:], axis=0), (mean[:, 1:] <= margins).all(axis=1)

    def _coordinates(self, x: Array) -> Array:
        """Offsets from the centre over `unit_radii`. A choice has a flag for each other value."""
        run_data = self.run_data
        offsets = (run_data.to_unit(x) - run_data.to_unit(self.centre)) / self.unit_radii
        parts = [offsets[:, self.is_modelled & ~run_data.is_choice]]
        for index in np.flatnonzero(self.is_modelled & run_data.is_choice):
            values = np.arange(run_data.space.upper[index] + 1)
            parts.append(x[:, [index]] == values[values != self.centre[index]])
        return np.hstack(parts)

    def _select_training_rows(self) -> tuple[Indices, int]:
        """Rows of the history, nearest first, and on how many of them to validate the model.

        A search crowds its points about the best one. Those would all be predicted well and show
        nothing of the surroundings, so the rows are spread out by farthest-point sampling.
        """
        run_data, history = self.run_data, self.run_data.history
        rows = np.flatnonzero(run_data.succeeded & run_data.in_branch_of(self.centre, history.x))
        points = self._coordinates(history.x[rows])
        distances, n = np.abs(points).max(axis=1), points.shape[1]
        inside = np.flatnonzero(distances <= 2)
        is_central = distances[inside] < _MIN_SPACING
        around = spread_out(inside[~is_central], _MAX_CONSIDERED)
        central = spread_out(inside[is_central], _MAX_CONSIDERED)[-1:]
        chosen = _farthest_points(points, np.concatenate([around, central]), _MAX_TRAINING_POINTS)
        inside_count = len(chosen)
        # If the surroundings have too few points, more are taken from further out.
        outside = np.flatnonzero(distances > 2)
        outside = outside[distances[outside].argsort(kind="stable")[: _MAX_CONSIDERED // 4]]
        missing = min(_MAX_TRAINING_POINTS, 30 + 15 * n) - inside_count
        if missing > 0:
            further = _farthest_points(points, outside[: 3 * missing], missing)
            chosen = np.concatenate([chosen, further])
        chosen = chosen[distances[chosen].argsort(kind="stable")]
        return rows[chosen], max(inside_count, 10 + 2 * n)


def movable_variables(run_data: RunData, centre: Array) -> Mask:
    """The free variables that are active at `centre`, but for parents that its branch fixes."""
    x = run_data.history.x
    has_moved = (x[run_data.in_branch_of(centre, x)] != centre).any(axis=0)
    is_held = run_data.space.conditions.is_parent & ~has_moved
    movable: Mask = run_data.is_free & ~np.isnan(centre) & ~is_held
    return movable


def _fit(samples: Samples) -> NoisyLocalGP:
    """Fit a model to samples about the origin, from a length scale of twice their distance."""
    n = samples.x.shape[1]

    def fit_round(metric: Array, earlier: Sequence[NoisyLocalGP]) -> NoisyLocalGP:
        noise = earlier[-1].noise.hyperparameters if earlier else NoiseHyperparameters()
        return NoisyLocalGP(samples, samples.x[:0], np.zeros(n), metric, noise, _ASCENT_STEPS)

    median_distance = np.median(np.sqrt(squared_lengths(samples.x)))
    return fit_hyperparameters(fit_round, np.eye(n) / (2 * median_distance), _ROUNDS)


def _farthest_points(points: Array, pool: Indices, limit: int) -> Indices:
    """Up to `limit` rows of the `pool`: its last, and then each farthest from those before."""
    chosen: list[int] = []
    gaps, candidates, index = np.full(len(pool), np.inf), points[pool], len(pool) - 1
    while len(pool) and len(chosen) < limit and gaps[index] >= _MIN_SPACING**2:
        chosen.append(pool[index])
        gaps = np.minimum(gaps, squared_lengths(candidates - candidates[index]))
        index = int(gaps.argmax())
    return np.array(chosen, np.intp)
