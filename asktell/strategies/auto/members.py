"""The search that plays each role."""

from collections.abc import Callable

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.auto.axis_search import AxisSearch, SeparabilityTest
from asktell.strategies.auto.descent import Descent, smooth_descent
from asktell.strategies.auto.hopping import Hopping
from asktell.strategies.auto.policy import Turn
from asktell.strategies.auto.standings import Role, Standings
from asktell.strategies.cmaes.search import CMAES, CMASearch, default_population
from asktell.strategies.combinators import Evaluate, Stages
from asktell.strategies.evolution.de import DE
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.relaxed import RelaxedSearch
from asktell.strategies.results import Results, score_of
from asktell.strategies.streams import Batched, Interchangeable

_GENERATIONS = 45  # that CMA-ES needs on a rugged function, times the root of n
_RANKED_POPULATION, _RANKED_DIMENSION = 25, 20  # beyond these its model saves little for its time
_RANKED_WORKERS = 3  # with more, its narrow batches leave too many idle
_AXIS_FRACTION = 0.7  # of the budget that is left, at most


@attrs.frozen
class Casting:
    """What a member is made from."""

    setup: Setup
    standings: Standings
    turn: Turn
    shape: Array | None  # the covariance that the model or CMA-ES last learnt, in the unit cube

    @property
    def curvature(self) -> Array | None:
        """A guess at the Hessian's shape. The root hedges against a shape learnt from ripples."""
        if self.shape is None or self.shape.ndim < 2:
            return None
        variances, axes = np.linalg.eigh(self.shape)
        curvature: Array = (axes / np.sqrt(np.maximum(variances / variances[-1], 1e-12))) @ axes.T
        return curvature

    @property
    def is_first(self) -> bool:
        return not self.standings.turns[self.turn.role]


def _survey(cast: Casting) -> Batched:
    return Batched(Evaluate(cast.setup, cast.setup.first_points(cast.turn.allowance.total)))


def _descent(cast: Casting) -> Batched:
    step = 0.05 if cast.standings.modelled else 0.2
    return Batched(
        FirstDescent(cast.setup, cast.standings.best, step, cast.standings.is_tight, cast.curvature)
    )


def _axes(cast: Casting) -> Batched:
    assert cast.standings.best is not None
    return Batched(AxesIfSeparable(cast.setup, cast.standings.best))


def _cma(cast: Casting) -> Batched:
    n, best = cast.setup.box.dimension, cast.standings.best
    size = max(1.5 * default_population(n), cast.turn.allowance.total / (_GENERATIONS * n**0.5))
    search = _cma_search(cast, int(size), sigma=0.2, shape_power=0.5)
    search.rival = score_of(best)
    return _streamed(search.seeded(best if cast.is_first else None))


def _de(cast: Casting) -> Batched:
    options = DE(final_population=max(4, cast.setup.workers))
    return Batched(options.search(attrs.evolve(cast.setup, budget=cast.turn.allowance)))


def _restarts(cast: Casting) -> Batched | None:
    standings = cast.standings
    if standings.is_tight and standings.modelled:
        return None
    start = standings.records.get(Role.RESTARTS) if cast.is_first else standings.best
    return Batched(Hopping(cast.setup, start))


def _polish(cast: Casting) -> Batched:
    return Batched(Descent(cast.setup, cast.standings.best, step=0.01))


def _refine(cast: Casting) -> Batched:
    size = default_population(cast.setup.box.dimension)
    return _streamed(_cma_search(cast, size, sigma=0.01, shape_power=1).seeded(cast.standings.best))


#: None stands for the model, which outlives its turns.
MEMBERS: dict[Role, Callable[[Casting], Batched | None]] = {
    Role.SURVEY: _survey,
    Role.MODEL: lambda cast: None,
    Role.DESCENT: _descent,
    Role.AXES: _axes,
    Role.CMA: _cma,
    Role.DE: _de,
    Role.RESTARTS: _restarts,
    Role.POLISH: _polish,
    Role.REFINE: _refine,
}


def understudy(cast: Casting) -> Batched:
    """For idle workers, where there are too many variables for the model."""
    size = max(cast.setup.workers, default_population(cast.setup.box.dimension))
    return Interchangeable(
        CMAES(population=size, sigma=0.1).search(cast.setup).seeded(cast.standings.best)
    )


def _cma_search(cast: Casting, size: int, sigma: float, shape_power: float) -> CMASearch:
    """A CMA-ES that fills the workers, and begins with a root of the last one's shape."""
    box, workers = cast.setup.box, cast.setup.workers
    few = box.dimension <= (100 if cast.standings.is_tight else _RANKED_DIMENSION)
    search = CMAES(
        population=max(4, workers * max(1, round(size / workers))),
        sigma=sigma,
        surrogate=few and size < _RANKED_POPULATION and workers <= _RANKED_WORKERS,
        model_points=workers,
    ).search(cast.setup)
    # A shape learnt on a lattice says more of the lattice than of the function.
    if cast.shape is not None and box.continuous.all():
        search.gaussian.take_shape(cast.shape, shape_power)
    return search


def _streamed(search: CMASearch) -> Batched:
    return Batched(search) if search.options.surrogate else Interchangeable(search)


@state("first descent")
class FirstDescent(Stages):
    """A descent in which the integers move too, then one that holds them.

    With `walk`, that tries the neighbours of discrete variables. It is the quickest gain on a small
    budget, but on a larger one populations do it better.
    """

    step: float
    walk: bool
    shape: Array | None

    def __init__(
        self, setup: Setup, start: Results | None, step: float, walk: bool, shape: Array | None
    ) -> None:
        super().__init__(setup, smooth_descent(setup, step, relaxed=True).seeded(start))
        self.best, self.step, self.walk, self.shape = start, step, walk, shape
        if not self.box.integers.any():
            self.current = self._held(start)

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, RelaxedSearch):
            return None
        # SQP comes from outside, so it may stand far ahead of its best feasible point.
        return self._held(self.current.here if len(self.current.here) else self.best)

    def _held(self, start: Results | None) -> Strategy:
        if self.walk:
            return Descent(self.setup, start, self.step, self.shape)
        return smooth_descent(self.setup, self.step, shape=self.shape).seeded(start)


@state("axes if separable")
class AxesIfSeparable(Stages):
    def __init__(self, setup: Setup, base: Results) -> None:
        super().__init__(setup, SeparabilityTest(setup, base))
        self.best = base

    @override
    def following(self) -> Strategy | None:
        if not isinstance(self.current, SeparabilityTest) or self.current.failed:
            return None
        assert self.best is not None
        width = max(self.box.dimension, self.setup.workers)
        return AxisSearch(
            self.setup, self.best, int(_AXIS_FRACTION * self.setup.budget.left / width)
        )
