"""One local search on noisy values: a trust region about the best posterior mean."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array
from asktell.models.gp.fitting import ASCENT_STEPS, FIRST_ASCENT_STEPS, fit_hyperparameters
from asktell.models.gp.metric import nearest_first
from asktell.models.gp.noise import NoiseHyperparameters
from asktell.models.gp.noisy import (
    MAX_TRAINING_POINTS,
    MIN_SIGNAL_TO_NOISE,
    NoisyLocalGP,
    select_training_rows,
)
from asktell.models.precision import RESOLUTION
from asktell.models.samples import Samples, feasibility_order
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.surrogate.training import progress_unit, training_size

_MIN_SIZE_FACTOR = 1.2  # A fit has at least this multiple of the points of a fit without noise.
_MAX_THINNING = 3  # A fit's area holds at most this multiple of the points that it can use.
_TARGET_SIGNAL_TO_NOISE = 6.0  # The area contracts above this ratio, and widens below it.
_RESIZE = 1.1  # Each fit changes the number of points in the area by this factor.
_MAX_LUCK = 4.0  # Hardly any sample lies this many standard deviations below its mean.
# Abandon a region that closes under 10% of its gap to the best value in 6 (n + 1) evaluations.
WINDOW, _MIN_GAP_CLOSED = 6, 0.1
_NEGLIGIBLE_NOISE = 1e-9  # Noise below this fraction of the value is only rounding.


@state("incumbent estimate")
class Incumbent(NamedTuple):
    """The posterior mean at a region's centre. Of two such tuples, the lesser is the better."""

    violation: float
    value: float


