"""The model-based search on samples: several short local searches, then the best one at length."""

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results
from asktell.strategies.surrogate.cube import latin_hypercube, snapped, to_cube
from asktell.strategies.surrogate.noisy.region import NoisyRegion

_SURVEY = 3.0  # points for each variable, before a region begins
_INSET = 0.1  # of each range: a survey learns less at the very edge
_START_SPREAD = 0.3  # of each range: the width of the survey about x0
_EXPLORING = 0.5  # of the budget, in which a region that has settled makes way for a new one
_OVERTAKING = 0.75  # of the budget, by which the last new one must have taken the lead
_PER_FIT = 0.03  # points planned from one fit, for each point in it
_LARGE = 170  # points, beyond which a fit costs no more
_LAST_SPANS = 4  # without a gain, after which a search that may not restart ends


@state("noisy search")
class NoisySearch(Streaming):
    """Only one region is at work. Whichever of it and the `reserve` is worse gets absorbed."""

    restart: bool
    region: NoisyRegion
    reserve: NoisyRegion | None  # the best of those that have settled
    planned: Array
    pending: Pending[NoisyRegion]
    begun: bool

    def __init__(self, setup: Setup, restart: bool) -> None:
        super().__init__(setup)
        self.restart = restart
        self.region, self.reserve = NoisyRegion(self.box, self.rng), None
        self.planned, self.pending, self.begun = self.nothing(), Pending(), False

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.pending))
        if not self.begun and self.setup.x0 is not None:
            self.planned = self._about(self.setup.x0)
        self.begun = True
        while len(self.planned) < count:
            workers = max(self.setup.workers, len(self.pending) + count)
            if not self.restart and self.region.has_settled(workers, _LAST_SPANS):
                return self.nothing()
            if self.restart:
                self._choose_region(workers)
            unit = self._plan(max(count - len(self.planned), workers // 5))
            self.planned = np.concatenate([self.planned, self.box.from_unit(unit)])
        points, self.planned = self.planned[:count], self.planned[count:]
        self.pending.add_all(points, self.region)
        return points

    @override
    def tell(self, results: Results) -> None:
        """Foreign results go to the best region, as do the late ones of any that has ended."""
        own = np.array([each is self.region for each in self.pending.pop_all(results.x, None)])
        results = attrs.evolve(results, x=to_cube(self.box, results.x))
        self.region.tell(results[own])
        if not own.all():
            self._leader().follow(results[~own])

    def _leader(self) -> NoisyRegion:
        return min(self.region, self.reserve or self.region, key=lambda region: region.rank)

    def _choose_region(self, workers: int) -> None:
        region, leader = self.region, self._leader()
        rival = leader.rank[1] if leader.rank[0] == 0 else np.inf
        # More samples do nothing for an exact minimum, so then the whole budget is for exploring.
        is_finished = leader.is_exact and leader.has_settled(workers)
        progress = 0.0 if is_finished else self.setup.budget.progress()
        has_time = region is leader or progress < _OVERTAKING
        if has_time and not region.has_settled(workers, rival=rival):
            return
        if self.reserve is not None:
            leader.absorb(self.reserve if leader is region else region)
        self.region, self.reserve = leader, None
        if progress < _EXPLORING:
            self.region, self.reserve = NoisyRegion(self.box, self.rng), leader

    def _plan(self, count: int) -> Array:
        region, n = self.region, self.box.dimension
        out = [point for point, owner in self.pending if owner is region]
        busy = to_cube(self.box, np.vstack([*out, self.planned]))
        due = self._survey_size() - int(region.samples.counts.sum())
        if due <= 0 and not region.is_level:
            count = max(count, round(_PER_FIT * min(region.size, len(region.samples), _LARGE)) + 1)
            if (points := region.propose(count, busy)) is not None:
                return points
        inset = _INSET * self.box.continuous * (region.told < self._survey_size())
        survey = latin_hypercube(self.rng, max(count, due - len(busy)), n)
        return snapped(self.box, inset + (1 - 2 * inset) * survey)

    def _survey_size(self) -> int:
        return min(int(_SURVEY * self.box.dimension) + 2, max(3, self.setup.budget.total // 3))

    def _about(self, x0: Array) -> Array:
        """`x0`, and a survey of its surroundings."""
        offsets = latin_hypercube(self.rng, self._survey_size() - 1, self.box.dimension) - 0.5
        widths = np.where(self.box.continuous, _START_SPREAD, 1)
        unit = snapped(self.box, to_cube(self.box, x0[None]) + widths * offsets)
        return np.vstack([x0, self.box.from_unit(unit)])
