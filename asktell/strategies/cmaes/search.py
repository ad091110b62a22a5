"""Active CMA-ES with growing populations, and its form with a surrogate model.

The constants of `Gaussian` are Hansen's. Those here were set by trial, unless a source is named.
"""

import math
from typing import ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array, Indices, Mask
from asktell.models.linear_algebra import require_dense_dimension
from asktell.models.precision import RESOLUTION
from asktell.problems.space.repair import REPAIRS
from asktell.state import state
from asktell.strategies.cmaes.embedding import Embedding
from asktell.strategies.cmaes.gaussian import Gaussian
from asktell.strategies.cmaes.ranking_model import RankingModel
from asktell.strategies.method import Method
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import FEASIBLE_LIMIT, Results

_DIAGONAL_ABOVE = 200  # Learning a full covariance in n variables takes about n * n evaluations.
_MAX_POPULATION = 4096  # Restarts grow the population no further.
_MAX_STD = 0.4  # A distribution wider than this fraction of a range is nearly uniform, and drifts.
_MIN_RANK_CORRELATION = 0.85  # The model is trusted from this Kendall's tau on (Hansen 2019).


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

    @property
    def compares_batches(self) -> bool:  # type: ignore[override]
        return self.surrogate  # without its model, it only ranks each generation

    @override
    def search(self, setup: Setup) -> "CMASearch":
        if self.surrogate or self.diagonal is False:
            what = "method 'cmaes' with surrogate=True or diagonal=False"
            require_dense_dimension(setup.box.dimension, what, "its default options")
        return (SurrogateCMASearch if self.surrogate else CMASearch)(setup, self)

    @override
    def search_again(self, setup: Setup, ended: Strategy) -> Strategy:
        assert isinstance(ended, CMASearch)
        size = min(round(self.growth * ended.gaussian.size), _MAX_POPULATION)
        return attrs.evolve(self, population=max(size, ended.gaussian.size)).search(setup)


def default_population(dimension: int) -> int:
    """The usual population size of CMA-ES, from Hansen's tutorial (arXiv:1604.00772)."""
    return 4 + int(3 * math.log(dimension))