@state("noisy region")
class NoisyRegion:
    """Fits a noisy Gaussian process about its centre in the unit cube.

    While nearby values differ by much more than the noise, it fits few points and so contracts.
    As the differences shrink toward the noise, it fits ever more.

    Attributes:
        samples: Its successful results, grouped by point.
        failed: `(j, n)` points of its latest failures.
        centre: The `(n,)` point with the best posterior mean.
        metric: The `(n, n)` inverse length scales that it has learnt.
        hyperparameters: The noise, warp and kernel that it has learnt.
        neighbours: How many of the points nearest the centre the next fit covers.
        told: The number of results that it has been given.
        history: `told` and the incumbent after each recent fit.
        noise_std: The standard deviation of one sample at the centre.
        value_range: The range of the values in its first fit.
        needs_recentring: Whether the next fit is about the best sample mean, wherever that is.
    """

    box: Box
    samples: Samples
    failed: Array
    centre: Array
    metric: Array
    hyperparameters: NoiseHyperparameters
    neighbours: float
    told: int
    history: list[tuple[int, Incumbent]]
    noise_std: float
    value_range: float
    needs_recentring: bool

    def __init__(self, box: Box) -> None:
        n = box.dimension
        self.box = box
        self.samples, self.failed = Samples.empty(n), np.empty((0, n))
        self.centre, self.metric = np.full(n, 0.5), np.eye(n) / math.sqrt(n)
        self.hyperparameters = NoiseHyperparameters()
        self.neighbours, self.told, self.history = self._min_size, 0, []
        self.noise_std = self.value_range = 0.0
        self.needs_recentring = True

    @property
    def incumbent(self) -> Incumbent:
        return self.history[-1][1] if self.history else Incumbent(math.inf, math.inf)

    @property
    def is_flat(self) -> bool:
        """Whether all points have the same sample means, so that there is nothing to model."""
        return len(self.samples) < 2 or not np.ptp(self.samples.means, axis=0).any()

    @property
    def is_noise_free(self) -> bool:
        """Whether its values are so precise that more samples of them would teach nothing."""
        scale = max(abs(self.incumbent.value), 1e-6 * self.value_range)
        return self.noise_std <= _NEGLIGIBLE_NOISE * scale

    @property
    def _min_size(self) -> int:
        return int(_MIN_SIZE_FACTOR * training_size(self.box.dimension))

    @property
    def _max_size(self) -> int:
        return max(MAX_TRAINING_POINTS, self._min_size)

    def has_settled(self, workers: int, windows: int = 1, best_value: float = math.inf) -> bool:
        """Whether its gain over the last `windows` is within the noise, or is too slow.

        It is too slow if it closes little of the gap to `best_value`. An infeasible region has
        settled if its violation fell by under 1%.
        """
        length = windows * WINDOW * progress_unit(self.box.dimension, workers)
        earlier = [incumbent for told, incumbent in self.history if told <= self.told - length]
        if not earlier:
            return False
        then, now = earlier[-1], self.incumbent
        if then.violation > 0:
            return now.violation > 0.99 * then.violation
        rounding = RESOLUTION * max(abs(then.value), 1e-3 * self.value_range)
        gain, gap = then.value - now.value, now.value - best_value
        return not gain > max(self.noise_std, rounding) or gain < _MIN_GAP_CLOSED * gap

    def tell(self, samples: Samples) -> None:
        succeeded = samples.succeeded
        self.samples = self.samples.joined(samples[succeeded].scaled(0)).merged()
        if len(self.samples) > 5 * self._max_size:
            self._thin()
        self.failed = np.concatenate([self.failed, samples.x[~succeeded]])[-2 * self._max_size :]
        self.told += len(samples)

    def tell_foreign(self, samples: Samples) -> None:
        """Take results that it did not ask for, and recentre if one is better beyond luck."""
        self.tell(samples)
        violation, value = self.incumbent
        to_beat = math.inf if violation else value - _MAX_LUCK * self.noise_std
        if ((samples.means[:, 0] < to_beat) & (samples.means[:, 1:] <= 0).all(axis=1)).any():
            self.needs_recentring = True

    def merge(self, other: "NoisyRegion") -> None:
        """Take over the results of a region that is being abandoned."""
        self.samples = other.samples.joined(self.samples)
        self.failed = np.concatenate([other.failed, self.failed])
        self._thin()

    def fit(self) -> NoisyLocalGP | None:
        """A new model about its centre, or None if the fit fails. It keeps what that has learnt."""
        try:
            gp = self._fit()
        except np.linalg.LinAlgError:
            return None
        self._update_from(gp)
        return gp

    def _fit(self) -> NoisyLocalGP:
        samples = self.samples
        if self.needs_recentring:
            self.centre = samples.x[feasibility_order(samples.means)[0]]
            self.needs_recentring = False
        centre, neighbours = self.centre, int(self.neighbours)
        rows = select_training_rows(samples, centre, self.metric, neighbours, self._max_size)
        known, noise = samples[rows], self.hyperparameters
        # Only those failures count that are among the nearest of all points.
        points = np.concatenate([known.x, self.failed])
        nearest = nearest_first(points, centre, self.metric)[: len(known)]
        failed = points[nearest[nearest >= len(known)]]
        steps = ASCENT_STEPS if self.history else FIRST_ASCENT_STEPS
        return fit_hyperparameters(
            lambda metric, _: NoisyLocalGP(known, failed, centre, metric, noise, steps), self.metric
        )

    def _update_from(self, gp: NoisyLocalGP) -> None:
        """Keep what the fit has learnt, and resize the area by its signal-to-noise ratio."""
        self.centre, self.metric = gp.centre, gp.next_metric()
        self.hyperparameters, self.noise_std = gp.noise.hyperparameters, gp.noise_std
        self.value_range = self.value_range or float(gp.noise.warp.span)
        value, *constraints = gp.means[gp.incumbent].tolist()
        incumbent = Incumbent(sum(max(0.0, each) for each in constraints), value)
        self.history = [*self.history[-200:], (self.told, incumbent)]
        # Once points must be skipped, the area widens only for a much weaker signal.
        is_thinned = self.neighbours >= self._max_size
        if gp.signal_to_noise > (MIN_SIGNAL_TO_NOISE if is_thinned else _TARGET_SIGNAL_TO_NOISE):
            self.neighbours = max(self.neighbours / _RESIZE, self._min_size)
        else:
            self.neighbours = min(self.neighbours * _RESIZE, _MAX_THINNING * self._max_size)

    def _thin(self) -> None:
        if len(self.samples) > 4 * self._max_size:
            ranks = nearest_first(self.samples.x, self.centre, self.metric).argsort()
            self.samples = self.samples.thinned(ranks, 4 * self._max_size)
