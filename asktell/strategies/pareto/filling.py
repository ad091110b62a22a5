"""The model-based search along a front: one neighbourhood after another, at its widest gaps."""

import zlib

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.dominance import hypervolume_subset, nondominated, normalized_by
from asktell.state import state
from asktell.strategies.pareto.candidates import most_promising
from asktell.strategies.pareto.neighbourhood import Neighbourhood
from asktell.strategies.pareto.selection import feasible_rows, minimised, objectives_of
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup
from asktell.strategies.results import Results
from asktell.strategies.surrogate.cube import to_cube
from asktell.strategies.surrogate.region import training_size, usable

_RECENT = 10  # fits' worth of results are kept beside the front
_FRONT = 200  # the points of it that are kept
_WIDE = 0.25  # the fraction of fits that look far beyond an end, for another piece of the front
_CONSIDERED = 40  # of those, for the next centre


@state("front filler")
class Filler:
    """Keeps a bounded part of the results, in the unit cube, so a proposal's cost stays flat."""

    setup: Setup
    front: Results
    others: Results  # oldest first
    unsorted: list[Results]
    shapes: list[Array]  # of the models' metrics, which one neighbourhood hands to the next
    visited: list[int]  # checksums of the latest gaps
    due: Pending[Array]  # the predicted objectives of its points that are out

    def __init__(self, setup: Setup) -> None:
        n = setup.box.dimension
        self.setup = setup
        self.front = self.others = minimised(setup, Results.of(np.empty((0, n)), np.empty(0)))
        self.unsorted, self.visited, self.due = [], [], Pending()
        self.shapes = [0.7 * np.eye(n) for _ in range(len(setup.signs) + 1)]

    def tell(self, results: Results) -> None:
        """Take results that are `minimised`."""
        self.due.pop_all(results.x, None)
        self.unsorted.append(results)
        if sum(map(len, self.unsorted)) > _FRONT:
            self._sort()

    def propose(self, count: int) -> Array:
        """Up to `count` points. None if the models expect no gain, or cannot be fitted."""
        self._sort()
        box, rng, front = self.setup.box, self.setup.rng, objectives_of(self.front)
        results = Results.join([self.front, self.others])
        if not len(front) or usable(results).sum() < 3:
            return results.x[:0]
        if wide := rng.random() < _WIDE:
            centre = self.front.x[front.argmin(axis=0)[rng.integers(front.shape[1])]]
            neighbours, count = np.tile(centre, (box.dimension, 1)), min(count, 2)
            np.fill_diagonal(neighbours, centre < 0.5)  # the far end of each variable's range
        else:
            centre, neighbours = self._next_gap()
        due = np.reshape([each for _, each in self.due], (-1, front.shape[1]))
        try:
            near = Neighbourhood(
                results, centre, neighbours, self.shapes[:] if wide else self.shapes
            )
        except np.linalg.LinAlgError:
            self.shapes = [np.eye(box.dimension) for _ in self.shapes]
            return results.x[:0]
        unit, predicted = most_promising(near, box, rng, front, due, count, wide)
        points = box.from_unit(unit)
        for point, objectives in zip(points, predicted, strict=True):
            self.due.add(point, objectives)
        return points

    def _next_gap(self) -> tuple[Array, Array]:
        """A point of the front with much room beside it, and its neighbours there.

        A gap may be real, so each visit that leaves it open makes the next less likely.
        """
        rng, x, front = self.setup.rng, self.front.x, objectives_of(self.front)
        rows = rng.permutation(len(x))[:_CONSIDERED]
        rooms, neighbours = _rooms(normalized_by(front, front), rows)
        gaps = [x[[row, *others]].tobytes() for row, others in zip(rows, neighbours, strict=True)]
        visits = np.array([self.visited.count(zlib.crc32(gap)) for gap in gaps])
        best = int((rooms * rng.exponential(size=len(rows)) / (1 + visits) ** 2).argmax())
        self.visited = [*self.visited[-_FRONT:], zlib.crc32(gaps[best])]
        return x[rows[best]], x[neighbours[best]]

    def _sort(self) -> None:
        if not self.unsorted:
            return
        new, self.unsorted = Results.join(self.unsorted), []
        new.x = to_cube(self.setup.box, new.x)
        pool = Results.join([self.others, self.front, new])
        # A point that came twice, as discrete ones do, would make the kernel singular.
        pool = pool[sorted({x.tobytes(): row for row, x in enumerate(pool.x)}.values())]
        rows = feasible_rows(pool)
        rows = rows[nondominated(objectives_of(pool)[rows])]
        if len(rows) > 2 * _FRONT:
            rows = rows[hypervolume_subset(objectives_of(pool)[rows], _FRONT)]
        others = np.delete(np.arange(len(pool)), rows)[-_RECENT * training_size(pool.x.shape[1]) :]
        self.front, self.others = pool[rows], pool[others]


def _rooms(scaled: Array, rows: Indices) -> tuple[Array, Indices]:
    """The area from each of `rows` to its neighbours, the nearest to beat it in each objective.

    An end is its own neighbour, and is taken to have the average room on that side.
    """
    offsets = scaled - scaled[rows, None]
    distances = np.where(offsets < 0, (offsets**2).sum(axis=2, keepdims=True), np.inf)
    is_end = distances.min(axis=1) == np.inf
    neighbours = np.where(is_end, rows[:, None], distances.argmin(axis=1))
    squares = (scaled[neighbours] - scaled[rows, None]) ** 2
    along = squares.diagonal(axis1=1, axis2=2)
    areas = np.sqrt(along * (squares.sum(axis=2) - along))
    return np.where(is_end, areas.mean(), areas).sum(axis=1) + 1e-30, neighbours
