"""The method `surrogate`: an initial design, then trust regions in one basin after another."""

import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.linear_algebra import require_dense_dimension
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.archive import Archive
from asktell.strategies.surrogate.design import axis_design, space_filling_design
from asktell.strategies.surrogate.noisy.search import NoisySearch
from asktell.strategies.surrogate.region import TrustRegion
from asktell.strategies.surrogate.training import is_finite
from asktell.strategies.surrogate.unit_cube import to_cube

_DESIGN_PER_VARIABLE = 1.7  # A design has this many points for each variable, and two more.
_POINTS_PER_FIT = 0.2  # One fit gives at least this many points for each worker.
_WORKERS_PER_VARIABLE = 4  # One region can make good use of 4 (n + 1) workers.


@state("surrogate")
@attrs.frozen(kw_only=True)
class Surrogate(Method):
    """Gaussian-process and quadratic models in trust regions, for few evaluations or many workers.

    It plans inside the bounds, so `repair` has no effect.

    Examples:
        >>> import asktell
        >>> result = asktell.minimize(
        ...     lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2,
        ...     bounds=[(-5, 5)] * 2, method="surrogate", budget=20, seed=0,
        ... )
        >>> result.x.round(3).tolist()
        [1.0, -2.0]
    """

    name: ClassVar[str] = "surrogate"

    @override
    def search(self, setup: Setup) -> Strategy:
        require_dense_dimension(setup.box.dimension, "method 'surrogate'", "'auto' or 'cmaes'")
        return (NoisySearch if setup.noisy else SurrogateSearch)(setup, self.restart)

    @override
    def start(self, setup: Setup) -> Strategy:
        return self.search(setup)  # It restarts by itself, and so keeps what it has learnt.


@state("proposal")
@attrs.frozen(eq=False)
class Proposal:
    """An `(n,)` point of the unit cube, and the region that chose it. A design's point has none."""

    unit: Array
    region: TrustRegion | None


