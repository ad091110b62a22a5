"""Models of the objectives and the constraints near one point of the front."""

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_lengths
from asktell.models.dominance import nondominated, normalized_by
from asktell.models.gaussian_process import Posterior
from asktell.models.local import Fit, bounded
from asktell.strategies.pareto.selection import feasible_rows, objectives_of
from asktell.strategies.results import Results
from asktell.strategies.surrogate.region import training_size, usable

_CELL = 0.05  # of the distance to the neighbours: one result from each such cube is used
_SIZE = 1.2  # times the points of a fit about a minimum, since a front is spread out
_STEPS = 2  # up the likelihood, in each fit
_STRAIGHT = 0.1  # of the front's span here: a warp should tame only what is far from the front


class Neighbourhood:
    """A `Fit` for each objective, since each has a shape of its own, and one for the constraints.

    Args:
        results: `minimised`, and in the unit cube.
        neighbours: The points of the front next to `centre`.
        shapes: The fits' metrics for a neighbourhood of radius 1. They are learnt on, in place.
    """

    def __init__(
        self, results: Results, centre: Array, neighbours: Array, shapes: list[Array]
    ) -> None:
        self.centre, self.neighbours = centre, neighbours
        size = int(_SIZE * training_size(len(centre)))
        near = self._nearest_first(results, np.hstack(shapes[:-1]))
        works = usable(near)
        self.known, failed = near[works.nonzero()[0][:size]], near.x[:size][~works[:size]]
        x, objectives, rows = self.known.x, objectives_of(self.known), feasible_rows(self.known)
        self.radius = float(np.sqrt(squared_lengths(x - centre).mean())) + 1e-100
        self.leading = rows[nondominated(objectives[rows])]

        scaled = normalized_by(objectives, objectives)
        spans = np.vstack([scaled[self.leading], np.quantile(scaled, 0.2, axis=0)]).max(axis=0)
        self.fits = [
            self._fitted(Results.of(x, column), failed[:0], shape, _STRAIGHT * span)
            for column, shape, span in zip(objectives.T, shapes, spans, strict=False)
        ]
        if self.known.constraints.size or len(failed):
            limits = Results.of(x, np.zeros(len(x)), _tamed(self.known.constraints))
            self.fits.append(self._fitted(limits, failed, shapes[-1], 0.0))
        shapes[: len(self.fits)] = [bounded(fit.metric * self.radius) for fit in self.fits]

    def forecast(self, points: Array, nodes: Array) -> tuple[Array, Array]:
        """`(p, c, s)` objectives at `(c, n)` points, `(s,)` deviations from their medians.

        With them come the `(c,)` chances of a feasible success.
        """
        from scipy.special import ndtr

        outcomes, chances = [], np.ones(len(points))
        columns = objectives_of(self.known).T
        for index, fit in enumerate(self.fits):
            z = fit.located(points)
            forecast = Posterior(fit.process, z[:0], z)
            means, deviations = forecast.means, forecast.deviations
            if index < len(columns):
                outcomes.append(_unwarped(fit, columns[index], means + deviations * nodes))
                continue
            chances = ndtr(-means[:, 1:] / deviations[:, 1:]).prod(axis=1)
            if fit.failures is not None:
                chances *= fit.failures.safest(z)
        return np.array(outcomes), chances

    def _nearest_first(self, results: Results, metric: Array) -> Results:
        # A cluster where a search has converged would fill the fit, and hide the gap beside it.
        cell = _CELL * np.abs(self.neighbours - self.centre).max() + 1e-14
        cells = np.round((results.x - self.centre) / cell).astype(np.int64)
        firsts = {each.tobytes(): row for row, each in reversed(list(enumerate(cells)))}
        rows = np.array(list(firsts.values()))
        return results[rows[squared_lengths(cells[rows] @ metric).argsort(kind="stable")]]

    def _fitted(self, known: Results, failed: Array, shape: Array, straight: float) -> Fit:
        for factor in 4.0 ** np.arange(20) / self.radius:
            try:
                return Fit(
                    known.x,
                    known.values,
                    known.constraints,
                    failed,
                    self.centre,
                    factor * shape,
                    _STEPS,
                    straight,
                )
            except np.linalg.LinAlgError:  # the points are too close for the length scale
                continue
        raise np.linalg.LinAlgError


def _tamed(constraints: Array) -> Array:
    """With the same signs, but logarithmic far from 0: a stress soars as a section vanishes."""
    typical = 3 * np.median(np.abs(constraints), axis=0) + 1e-100
    tamed: Array = np.arcsinh(np.clip(constraints / typical, -1e100, 1e100))
    return tamed


def _unwarped(fit: Fit, values: Array, targets: Array) -> Array:
    """From the fit's targets, which are the logarithm of a linear function, back to `values`."""
    low, high, known = values.min(), values.max(), fit.targets[:, 0]
    fractions = np.expm1(np.minimum(targets - known.min(), 50)) / (np.expm1(np.ptp(known)) + 1e-300)
    unwarped: Array = low + 2 * np.nan_to_num((high / 2 - low / 2) * fractions)
    return unwarped
