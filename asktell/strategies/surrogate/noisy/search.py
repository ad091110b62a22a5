"""The surrogate search for noisy values: several short local searches, then the best at length."""

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.surrogate.design import local_design, space_filling_design
from asktell.strategies.surrogate.noisy.region import NoisyRegion
from asktell.strategies.surrogate.unit_cube import from_cube, to_cube

_DESIGN_PER_VARIABLE = 3  # A region's design has this many points for each variable, and two more.
_LAST_RESTART = 0.5  # New regions are opened only within this first fraction of the budget.
_DEADLINE = 0.75  # A region that does not lead by this fraction of the budget is abandoned.
# Large fits are slow, so a fit gives 0.03 more points for each training point up to 170.
_POINTS_PER_TRAINING_POINT, _MAX_COUNTED = 0.03, 170
_FINAL_WINDOWS = 4  # Without `restart`, the search ends after so many windows without a gain.


@state("noisy search")
class NoisySearch(Streaming):
    """Runs one trust region at a time, and keeps the best of those that have settled.

    When the active region settles, the better of it and the reserve takes over the other's results.
    Early in the run a new region then starts. Later the better one gets the rest of the budget.

    Attributes:
        restart: Whether to try other basins, and to use the whole budget.
        region: The active region.
        reserve: The best region that has settled, while another is active.
        planned: `(k, n)` points of the box that have not been handed out yet.
        pending: The region of each point that is being evaluated.
        has_started: Whether it has been asked for points.
    """

    restart: bool
    region: NoisyRegion
    reserve: NoisyRegion | None
    planned: Array
    pending: Pending[NoisyRegion]
    has_started: bool

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart = restart
        self.region, self.reserve = NoisyRegion(self.box, self.rng), None
        self.planned, self.pending, self.has_started = self.nothing(), Pending(), False

    @property
    def _design_size(self) -> int:
        size = _DESIGN_PER_VARIABLE * self.box.dimension + 2
        return min(size, max(3, self.setup.budget.total // 3))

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
            if self.restart:
                self._switch_region_if_due(workers)
            elif self.region.has_settled(workers, _FINAL_WINDOWS):
                return self.nothing()
            unit = self._plan(max(count - len(self.planned), workers // 5))
            self.planned = np.concatenate([self.planned, from_cube(self.box, unit)])
        points, self.planned = self.planned[:count], self.planned[count:]
        self.pending.add_all(points, self.region)
        return points

    @override
    def tell(self, results: Results) -> None:
        """Give the active region its own results, and the best region all others."""
        own = np.array([each is self.region for each in self.pending.pop_all(results.x, None)])
        results = attrs.evolve(results, x=to_cube(self.box, results.x))
        self.region.tell(results[own])
        if not own.all():
            self._best_region.tell_foreign(results[~own])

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
            self.region, self.reserve = NoisyRegion(self.box, self.rng), best
        else:
            self.region, self.reserve = best, None

    def _plan(self, count: int) -> Array:
        """At least `count` points of the unit cube, from the active region's model or a design."""
        region = self.region
        pending = [point for point, owner in self.pending if owner is region]
        unanswered = to_cube(self.box, np.vstack([*pending, self.planned]))
        design_missing = self._design_size - int(region.samples.counts.sum())
        if design_missing <= 0 and not region.is_flat:
            training_points = min(region.neighbours, len(region.samples), _MAX_COUNTED)
            count = max(count, 1 + round(_POINTS_PER_TRAINING_POINT * training_points))
            if (points := region.propose(count, unanswered)) is not None:
                return points
        count = max(count, design_missing - len(unanswered))
        return space_filling_design(self.box, self.rng, count, region.told < self._design_size)
