"""The surrogate search for noisy values, with a model of the whole run and with local models.

The global model averages the noise over all results. But where values differ by far more than the
noise, a local model with a full metric resolves detail that it cannot. So the two are compared now
and then, and the points come from the one that predicts the results near the best point better.
"""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.models.gp.noisy import MAX_NOISY_LOCAL_DIMENSION
from asktell.models.samples import Samples
from asktell.state import state
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results, outputs_of
from asktell.strategies.surrogate.design import local_design, space_filling_design
from asktell.strategies.surrogate.noisy.global_search import NoisyGlobalSearch
from asktell.strategies.surrogate.noisy.proposals import NoisyProposer
from asktell.strategies.surrogate.noisy.region import WINDOW, NoisyRegion
from asktell.strategies.surrogate.training import progress_unit
from asktell.strategies.surrogate.unit_cube import from_cube, to_cube

# A design has this many points for each variable and two more, but no more than the second number.
_DESIGN_PER_VARIABLE, _MAX_DESIGN = 3, 30
_LAST_RESTART = 0.5  # New regions are opened only within this first fraction of the budget.
_DEADLINE = 0.75  # A region that does not lead by this fraction of the budget is abandoned.
_LATE = 0.8  # After this fraction of the budget, each fit proposes the minimum of its mean.
# Large fits are slow, so a fit gives 0.03 more points for each training point up to 170.
_POINTS_PER_TRAINING_POINT, _MAX_COUNTED = 0.03, 170
_FINAL_WINDOWS = 4  # Without `restart`, the search ends after so many windows without a gain.
# The models are first compared after 8 (n + 1) results, and whenever those have grown by 15%.
_FIRST_COMPARISON, _GROWTH = 8, 1.15
_CATCH_UP_FITS = 2  # A region that does not lead is fitted so many more times for a comparison.


