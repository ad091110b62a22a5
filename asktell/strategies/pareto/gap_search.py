"""The surrogate search along a Pareto front. Each fit is at a wide gap, or at an end."""

import zlib

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dominance import hypervolume_subset, nondominated, normalized_by
from asktell.state import state
from asktell.strategies.pareto.continuation import continue_past_end
from asktell.strategies.pareto.front_model import LocalFrontModel
from asktell.strategies.pareto.proposals import propose_by_hypervolume_improvement
from asktell.strategies.pareto.selection import (
    feasible_rows,
    minimised,
    objectives_of,
    penalties_as_failures,
)
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results
from asktell.strategies.surrogate.training import is_finite, training_size
from asktell.strategies.surrogate.unit_cube import from_cube, to_cube

_FRONT_SIZE = 200  # A front of twice this many points is thinned to this many.
_TRAINING_SETS_KEPT = 10  # Besides the front, recent results for so many fits are kept.
_BEYOND_END_FRACTION = 0.25  # This fraction of the fits looks for another piece of the front.
_CONTINUATION_FRACTION = 0.15  # This fraction of the turns looks for one without a model.
_FIRST_METRIC = 0.7  # The first inverse length scale, for training points at a distance of 1.
_GAPS_COMPARED = 40  # The next centre is chosen among so many random points of the front.


