"""Three ways from a fit to a point: a quadratic's minimum, the mean's, and expected improvement.

The constants were chosen together, by factorial trials on BBOB in 2, 5 and 10 variables.
"""

import math
from collections.abc import Callable

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_lengths
from asktell.models.gaussian_process import Posterior
from asktell.models.local import Fit
from asktell.models.quadratic import Quadratic
from asktell.models.quadratic_programs import onto
from asktell.models.trust_region import trust_region_step
from asktell.problems.space.box import Box
from asktell.strategies.surrogate.cube import discrete_moves, snapped
from asktell.strategies.surrogate.subproblem import Model, best_step, free_minimum

_INSIDE, _BY_PENDING = 3.0, 0.7  # results in the trust region, for each variable and pending point
_QUADRATIC_REACH = 1.5  # in trust radii
_APART = 0.3  # of a step: a minimum nearer than this to another point teaches little
_LEAST_MOVE = 0.03  # of the radius, for the mean's minimum
_KNEE = 0.1  # the quantile of the values below which the quadratic weighs them alike
_SHAPE = 0.08  # the power of the quadratic's Hessian by which each fit bends the metric
_CANDIDATES = 100
_SPREAD = (-1.0, 0.0)  # of the candidates, in powers of ten of the radius
_BOLDNESS = 0.7  # of the deviation, in the expected improvement
_MARGIN = 0.3  # of a constraint's deviation, by which a minimum is moved inside it,
_MOST_MARGIN = 0.1  # and at most this fraction of what the step changes it by


