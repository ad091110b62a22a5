"""Local fits from one start after another, and side by side when there are workers for that."""

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.gauss_newton.neighbourhood import most_points
from asktell.strategies.gauss_newton.region import Region
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import FEASIBLE_LIMIT, Results, score_of

_SAME_PLACE = 1e-3  # of the ranges
_SAME_VALUE = 1e-9
_MOST_MINIMA = 10
_SAME_FIT = 0.1  # of a minimum's sum: residuals within this of its own are on their way there
_SURVEY = 2  # uniform points for each variable, of which the best is the next start


@state("gauss-newton search")
class GaussNewtonSearch(Streaming):
    """Any result that beats all others becomes a start, whoever asked for it."""

    regions: list[Region]
    owners: dict[bytes, list[Region | None]]  # of the points that are out; None for the search's
    best: Results | None
    beside_best: Results | None  # foreign results that came with it, as after `add`
    minima: Results  # where regions have ended, best first
    start: Results | None  # the best of the survey since a region last began
    survey_due: int  # results that the next region waits for
    neighbours: list[Array]  # of the best minimum in a discrete variable, yet to be tried
    visiting: list[bytes]  # those that are out
    x0_is_due: bool

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.regions, self.owners = [], {}
        self.best = self.beside_best = self.start = None
        self.minima = Results.of(self.nothing(), np.empty(0))
        self.x0_is_due = setup.x0 is not None
        self.survey_due = 1 if self.x0_is_due else self._survey_size()
        self.neighbours, self.visiting = [], []

    def is_polishing(self) -> bool:
        """Whether the best point is yet to be brought to the bottom of its basin."""
        self._close_regions()
        is_walking = self.neighbours or self.visiting or any(e.is_visit for e in self.regions)
        return self.best is None or bool(is_walking) or self._best_is_open

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.owners))
        return np.array([self._next() for _ in range(count)])

    @override
    def tell(self, results: Results) -> None:
        keys = [x.tobytes() for x in results.x]
        foreign = np.array([key not in self.owners for key in keys])
        # A point that broke a kept constraint has guessed residuals, and the score of the point
        # that it was moved to. If that is far, it comes along as a foreign result.
        guessed = (results.violations > 0) & (results.scores <= FEASIBLE_LIMIT)
        results = _prepared(self.box, results)
        beside = results[foreign & ~guessed & (results.values < np.inf)]
        for row in np.flatnonzero(~foreign).tolist():
            is_moved = guessed[row] and len(beside)
            own = self._nearest(beside, results.x[row], 1) if is_moved else results[[row]]
            self._route(keys[row], own)
        if results.scores.min() < score_of(self.best):
            self.best = results.best()
            self.beside_best = self._nearest(beside, self.best.x, most_points(self.box.dimension))
            if self._is_opening and foreign.all():  # what was added stands for the survey
                self.survey_due = 0

    def _nearest(self, results: Results, point: Array, count: int) -> Results:
        distances = np.linalg.norm((results.x - point) / self.box.width, axis=1)
        return results[distances.argsort(kind="stable")[:count]]

    @property
    def _is_opening(self) -> bool:
        return not (self.regions or len(self.minima))

    @property
    def _best_is_open(self) -> bool:
        lowest = float(self.minima.scores.min(initial=np.inf))
        return score_of(self.best) < lowest * (1 - _SAME_VALUE)

    def _route(self, key: bytes, result: Results) -> None:
        if key not in self.owners:
            return
        owner, works = self.owners[key].pop(0), result.values[0] < np.inf
        if not self.owners[key]:
            del self.owners[key]
        if owner is not None:
            owner.tell(key, result)
        elif key in self.visiting:
            self.visiting.remove(key)
            if works:
                self.regions.append(Region(self.box, result, self.minima.x[0]))
        elif works:
            self.start = min(result, self.start or result, key=self._rank_of_start)
            self.survey_due -= 1

    def _rank_of_start(self, start: Results) -> tuple[float, float]:
        """Lowest for one that fits well where the known minima fit badly.

        In a minimum's basin the sum is about its own plus the squared gap between their residuals.
        """
        gap = self._gaps(start).min() if len(self.minima) else 1.0
        return float(start.violations[0]), float(start.values[0] / gap)

    def _gaps(self, result: Results) -> Array:
        """The squared distance from its residuals to those of each minimum."""
        if self.minima.vectors is None or result.vectors is None:
            return np.empty(0)
        gaps: Array = ((self.minima.vectors - result.vectors) ** 2).sum(axis=1)
        return gaps

    def _close_regions(self) -> None:
        for region in list(self.regions):
            ended = region.has_ended(score_of(self.best), self.setup.workers)
            if ended or self._is_redundant(region):
                self._close(region)

    def _close(self, region: Region) -> None:
        self.regions.remove(region)
        if region.score <= score_of(self.best) and self._best_is_open:
            self.neighbours = _neighbours(self.box, region.best.x[0])
        minima = Results.join([self.minima, region.best])
        self.minima = minima[minima.scores.argsort(kind="stable")[:_MOST_MINIMA]]

    def _is_redundant(self, region: Region) -> bool:
        """Whether it has come to where a better one is, or has ended."""
        minima = self.minima
        alike = self._gaps(region.best) < _SAME_FIT * minima.values
        if not region.is_visit and (minima.scores[alike] < region.score).any():
            return True
        rivals = Results.join([_bare(minima), *(_bare(each.best) for each in self.regions)])
        gaps = np.abs(rivals.x[rivals.scores < region.score] - region.best.x)
        return bool((gaps <= _SAME_PLACE * self.box.width * self.box.continuous).all(axis=1).any())

    def _next(self) -> Array:
        if self.x0_is_due and self.setup.x0 is not None:
            self.x0_is_due = False
            return self._own(self.setup.x0, None)
        self._close_regions()
        self._follow_best()
        for region in sorted(self.regions, key=lambda region: region.score):
            if (point := self._from(region)) is not None:
                return point
        if self.neighbours:
            self.visiting.append(self.neighbours[-1].tobytes())
            return self._own(self.neighbours.pop(), None)
        is_due = self.start is not None and self.survey_due <= 0
        if is_due and (point := self._from(self._open(self.start))) is not None:
            return point
        return self._own(self.box.uniform(self.rng, 1)[0], None)

    def _from(self, region: Region) -> Array | None:
        point = region.propose()
        if region.converged:
            self._close(region)
        return None if point is None else self._own(point, region)

    def _own(self, point: Array, owner: Region | None) -> Array:
        self.owners.setdefault(point.tobytes(), []).append(owner)
        return point

    def _follow_best(self) -> None:
        """Begin a region at the best point, unless one is there or has ended there."""
        if (self._is_opening and self.survey_due > 0) or not self._best_is_open:
            return
        if all(score_of(self.best) < region.score for region in self.regions):
            region = self._open(self.best)
            if self.beside_best is not None:
                region.near.add(self.beside_best)

    def _open(self, start: Results | None) -> Region:
        assert start is not None
        self.regions.append(Region(self.box, start))
        self.start, self.survey_due = None, self._survey_size()
        return self.regions[-1]

    def _survey_size(self) -> int:
        return _SURVEY * self.box.dimension + 1


def _bare(results: Results) -> Results:
    return attrs.evolve(results, vectors=None)


def _prepared(box: Box, results: Results) -> Results:
    """`results` valued by their residuals alone. What cannot be modelled counts as a failure."""
    vectors = results.vectors
    values = np.full(len(results), np.inf) if vectors is None else (vectors**2).sum(axis=1)
    values[~(np.isfinite(values) & np.isfinite(results.constraints).all(axis=1))] = np.inf
    return Results.of(box.canonical(results.x), values, results.constraints, vectors)


def _neighbours(box: Box, point: Array) -> list[Array]:
    """`point` with one integer moved by one, or with another value of one choice."""
    axes = np.eye(box.dimension)
    moves = [axes[box.integers], -axes[box.integers], axes[~(box.continuous | box.integers)]]
    moved = box.canonical(point + np.vstack(moves))
    return list(moved[(moved != point).any(axis=1)])
