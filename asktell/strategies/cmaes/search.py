"""Active CMA-ES with growing populations, and its form with a surrogate model."""

import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices, Mask
from asktell.models.precision import RESOLUTION
from asktell.problems.space.repair import REPAIRS
from asktell.state import state
from asktell.strategies.cmaes.embedding import Embedding
from asktell.strategies.cmaes.gaussian import Gaussian
from asktell.strategies.cmaes.ranking_model import RankingModel
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_DIAGONAL_ABOVE = 200  # variables; a full covariance needs some n * n evaluations to be learnt
_LARGEST_POPULATION = 4096
_WIDEST = 0.4  # of a range: a wider distribution is no more than uniform, and drifts
_GOOD_AGREEMENT = 0.85  # Hansen's threshold for trusting the surrogate


@state("cmaes")
@attrs.frozen(kw_only=True)
class CMAES(Method):
    """Covariance matrix adaptation, with restarts that grow the population (IPOP).

    Attributes:
        population: Points in each generation of the first search. By default 4 + 3 ln n.
        growth: The factor by which each restart grows the population.
        sigma: The first standard deviation, as a fraction of each variable's range.
        diagonal: Learn variances only, which is quicker. By default above 200 variables.
        surrogate: Rank most points by a quadratic model. That saves evaluations, but makes the
            batches narrow and costs more time for each.
        model_points: With the surrogate, the least number of points in a batch.

    Examples:
        >>> import asktell
        >>> method = asktell.CMAES(sigma=0.1)
        >>> result = asktell.minimize(
        ...     lambda x: (x[0] - 1) ** 2 + (x[1] + 1) ** 2,
        ...     bounds=[(-2, 2)] * 2, method=method, budget=400, seed=0,
        ... )
        >>> result.x.round(2).tolist()
        [1.0, -1.0]
    """

    name: ClassVar[str] = "cmaes"

    repair: str = checks.one_of("reflect", REPAIRS)
    population: int | None = checks.count(None, low=4)
    growth: float = checks.number(2.0, 1)
    sigma: float = checks.number(0.2, 0, 1, above=True)
    diagonal: bool | None = checks.flag(None)
    surrogate: bool = checks.flag(False)
    model_points: int = checks.count(1)

    @override
    def search(self, setup: Setup) -> "CMASearch":
        return (ModelledSearch if self.surrogate else CMASearch)(setup, self)

    @override
    def search_again(self, setup: Setup, ended: Strategy) -> Strategy:
        assert isinstance(ended, CMASearch)
        size = min(round(self.growth * ended.gaussian.size), _LARGEST_POPULATION)
        return attrs.evolve(self, population=max(size, ended.gaussian.size)).search(setup)


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