@state("gap search")
class GapSearch:
    """Fits local models along the front, and proposes by expected hypervolume improvement.

    It keeps a bounded set of results, in the unit cube, so a proposal's cost does not grow.

    Attributes:
        front: The feasible results that no other dominates, among those without a penalty.
        others: Recent other results, oldest first.
        buffered: Results that have not been sorted into those two yet.
        metrics: The `(n, n)` metrics for the next fit: one for each objective, one for constraints.
        visited: Checksums of the gaps at which it has fitted lately.
        pending: The `(p,)` predicted objectives of each point that is being evaluated.
    """

    setup: Setup
    front: Results
    others: Results
    buffered: list[Results]
    metrics: list[Array]
    visited: list[int]
    pending: Pending[Array]

    def __init__(self, setup: Setup) -> None:
        n = setup.box.dimension
        self.setup = setup
        self.front = self.others = minimised(setup, Results.of(np.empty((0, n)), np.empty(0)))
        self.buffered, self.visited, self.pending = [], [], Pending()
        self.metrics = [_FIRST_METRIC * np.eye(n) for _ in range(len(setup.signs) + 1)]

    def tell(self, results: Results) -> None:
        """Take results whose objectives are all minimised."""
        self.pending.pop_all(results.x, None)
        self.buffered.append(results)
        if sum(map(len, self.buffered)) > _FRONT_SIZE:
            self._update_front()

    def propose(self, count: int) -> Array:
        """Up to `count` points of the box. There are none if no model promises a gain."""
        self._update_front()
        box, rng, front = self.setup.box, self.setup.rng, objectives_of(self.front)
        results = penalties_as_failures(Results.join([self.front, self.others]))
        if not len(front) or is_finite(results).sum() < 3:
            return results.x[:0]
        if rng.random() < _CONTINUATION_FRACTION and len(points := self._continue(results, count)):
            return points
        if beyond_end := rng.random() < _BEYOND_END_FRACTION:
            centre = self.front.x[front.argmin(axis=0)[rng.integers(front.shape[1])]]
            # The model must reach along each axis, as far as that variable's farther bound.
            far_points, count = np.tile(centre, (box.dimension, 1)), min(count, 2)
            np.fill_diagonal(far_points, np.where(centre < 0.5, 1, 0))
        else:
            centre, far_points = self._next_gap()
        try:
            model = LocalFrontModel(results, centre, far_points, self.metrics)
        except np.linalg.LinAlgError:
            self.metrics = [np.eye(box.dimension) for _ in self.metrics]
            return results.x[:0]
        if not beyond_end:  # The metrics of so wide a fit would not suit the next gap.
            self.metrics = model.metrics
        pending = np.reshape([objectives for _, objectives in self.pending], (-1, front.shape[1]))
        unit, predicted = propose_by_hypervolume_improvement(
            model, box, rng, front, pending, count, beyond_end
        )
        points = from_cube(box, unit)
        for point, objectives in zip(points, predicted, strict=True):
            self.pending.add(point, objectives)
        return points

    def _continue(self, results: Results, count: int) -> Array:
        """Up to two points of the box on the line past an end, if any end has room for them."""
        box, rng, front = self.setup.box, self.setup.rng, objectives_of(self.front)
        pending = np.reshape([point for point, _ in self.pending], (-1, box.dimension))
        known = np.vstack([results.x, to_cube(box, pending)])
        for row in rng.permutation(front.argmin(axis=0)):
            unit = continue_past_end(
                box, rng, self.front.x[row], self.front.x, known, min(count, 2)
            )
            if len(unit):
                # They are expected to gain nothing, so they take the objectives of the end.
                self.pending.add_all(points := from_cube(box, unit), front[row])
                return points
        return known[:0]

    def _next_gap(self) -> tuple[Array, Array]:
        """An `(n,)` point of the front beside a large gap, and its `(p, n)` neighbours there.

        Each area is multiplied by a random exponential factor, so that smaller gaps have a chance.
        The true front may have a gap too, so each visit that leaves one open counts against it.
        """
        rng, x, front = self.setup.rng, self.front.x, objectives_of(self.front)
        rows = rng.permutation(len(x))[:_GAPS_COMPARED]
        areas, neighbours = _gap_areas(normalized_by(front, front), rows)
        gaps = [zlib.crc32(x[gap].tobytes()) for gap in np.column_stack([rows, neighbours])]
        visits = np.array([self.visited.count(gap) for gap in gaps])
        best = int((areas * rng.exponential(size=len(rows)) / (1 + visits) ** 2).argmax())
        self.visited = [*self.visited[-_FRONT_SIZE:], gaps[best]]
        return x[rows[best]], x[neighbours[best]]

    def _update_front(self) -> None:
        """Sort the buffered results into `front` and `others`, and drop the excess of each."""
        if not self.buffered:
            return
        new, self.buffered = Results.join(self.buffered), []
        new.x = to_cube(self.setup.box, new.x)
        pool = Results.join([self.others, self.front, new])
        # A repeated point would make the kernel matrix singular, so only its last result is kept.
        pool = pool[sorted({x.tobytes(): row for row, x in enumerate(pool.x)}.values())]
        # The pool keeps the values as they were told, since later results may show that a penalty
        # is a steep part of the front.
        rows = feasible_rows(penalties_as_failures(pool))
        rows = rows[nondominated(objectives_of(pool)[rows])]
        if len(rows) > 2 * _FRONT_SIZE:
            rows = rows[hypervolume_subset(objectives_of(pool)[rows], _FRONT_SIZE)]
        kept = _TRAINING_SETS_KEPT * training_size(pool.x.shape[1])
        self.front, self.others = pool[rows], pool[np.delete(np.arange(len(pool)), rows)[-kept:]]


def _gap_areas(front: Array, rows: Indices) -> tuple[Array, Indices]:
    """Measure the gaps beside `(j,)` rows of a `(k, p)` normalised front.

    A point's neighbour in an objective is the nearest point that is better in it. The best point
    in an objective is its own neighbour, and is given the mean area on that side. The rectangle
    to a neighbour has as sides their distance in that objective, and that in all the others.

    Returns:
        The `(j,)` summed areas of the rectangles to the neighbours, and their `(j, p)` rows.
    """
    offsets = front - front[rows, None]
    distances = np.where(offsets < 0, (offsets**2).sum(axis=2, keepdims=True), np.inf)
    is_end = distances.min(axis=1) == np.inf
    neighbours = np.where(is_end, rows[:, None], distances.argmin(axis=1))
    squares = (front[neighbours] - front[rows, None]) ** 2
    along = squares.diagonal(axis1=1, axis2=2)
    areas = np.sqrt(along * (squares.sum(axis=2) - along))
    return np.where(is_end, areas.mean(), areas).sum(axis=1) + 1e-30, neighbours
