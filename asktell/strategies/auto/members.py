"""Starting the search of each member of the portfolio."""

import attrs

from asktell.arrays import Array
from asktell.models.linear_algebra import covariance_power
from asktell.strategies.auto.axis_search import AxisSearchIfSeparable
from asktell.strategies.auto.descent import FirstDescent, MixedDescent
from asktell.strategies.auto.multistart import Multistart
from asktell.strategies.auto.policy import Turn
from asktell.strategies.auto.statistics import Member, RunStatistics
from asktell.strategies.cmaes.search import CMAES, CMASearch, default_population
from asktell.strategies.combinators import Evaluate
from asktell.strategies.evolution.de import DE, DESearch
from asktell.strategies.protocol import Setup
from asktell.strategies.streams import Batched, Interchangeable

_CMA_GENERATIONS = 45  # CMA-ES needs about 45 sqrt(n) generations on a rugged function.
# CMA-ES ranks by a quadratic model only within these limits. With a larger population or more
# variables the model saves little for its time, and with more workers its batches are too narrow.
# On a small budget the limit on the variables does not apply.
_MAX_RANKED_POPULATION, _MAX_RANKED_WORKERS, _MAX_RANKED_DIMENSION = 24, 3, 20


@attrs.frozen
class MemberConfig:
    """What a member's search is started from.

    Attributes:
        setup: The problem. It has `x0` only if nothing has been evaluated yet.
        run: The statistics of the run so far.
        turn: The turn that is beginning.
        covariance: The shape of the objective in the unit cube, if one has been learnt: an
            `(n, n)` covariance, or the `(n,)` diagonal of one.
    """

    setup: Setup
    run: RunStatistics
    turn: Turn
    covariance: Array | None

    @property
    def is_first_turn(self) -> bool:
        return not self.run.turns[self.turn.member]


def start_member(config: MemberConfig) -> Batched | None:
    """The search for a turn, or None if the portfolio's lasting surrogate search serves it."""
    setup, run = config.setup, config.run
    match config.turn.member:
        case Member.SURROGATE:
            return None
        case Member.RANDOM:
            return Batched(Evaluate(setup, setup.first_points(config.turn.budget.total)))
        case Member.FIRST_DESCENT:
            return Batched(_first_descent(config))
        case Member.AXIS_SEARCH:
            assert run.best is not None
            return Batched(AxisSearchIfSeparable(setup, run.best))
        case Member.CMA_ES:
            return _as_stream(_global_cma(config))
        case Member.DE:  # Its population shrinks over the turn, down to one point for each worker.
            options = DE(final_population=max(4, setup.workers))
            return Batched(options.search(attrs.evolve(setup, budget=config.turn.budget)))
        case Member.MULTISTART:
            if run.is_small_budget and run.relies_on_surrogate:
                return None  # The surrogate's own restarts need fewer evaluations than descents.
            own_best = run.best_by_member.get(Member.MULTISTART)
            return Batched(Multistart(setup, own_best if config.is_first_turn else run.best))
        case Member.LOCAL_DESCENT:
            return Batched(MixedDescent(setup, run.best, step=0.01))
        case Member.LOCAL_CMA_ES:
            search = _cma(config, default_population(setup.box.dimension), sigma=0.01, power=1)
            return _as_stream(search.seeded(run.best))


def start_idle_worker_search(config: MemberConfig) -> Batched:
    """A CMA-ES about the best point, for idle workers when there is no surrogate search."""
    size = max(config.setup.workers, default_population(config.setup.box.dimension))
    search = CMAES(population=size, sigma=0.1).search(config.setup)
    return Interchangeable(search.seeded(config.run.best))


def set_workers(search: Batched, workers: int) -> None:
    """Let a member's search follow a change in the number of workers during its turn."""
    search.setup.workers = workers  # The descents read this whenever they start new ones.
    inner = search.inner
    if isinstance(inner, CMASearch):
        inner.options = attrs.evolve(inner.options, model_points=workers)
    elif isinstance(inner, DESearch):
        inner.options = attrs.evolve(inner.options, final_population=max(4, workers))


def _first_descent(config: MemberConfig) -> FirstDescent:
    """A descent from the best point, whose first Hessian takes the shape that has been learnt."""
    run, hessian_shape = config.run, None
    if config.covariance is not None and config.covariance.ndim == 2:
        # The inverse would be the Hessian. Its root guards against a shape learnt from ripples.
        hessian_shape = covariance_power(config.covariance, -0.5, 1e-12)
    # A short opening ends far from a minimum. With 0.05 there too, equalities lost about 0.03.
    step = 0.05 if run.relies_on_surrogate else 0.2
    # Trying discrete neighbours gains quickest on a small budget. On a large one, populations do.
    return FirstDescent(config.setup, run.best, step, run.is_small_budget, hessian_shape)


def _global_cma(config: MemberConfig) -> CMASearch:
    """A CMA-ES with the largest population that can converge within its turn."""
    n = config.setup.box.dimension
    size = max(1.5 * default_population(n), config.turn.budget.total / (_CMA_GENERATIONS * n**0.5))
    search = _cma(config, int(size), sigma=0.2, power=0.5)
    search.rival = config.run.best_score
    return search.seeded(config.run.best if config.is_first_turn else None)


def _cma(config: MemberConfig, size: int, sigma: float, power: float) -> CMASearch:
    """A CMA-ES that begins with a `power` of the learnt covariance.

    Its population is the multiple of the number of workers that is nearest to `size`.
    """
    box, workers = config.setup.box, config.setup.workers
    is_worth_time = config.run.is_small_budget or box.dimension <= _MAX_RANKED_DIMENSION
    is_small = size <= _MAX_RANKED_POPULATION and workers <= _MAX_RANKED_WORKERS
    search = CMAES(
        population=max(4, workers * max(1, round(size / workers))),
        sigma=sigma,
        surrogate=is_small and is_worth_time,
        model_points=workers,
    ).search(config.setup)
    # A covariance learnt on discrete variables reflects their grid more than the objective.
    if config.covariance is not None and box.continuous.all():
        search.gaussian.start_from_covariance(config.covariance, power)
    return search


def _as_stream(search: CMASearch) -> Batched:
    """Without a ranking model, any draws can complete a generation, so none is waited for."""
    return Batched(search) if search.options.surrogate else Interchangeable(search)
