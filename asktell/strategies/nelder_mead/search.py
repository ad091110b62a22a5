"""The simplex search of Nelder and Mead (1965), alone or as a part of a hybrid.

The steps and ties are those of Lagarias, Reeds, Wright and Wright (1998). The adaptive coefficients
are from Gao and Han (2012), and the test for stagnation and its remedy from Kelley (1999).
"""

import enum
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from typing_extensions import override

from asktell import checks
from asktell.arrays import Array
from asktell.errors import expected
from asktell.models.linear_algebra import require_dense_dimension
from asktell.models.precision import ROUNDING
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.evolution.operators import reflect, sample_near
from asktell.strategies.method import Method
from asktell.strategies.nelder_mead.simplex import barycentric, right_simplex, simplex_gradient
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

_KELLEY_DECREASE = 1e-4  # Kelley's alpha
_MIN_VOLUME_RATIO = 0.1  # a repaired point must leave the simplex this fraction of its volume
_MAX_WEIGHT = (
    10.0  # a point from elsewhere with a barycentric weight above this starts a new simplex
)


def _vertices(name: str, given: Any) -> tuple[tuple[float, ...], ...]:
    rows = np.asarray(given, dtype=object)
    if rows.ndim != 2 or len(rows) != rows.shape[1] + 1:
        raise ValueError(expected(name, "n + 1 rows of n numbers", given))
    return tuple(tuple(checks.real_number(name, entry) for entry in row) for row in rows)


@state("nelder-mead")
@attrs.frozen(kw_only=True)
class NelderMead(Method):
    """Nelder-Mead simplex search, a local method.

    Attributes:
        adaptive: Fit the coefficients to the dimension, which helps above about five variables.
        kelley: Restart the simplex when an iteration fails Kelley's test of sufficient decrease.
        step: The first simplex's edges, as a fraction of each variable's range.
        initial_simplex: The first simplex itself, over the variables that are not fixed.
        xtol: A search ends when the simplex is this small a fraction of every range.
        ftol: A search ends when its values differ by no more than this, or than rounding.
        max_iterations: A search ends after this many iterations.

    Examples:
        >>> import asktell
        >>> method = asktell.NelderMead(restart=False)
        >>> result = asktell.minimize(lambda x: x @ x, bounds=[(-1, 3)] * 2, method=method, seed=0)
        >>> result.fun < 1e-6
        True
    """

    name: ClassVar[str] = "nelder-mead"

    adaptive: bool = checks.flag(False)
    kelley: bool = checks.flag(False)
    step: float = checks.number(0.1, 0, 0.5, above=True)
    initial_simplex: tuple[tuple[float, ...], ...] | None = checks.option(
        None, _vertices, Sequence[Sequence[float]]
    )
    xtol: float = checks.number(1e-12, 0)
    ftol: float = checks.number(0.0, 0)
    max_iterations: int | None = checks.count(None, low=0)

    @override
    def search(self, setup: Setup) -> Strategy:
        require_dense_dimension(setup.box.dimension, "method 'nelder-mead'", "'auto' or 'cmaes'")
        if self.initial_simplex is None:
            return NelderMeadSearch(setup, self)
        vertices, n = np.array(self.initial_simplex), setup.box.dimension
        if vertices.shape[1] != n or setup.box.outside(vertices).any():
            what = f"{n + 1} points of {n} free variables, inside the bounds"
            raise ValueError(expected("initial_simplex", what, self.initial_simplex))
        return NelderMeadSearch(setup, self, vertices)

    @override
    def search_again(self, setup: Setup, ended: Strategy) -> Strategy:
        # A simplex can collapse short of the minimum, so restart there while that improves.
        assert isinstance(ended, NelderMeadSearch)
        if ended.gained():
            vertices = right_simplex(ended.vertices[0], self.step * setup.box.width, setup.box)
            return NelderMeadSearch(setup, self, vertices, ended.scores[:1])
        return NelderMeadSearch(setup, self)


@state("nelder-mead phase")
class Phase(enum.Enum):
    """What the search asks for next."""

    VERTICES = enum.auto()  # those with no score yet: at the start, or after a shrink
    REFLECT = enum.auto()
    EXPAND = enum.auto()
    CONTRACT_OUTSIDE = enum.auto()
    CONTRACT_INSIDE = enum.auto()


