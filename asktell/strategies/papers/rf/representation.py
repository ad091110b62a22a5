"""The representation formula: a minimiser as the limit of a weighted mean of random points.

It is eq. (3) of Zidani, Ellaia and Souza de Cursi (2019), after Pincus (1968).
"""

from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.combinators import Lockstep, Stages
from asktell.strategies.method import Method
from asktell.strategies.papers.starts import Survey
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

WEIGHTS = ("exponential", "power-of-ten", "inverse-cube", "damped-cube", "inverse-log")

_SAMPLE_SIZES = {1: 60, 2: 60, 3: 100, 4: 300, 5: 300}  # section 4.2, by dimension
_LARGEST_SAMPLE = 500
_LARGEST_BATCH = 2_000_000  # coordinates in all the samples of one batch
_SAMPLING_SHARE = 0.5  # of the budget; a search that follows needs the rest
_FIRST_SHARPNESS = 0.01  # lambda at the first stage, as a fraction of its last value
_WIDE_SIGMA = 0.25  # as a fraction of each range, so that 95% of a centred sample is inside


# Hybrids inherit from several options classes, which slots forbid. Without its own state methods
# a class would be pickled with the fields of `Method` alone.
@state("rf")
@attrs.frozen(kw_only=True, slots=False, getstate_setstate=True)
class RF(Method):
    """Representation formula, a weighted mean of random points (Zidani et al. 2019).

    Attributes:
        sample_size: SS, the points of a sample. By default the paper's, 60 to 500 by dimension,
            or fewer if the samples would take over half of the budget.
        sampling: The first sample is "uniform", or "gaussian" about `x0` or the box's centre.
        weight: g: "exponential", "power-of-ten", "inverse-cube", "damped-cube" or "inverse-log".
        sharpness: lambda, for values scaled so that a sample's best is 0 and its median 1.
        stages: The samples of one estimate. Each after the first is Gaussian about the estimate
            so far, and lambda rises a hundredfold from the first to the last.
        sigma: The second sample's deviation, as a fraction of each range. It halves at each stage.

    Examples:
        >>> import asktell
        >>> method = asktell.RF(sample_size=50)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 0.05
        True
    """

    repeats_points: ClassVar[bool] = True
    name: ClassVar[str] = "rf"

    sample_size: int | None = checks.count(None, low=2)
    sampling: str = checks.one_of("uniform", ("uniform", "gaussian"))
    weight: str = checks.one_of("exponential", WEIGHTS)
    sharpness: float = checks.number(1000.0, 0, above=True)
    stages: int = checks.count(5)
    sigma: float = checks.number(0.15, 0, 1, above=True)

    @override
    def search(self, setup: Setup) -> Strategy:
        return Estimates(setup, self, 1)


@state("estimate")
class Estimate(Stages):
    """Samples that close in on a minimiser. The last batch evaluates the estimate itself."""

    options: RF
    size: int  # the points in each sample
    stage: int  # how many samples have been evaluated

    def __init__(self, setup: Setup, options: RF, size: int) -> None:
        self.options = options
        self.size = size
        self.stage = 0
        super().__init__(setup, Survey(setup, self._first_sample(setup)))

    @override
    def following(self) -> Strategy | None:
        assert isinstance(self.current, Survey)
        assert self.best is not None
        options = self.options
        if self.stage == options.stages:
            return None
        self.stage += 1
        to_go = (options.stages - self.stage) / max(1, options.stages - 1)
        sample = self.current.pooled
        if self.best.scores[0] < sample.scores.min():
            sample = Results.join([sample, self.best])
        mean = weighted_mean(sample, options.weight, options.sharpness * _FIRST_SHARPNESS**to_go)
        if to_go:
            sigma = options.sigma * 0.5 ** (self.stage - 1)
            return Survey(self.setup, self._gaussian(self.setup, mean, sigma))
        known = (sample.x == mean).all(axis=1).any()  # one point had all the weight
        return None if known else Survey(self.setup, mean[None])

    def _first_sample(self, setup: Setup) -> Array:
        if self.options.sampling == "uniform":
            return setup.first_points(self.size)
        if setup.x0 is None:
            return self._gaussian(setup, setup.box.lower + setup.box.width / 2, _WIDE_SIGMA)
        return np.vstack([setup.x0, self._gaussian(setup, setup.x0, _WIDE_SIGMA)[1:]])

    def _gaussian(self, setup: Setup, centre: Array, sigma: float) -> Array:
        steps = sigma * setup.box.width * setup.rng.standard_normal((self.size, len(centre)))
        return repair(centre + steps, setup.box, self.options.repair, centre, setup.rng)


@state("estimates")
class Estimates(Lockstep[Estimate]):
    """`count` independent estimates, whose samples are evaluated in joint batches."""

    def __init__(self, setup: Setup, options: RF, count: int) -> None:
        usual = _SAMPLE_SIZES.get(setup.box.dimension, _LARGEST_SAMPLE)
        affordable = int(_SAMPLING_SHARE * setup.budget.left / (count * options.stages))
        fitting = _LARGEST_BATCH // (count * setup.box.dimension)
        size = options.sample_size or max(2, min(usual, affordable, fitting))
        setups = [setup] + [setup.starting_at(None)] * (count - 1)
        super().__init__(setup, [Estimate(each, options, size) for each in setups])

    @property
    def pooled(self) -> Results:
        """Each estimate, or the best point of its samples where that is better."""
        return Results.join([member.best for member in self.members if member.best is not None])


def weighted_mean(sample: Results, weight: str, sharpness: float) -> Array:
    """The mean of the sample's points, weighted by g: the finite form of eq. (3)."""
    best = sample.best()
    weights = weigh(excesses(sample), weight, sharpness)
    # Offsets from the best point keep its digits when it has nearly all the weight.
    return np.asarray(best.x[0] + weights / weights.sum() @ (sample.x - best.x[0]))


def excesses(sample: Results) -> Array:
    """The scores, scaled so that the best is 0 and the median 1.

    Failures get infinity, and so do infeasible points if any point is feasible.
    """
    row, infeasible = sample.scores.argmin(), sample.violations > 0
    counted = np.isfinite(sample.scores) & (infeasible == infeasible[row])
    if not counted.any():
        return np.zeros(len(sample))
    gaps = sample.scores[counted] / 4 - sample.scores[row] / 4  # neither gap nor median overflows
    scaled = np.full(len(sample), np.inf)
    with np.errstate(over="ignore"):
        scaled[counted] = gaps / (np.median(gaps) or gaps.max() or 1.0)
    return scaled


def weigh(excess: Array, weight: str, sharpness: float) -> Array:
    """Section 4.1's g(lambda, s) for each `excess`, divided by its value at the best point.

    Three of them have a pole, and lambda cancels from their mean. There it sets the constant that
    the paper adds to f: the best value lies 1 / lambda above the pole.
    """
    with np.errstate(over="ignore", under="ignore"):
        if weight == "exponential":  # exp(-lambda s)
            weights = np.exp(-sharpness * excess)
        elif weight == "power-of-ten":  # 10^(-lambda s)
            weights = 10.0 ** (-sharpness * excess)
        elif weight == "inverse-log":  # 1 / (lambda ln s)
            margin = min(1 / sharpness, 1e300)
            weights = np.log1p(margin) / np.log1p(margin + excess)
        else:  # 1 / (lambda s^3) and exp(-lambda) / s^3, which differ by a constant factor
            weights = (1 + sharpness * excess) ** -3.0
    return np.asarray(weights, float)