class Proposer:
    """Proposes points of the unit cube from one fit, each away from those before and `pending`."""

    def __init__(
        self, fit: Fit, box: Box, rng: np.random.Generator, pending: Array, caution: float = 1.0
    ) -> None:
        self.fit, self.box, self.rng, self.n = fit, box, rng, box.dimension
        self.discrete = ~box.continuous
        self.busy = np.concatenate([fit.located(pending), fit.failed])
        distances = np.sort(np.sqrt(squared_lengths(np.concatenate([fit.process.z, fit.failed]))))
        self.radius = max(caution * distances[: self.points_inside(len(pending)) + 1][-1], 1e-100)
        self.lowest = self._minimum(
            fit.process.at,
            self.radius,
            lambda: free_minimum(fit.process.expansion, self.n, self.radius),
        )
        self.bend = np.eye(self.n)  # for the metric

    def points_inside(self, pending: int) -> int:
        """How many results the trust region holds."""
        return int(_INSIDE * self.n + _BY_PENDING * pending)

    def by_mean(self) -> Array | None:
        """The minimum of the Gaussian process's mean."""
        return self._if_new(self.lowest, _LEAST_MOVE * self.radius)

    def by_quadratic(self) -> Array | None:
        """The minimum of quadratics that are fitted most closely to the best points."""
        fit, radius = self.fit, self.radius
        u, values = fit.process.z / radius, fit.table[:, 0]
        if fit.constrained:  # a low value may be far from feasible, so nearness counts instead
            weights = (0.02 + squared_lengths(u)) ** -1.5
        else:
            weights = 1 / (values + np.sort(values)[max(1, int(_KNEE * len(u)))] + 1e-100)
        try:
            weights /= weights.max()
            model = Quadratic(
                u, fit.table, weights, fit.to_unit / np.linalg.norm(fit.to_unit, axis=0)
            )
            curvatures, axes = np.linalg.eigh(model.hessians[0])
        except np.linalg.LinAlgError:
            return None
        if not fit.constrained:
            curvatures = np.maximum(np.abs(curvatures), 1e-6 * np.abs(curvatures).max() + 1e-100)
            model.hessians[0] = (axes * curvatures) @ axes.T
            if model.is_determined:
                relative = curvatures / np.exp(np.log(curvatures).mean())
                self.bend = (axes * relative**_SHAPE) @ axes.T

        def at(z: Array) -> tuple[Array, Array]:
            values, gradients = model.at(z / radius)
            return values, gradients / radius

        def unhindered() -> Array:
            return radius * trust_region_step(
                model.gradients[0], curvatures, axes, _QUADRATIC_REACH
            )

        return self._if_new(self._minimum(at, _QUADRATIC_REACH * radius, unhindered), 0)

    def by_improvement(self, count: int) -> Array:
        """Points of great expected improvement and chance to be feasible, where failure is rare."""
        from scipy.special import ndtr

        fit, unit = self.fit, self._candidates(_CANDIDATES + 8 * count)
        z = fit.located(unit)
        forecast = Posterior(fit.process, self.busy, z)
        means = forecast.means
        safe = np.ones(len(z), bool) if fit.failures is None else fit.failures.safest(z)
        both = np.concatenate([fit.targets, means[safe]])
        best = both[(both[:, 1:] <= 0).all(axis=1), 0].min(initial=np.inf)
        chosen: list[int] = []
        for _ in range(min(count, len(z))):
            if chosen:
                forecast.taken(chosen[-1])
            deviations = forecast.deviations
            gains = ndtr(np.maximum(-means[:, 1:] / deviations[:, 1:], -8)).prod(axis=1)
            if best < np.inf:
                spread = _BOLDNESS * deviations[:, 0]
                t = np.maximum((best - means[:, 0]) / spread, -25)
                gains *= spread * (t * ndtr(t) + np.exp(-t * t / 2) / math.sqrt(math.tau))
            gains[~safe], gains[chosen] = -1, -2
            chosen.append(int(gains.argmax()))
        return unit[chosen]

    def _candidates(self, count: int) -> Array:
        """Random points about the mean's minimum. Discrete ones that are known are left out."""
        fit, rng = self.fit, self.rng
        reaches = self.radius * 10 ** rng.uniform(*_SPREAD, (count, 1)) / math.sqrt(self.n)
        # While others are out, the candidates also go beyond the minimum, as a line search would.
        along = 1 + bool(len(self.busy)) * rng.uniform(-0.5, 1, (count, 1))
        unit = self._unit(along * self.lowest + reaches * rng.standard_normal((count, self.n)))
        if not self.discrete.any():
            return unit
        # The region may be narrower than a whole step, so a part is made to take one.
        lowest, some = self._unit(self.lowest[None]), count // 3
        moved = lowest + self._followed(discrete_moves(self.box, rng, lowest[0], some))
        unit = np.unique(np.concatenate([snapped(self.box, moved), unit[some:]]), axis=0)
        others = np.concatenate([fit.process.z, self.busy]) @ fit.to_unit + fit.centre
        gaps = np.abs(unit[:, None] - others).max(axis=2).min(axis=1)
        unknown: Array = unit[gaps > 1e-14]
        return unknown

    def _followed(self, moves: Array) -> Array:
        """Moves of the discrete coordinates, with the others' shortest answer in the metric."""
        metric, free = self.fit.metric, ~self.discrete
        if free.any():
            moves[:, free] = -np.linalg.lstsq(metric[free].T, (moves @ metric).T, rcond=None)[0].T
        return moves

    def _minimum(self, model: Model, radius: float, unhindered: Callable[[], Array]) -> Array:
        """With discrete coordinates: that of their relaxation, rounded, and the others adjusted."""
        fit = self.fit
        start: Array = np.zeros(self.n)
        low: Array = -fit.centre
        high: Array = low + 1
        for first, last in self.box.choices:
            low[first:last] = high[first:last] = 0
        model = self._avoiding_failures(model)
        z = None if fit.constrained or fit.failures or self.box.choices else unhindered()
        if z is None or not ((low <= z @ fit.to_unit) & (z @ fit.to_unit <= high)).all():
            z = best_step(model, start, radius, fit.to_unit, low, high)
        unit = self._unit(z[None])
        if self.box.integers.any() and not self.discrete.all():
            low[self.discrete] = high[self.discrete] = (unit[0] - fit.centre)[self.discrete]
            start = self._followed(np.where(self.discrete, low, 0)[None])[0] @ fit.metric
            radius = math.hypot(radius, float(np.linalg.norm(start)))
            unit = self._unit(best_step(model, start, radius, fit.to_unit, low, high)[None])
        z = fit.located(unit[0])
        return self._inside(model, z) if fit.constrained else z

    def _inside(self, model: Model, z: Array) -> Array:
        """`z`, moved off the constraints by what the model may be wrong, so that it can count."""
        fit = self.fit
        values, gradients = (each[1 : fit.table.shape[1]] for each in model(z))
        doubts = Posterior(fit.process, self.busy[:0], z[None]).deviations[0, 1:] * ~fit.flags
        excess = values + np.minimum(_MARGIN * doubts, _MOST_MARGIN * np.abs(gradients @ z)) + 1e-13
        if not (active := excess > 0).any():
            return z
        unit = fit.centre + z @ fit.to_unit
        held = self.discrete | (unit < 1e-12) | (unit > 1 - 1e-12)
        rows = np.vstack([gradients[active], fit.to_unit.T[held]])
        move = onto(rows, np.append(-excess[active], np.zeros(held.sum())))
        return fit.located(self._unit((z + move)[None])[0]) if move @ move < z @ z else z

    def _avoiding_failures(self, model: Model) -> Model:
        if (failures := self.fit.failures) is None:
            return model

        def at(z: Array) -> tuple[Array, Array]:
            (values, gradients), (risk, slope) = model(z), failures.at(z)
            return np.append(values, risk), np.vstack([gradients, slope])

        return at

    def _if_new(self, z: Array, least: float) -> Array | None:
        apart = squared_lengths(np.concatenate([self.busy, self.fit.process.z]) - z).min()
        if not apart > max(_APART**2 * (z @ z), least**2, 1e-20 * self.radius**2):
            return None
        self.busy = np.vstack([self.busy, z])
        unit: Array = self._unit(z[None])[0]
        return unit

    def _unit(self, z: Array) -> Array:
        return snapped(self.box, self.fit.centre + z @ self.fit.to_unit)