@state("nelder-mead search")
class NelderMeadSearch(Strategy):
    """One simplex. Between iterations, `vertices` and `scores` are ranked, best first.

    It starts from `vertices`, of which the leading ones may have known `scores`. Without them it
    starts around `x0`, the best absorbed point, or a random one.
    """

    options: NelderMead
    phase: Phase
    expansion: float
    contraction: float
    shrinkage: float
    free_start: bool  # whether the simplex may still move to a better start from elsewhere
    iterations: int
    first_scores: tuple[float, float]  # the best and the median of the first simplex
    centroid: Array  # of all vertices but the worst
    reflected: Array
    reflected_score: float
    offer: Results | None  # the best result from elsewhere, which is used when the iteration ends
    kelley_scale: float  # Kelley's alpha, scaled by the first simplex's size and gradient
    kelley_goal: float  # the mean score that this iteration must reach
    slope: Array  # the simplex gradient, in units of the ranges
    vertices: Array
    known: int  # how many leading vertices have scores
    scores: Array

    def __init__(
        self,
        setup: Setup,
        options: NelderMead,
        vertices: Array | None = None,
        scores: Array | None = None,
    ) -> None:
        super().__init__(setup)
        self.options = options
        self.phase = Phase.VERTICES
        n = max(2, self.box.dimension) if options.adaptive else 2  # 2 gives the standard values
        self.expansion, self.contraction, self.shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
        self.free_start = vertices is None and setup.x0 is None
        if vertices is None:
            vertices = self._simplex_at(setup.first_points(1)[0])
        self._rebuild(vertices, np.empty(0) if scores is None else scores)
        self.iterations = 0
        self.first_scores = (np.inf, np.inf)
        self.centroid = self.reflected = self.vertices[0].copy()
        self.reflected_score = np.inf
        self.offer = None
        self.kelley_scale = np.nan
        self.kelley_goal = np.inf
        self.slope = np.zeros(self.box.dimension)

    def gained(self) -> bool:
        """Whether it improved on the first simplex by over 1e-9 of that one's spread."""
        best, median = self.first_scores
        return bool(self.scores[0] < best and not best - self.scores[0] < 1e-9 * (median - best))

    @override
    def ask(self) -> Array:
        while True:
            if self.phase is Phase.REFLECT and not self._begin_iteration():
                return self.nothing()
            if self.phase is Phase.VERTICES:
                return self.vertices[self.known :].copy()
            if (trial := self._trial()) is not None:
                return trial[None]
            self._update(self.vertices[-1], np.inf)

    @override
    def tell(self, results: Results) -> None:
        if self.phase is Phase.VERTICES:
            self.vertices[self.known :], self.scores[self.known :] = results.x, results.scores
            self._rank()
        else:
            self._update(results.x[0], float(results.scores[0]))

    @override
    def sample(self, count: int) -> Array:
        return sample_near(self.rng, self.vertices, count)

    @override
    def absorb(self, results: Results) -> None:
        self.offer = results.best(self.offer)
        if self.free_start and self.offer.scores[0] < np.inf:
            self._rebuild(self._simplex_at(self.offer.x[0]), self.offer.scores)

    def _begin_iteration(self) -> bool:
        """Prepare a reflection, or a new simplex if one is needed. False if the search is over."""
        if self.offer is not None:
            self._take_offer(self.offer)
        if self.phase is Phase.REFLECT and self._ended():
            return False
        if self.phase is Phase.REFLECT and self.options.kelley:
            self._check_sufficient_decrease()
        if self.phase is Phase.REFLECT:
            if not self.iterations:
                self.first_scores = (self.scores[0], self.scores[len(self.scores) // 2])
            self.iterations += 1
            self.centroid = np.add.reduce(self.vertices[:-1]) / self.box.dimension
        return True

    def _ended(self) -> bool:
        best, worst = float(self.scores[0]), float(self.scores[-1])
        resolution = self.options.xtol * self.box.width + ROUNDING * np.abs(self.vertices[0])
        # In one variable, the two vertices can have equal values on either side of the minimum.
        is_flat = worst - best <= max(self.options.ftol, ROUNDING * abs(best)) and (
            len(self.scores) > 2 or self.reflected_score <= worst
        )
        return bool(
            self.iterations == self.options.max_iterations
            or best == np.inf
            or (is_flat and self.iterations)
            or (abs(self.vertices - self.vertices[0]) <= resolution).all()
        )

    def _trial(self) -> Array | None:
        """The point of this phase, or None if its repair would flatten the simplex."""
        if self.phase is Phase.REFLECT:
            factor = 1.0
        elif self.phase is Phase.EXPAND:
            factor = self.expansion
        else:
            factor = self.contraction * (1 if self.phase is Phase.CONTRACT_OUTSIDE else -1)
        point = reflect(self.vertices[-1], self.centroid, factor)
        if factor < 0 or not self.box.outside(point).any():
            return point
        point = repair(point, self.box, self.options.repair, self.centroid, self.rng)
        repeats = (point == self.vertices[-1]).all() or (
            self.phase is not Phase.REFLECT and (point == self.reflected).all()
        )
        if repeats or abs(barycentric(self.vertices, point)[-1]) < _MIN_VOLUME_RATIO:
            return None
        return point

    def _update(self, point: Array, score: float) -> None:
        """Apply the Nelder-Mead rules to this phase's trial: accept it, try another, or shrink."""
        if self.phase is Phase.REFLECT:
            self.reflected, self.reflected_score = point.copy(), score
            if score < self.scores[0]:
                self.phase = Phase.EXPAND
            elif score < self.scores[-2]:
                self._replace(-1, point, score)
            elif score < self.scores[-1]:
                self.phase = Phase.CONTRACT_OUTSIDE
            else:
                self.phase = Phase.CONTRACT_INSIDE
        elif self.phase is Phase.EXPAND:
            if score < self.reflected_score:
                self._replace(-1, point, score)
            else:
                self._replace(-1, self.reflected, self.reflected_score)
        elif (
            score <= self.reflected_score
            if self.phase is Phase.CONTRACT_OUTSIDE
            else score < self.scores[-1]
        ):
            self._replace(-1, point, score)
        else:
            best = self.vertices[0]
            self._rebuild(best + self.shrinkage * (self.vertices - best), self.scores[:1])

    def _check_sufficient_decrease(self) -> None:
        """Apply Kelley's test to the last iteration, and make his oriented restart if it failed."""
        unit = (self.vertices - self.vertices[0]) / self.box.width
        lengths = np.linalg.norm(unit[1:], axis=1)
        mean = self.scores.mean()
        if mean > self.kelley_goal:
            self.kelley_goal = np.inf
            edges = np.where(self.slope > 0, -0.5, 0.5) * lengths.min() * self.box.width
            self._rebuild(right_simplex(self.vertices[0], edges, self.box), self.scores[:1])
            return
        self.slope = simplex_gradient(unit, self.scores)
        gradient_norm = float(np.linalg.norm(self.slope))
        if not 0 < gradient_norm < np.inf:
            self.kelley_goal = np.inf
            return
        if np.isnan(self.kelley_scale):  # this makes the test free of the units of x and f
            self.kelley_scale = _KELLEY_DECREASE * lengths.max() / gradient_norm
        self.kelley_goal = mean - self.kelley_scale * gradient_norm * gradient_norm / len(lengths)

    def _take_offer(self, offer: Results) -> None:
        """Put a better point from elsewhere into the simplex, or build a new simplex at it."""
        self.offer = None
        if offer.scores[0] >= self.scores[0]:
            return
        self.kelley_goal = np.inf
        point = offer.x[0]
        weights = abs(barycentric(self.vertices, point))
        if weights.max() < _MAX_WEIGHT:
            self._replace(int(weights.argmax()), point, offer.scores[0])
        else:
            distance = (abs(point - self.vertices[0]) / self.box.width).max()
            self._rebuild(self._simplex_at(point, distance), offer.scores)

    def _simplex_at(self, corner: Array, at_most: float = np.inf) -> Array:
        edges = min(at_most, self.options.step) * self.box.width
        # A shorter edge along a discrete coordinate would see no change.
        edges = np.where(self.box.continuous, edges, np.maximum(edges, 1))
        return right_simplex(corner, edges, self.box)

    def _rebuild(self, vertices: Array, known_scores: Array) -> None:
        self.vertices = vertices.copy()
        self.known = len(known_scores)
        self.scores = np.full(len(vertices), np.inf)
        self.scores[: self.known] = known_scores
        self.phase = Phase.VERTICES
        if self.known == len(vertices):
            self._rank()

    def _replace(self, index: int, point: Array, score: float) -> None:
        self.vertices[index], self.scores[index] = point, score
        self._rank()

    def _rank(self) -> None:
        order = self.scores.argsort(kind="stable")
        self.vertices, self.scores = self.vertices.take(order, axis=0), self.scores[order]
        self.free_start = False
        self.phase = Phase.REFLECT
