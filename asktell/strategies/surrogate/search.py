"""The model-based search: a survey of the box, then trust regions in one basin after another."""

import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.problems.space.box import encode_choice
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.pending import Pending
from asktell.strategies.protocol import Setup, Strategy, Streaming
from asktell.strategies.results import Results, score_of
from asktell.strategies.surrogate.archive import Archive
from asktell.strategies.surrogate.cube import latin_hypercube, snapped, to_cube
from asktell.strategies.surrogate.noisy.search import NoisySearch
from asktell.strategies.surrogate.region import TrustRegion, usable

_SURVEY = 1.7  # points for each variable, before a region begins
_INSET = 0.1  # of each range: a first survey learns less at the very edge
_START_STEP = 0.02  # of each range, about x0
_REFIT = 0.2  # of the workers: so many points come from one fit
_CROWD = 4  # workers that one region can keep usefully busy, for each variable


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
        return (NoisySearch if setup.noisy else SurrogateSearch)(setup, self.restart)

    @override
    def start(self, setup: Setup) -> Strategy:
        return self.search(setup)  # it restarts by itself, and keeps what it has learnt


@state("proposal")
@attrs.frozen(eq=False)
class Proposal:
    unit: Array
    region: TrustRegion | None  # None for a point of a survey


@state("surrogate search")
class SurrogateSearch(Streaming):
    """Learns from every result, and spreads its proposals away from those that are out."""

    restart: bool
    archive: Archive
    regions: list[TrustRegion]
    finished: int  # regions that have ended
    planned: list[Proposal]
    pending: Pending[Proposal]
    survey_due: int  # results that the next region waits for
    shape: Array | None  # of the basin about the best point: a covariance in the unit cube
    lookahead: int  # the least number of points planned from one fit, to save time

    def __init__(self, setup: Setup, restart: bool = True) -> None:
        super().__init__(setup)
        self.restart = restart
        self.archive = Archive(self.box.dimension)
        self.regions, self.finished = [], 0
        self.planned, self.pending = [], Pending()
        self.survey_due = self._survey_size()
        self.shape, self.lookahead = None, 1

    @property
    def is_polishing(self) -> bool:
        """Whether the best point is yet to be brought to the bottom of its basin."""
        return not self.finished or self.archive.best_is_open

    @override
    def propose(self, count: int | None) -> Array:
        count = count or max(1, self.setup.workers - len(self.pending))
        width = max(self.setup.workers, len(self.pending) + count)
        x0 = None if self.pending or self.archive.told else self.setup.x0
        if x0 is not None:
            self.planned = [Proposal(unit, None) for unit in self._about(x0)]
        while len(self.planned) < count:
            self.close_regions(width)
            if not (self.restart or self.is_polishing):
                return self.nothing()
            # A fit costs far more than a point from it, and many workers make it stale anyway.
            self._plan(max(count - len(self.planned), int(width * _REFIT), self.lookahead), width)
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
            region.tell(
                results, np.array([bool(each and each.region is region) for each in proposals])
            )
        if self.finished or self.regions:
            self.survey_due -= sum(each is not None and each.region is None for each in proposals)
        else:
            self.survey_due -= int(usable(results).sum())

    def close_regions(self, width: int) -> None:
        rival = score_of(self.archive.best)
        for region in list(self.regions):
            if region.has_ended(width // len(self.regions), rival) or self._is_redundant(region):
                self._close(region)

    def _close(self, region: TrustRegion) -> None:
        self.regions.remove(region)
        self.planned = [each for each in self.planned if each.region is not region]
        self.archive.close(region.centre)
        self.finished += 1

    def _is_redundant(self, region: TrustRegion) -> bool:
        """Whether it has come to where another has been, or is."""
        ahead = [other.centre for other in self.regions if other.score < region.score]
        return self.archive.is_beaten_nearby(region.centre, ahead)

    def _plan(self, count: int, width: int) -> None:
        most = math.ceil(width / (_CROWD * (self.box.dimension + 1)))
        self._open_region(most)
        out = [*(each for _, each in self.pending), *self.planned]
        loads = [sum(each.region is region for each in out) for region in self.regions]
        surveying = sum(each.region is None for each in out)
        if not loads or (len(loads) < most and surveying < self.survey_due):
            self._survey(max(count, self.survey_due - surveying))
            return
        region = self.regions[int(np.argmin(loads))]
        busy = np.array([each.unit for each in out if each.region is region or len(loads) == 1])
        points = region.propose(count, busy.reshape(-1, self.box.dimension))
        self.planned += [Proposal(unit, region) for unit in points]
        if region.score <= score_of(self.archive.best):
            to_unit = np.linalg.inv(region.metric)
            self.shape = to_unit.T @ to_unit

    def _open_region(self, most: int) -> None:
        archive, best = self.archive, self.archive.best
        if (
            archive.is_level
            or best is None
            or (self.survey_due > 0 and not (self.finished or self.regions))
        ):
            return
        if archive.best_is_open and all(best.scores[0] < each.score for each in self.regions):
            if len(self.regions) >= most:
                self.regions.remove(max(self.regions, key=lambda region: region.score))
            start: Results | None = best
        elif len(self.regions) < most and self.survey_due <= 0:
            start = archive.take_start([region.centre for region in self.regions])
        else:
            return
        self.survey_due = self._survey_size()
        if start is not None:
            self.regions.append(TrustRegion(self.box, self.rng, start, archive.results))

    def _survey(self, count: int) -> None:
        inset = 0 if self.archive.told >= self._survey_size() else _INSET * self.box.continuous
        points = inset + (1 - 2 * inset) * latin_hypercube(self.rng, count, self.box.dimension)
        self.planned += [Proposal(unit, None) for unit in snapped(self.box, points)]

    def _survey_size(self) -> int:
        return int(_SURVEY * self.box.dimension) + 2

    def _about(self, x0: Array) -> Array:
        """`x0`, and a step along each axis: the user has made the survey already."""
        box, start = self.box, to_cube(self.box, x0[None])
        steps = np.diag(np.where(box.integers, np.maximum(_START_STEP, 1 / box.width), _START_STEP))
        steps *= np.where(start > 0.5, -1, 1)
        for first, last in box.choices:
            every_value = encode_choice(np.arange(last - first), last - first)
            steps[first:last, first:last] = every_value - start[:, first:last]
        steps = steps[np.abs(steps).max(axis=1) > 0]
        self.survey_due = len(steps) + 1
        return snapped(box, np.vstack([start, start + steps]))