@state("noisy search")
class NoisySearch(Streaming):
    """Takes its points from the global search, or else from one trust region at a time.

    When the active region settles, the better of it and the reserve takes over the other's results.
    Early in the run a new region then starts. Later the better one gets the rest of the budget.

    Attributes:
        restart: Whether to try other basins, and to use the whole budget.
        global_search: It is told every result.
        region: The active region. While the global search leads, it follows all its results.
        reserve: The best region that has settled, while another is active.
        is_local: Whether the points come from the region.
        comparison_due: The region's number of results at which the models are compared next.
        planned: `(k, n)` points of the box that have not been handed out yet.
        pending: The region of each point that is being evaluated.
        has_started: Whether it has been asked for points.
    """

    restart: bool
    global_search: NoisyGlobalSearch
    region: NoisyRegion
    reserve: NoisyRegion | None
    is_local: bool
    comparison_due: float
    planned: Array
    pending: Pending[NoisyRegion]
    has_started: bool

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart, self.is_local = restart, False
        self.global_search = NoisyGlobalSearch(self.box, self.rng, len(setup.signs))
        self.region, self.reserve = NoisyRegion(self.box), None
        self.comparison_due = _FIRST_COMPARISON * (self.box.variable_count + 1)
        self.planned, self.pending, self.has_started = self.nothing(), Pending(), False

    @property
    def _design_size(self) -> int:
        size = min(_DESIGN_PER_VARIABLE * self.box.dimension + 2, _MAX_DESIGN)
        return min(size, max(3, self.setup.budget.total // 3))

    @property
    def _has_regions(self) -> bool:
        return len(self.setup.signs) == 1 and self.box.dimension <= MAX_NOISY_LOCAL_DIMENSION

    @property
    def _best_region(self) -> NoisyRegion:
        return min(self.region, self.reserve or self.region, key=lambda region: region.incumbent)

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.pending))
        if not self.has_started and (x0 := self.setup.x0) is not None:
            design = local_design(self.box, self.rng, x0, self._design_size - 1)
            self.planned = np.vstack([x0, from_cube(self.box, design)])
        self.has_started = True
        while len(self.planned) < count:
            workers = max(self.setup.workers, len(self.pending) + count)
            if not self.restart and self._has_ended(workers):
                return self.nothing()
            if self.restart and self.is_local:
                self._switch_region_if_due(workers)
            unit = self._plan(max(count - len(self.planned), workers // 5))
            self.planned = np.concatenate([self.planned, from_cube(self.box, unit)])
        points, self.planned = self.planned[:count], self.planned[count:]
        self.pending.add_all(points, self.region)
        return points

    @override
    def tell(self, results: Results) -> None:
        """Give the active region its own results, and the best region all others."""
        own = np.array([each is self.region for each in self.pending.pop_all(results.x, None)])
        samples = self._as_samples(results)
        self.global_search.tell(samples)
        if self._has_regions:
            self.region.tell(samples[own])
            if not own.all():
                self._best_region.tell_foreign(samples[~own])

    def _as_samples(self, results: Results) -> Samples:
        outputs, signs = outputs_of(results), np.array(self.setup.signs)
        if len(signs) > 1:
            vectors = (
                np.inf * np.ones((len(results), 1)) if results.vectors is None else results.vectors
            )
            outputs = np.hstack([vectors * signs, results.constraints])
        x = to_cube(self.box, results.x)
        return Samples.of(x, outputs, seeds=results.seeds, stderrs=results.stderrs)

    def _has_ended(self, workers: int) -> bool:
        """Whether the search that leads has long gained no more than the noise."""
        if self.is_local:
            return self.region.has_settled(workers, _FINAL_WINDOWS)
        window = WINDOW * progress_unit(self.box.dimension, workers)
        return self.global_search.stalled >= _FINAL_WINDOWS * window

    def _switch_region_if_due(self, workers: int) -> None:
        """Replace the active region if it has settled, or has run out of time to take the lead."""
        active, best = self.region, self._best_region
        best_value = best.incumbent.value if best.incumbent.violation == 0 else np.inf
        # More samples cannot improve a minimum without noise, so then exploring never ends.
        is_exhausted = best.is_noise_free and best.has_settled(workers)
        progress = 0.0 if is_exhausted else self.setup.budget.progress()
        has_time = active is best or progress < _DEADLINE
        if has_time and not active.has_settled(workers, best_value=best_value):
            return
        if self.reserve is not None:
            best.merge(self.reserve if best is active else active)
        if progress < _LAST_RESTART:
            self.region, self.reserve = NoisyRegion(self.box), best
        else:
            self.region, self.reserve = best, None

    def _plan(self, count: int) -> Array:
        """At least `count` points of the unit cube, from a model or else from a design."""
        pending = [point for point, owner in self.pending if owner is self.region]
        unanswered = to_cube(self.box, np.vstack([*pending, self.planned]))
        known = self.region.samples if self.is_local else self.global_search.samples
        design_missing = self._design_size - int(known.counts[known.succeeded].sum())
        if design_missing <= 0 and (points := self._from_model(count, unanswered)) is not None:
            return points
        count = max(count, design_missing - len(unanswered))
        is_first = max(self.region.told, len(known)) < self._design_size
        return space_filling_design(self.box, self.rng, count, is_first)

    def _from_model(self, count: int, pending: Array) -> Array | None:
        """At least `count` points from the model that leads, or None if it cannot be fitted."""
        region, search = self.region, self.global_search
        rows = min(region.neighbours, len(region.samples)) if self.is_local else len(search.samples)
        count = max(count, 1 + round(_POINTS_PER_TRAINING_POINT * min(rows, _MAX_COUNTED)))
        is_due = self._has_regions and self.reserve is None and region.told >= self.comparison_due
        local = region.fit() if (self.is_local or is_due) and not region.is_flat else None
        gp = search.fit(count // 4) if (is_due or not self.is_local) and search.can_fit else None
        if is_due and local is not None:
            self.comparison_due = _GROWTH * region.told
            for _ in range(0 if self.is_local else _CATCH_UP_FITS):
                local = region.fit() or local
            self.is_local = gp is None or local.beats(gp.errors_at(local.samples.x))
        if self.is_local and local is not None:
            return NoisyProposer(local, self.box, self.rng, pending).propose(count)
        if self.is_local or gp is None:
            return None
        return search.propose(gp, count, pending, self.setup.budget.progress() >= _LATE)
