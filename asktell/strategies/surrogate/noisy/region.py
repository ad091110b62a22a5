"""One local search on samples: a trust region about the point with the best smoothed mean."""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.local import bounded
from asktell.models.noisy import SUNK, Noise, NoisyFit, chosen, nearest
from asktell.models.precision import RESOLUTION
from asktell.models.samples import Samples, feasibility_order
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.results import Results
from asktell.strategies.surrogate.noisy.proposals import NoisyProposer
from asktell.strategies.surrogate.region import training_size, usable

_MOST_POINTS = 150  # in a fit, whose cost grows with their cube
_WIDEST = 3  # times as many may be thinned out to those
_FEWEST = 1.2  # times those of a fit without noise
_STEPS, _FIRST_STEPS = 2, 6  # up the likelihood, in each fit
_CLEAR = 6.0  # deviations of the noise by which the median value should exceed the least
_LUCK = 4.0  # deviations by which hardly any sample lies below its mean
_RESIZE = 1.1  # the factor by which a fit has more or fewer points than the last
_SPAN = 6  # results for each variable, over which a gain is looked for
_DOOMED = 0.1  # of the way to a rival's value, gained in that span
_EXACT = 1e-9  # of the value: less noise is rounding


@state("noisy region")
class NoisyRegion:
    """Works in the unit cube. It fits few points while their values differ clearly, so that it
    contracts, and ever more as they sink into the noise."""

    box: Box
    rng: np.random.Generator
    samples: Samples
    failed: Array
    centre: Array
    metric: Array
    noise: Noise
    size: float  # of the next fit
    told: int
    lows: list[tuple[int, float, float]]  # `told`, and the centre's violation and value, by fit
    deviation: float  # of a sample at the centre
    span: float  # of the values in its first fit
    is_outdone: bool  # the next fit is about the best sample, wherever that is

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        n = box.dimension
        self.box, self.rng = box, rng
        self.samples, self.failed = Samples.empty(n), np.empty((0, n))
        self.centre, self.metric, self.noise = np.full(n, 0.5), np.eye(n) / math.sqrt(n), Noise()
        self.size, self.told, self.lows = self._fewest(), 0, []
        self.deviation = self.span = 0.0
        self.is_outdone = True

    @property
    def rank(self) -> tuple[float, ...]:
        return self.lows[-1][1:] if self.lows else (math.inf, math.inf)

    @property
    def is_level(self) -> bool:
        """Whether there is nothing to model: no point differs from another."""
        return len(self.samples) < 2 or not np.ptp(self.samples.means, axis=0).any()

    @property
    def is_exact(self) -> bool:
        """Whether its values are so precise that more samples of them would teach nothing."""
        return self.deviation <= _EXACT * max(abs(self.rank[1]), 1e-6 * self.span)

    def has_settled(self, workers: int, spans: float = 1, rival: float = math.inf) -> bool:
        """Whether its recent gain is lost in the noise, or too small ever to reach `rival`."""
        span = spans * _SPAN * (self.box.dimension + 1 + workers // 2)
        for told, violation, value in reversed(self.lows):
            if told <= self.told - span:
                now = self.rank
                if violation > 0:
                    return now[0] > 0.99 * violation
                least = max(self.deviation, RESOLUTION * max(abs(value), 1e-3 * self.span))
                return not value - now[1] > max(least, _DOOMED * (now[1] - rival))
        return False

    def tell(self, results: Results) -> None:
        works: Mask = usable(results)
        table = np.column_stack([results.values, results.constraints])
        for x, sample in zip(results.x[works], table[works], strict=True):
            self.samples.add(0, x, sample)
            if len(self.samples) > 5 * self._most():
                self._thin()
        self.failed = np.concatenate([self.failed, results.x[~works]])[-2 * self._most() :]
        self.told += len(results)

    def follow(self, results: Results) -> None:
        """Take results that it did not ask for, and move to any that is clearly better."""
        self.tell(results)
        violation, value = self.rank
        feasible = results.values[usable(results) & (results.violations == 0)]
        if (feasible < (math.inf if violation else value - _LUCK * self.deviation)).any():
            self.is_outdone = True

    def absorb(self, other: "NoisyRegion") -> None:
        """Take over the results of a region that has been given up."""
        self.samples = self.samples.joined(other.samples)
        self.failed = np.concatenate([other.failed, self.failed])
        self._thin()

    def propose(self, count: int, pending: Array) -> Array | None:
        """`count` points, or None if no model can be fitted."""
        if (fit := self._fit()) is None:
            return None
        self._learn_from(fit)
        proposer = NoisyProposer(fit, self.box, self.rng, pending)
        if (lowest := proposer.by_mean()) is None:
            return proposer.by_information(count)
        return np.vstack([lowest, proposer.by_information(count - 1)])

    def _fit(self) -> NoisyFit | None:
        samples, steps = self.samples, _STEPS if self.lows else _FIRST_STEPS
        if self.is_outdone:
            self.centre, self.is_outdone = samples.x[feasibility_order(samples.means)[0]], False
        known = samples[chosen(samples, self.centre, self.metric, int(self.size), self._most())]
        both = np.concatenate([known.x, self.failed])
        rows = nearest(both, self.centre, self.metric)[: len(known)]
        for _ in range(20):
            try:
                failed = both[rows[rows >= len(known)]]
                return NoisyFit(known, failed, self.centre, self.metric, self.noise, steps)
            except np.linalg.LinAlgError:  # the points are too close for the length scale
                self.metric = 4 * self.metric
        return None

    def _learn_from(self, fit: NoisyFit) -> None:
        self.centre, self.metric, self.noise = fit.centre, bounded(fit.metric), fit.noise
        self.span = self.span or float(fit.span)
        value, *constraints = fit.fitted[fit.best].tolist()
        self.lows = [*self.lows[-200:], (self.told, sum(max(0.0, c) for c in constraints), value)]
        self.deviation = math.sqrt(fit.variances[fit.best])
        is_clear = fit.clarity > (_CLEAR if self.size < self._most() else SUNK)
        size = self.size / _RESIZE if is_clear else self.size * _RESIZE
        self.size = min(max(size, self._fewest()), _WIDEST * self._most())

    def _thin(self) -> None:
        order = nearest(self.samples.x, self.centre, self.metric)
        if len(order) > 4 * self._most():
            self.samples = self.samples.thinned(order.argsort(), 4 * self._most())

    def _fewest(self) -> int:
        return int(_FEWEST * training_size(self.box.dimension))

    def _most(self) -> int:
        return max(_MOST_POINTS, self._fewest())