@state("cma search")
class CMASearch(Strategy):
    """One run of CMA-ES, in the box scaled to the unit cube.

    The distribution learns from its draws as they were before repair, which by default is the
    smooth reflection of `fold`.
    """

    options: CMAES
    gaussian: Gaussian
    embedding: Embedding
    z: Array
    asked: Array
    discrete: Mask
    floor: Array | None
    lows: list[float]  # the best score of each recent generation
    middles: list[float]  # and the median
    start_score: float
    rival: float  # a score found elsewhere, which a doomed search need not chase
    offer: Array | None  # a foreign point to put in the next generation
    ended: bool

    def __init__(self, setup: Setup, options: CMAES) -> None:
        super().__init__(setup)
        n = self.box.dimension
        self.options = options
        diagonal = n > _DIAGONAL_ABOVE if options.diagonal is None else options.diagonal
        self.gaussian = Gaussian(
            np.full(n, 0.5),
            options.sigma,
            options.population or default_population(n),
            np.ones(n) if diagonal else np.eye(n),
        )
        self.embedding = Embedding(setup, self.gaussian, options.repair)
        self.gaussian.mean = self.embedding.located(setup.first_points(1)[0])
        self.z = self.asked = self.nothing()
        self.discrete = ~self.box.continuous
        # Below this spread a discrete coordinate would freeze on its plateau.
        spread = min(0.2, self.gaussian.mass / n)
        self.floor = spread / self.box.width[self.discrete] if self.discrete.any() else None
        self.lows = []
        self.middles = []
        self.start_score = math.inf
        self.rival = math.inf
        self.offer = None
        self.ended = False

    @override
    def ask(self) -> Array:
        if self.ended:
            return self.nothing()
        self._draw()
        return self.asked

    @override
    def tell(self, results: Results) -> None:
        self._adopt_stand_ins(results.x, slice(None))
        order = results.scores.argsort(kind="stable")
        self._update(order, results.scores[order])

    @override
    def sample(self, count: int) -> Array:
        return self.embedding.points(self.rng.standard_normal((count, self.box.dimension)))

    @override
    def absorb(self, results: Results) -> None:
        best = results.best()
        if self.lows:
            if best.scores[0] < self.lows[-1]:
                self.offer = best.x[0]
        elif best.scores[0] < self.start_score and self.setup.x0 is None:
            self.gaussian.mean = self.embedding.located(best.x[0])
            self.start_score = float(best.scores[0])

    def _draw(self) -> None:
        gaussian = self.gaussian
        first = not len(self.z)
        # Draws in opposite pairs cancel each other's noise, so the search narrows sooner.
        z = self.rng.standard_normal(((gaussian.size + 1) // 2, self.box.dimension))
        self.z = np.concatenate([z, -z[: gaussian.size // 2]])
        if self.offer is not None:
            # Not the point itself, whose value is known, but a draw close to it.
            self.z[-1] = self.embedding.draws(self.offer) + self.z[-1] / 8
            self.offer = None
        self.asked = self.embedding.points(self.z)
        if first and self.setup.x0 is not None:
            self.z[0], self.asked[0] = 0, self.setup.x0

    def _adopt_stand_ins(self, x: Array, rows: Indices | slice) -> None:
        """Learn from where a stand-in really is."""
        if (changed := x != self.asked[rows]).any():
            moved = changed.any(axis=1)
            self.z[np.arange(len(self.z))[rows][moved]] = self.embedding.draws(x[moved])

    def _update(self, order: Indices, scores: Array) -> None:
        """Learn from the generation ranked by `order`. `scores` are its true ones, ranked."""
        gaussian = self.gaussian
        gaussian.update(self.embedding.strays_demoted(self.z.take(order, axis=0)))
        if self.floor is not None:
            gaussian.widen(self.discrete, self.floor)
        widest = float(gaussian.deviations.max())
        gaussian.sigma *= min(1, _WIDEST / widest)
        low = float(scores[0])
        self.lows.append(low)
        self.middles.append(float(scores[len(scores) // 2]))
        self.ended = gaussian.degenerate or self._settled(widest) or self._stagnant()

    def _settled(self, widest: float) -> bool:
        """Whether x or the values have stopped changing, or too nearly so to beat the rival."""
        if not widest > RESOLUTION:
            return True
        span = 5 + 10 * self.box.dimension // self.gaussian.size
        if len(self.lows) < span:
            return False
        recent = self.lows[-span:]
        low = min(recent)
        spread = max(recent) - low
        if self.floor is None:
            spread = max(spread, self.middles[-1] - low)
        return not spread > max(RESOLUTION * abs(low), 0.01 * (low - self.rival))

    def _stagnant(self) -> bool:
        """Whether neither the best nor the median score has fallen for a long time."""
        span = 30 + 30 * self.box.dimension // self.gaussian.size
        if len(self.lows) < 2 * span:
            return False
        stagnant = all(
            np.median(scores[-span // 2 :]) >= np.median(scores[: span // 2])
            for scores in (self.lows, self.middles)
        )
        del self.lows[: span // 2], self.middles[: span // 2]
        return stagnant


@state("modelled search")
class ModelledSearch(CMASearch):
    """CMA-ES that evaluates a generation's most promising points until its model ranks them well.

    The model then ranks the rest, and its minimiser joins the next generation.
    """

    model: RankingModel
    scores: Array  # of this generation; NaN where not evaluated
    predicted: Array | None
    rows: Indices  # those that are out
    guess: Array | None
    misses: int  # generations in a row in which the model saved nothing
    rest: int  # generations for which the model is not asked

    def __init__(self, setup: Setup, options: CMAES) -> None:
        super().__init__(setup, options)
        self.model = RankingModel(self.box.dimension, self.gaussian.size)
        self.scores = np.empty(0)
        self.predicted = None
        self.rows = np.empty(0, np.intp)
        self.guess = None
        self.misses = 0
        self.rest = 0

    @override
    def ask(self) -> Array:
        if self.ended:
            return self.nothing()
        if not len(self.scores):
            self._begin_generation()
        waiting = np.isnan(self.scores).nonzero()[0]
        if self.predicted is not None:
            told = len(self.scores) - len(waiting)
            count = max(self.options.model_points, 1 + len(self.scores) // 50, (told + 1) // 2)
            waiting = waiting[self.predicted[waiting].argsort(kind="stable")[:count]]
        self.rows = waiting
        return self.asked[self.rows]

    @override
    def tell(self, results: Results) -> None:
        self._adopt_stand_ins(results.x, self.rows)
        self.scores[self.rows] = results.scores
        self._learn(results)
        told = ~np.isnan(self.scores)
        if told.all():
            if self.predicted is not None:
                self.misses += 1
                self.rest = min(self.misses - 3, 10)
            self._end_generation(self.scores, self.scores)
            return
        self.predicted = self._predict()
        # A model of values knows nothing of failures and violations.
        if self.predicted is None or not np.abs(results.scores).max() < FEASIBLE_LIMIT:
            self.predicted = None
            return
        recent = max(15, min(int(1.2 * told.sum()), 3 * len(told) // 4))
        if self.model.agreement(recent) >= _GOOD_AGREEMENT:
            self.misses = 0
            self._end_generation(self.predicted, self.scores[told])

    @override
    def absorb(self, results: Results) -> None:
        super().absorb(results)
        self._learn(results)

    def _learn(self, results: Results) -> None:
        worst_first = results.scores.argsort(kind="stable")[::-1]
        self.model.learn(self._modelled(results.x[worst_first]), results.scores[worst_first])

    def _modelled(self, x: Array) -> Array:
        return self.embedding.located(x if self.floor is None else self.box.rounded(x))

    def _predict(self) -> Array | None:
        return self.model.predict(self.gaussian, self._modelled(self.asked))

    def _begin_generation(self) -> None:
        self._draw()
        if self.guess is not None:
            self.asked[0] = self.embedding.repaired(self.guess)
            self.z[0] = self.embedding.draws(self.asked[0])
        self.scores = np.full(self.gaussian.size, np.nan)
        self.rest -= 1
        self.predicted = self._predict() if self.rest < 0 and self.gaussian.generation else None

    def _end_generation(self, ranking: Array, true_scores: Array) -> None:
        self.guess = None
        if self.predicted is not None:
            self.guess = self.gaussian.points(self.model.minimiser(self.box.dimension))
        self.scores = np.empty(0)
        self._update(ranking.argsort(kind="stable"), np.sort(true_scores))