@state("surrogate search")
class SurrogateSearch(Streaming):
    """Opens and closes trust regions, and shares the workers among them.

    Every result is given to every region, whoever asked for it. A new best point that no region
    holds gets a region at once. Any other new region waits for a fresh design.

    Attributes:
        restart: Whether to go on in other basins once the best point is at a local minimum.
        archive: A bounded set of the results.
        regions: The active trust regions.
        closed_count: The number of regions that have ended.
        planned: The proposals that have not been handed out yet.
        pending: The proposals that are being evaluated.
        design_missing: The number of results that the next region still waits for.
        covariance: The `(n, n)` shape of the basin about the best point, in the unit cube.
        min_points_per_fit: The least number of points to plan from one fit. More saves time.
    """

    restart: bool
    archive: Archive
    regions: list[TrustRegion]
    closed_count: int
    planned: list[Proposal]
    pending: Pending[Proposal]
    design_missing: int
    covariance: Array | None
    min_points_per_fit: int

    def __init__(self, setup: Setup, restart: bool = True) -> None:
        super().__init__(setup)
        self.restart = restart
        self.archive = Archive(self.box.dimension)
        self.regions, self.closed_count = [], 0
        self.planned, self.pending = [], Pending()
        self.design_missing = self._design_size
        self.covariance, self.min_points_per_fit = None, 1

    @property
    def has_converged(self) -> bool:
        """Whether a region has ended on a point as good as the best."""
        return self.closed_count > 0 and not self.archive.best_beats_minima

    @property
    def _design_size(self) -> int:
        return int(_DESIGN_PER_VARIABLE * self.box.dimension) + 2

    @property
    def _in_first_design(self) -> bool:
        return not (self.closed_count or self.regions)

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.pending))
        workers = max(self.setup.workers, len(self.pending) + count)
        x0 = None if self.pending or self.archive.told else self.setup.x0
        if x0 is not None:
            self.planned = [Proposal(unit, None) for unit in axis_design(self.box, x0)]
            self.design_missing = len(self.planned)
        while len(self.planned) < count:
            self.close_ended_regions(workers)
            if self.has_converged and not self.restart:
                return self.nothing()
            # A fit costs far more than a point from it, and with many workers it is stale anyway.
            per_fit = max(int(workers * _POINTS_PER_FIT), self.min_points_per_fit)
            self._plan(max(count - len(self.planned), per_fit), workers)
        chosen, self.planned = self.planned[:count], self.planned[count:]
        points = self.box.from_unit(np.array([each.unit for each in chosen]))
        if x0 is not None:
            points[0] = x0
        for point, proposal in zip(points, chosen, strict=True):
            self.pending.add(point, proposal)
        return points

    @override
    def tell(self, results: Results) -> None:
        proposals = self.pending.pop_all(results.x, None)
        results = attrs.evolve(results, x=to_cube(self.box, results.x))
        self.archive.add(results)
        for region in self.regions:
            own = np.array([each is not None and each.region is region for each in proposals])
            region.tell(results, own)
        if self._in_first_design:  # Results from elsewhere count toward the first design only.
            self.design_missing -= int(is_finite(results).sum())
        else:
            self.design_missing -= _count_from(None, [each for each in proposals if each])

    def close_ended_regions(self, workers: int) -> None:
        """Close each region that has ended, or has entered a basin with a better known point."""
        best_score = score_of(self.archive.best)
        for region in list(self.regions):
            has_ended = region.has_ended(workers // len(self.regions), best_score)
            better = [other.centre for other in self.regions if other.score < region.score]
            if has_ended or self.archive.has_better_in_basin(region.centre, better):
                self.regions.remove(region)
                self.planned = [each for each in self.planned if each.region is not region]
                self.archive.add_minimum(region.centre)
                self.closed_count += 1

    def _plan(self, count: int, workers: int) -> None:
        """Plan about `count` points: of a design if one is due, else from the least busy region."""
        max_regions = math.ceil(workers / (_WORKERS_PER_VARIABLE * (self.box.dimension + 1)))
        self._open_region_if_due(max_regions)
        unanswered = [*(proposal for _, proposal in self.pending), *self.planned]
        design_due = self.design_missing - _count_from(None, unanswered)
        if not self.regions or (len(self.regions) < max_regions and design_due > 0):
            is_first = self.archive.told < self._design_size
            design = space_filling_design(self.box, self.rng, max(count, design_due), is_first)
            self.planned += [Proposal(unit, None) for unit in design]
            return
        region = min(self.regions, key=lambda each: _count_from(each, unanswered))
        if len(self.regions) > 1:
            unanswered = [each for each in unanswered if each.region is region]
        avoided = np.array([each.unit for each in unanswered]).reshape(-1, self.box.dimension)
        self.planned += [Proposal(unit, region) for unit in region.propose(count, avoided)]
        if region.score <= score_of(self.archive.best):
            inverse_metric = np.linalg.inv(region.metric)
            self.covariance = inverse_metric.T @ inverse_metric

    def _open_region_if_due(self, max_regions: int) -> None:
        """Open a region at a new best point, or in another basin once a design is complete."""
        archive, best = self.archive, self.archive.best
        if archive.is_flat or best is None or (self._in_first_design and self.design_missing > 0):
            return
        if archive.best_beats_minima and all(best.scores[0] < each.score for each in self.regions):
            if len(self.regions) >= max_regions:
                self.regions.remove(max(self.regions, key=lambda region: region.score))
            start: Results | None = best
        elif len(self.regions) < max_regions and self.design_missing <= 0:
            start = archive.take_start([region.centre for region in self.regions])
        else:
            return
        self.design_missing = self._design_size
        if start is not None:
            self.regions.append(TrustRegion(self.box, self.rng, start, archive.results))


def _count_from(region: TrustRegion | None, proposals: list[Proposal]) -> int:
    """How many of the `proposals` came from `region`, or with None from a design."""
    return len([each for each in proposals if each.region is region])