@state("cma search")
class CMASearch(Strategy):
    """One run of CMA-ES, in the box scaled to the unit cube.

    The distribution learns from its samples as they were before they were moved into the box.

    Attributes:
        gaussian: The search distribution.
        embedding: The map from its samples to points of the box.
        z: The `(size, n)` standard normal vectors of the current generation.
        asked: Their `(size, n)` points in the box.
        discrete: The `(n,)` flags of the discrete coordinates.
        floor: The least standard deviation of each of those, or None if there are none.
        best_scores: The best score of each recent generation.
        median_scores: The median score of each recent generation.
        start_score: The score of the absorbed result at which the mean began.
        rival: A score that another search has reached. This one ends if it cannot get there.
        point_to_inject: An `(n,)` point from another search, to inject into the next generation.
        ended: Whether a termination criterion has been met.
    """

    options: CMAES
    gaussian: Gaussian
    embedding: Embedding
    z: Array
    asked: Array
    discrete: Mask
    floor: Array | None
    best_scores: list[float]
    median_scores: list[float]
    start_score: float
    rival: float
    point_to_inject: Array | None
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
        self.gaussian.mean = self.embedding.to_sample(setup.first_points(1)[0])
        self.z = self.asked = self.nothing()
        self.discrete = ~self.box.continuous
        # With a smaller deviation, a discrete coordinate would never change its value again.
        min_steps = min(0.2, self.gaussian.mu_eff / n)
        self.floor = min_steps / self.box.width[self.discrete] if self.discrete.any() else None
        self.best_scores, self.median_scores = [], []
        self.start_score = self.rival = math.inf
        self.point_to_inject, self.ended = None, False

    @override
    def ask(self) -> Array:
        if self.ended:
            return self.nothing()
        self._sample_generation()
        return self.asked

    @override
    def tell(self, results: Results) -> None:
        self._correct_for_substitutes(results.x, slice(None))
        order = results.scores.argsort(kind="stable")
        self._update(order, results.scores[order])

    @override
    def sample(self, count: int) -> Array:
        return self.embedding.points(self.rng.standard_normal((count, self.box.dimension)))

    @override
    def absorb(self, results: Results) -> None:
        """Start at the best of `results`, or later inject it if it beats the last generation."""
        best = results.best()
        if self.best_scores:
            if best.scores[0] < self.best_scores[-1]:
                self.point_to_inject = best.x[0]
        elif best.scores[0] < self.start_score and self.setup.x0 is None:
            self.gaussian.mean = self.embedding.to_sample(best.x[0])
            self.start_score = float(best.scores[0])

    def _sample_generation(self) -> None:
        gaussian = self.gaussian
        first = not len(self.z)
        # Mirrored sampling: opposite pairs cancel each other's noise, which speeds convergence.
        z = self.rng.standard_normal(((gaussian.size + 1) // 2, self.box.dimension))
        self.z = np.concatenate([z, -z[: gaussian.size // 2]])
        if self.point_to_inject is not None:
            # Its value is known, so it is perturbed by an eighth of the usual deviation.
            self.z[-1] = self.embedding.z_toward(self.point_to_inject) + self.z[-1] / 8
            self.point_to_inject = None
        self.asked = self.embedding.points(self.z)
        if first and self.setup.x0 is not None:
            self.z[0], self.asked[0] = 0, self.setup.x0

    def _correct_for_substitutes(self, x: Array, rows: Indices | slice) -> None:
        """Update `z` for those `rows` whose result is at another point than was asked for."""
        if (changed := x != self.asked[rows]).any():
            moved = changed.any(axis=1)
            self.z[np.arange(len(self.z))[rows][moved]] = self.embedding.z_toward(x[moved])

    def _update(self, order: Indices, scores: Array) -> None:
        """Adapt to the generation as ranked by `order`. `scores` are the evaluated ones, sorted."""
        gaussian = self.gaussian
        gaussian.update(self.embedding.rerank_by_boundary_penalty(self.z.take(order, axis=0)))
        if self.floor is not None:
            gaussian.raise_stds(self.discrete, self.floor)
        max_std = float(gaussian.stds.max())
        gaussian.sigma *= min(1, _MAX_STD / max_std)
        self.best_scores.append(float(scores[0]))
        self.median_scores.append(float(scores[len(scores) // 2]))
        self.ended = gaussian.degenerate or self._has_converged(max_std) or self._is_stagnant()

    def _has_converged(self, max_std: float) -> bool:
        """Whether x or the scores have stopped changing, or vary under 1% of the rival's lead."""
        if not max_std > RESOLUTION:
            return True
        # This is the tutorial's TolFun test, on fewer generations than its 10 + 30 n / lambda.
        window = 5 + 10 * self.box.dimension // self.gaussian.size
        if len(self.best_scores) < window:
            return False
        recent = self.best_scores[-window:]
        best = min(recent)
        spread = max(recent) - best
        if self.floor is None:
            spread = max(spread, self.median_scores[-1] - best)
        return not spread > max(RESOLUTION * abs(best), 0.01 * (best - self.rival))

    def _is_stagnant(self) -> bool:
        """Whether neither the best nor the median score has fallen for a long time."""
        # This simplifies the tutorial's Stagnation test, which waits 120 + 30 n / lambda or more.
        window = 30 + 30 * self.box.dimension // self.gaussian.size
        if len(self.best_scores) < 2 * window:
            return False
        stagnant = all(
            np.median(scores[-window // 2 :]) >= np.median(scores[: window // 2])
            for scores in (self.best_scores, self.median_scores)
        )
        del self.best_scores[: window // 2], self.median_scores[: window // 2]
        return stagnant


@state("modelled search")
class SurrogateCMASearch(CMASearch):
    """CMA-ES that evaluates a generation's most promising points until its model ranks them well.

    The model then ranks the rest, and its minimiser joins the next generation. This follows
    lq-CMA-ES (Hansen 2019), as do the sizes of the batches and of the rank correlation's sample.

    Attributes:
        model: The linear or quadratic model.
        scores: The `(size,)` scores of this generation, NaN where not evaluated.
        predicted: The model's `(size,)` predictions for it, or None if the model is not in use.
        rows: The rows of the generation that are in the current batch.
        model_minimiser: The model's `(n,)` minimiser, to inject into the next generation.
        misses: The number of generations in a row in which the model saved no evaluation.
        generations_to_skip: For how long the model is unused. It grows from the fourth miss on.
    """

    model: RankingModel
    scores: Array
    predicted: Array | None
    rows: Indices
    model_minimiser: Array | None
    misses: int
    generations_to_skip: int

    def __init__(self, setup: Setup, options: CMAES) -> None:
        super().__init__(setup, options)
        self.model = RankingModel(self.box.dimension, self.gaussian.size)
        self.scores, self.rows = np.empty(0), np.empty(0, np.intp)
        self.predicted = self.model_minimiser = None
        self.misses = self.generations_to_skip = 0

    @override
    def ask(self) -> Array:
        if self.ended:
            return self.nothing()
        if not len(self.scores):
            self._begin_generation()
        unevaluated = np.isnan(self.scores).nonzero()[0]
        if self.predicted is not None:
            told = len(self.scores) - len(unevaluated)
            # The first batch is 2% of the generation, and each later one adds half as many again.
            count = max(self.options.model_points, 1 + len(self.scores) // 50, (told + 1) // 2)
            unevaluated = unevaluated[self.predicted[unevaluated].argsort(kind="stable")[:count]]
        self.rows = unevaluated
        return self.asked[self.rows]

    @override
    def tell(self, results: Results) -> None:
        self._correct_for_substitutes(results.x, self.rows)
        self.scores[self.rows] = results.scores
        self._add_to_model(results)
        told = ~np.isnan(self.scores)
        if told.all():
            if self.predicted is not None:
                self.misses += 1
                self.generations_to_skip = min(self.misses - 3, 10)
            self._end_generation(self.scores, self.scores)
            return
        self.predicted = self._predict()
        # A model of values knows nothing of failures and violations.
        if self.predicted is None or not np.abs(results.scores).max() < FEASIBLE_LIMIT:
            self.predicted = None
            return
        recent = max(15, min(int(1.2 * told.sum()), 3 * len(told) // 4))
        if self.model.rank_correlation(recent) >= _MIN_RANK_CORRELATION:
            self.misses = 0
            self._end_generation(self.predicted, self.scores[told])

    @override
    def absorb(self, results: Results) -> None:
        super().absorb(results)
        self._add_to_model(results)

    def _add_to_model(self, results: Results) -> None:
        worst_first = results.scores.argsort(kind="stable")[::-1]
        self.model.add(self._model_coordinates(results.x[worst_first]), results.scores[worst_first])

    def _model_coordinates(self, x: Array) -> Array:
        return self.embedding.to_sample(x if self.floor is None else self.box.rounded(x))

    def _predict(self) -> Array | None:
        return self.model.predict(self.gaussian, self._model_coordinates(self.asked))

    def _begin_generation(self) -> None:
        self._sample_generation()
        if self.model_minimiser is not None:
            self.asked[0] = self.embedding.to_box(self.model_minimiser)
            self.z[0] = self.embedding.z_toward(self.asked[0])
        self.scores = np.full(self.gaussian.size, np.nan)
        self.generations_to_skip -= 1
        uses_model = self.generations_to_skip < 0 and self.gaussian.generation > 0
        self.predicted = self._predict() if uses_model else None

    def _end_generation(self, ranking: Array, true_scores: Array) -> None:
        self.model_minimiser = None
        if self.predicted is not None:
            self.model_minimiser = self.gaussian.points(self.model.minimiser(self.box.dimension))
        self.scores = np.empty(0)
        self._update(ranking.argsort(kind="stable"), np.sort(true_scores))
