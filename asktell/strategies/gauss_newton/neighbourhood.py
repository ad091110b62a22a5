"""The results about a centre, the model that they give, and where they should be added to."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.model import UNKNOWN, Design, Model, compressed
from asktell.strategies.results import Results

_WILD = 100.0  # times the slopes to the nearest results: a simulation that blew up
_DISPARITY = 100.0  # the most by which an effect may exceed the median, after scaling
_WIDE = 0.1  # in scales: the step that tells a plateau from a coordinate without effect


def most_points(n: int) -> int:
    """Four for each variable. Twice as many gave no better models."""
    return n + min(3 * n + 4, 150)


@state("neighbourhood")
class Neighbourhood:
    """Offsets from the centre are in units of `scales`, along the `free` coordinates."""

    box: Box
    free: Mask
    centre: Results
    others: Results
    failed: Array
    scales: Array
    effects: Array  # how much the residuals have lately changed over each range

    def __init__(self, box: Box, centre: Results, free: Mask) -> None:
        self.box, self.free, self.centre = box, free, centre
        self.others, self.failed = centre[:0], centre.x[:0]
        self.scales, self.effects = box.width[free], np.zeros(free.sum())

    def add(self, results: Results) -> None:
        works = results.values < np.inf
        alike = (results.x == self.centre.x)[:, ~self.free].all(axis=1)
        self.avoid(results.x[~works])
        self.others = Results.join([self.others, results[works & alike]])
        self._keep_nearest()

    def avoid(self, points: Array) -> None:
        self.failed = np.vstack([self.failed, points])[-most_points(len(self.scales)) :]

    def move_to(self, centre: Results) -> None:
        before, self.centre = self.centre, centre
        self.add(before)

    def offsets(self, points: Array, origin: Array | None = None) -> Array:
        differences = points - (self.centre.x[0] if origin is None else origin)
        return differences[..., self.free] / self.scales

    def distance(self, point: Array) -> float:
        return float(np.linalg.norm(self.offsets(point)))

    def moved(self, origin: Array, z: Array) -> Array:
        point = origin.copy()
        point[self.free] += z * self.scales
        return self.box.rounded(self.box.clip(point))

    def is_new(self, point: Array, pending: list[Array]) -> bool:
        return not (np.vstack([self._taken(pending), self.failed]) == point).all(axis=1).any()

    def design(self) -> Design:
        return Design(self.offsets(self.others.x))

    def model(self, design: Design) -> Model:
        """Of the residuals, or as many combinations of them as count, and then the constraints."""
        known = Results.join([self.centre, self.others])
        assert known.vectors is not None
        residuals = compressed(known.vectors)
        outputs = np.hstack([residuals, known.constraints])
        model = Model(design, outputs[0], outputs[1:])
        if self._rescale(np.linalg.norm(model.slopes[:, : residuals.shape[1]], axis=1)):
            return Model(self.design(), outputs[0], outputs[1:])
        return model

    def along_new_axis(self, spacing: float, pending: list[Array]) -> Array | None:
        """A point for the first model, which is made of a step along each axis."""
        spans = np.ptp(self.offsets(self._taken(pending)), axis=0)
        steps = np.where(self.box.integers[self.free], 1 / self.scales, spacing)
        for axis in np.flatnonzero(spans == 0):
            z = steps * (np.arange(len(steps)) == axis)
            if (point := self._near(self.centre.x[0], z, pending)) is not None:
                return point
        return None

    def past_plateau(self, pending: list[Array]) -> Array | None:
        """A wide step along an axis on which a short one changed nothing, as rounding may do."""
        assert self.others.vectors is not None
        is_level = (self.others.vectors == self.centre.vectors).all(axis=1)
        spans = np.abs(self.offsets(self._taken(pending))).max(axis=0)
        for offset in self.offsets(self.others.x[is_level]):
            if np.count_nonzero(offset) == 1 and spans[offset != 0] < 0.25 * _WIDE:
                return self._near(self.centre.x[0], _WIDE * np.sign(offset), pending)
        return None

    def sharpening(
        self, origin: Array, blur: float, spacing: float, pending: list[Array]
    ) -> Array | None:
        """A point that mends the worst slope at `origin`, unless all are within `blur`."""
        smooth = ~self.box.integers[self.free]
        if blur == math.inf or not smooth.any():
            return None
        offsets = self.offsets(self._taken(pending), origin)
        design = Design(offsets[offsets.any(axis=1) & ~offsets[:, ~smooth].any(axis=1)][:, smooth])
        if design.blur <= min(blur, UNKNOWN):
            return None
        z = np.zeros(len(smooth))
        z[smooth] = spacing * design.worst_direction
        return self._near(origin, z, pending)

    def _near(self, origin: Array, z: Array, pending: list[Array]) -> Array | None:
        """`origin + z`, or another multiple of `z` if that has failed or a bound is in the way."""
        for factor in (1, -1, 2, -2, 0.3, -0.3):
            point = self.moved(origin, factor * z)
            if self.offsets(point, origin) @ z / factor >= 0.4 * z @ z and self.is_new(
                point, pending
            ):
                return point
        return None

    def _taken(self, pending: list[Array]) -> Array:
        return np.vstack([self.centre.x, self.others.x, *pending])

    def _keep_nearest(self) -> None:
        lengths, n = np.linalg.norm(self.offsets(self.others.x), axis=1), len(self.scales)
        order = lengths.argsort(kind="stable")
        order = order[lengths[order] > 0]
        assert self.centre.vectors is not None
        assert self.others.vectors is not None
        changes = np.linalg.norm(self.others.vectors[order] - self.centre.vectors, axis=1)
        slopes = changes / lengths[order]
        # A result that changed nothing hides the slope that a wider step has found on its axis.
        moves = self.offsets(self.others.x[order]) != 0
        is_hidden = (changes == 0) & (moves @ moves[changes > 0].any(axis=0))
        if len(order) > n and (usual := slopes[~is_hidden][:n].max()) > 0:
            is_hidden |= slopes > _WILD * usual
        self.others = self.others[order[~is_hidden][: most_points(n)]]

    def _rescale(self, slopes: Array) -> bool:
        """Move less along the coordinates of greater effect (Moré 1978), and say if that changed.

        The root keeps half of what the ranges say, since full scaling did worse on sound ranges.
        """
        width = self.box.width[self.free]
        self.effects = np.maximum(0.5 * self.effects, slopes * width / self.scales)
        if not 0 < self.effects.max() < math.inf:
            return False
        excess = self.effects / np.quantile(self.effects[self.effects > 0], 0.5, method="lower")
        scales = width / np.maximum(np.sqrt(np.maximum(excess, 1)), excess / _DISPARITY)
        if changes := bool((np.abs(np.log(scales / self.scales)) > 0.4).any()):
            self.scales = scales
        return changes
