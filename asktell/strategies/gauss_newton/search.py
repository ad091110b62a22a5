"""Multistart Gauss-Newton: trust regions from one start after another, or several side by side.

Each start is the best of a small uniform sample. At the best minimum, each neighbouring value of an
integer or a choice gets a region of its own. A region that chases noise in the residuals is
paused for another start, and goes on if that does no better.
"""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.interpolation_set import max_points
from asktell.strategies.gauss_newton.region import GaussNewtonRegion
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import FEASIBLE_LIMIT, Results, score_of

_SAME_POINT = 1e-3  # Points count as one if they are within this fraction of each width of the box.
_SAME_VALUE = 1e-9  # Values count as equal within this relative difference.
# A region is heading for a known minimum if the squared distance between their residual vectors is
# below this fraction of the minimum's sum of squares.
_SAME_RESIDUALS = 0.1
_SAME_BASIN = 0.02  # That holds only within this fraction of each width of the box.
_MAX_MINIMA = 10  # how many are remembered
_SAMPLES_PER_VARIABLE = 2  # in the uniform sample before each start


@state("gauss-newton multistart")
class GaussNewtonSearch(Streaming):
    """Any result that beats all others becomes a start, also if another search proposed it."""

    regions: list[GaussNewtonRegion]
    paused: GaussNewtonRegion | None  # the best region, while another start is tried first
    pending: Pending[GaussNewtonRegion | None]  # A sample or a neighbour has None.
    best: Results | None
    near_best: Results | None  # others' results that were told with `best`, for its first model
    minima: Results  # where regions have ended, best first
    next_start: Results | None  # the best sample since a region last began
    samples_due: int  # how many more samples the next start waits for
    neighbours: list[Array]  # discrete neighbours of the best minimum, yet to be proposed
    pending_neighbours: Pending[bool]
    x0_is_due: bool

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.regions, self.paused, self.pending = [], None, Pending()
        self.best = self.near_best = self.next_start = None
        self.minima = Results.of(self.nothing(), np.empty(0))
        self.x0_is_due = setup.x0 is not None
        self.samples_due = 1 if self.x0_is_due else self._sample_size()
        self.neighbours, self.pending_neighbours = [], Pending()

    def is_polishing(self) -> bool:
        """Whether the best point, or a discrete neighbour of it, is yet to be locally minimised."""
        self._close_ended_regions()
        if self.best is None or self.paused or self.neighbours or self.pending_neighbours:
            return True
        return self._best_beats_minima or any(
            region.is_neighbour or region.was_paused for region in self.regions
        )

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.pending))
        return np.array([self._next() for _ in range(count)])

    @override
    def tell(self, results: Results) -> None:
        proposed = results.x
        is_foreign = np.array([point not in self.pending for point in proposed])
        # A point that broke a `keep_feasible` constraint was moved before it was evaluated. It has
        # extrapolated residuals and a feasible score, and the true result is a foreign one.
        was_moved = (results.violations > 0) & (results.scores <= FEASIBLE_LIMIT)
        results = _as_least_squares(self.box, results)
        foreign = results[is_foreign & ~was_moved & (results.values < np.inf)]
        for row in np.flatnonzero(~is_foreign).tolist():
            if was_moved[row] and len(foreign):
                evaluated = self._nearest(foreign, results.x[row], 1)
                self._tell_owner(proposed[row], evaluated, _off_equality(results[[row]], evaluated))
            else:
                self._tell_owner(proposed[row], results[[row]])
        if results.scores.min() < score_of(self.best):
            self.best = results.best()
            self.near_best = self._nearest(foreign, self.best.x, max_points(self.box.dimension))
            if self._is_before_first_region and is_foreign.all():
                self.samples_due = 0  # Results from `add` take the place of the first sample.

    def _nearest(self, results: Results, point: Array, count: int) -> Results:
        distances = np.linalg.norm((results.x - point) / self.box.width, axis=1)
        return results[distances.argsort(kind="stable")[:count]]

    @property
    def _is_before_first_region(self) -> bool:
        return not (self.regions or len(self.minima))

    @property
    def _best_beats_minima(self) -> bool:
        lowest = float(self.minima.scores.min(initial=np.inf))
        return score_of(self.best) < lowest * (1 - _SAME_VALUE)

    def _tell_owner(self, point: Array, result: Results, stand_in: Results | None = None) -> None:
        """Pass on the one result for the proposal `point`: see `GaussNewtonRegion.tell`."""
        if point not in self.pending:
            return
        succeeded = result.values[0] < np.inf
        if (region := self.pending.pop(point, None)) is not None:
            region.tell(point, result, stand_in)
        elif self.pending_neighbours.pop(point, False):
            if succeeded:
                self.regions.append(GaussNewtonRegion(self.box, result, self.minima.x[0]))
        elif succeeded:
            self.next_start = min(result, self.next_start or result, key=self._rank_as_start)
            self.samples_due -= 1

    def _rank_as_start(self, start: Results) -> tuple[float, float]:
        """A sort key that is lowest for a result that fits well where the known minima fit badly.

        In the basin of a minimum, the sum of squares is about that of the minimum plus the squared
        distance between their residual vectors. So a low ratio suggests another basin.
        """
        distance = self._residual_distances(start).min() if len(self.minima) else 1.0
        return float(start.violations[0]), float(start.values[0] / distance)

    def _residual_distances(self, result: Results) -> Array:
        """The squared distance from the residual vector of `result` to that of each minimum."""
        if self.minima.vectors is None or result.vectors is None:
            return np.empty(0)
        distances: Array = ((self.minima.vectors - result.vectors) ** 2).sum(axis=1)
        return distances

    def _close_ended_regions(self) -> None:
        for region in list(self.regions):
            ended = region.has_ended(score_of(self.best), self.setup.workers)
            if ended or self._is_redundant(region):
                self._close(region)
            elif not region.was_paused and region.is_chasing_noise(self.setup.workers):
                self._close(region)
                if region.score <= score_of(self.best):
                    self.paused, region.was_paused = region, True

    def _close(self, region: GaussNewtonRegion) -> None:
        self.regions.remove(region)
        if self.paused is not None and self.paused.score <= region.score:
            self.regions.append(self.paused)
        self.paused = None
        if region.score <= score_of(self.best) and self._best_beats_minima:
            self.neighbours = _discrete_neighbours(self.box, region.best.x[0])
        minima = Results.join([self.minima, region.best])
        self.minima = minima[minima.scores.argsort(kind="stable")[:_MAX_MINIMA]]

    def _is_redundant(self, region: GaussNewtonRegion) -> bool:
        """Whether `region` is heading for a better minimum, or has reached a better region."""
        minima = self.minima
        distances = self._residual_distances(region.best)
        is_near = (np.abs(minima.x - region.best.x) < _SAME_BASIN * self.box.width).all(axis=1)
        # Far from the minimum it may be an equally good fit, which must be reached to be reported.
        assert region.best.vectors is not None
        equal = min(_SAME_RESIDUALS, 0.5 / region.best.vectors.shape[1])
        alike = distances < np.where(is_near, _SAME_RESIDUALS, equal) * minima.values
        if not region.is_neighbour and (minima.scores[alike] < region.score).any():
            return True
        rivals = [minima, *(each.best for each in self.regions)]
        better = np.vstack([each.x[each.scores < region.score] for each in rivals])
        tolerances = np.where(self.box.continuous, _SAME_POINT * self.box.width, 0)
        return bool((np.abs(better - region.best.x) <= tolerances).all(axis=1).any())

    def _next(self) -> Array:
        """The first there is of: x0, a region's point, a neighbour, a new start, a sample."""
        if self.x0_is_due and self.setup.x0 is not None:
            self.x0_is_due = False
            return self._hand_out(self.setup.x0, None)
        self._close_ended_regions()
        self._open_region_at_best()
        for region in sorted(self.regions, key=lambda region: region.score):
            if (point := self._propose_from(region)) is not None:
                return point
        if self.neighbours:
            self.pending_neighbours.add(self.neighbours[-1], True)
            return self._hand_out(self.neighbours.pop(), None)
        if self.next_start is not None and self.samples_due <= 0:
            point = self._propose_from(self._open_region(self.next_start))
            if point is not None:
                return point
        return self._hand_out(self.box.uniform(self.rng, 1)[0], None)

    def _propose_from(self, region: GaussNewtonRegion) -> Array | None:
        point = region.propose()
        if region.converged:
            self._close(region)
        return None if point is None else self._hand_out(point, region)

    def _hand_out(self, point: Array, owner: GaussNewtonRegion | None) -> Array:
        self.pending.add(point, owner)
        return point

    def _open_region_at_best(self) -> None:
        """Begin a region at the best point, unless one is there or has ended there."""
        is_sampling = self._is_before_first_region and self.samples_due > 0
        if self.best is None or is_sampling or not self._best_beats_minima:
            return
        if all(score_of(self.best) < region.score for region in self.regions):
            region = self._open_region(self.best)
            if self.near_best is not None:
                region.points.add(self.near_best)

    def _open_region(self, start: Results) -> GaussNewtonRegion:
        self.regions.append(GaussNewtonRegion(self.box, start))
        self.next_start, self.samples_due = None, self._sample_size()
        return self.regions[-1]

    def _sample_size(self) -> int:
        return _SAMPLES_PER_VARIABLE * self.box.dimension + 1


