"""The method `surrogate`: an initial design, then a global model beside local ones."""

import functools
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
from asktell.strategies.results import Results, outputs_of, score_of
from asktell.strategies.surrogate.allocation import Allocation
from asktell.strategies.surrogate.archive import Archive
from asktell.strategies.surrogate.branch import Branch, BranchRegion, mean_active_count
from asktell.strategies.surrogate.branch_search import BranchSearch
from asktell.strategies.surrogate.design import axis_design, local_design, space_filling_design
from asktell.strategies.surrogate.global_search import GlobalSearch
from asktell.strategies.surrogate.noisy.search import NoisySearch
from asktell.strategies.surrogate.region import TrustRegion
from asktell.strategies.surrogate.training import MAX_LOCAL_DIMENSION, is_finite, without_clusters
from asktell.strategies.surrogate.unit_cube import from_cube, to_cube

_MAX_DESIGN = 15  # The global model takes over after at most this many points.
_RESULTS_PER_VARIABLE = 1.7  # A new region waits for this many for each variable, and two more.
_POINTS_PER_FIT = 0.2  # One fit gives at least this many points for each worker.
_PARTS_OF_BATCH = 3  # A batch is planned in up to this many parts, each from one source.
_WORKERS_PER_VARIABLE = 4  # One region can make good use of 4 (n + 1) workers.
_CLUSTER_RADIUS = 0.01  # After a revision of an engineering design, 0.05 did about as well.
# Only the global model moves to another branch or piece, so this fraction of the turns is its own.
# On hierarchical problems with 50 evaluations, that raised the score from 0.69 to 0.77.
_RESERVED_FOR_GLOBAL = 0.4


