"""The results that a trust region's model is fitted to, and points that improve their geometry."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.model import (
    UNDETERMINED,
    InterpolationSystem,
    ResidualModel,
    compress_residuals,
)
from asktell.strategies.results import Results

# A result is an outlier if the secant to it is this many times steeper than those to the nearest.
_OUTLIER_SLOPE = 100.0
# After scaling, no coordinate's sensitivity is more than this many times the median.
_MAX_SENSITIVITY_RATIO = 100.0
_RESCALE_THRESHOLD = 0.4  # Scales are replaced once the logarithm of one would change by this much.
_PLATEAU_STEP = 0.1  # A scaled step this long tells a plateau from a coordinate with no effect.
# Residuals are rough if, within a scaled distance of 0.03, the secants miss a linear model by over
# 10%, and by twice as much as smoothness would allow. No verdict is given if the secants of the
# whole set miss it by 85%. These were chosen on a fit of a molecular dynamics simulation.
_ROUGH_DISTANCE, _ROUGH_MISFIT, _ROUGH_EXCESS, _SATURATED = 0.03, 0.1, 2.0, 0.85


def max_points(n: int) -> int:
    """The size of the set in `n` coordinates: about 4 n. Twice as many gave no better models."""
    return n + min(3 * n + 4, 150)


@state("interpolation set")
class InterpolationSet:
    """A centre, and the successful results nearest to it.

    A point has all the coordinates of the box. An offset has only the `n` coordinates that are
    `free`, each divided by its scale. Arguments named `pending` list the points that have been
    proposed and have no result yet.
    """

    box: Box
    free: Mask  # In the other coordinates, all points of the set equal the centre.
    centre: Results
    others: Results  # nearest first
    avoided: Array  # recent points that failed, or that a constraint moved elsewhere
    scales: Array  # (n,)
    sensitivities: Array  # (n,) norms of the Jacobian's columns, for a move across the box

    def __init__(self, box: Box, centre: Results, free: Mask) -> None:
        self.box, self.free, self.centre = box, free, centre
        self.others, self.avoided = centre[:0], centre.x[:0]
        self.scales, self.sensitivities = box.width[free], np.zeros(free.sum())

    def add(self, results: Results) -> None:
        succeeded = results.values < np.inf
        in_subspace = (results.x == self.centre.x)[:, ~self.free].all(axis=1)
        self.avoid(results.x[~succeeded])
        self.others = Results.join([self.others, results[succeeded & in_subspace]])
        self._prune()

    def avoid(self, points: Array) -> None:
        """Do not propose these points again."""
        self.avoided = np.vstack([self.avoided, points])[-max_points(len(self.scales)) :]

    def recentre(self, centre: Results) -> None:
        previous, self.centre = self.centre, centre
        self.add(previous)

    def offsets(self, points: Array, origin: Array | None = None) -> Array:
        """The offsets of one or many points from `origin`, which is the centre by default."""
        differences = points - (self.centre.x[0] if origin is None else origin)
        return differences[..., self.free] / self.scales

    def distance(self, point: Array) -> float:
        """The scaled distance of `point` from the centre."""
        return float(np.linalg.norm(self.offsets(point)))

    def point_at(self, origin: Array, z: Array) -> Array:
        """The point at the offset `z` from `origin`, clipped to the box, with integers rounded."""
        point = origin.copy()
        point[self.free] += z * self.scales
        return self.box.rounded(self.box.clip(point))

    def is_new(self, point: Array, pending: list[Array]) -> bool:
        known = np.vstack([self._points_with(pending), self.avoided])
        return not (known == point).all(axis=1).any()

    def system(self) -> InterpolationSystem:
        return InterpolationSystem(self.offsets(self.others.x))

    def fit_model(self, system: InterpolationSystem) -> ResidualModel:
        """Model the compressed residuals, followed by the constraints, and update the scales."""
        known = Results.join([self.centre, self.others])
        assert known.vectors is not None
        residuals = compress_residuals(known.vectors)
        outputs = np.hstack([residuals, known.constraints])
        model = ResidualModel(system, outputs[0], outputs[1:])
        if self._rescale(np.linalg.norm(model.slopes[:, : residuals.shape[1]], axis=1)):
            return ResidualModel(self.system(), outputs[0], outputs[1:])
        return model

    def axis_step(self, spacing: float, pending: list[Array]) -> Array | None:
        """A point `spacing` from the centre, along an axis on which no point has moved yet."""
        spans = np.ptp(self.offsets(self._points_with(pending)), axis=0)
        steps = np.where(self.box.integers[self.free], 1 / self.scales, spacing)
        for axis in np.flatnonzero(spans == 0):
            z = steps * (np.arange(len(steps)) == axis)
            if (point := self._new_point_along(self.centre.x[0], z, pending)) is not None:
                return point
        return None

    def plateau_step(self, pending: list[Array]) -> Array | None:
        """A long step along an axis on which a short one changed nothing, as rounding may cause."""
        assert self.others.vectors is not None
        is_unchanged = (self.others.vectors == self.centre.vectors).all(axis=1)
        spans = np.abs(self.offsets(self._points_with(pending))).max(axis=0)
        for offset in self.offsets(self.others.x[is_unchanged]):
            if np.count_nonzero(offset) == 1 and spans[offset != 0] < 0.25 * _PLATEAU_STEP:
                z = _PLATEAU_STEP * np.sign(offset)
                return self._new_point_along(self.centre.x[0], z, pending)
        return None

    def geometry_step(
        self, origin: Array, max_error: float, spacing: float, pending: list[Array]
    ) -> Array | None:
        """A point `spacing` from `origin`, in the direction in which the gradient is least certain.

        Return None if the `gradient_error` at `origin` will be at most `max_error` once the pending
        results are in. Only continuous coordinates count.
        """
        continuous = ~self.box.integers[self.free]
        if max_error == math.inf or not continuous.any():
            return None
        offsets = self.offsets(self._points_with(pending), origin)
        usable = offsets.any(axis=1) & ~offsets[:, ~continuous].any(axis=1)
        system = InterpolationSystem(offsets[usable][:, continuous])
        if system.gradient_error <= min(max_error, UNDETERMINED):
            return None
        z = np.zeros(len(continuous))
        z[continuous] = spacing * system.worst_direction
        return self._new_point_along(origin, z, pending)

    def is_rough(self) -> bool:
        """Whether the residuals look like noise at the distance of the nearest results.

        The nonlinearity of smooth residuals shrinks in proportion to the distance. That of rough
        ones is nearly as large among the nearest results as among all.
        """
        count = 2 * len(self.scales) + 2
        if len(self.others) <= count:
            return False
        near, _, near_radius = self._nonlinearity(self.others[:count])
        wide, slope, wide_radius = self._nonlinearity(self.others)
        return (
            near_radius < _ROUGH_DISTANCE
            and near > _ROUGH_MISFIT * slope
            and wide < _SATURATED * slope
            and near / near_radius > _ROUGH_EXCESS * wide / wide_radius
        )

    def _nonlinearity(self, results: Results) -> tuple[float, float, float]:
        """How far the secants to `results` are from a linear model.

        Return the root mean squares of the misfit and of the secants, and the largest distance.
        """
        assert results.vectors is not None
        assert self.centre.vectors is not None
        offsets = self.offsets(results.x)
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        directions, secants = offsets / lengths, (results.vectors - self.centre.vectors) / lengths
        misfit = directions @ np.linalg.lstsq(directions, secants, rcond=None)[0] - secants
        return math.sqrt((misfit**2).mean()), math.sqrt((secants**2).mean()), float(lengths.max())

    def _new_point_along(self, origin: Array, z: Array, pending: list[Array]) -> Array | None:
        """The point at `z`, or at another multiple of `z` if that is known or a bound blocks it."""
        for factor in (1, -1, 2, -2, 0.3, -0.3):
            point = self.point_at(origin, factor * z)
            is_far_enough = self.offsets(point, origin) @ z / factor >= 0.4 * z @ z
            if is_far_enough and self.is_new(point, pending):
                return point
        return None

    def _points_with(self, pending: list[Array]) -> Array:
        return np.vstack([self.centre.x, self.others.x, *pending])

    def _prune(self) -> None:
        """Keep the nearest results, without outliers and without those on a plateau."""
        lengths, n = np.linalg.norm(self.offsets(self.others.x), axis=1), len(self.scales)
        order = lengths.argsort(kind="stable")
        order = order[lengths[order] > 0]
        assert self.centre.vectors is not None
        assert self.others.vectors is not None
        changes = np.linalg.norm(self.others.vectors[order] - self.centre.vectors, axis=1)
        slopes = changes / lengths[order]
        # A result that changed nothing would hide the slope that a longer step found on its axis.
        moves = self.offsets(self.others.x[order]) != 0
        dropped = (changes == 0) & (moves @ moves[changes > 0].any(axis=0))
        if len(order) > n and (usual := slopes[~dropped][:n].max()) > 0:
            dropped |= slopes > _OUTLIER_SLOPE * usual
        self.others = self.others[order[~dropped][: max_points(n)]]

    def _rescale(self, column_norms: Array) -> bool:
        """Scale by the `(n,)` norms of the Jacobian's columns (Moré 1978). Say if scales changed.

        Only the square root of each ratio is applied, since full scaling did worse in boxes whose
        ranges were well chosen.
        """
        width = self.box.width[self.free]
        latest = column_norms * width / self.scales
        self.sensitivities = sensitivities = np.maximum(0.5 * self.sensitivities, latest)
        if not 0 < sensitivities.max() < math.inf:
            return False
        ratios = sensitivities / np.quantile(sensitivities[sensitivities > 0], 0.5, method="lower")
        scales = width / np.maximum(np.sqrt(np.maximum(ratios, 1)), ratios / _MAX_SENSITIVITY_RATIO)
        if changed := bool((np.abs(np.log(scales / self.scales)) > _RESCALE_THRESHOLD).any()):
            self.scales = scales
        return changed