def _as_least_squares(box: Box, results: Results) -> Results:
    """`results` with sums of squares as values. One with an infinite number becomes a failure."""
    vectors = results.vectors
    values = np.full(len(results), np.inf) if vectors is None else (vectors**2).sum(axis=1)
    values[~(np.isfinite(values) & np.isfinite(results.constraints).all(axis=1))] = np.inf
    return Results.of(box.canonical(results.x), values, results.constraints, vectors)


def _off_equality(proposal: Results, evaluated: Results) -> Results | None:
    """`proposal` with the residuals of the point that it was moved to, if only equalities moved it.

    Those residuals are a smooth function of the proposal, which is constant across the equalities.
    Without them, geometry steps would ask for that direction again and again. An equality is two
    constraints that are equal where it is met, and change in opposite ways.
    """
    met, changes = evaluated.constraints[0], proposal.constraints[0] - evaluated.constraints[0]
    is_pair = np.isclose(met, met[:, None], 1e-2, 0) & np.isclose(
        changes, -changes[:, None], 1e-2, 0
    )
    if not is_pair.any(axis=1)[proposal.constraints[0] > 0].all():
        return None
    return Results.of(proposal.x, evaluated.values, proposal.constraints, evaluated.vectors)


def _discrete_neighbours(box: Box, point: Array) -> list[Array]:
    """`point` with one integer moved by one, or with another value of one choice."""
    axes = np.eye(box.dimension)
    moves = [axes[box.integers], -axes[box.integers], axes[~(box.continuous | box.integers)]]
    moved = box.canonical(point + np.vstack(moves))
    return list(moved[(moved != point).any(axis=1)])