@state("surrogate")
@attrs.frozen(kw_only=True)
class Surrogate(Method):
    """Gaussian processes of the whole run and of trust regions, for few evaluations.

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
    """A point that has been chosen.

    Attributes:
        unit: The `(n,)` point, in the unit cube.
        source: The search that chose it, or None for a point of a design.
        predictions: `(2, 1 + m)` outputs that the local and the global model expect, if both have
            been asked.
    """

    unit: Array
    source: TrustRegion | GlobalSearch | BranchSearch | None = None
    predictions: Array | None = None


@state("surrogate search")
class SurrogateSearch(Streaming):
    """Takes points from the global search and from trust regions, which it opens and closes.

    Every result serves all of them, whoever asked for it. Once the first region has opened, a new
    best point that no region holds gets one at once. Any other new region waits until the global
    search has explored a while. Above `MAX_LOCAL_DIMENSION` there are no regions.

    Attributes:
        restart: Whether to go on in other basins once the best point is at a local minimum.
        archive: A bounded set of the results.
        global_search: The search with the model of the whole run.
        branch_search: With conditional variables, the search of the branches besides the best.
        regions: The active trust regions.
        allocation: How the evaluations are shared between those two kinds.
        closed_count: The number of regions that have ended.
        planned: The proposals that have not been handed out yet.
        pending: The proposals that are being evaluated.
        results_until_next_region: The number of results that the next region still waits for.
        covariance: The `(n, n)` shape of the basin about the best point, in the unit cube.
        min_points_per_fit: The least number of points to plan from one fit. More saves time.
        is_revised: Whether its first results were chosen for another problem.
    """

    restart: bool
    archive: Archive
    global_search: GlobalSearch
    regions: list[TrustRegion]
    allocation: Allocation
    closed_count: int
    planned: list[Proposal]
    pending: Pending[Proposal]
    results_until_next_region: int
    covariance: Array | None
    min_points_per_fit: int
    is_revised: bool
    branch_search: BranchSearch | None = None

    def __init__(self, setup: Setup, restart: bool = True) -> None:
        super().__init__(setup)
        self.restart = restart
        self.archive = Archive(self.box.dimension)
        self.global_search, self.allocation = GlobalSearch(self.box, self.rng), Allocation()
        self.branch_search = None
        if self.box.conditions:
            self.branch_search = BranchSearch(setup, self.global_search)
            self.allocation.reserved = _RESERVED_FOR_GLOBAL
        self.regions, self.closed_count = [], 0
        self.planned, self.pending = [], Pending()
        self.results_until_next_region = self._results_per_region
        self.covariance, self.min_points_per_fit, self.is_revised = None, 1, False

    @property
    def has_converged(self) -> bool:
        """Whether a region has ended on a point as good as the best.

        With too many variables for regions, it is whether the global search has stalled.
        """
        if self.box.dimension > MAX_LOCAL_DIMENSION:
            return self.global_search.stalled > self.box.dimension
        return self.closed_count > 0 and not self.archive.best_beats_minima

    @functools.cached_property
    def _results_per_region(self) -> int:
        n = mean_active_count(self.box) if self.box.conditions else self.box.dimension
        return int(_RESULTS_PER_VARIABLE * n) + 2

    @property
    def _design_size(self) -> int:
        return min(self._results_per_region, _MAX_DESIGN)

    @property
    def _is_before_first_region(self) -> bool:
        return not (self.closed_count or self.regions)

    @override
    def propose(self, count: int | None) -> Array:
        if pieces := self.setup.box.pieces:  # They are not yet known when the search is made.
            self.global_search.pieces, self.allocation.reserved = pieces, _RESERVED_FOR_GLOBAL
        count = count or max(1, self.setup.workers - len(self.pending))
        workers = max(self.setup.workers, len(self.pending) + count)
        x0 = None if self.pending or self.archive.told else self.setup.x0
        if x0 is not None:
            self._plan_start(x0)
        while len(self.planned) < count:
            self.close_ended_regions(workers)
            if self.has_converged and not self.restart:
                return self.nothing()
            # A fit costs far more than a point from it, and with many workers it is stale anyway.
            per_fit = max(int(workers * _POINTS_PER_FIT), self.min_points_per_fit)
            # A batch is planned in parts, so that both kinds of model have their share of it.
            part = min(count - len(self.planned), math.ceil(count / _PARTS_OF_BATCH))
            self.planned += self._plan(max(part, per_fit), workers)
        chosen, self.planned = self.planned[:count], self.planned[count:]
        points = from_cube(self.box, self._units(chosen))
        if x0 is not None:
            points[0] = x0
        for point, proposal in zip(points, chosen, strict=True):
            self.pending.add(point, proposal)
        return points

    @override
    def tell(self, results: Results) -> None:
        proposals = self.pending.pop_all(results.x, None)
        results, best = attrs.evolve(results, x=to_cube(self.box, results.x)), self.archive.best
        for row, proposal in enumerate(proposals):
            if proposal and proposal.source not in (None, self.branch_search) and best:
                self._credit(proposal, results[row : row + 1], best)
        self.archive.add(results)
        if self.archive.best is not best:
            self.global_search.stalled = 0
        sources = [each and each.source for each in proposals]
        is_global = np.array([each is self.global_search for each in sources])
        for region in self.regions:
            # The leading region follows the global search, and so keeps the metric it has learnt.
            followed = is_global & (region.score <= score_of(best))
            region.tell(results, np.array([each is region for each in sources]), followed)
        if self.branch_search is not None:
            self.branch_search.tell(results, np.array([it is self.branch_search for it in sources]))
        if self._is_before_first_region:  # Results from elsewhere count toward the first only.
            self.results_until_next_region -= int(is_finite(results).sum())
        else:
            self.results_until_next_region -= _count_exploring([each for each in proposals if each])

    @override
    def inform(self, results: Results) -> None:
        self.global_search.inform(
            attrs.evolve(results, x=self.box.to_unit(self.box.by_size(results.x)))
        )
        self.is_revised = True

    def close_ended_regions(self, workers: int) -> None:
        """Close each region that has ended, or has entered a basin with a better known point."""
        best_score = score_of(self.archive.best)
        for region in list(self.regions):
            has_ended = region.has_ended(workers // len(self.regions), best_score)
            better = [other.best for other in self.regions if other.score < region.score]
            if has_ended or self.archive.has_better_in_basin(region.best, better):
                self.regions.remove(region)
                self.planned = [each for each in self.planned if each.source is not region]
                self.archive.add_minimum(region.best)
                self.closed_count += 1

    def _credit(self, proposal: Proposal, result: Results, best: Results) -> None:
        """Let the allocation and the global search learn from the `result` of a model's point."""
        is_global, succeeded = proposal.source is self.global_search, bool(is_finite(result)[0])
        gained = succeeded and score_of(result) < score_of(best)
        repeated = succeeded and self.archive.repeats_outputs(result, self.box.continuous)
        if is_global or repeated or gained:
            self.global_search.adapt_spacing(gained, repeated)
        if is_global:
            self.global_search.tell(gained, not succeeded)
        self.allocation.add_result(is_global, result if succeeded else best, best)
        if proposal.predictions is not None and succeeded:
            self.allocation.add_predictions(proposal.predictions, outputs_of(result)[0])

    def _plan_start(self, x0: Array) -> None:
        """Plan `x0` and a step along each axis, or a few random steps if the axes are too many."""
        if self.box.dimension < max(_MAX_DESIGN, self.setup.budget.left / 2):
            design = axis_design(self.box, x0)
            self.results_until_next_region = len(design)
        else:
            steps = local_design(self.box, self.rng, x0, _MAX_DESIGN - 1)
            design = np.vstack([to_cube(self.box, x0[None]), steps])
        self.planned = [Proposal(unit) for unit in design]
        self.allocation.favour_local()
        self.global_search.start_narrow()

    def _plan(self, count: int, workers: int) -> list[Proposal]:
        """About `count` proposals, all from one source."""
        max_regions = math.ceil(workers / (_WORKERS_PER_VARIABLE * (self.box.dimension + 1)))
        self._open_region_if_due(max_regions)
        unanswered = [*(proposal for _, proposal in self.pending), *self.planned]
        if self.branch_search and self._can_model_globally and not self._is_before_first_region:
            points = self.branch_search.propose(
                self.archive.results, count, self._units(unanswered)
            )
            if len(points):
                return [Proposal(unit, self.branch_search) for unit in points]
        is_short_of_results = self.results_until_next_region > _count_exploring(unanswered)
        must_explore = not self.regions or (len(self.regions) < max_regions and is_short_of_results)
        if not (must_explore or (self._can_model_globally and self.allocation.take_turn())):
            return self._plan_locally(count, unanswered)
        if self._can_model_globally:
            points = self.global_search.propose(
                self.archive.results, count, self._units(unanswered)
            )
            if len(points):
                return [Proposal(unit, self.global_search) for unit in points]
        due = self._design_size - self.archive.told
        design = space_filling_design(
            self.box, self.rng, max(count, due - len(unanswered)), due > 0
        )
        return [Proposal(unit) for unit in design]

    @property
    def _can_model_globally(self) -> bool:
        archive = self.archive
        if archive.best is not None and len(self.global_search.excluded) >= self._design_size:
            return True
        measured = self.global_search.measured(archive.results)
        has_design = archive.told >= self._design_size
        return has_design and not archive.is_flat and int(is_finite(measured).sum()) > 2

    def _plan_locally(self, count: int, unanswered: list[Proposal]) -> list[Proposal]:
        """Up to `count` proposals of the least busy region."""
        region = min(self.regions, key=lambda each: len(_from(each, unanswered)))
        avoided = _from(region, unanswered) if len(self.regions) > 1 else unanswered
        points, predictions = region.propose(count, self._units(avoided))
        if region.score <= score_of(self.archive.best) and not self.box.conditions:
            inverse_metric = np.linalg.inv(region.metric)
            self.covariance = inverse_metric.T @ inverse_metric
        # A comparison costs a fit, so it is made less often while the global model is far behind.
        is_compared = self.rng.random() < math.sqrt(self.allocation.global_share)
        is_compared &= not self.global_search.pieces  # Among pieces the two model other values.
        if predictions is None or not (is_compared and self._can_model_globally):
            return [Proposal(unit, region) for unit in points]
        known = self.archive.results
        gp, _ = self.global_search.fit(known[is_finite(known)])  # This spares the classifier.
        pairs = np.stack([predictions, gp.predict(points)], axis=1)
        return [Proposal(unit, region, pair) for unit, pair in zip(points, pairs, strict=True)]

    def _open_region_if_due(self, max_regions: int) -> None:
        """Open a region at a new best point, or in another basin once enough results have come."""
        archive, best = self.archive, self.archive.best
        is_early = self._is_before_first_region and self.results_until_next_region > 0
        if is_early or best is None or self.box.dimension > MAX_LOCAL_DIMENSION or archive.is_flat:
            return
        if archive.best_beats_minima and all(best.scores[0] < each.score for each in self.regions):
            if len(self.regions) >= max_regions:
                self.regions.remove(max(self.regions, key=lambda region: region.score))
            start: Results | None = best
        elif len(self.regions) < max_regions and self.results_until_next_region <= 0:
            start = archive.take_start([region.best for region in self.regions])
        else:
            return
        self.results_until_next_region = self._results_per_region
        if start is not None:
            self._open_region(start)

    def _open_region(self, start: Results) -> None:
        # Results that cluster where the old problem had its minimum would keep the region tiny.
        is_afresh, known = self.is_revised and self._is_before_first_region, self.archive.results
        known = without_clusters(known, _CLUSTER_RADIUS) if is_afresh else known
        if not self.box.conditions:
            self.regions.append(TrustRegion(self.box, self.rng, start, known, is_afresh))
        elif len((branch := Branch(self.box, start.x[0])).axes):
            self.regions.append(BranchRegion(branch, self.rng, start, known, is_afresh))
        else:  # The branch is a single point.
            self.archive.add_minimum(start)
            self.closed_count += 1

    def _units(self, proposals: list[Proposal]) -> Array:
        return np.reshape([each.unit for each in proposals], (-1, self.box.dimension))


def _from(region: TrustRegion, proposals: list[Proposal]) -> list[Proposal]:
    return [each for each in proposals if each.source is region]


def _count_exploring(proposals: list[Proposal]) -> int:
    """How many of the `proposals` came from a design or from the global search."""
    return sum(not isinstance(each.source, TrustRegion) for each in proposals)
