"""Gaussian processes of the objectives and the constraints near one point of a Pareto front."""

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import probability_of_feasibility
from asktell.models.distances import squared_lengths
from asktell.models.dominance import nondominated, normalized_by
from asktell.models.gp.exact import ExactLocalGP
from asktell.models.gp.fitting import ASCENT_STEPS, fit_hyperparameters
from asktell.models.gp.metric import limit_condition, nearest_first
from asktell.models.gp.posterior import Posterior
from asktell.strategies.pareto.selection import feasible_rows, objectives_of
from asktell.strategies.results import Results
from asktell.strategies.surrogate.training import is_finite, training_size

# One result is used from each cell of a grid whose width is this fraction of the distance to the
# far points. Otherwise a cluster where a search converged would crowd out all other points.
_CELL_WIDTH = 0.05
_SIZE_FACTOR = 1.2  # A front is spread out, so it needs more training points than a minimum does.
_LINEAR_FRACTION = 0.2  # The warp stays nearly linear over this fraction of the local front's span.


class LocalFrontModel:
    """One process for each of `p` objectives, with its own metric, and one for all constraints.

    Args:
        results: Results in the unit cube, whose objectives are all minimised.
        centre: An `(n,)` point of the front.
        far_points: `(j, n)` points between which and `centre` the model will be used.
        metrics: The `p + 1` metrics to start from, for training points at a distance of 1.

    Attributes:
        x: The `(k, n)` training points, nearest first.
        front_rows: The rows of `x` that are feasible and that no other of them dominates.
        radius: The root mean square distance of `x` from the centre.
        gps: The objectives' models, and a last one if there are constraints or failures.
        metrics: The fitted metrics, in the form of the argument.

    Raises:
        LinAlgError: If a process cannot be fitted.
    """

    def __init__(
        self, results: Results, centre: Array, far_points: Array, metrics: list[Array]
    ) -> None:
        self.centre, self.far_points, self._objective_count = centre, far_points, len(metrics) - 1
        size = int(_SIZE_FACTOR * training_size(len(centre)))
        nearby = self._one_per_cell(results, np.hstack(metrics[:-1]))
        finite = is_finite(nearby)
        known, failed = nearby[finite.nonzero()[0][:size]], nearby.x[:size][~finite[:size]]
        self.x, objectives, feasible = known.x, objectives_of(known), feasible_rows(known)
        self.radius = float(np.sqrt(squared_lengths(self.x - centre).mean())) + 1e-100
        self.front_rows = feasible[nondominated(objectives[feasible])]

        scaled = normalized_by(objectives, objectives)
        spans = np.vstack([scaled[self.front_rows], np.quantile(scaled, 0.2, axis=0)]).max(axis=0)
        self.gps = [
            self._fit(values, known.constraints[:, :0], failed[:0], metric, _LINEAR_FRACTION * span)
            for values, metric, span in zip(objectives.T, metrics[:-1], spans, strict=True)
        ]
        if known.constraints.size or len(failed):
            # This warp is logarithmic far from 0, and keeps the signs.
            widths = 3 * np.median(np.abs(known.constraints), axis=0) + 1e-100
            constraints = np.arcsinh(np.clip(known.constraints / widths, -1e100, 1e100))
            self.gps.append(self._fit(np.zeros(len(known)), constraints, failed, metrics[-1], 0.0))
        fitted = [limit_condition(gp.metric * self.radius) for gp in self.gps]
        self.metrics = fitted + metrics[len(fitted) :]

    def predict(self, points: Array, z_scores: Array) -> tuple[Array, Array]:
        """Predict the objectives and the feasibility at `(c, n)` points.

        Returns:
            The `(p, c, s)` quantiles of the objectives at `(s,)` standard normal `z_scores`, and
            the `(c,)` probabilities of a feasible and successful evaluation.
        """
        quantiles, feasibility = [], np.ones(len(points))
        for index, gp in enumerate(self.gps):
            z = gp.to_model(points)
            posterior = Posterior(gp.process, z)
            mean, std = posterior.mean, posterior.std
            if index < self._objective_count:
                quantiles.append(gp.unwarp(mean + std * z_scores))
            else:
                feasibility = probability_of_feasibility(mean[:, 1:], std[:, 1:], -np.inf)
                if gp.failure_model is not None:
                    feasibility[~gp.failure_model.is_acceptable(z)] = 0
        return np.array(quantiles), feasibility

    def _one_per_cell(self, results: Results, metric: Array) -> Results:
        """The first result in each cell of a grid about the centre, nearest cells first."""
        width = _CELL_WIDTH * np.abs(self.far_points - self.centre).max() + 1e-14
        cells = np.round((results.x - self.centre) / width).astype(np.int64)
        first_rows = {cell.tobytes(): row for row, cell in reversed(list(enumerate(cells)))}
        rows = np.array(list(first_rows.values()))
        origin = np.zeros_like(self.centre)
        return results[rows[nearest_first(cells[rows].astype(float), origin, metric)]]

    def _fit(
        self, values: Array, constraints: Array, failed: Array, start: Array, linear_fraction: float
    ) -> ExactLocalGP:
        data = self.x, values, constraints, failed, self.centre
        return fit_hyperparameters(
            lambda metric, _: ExactLocalGP(*data, metric, ASCENT_STEPS, linear_fraction),
            (1 / self.radius) * start,
        )
