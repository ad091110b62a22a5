"""The default method, and the search that it starts for each kind of problem."""

from typing import ClassVar

import attrs
from typing_extensions import override

from asktell.models.gp.global_model import fits_global_model
from asktell.models.linear_algebra import MAX_DENSE_DIMENSION
from asktell.state import state
from asktell.strategies.auto.least_squares import LeastSquaresPortfolio
from asktell.strategies.auto.noisy import NoisyPortfolio
from asktell.strategies.auto.portfolio import Portfolio
from asktell.strategies.method import Method
from asktell.strategies.pareto.search import FrontSearch
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.surrogate.noisy.search import NoisySearch


@state("auto")
@attrs.frozen(kw_only=True)
class Auto(Method):
    """A portfolio of a surrogate search, descents, CMA-ES and DE, with nothing to tune.

    Without `restart` it stops at the first minimum. Each member keeps to the bounds in its own
    way, so `repair` has no effect.

    Examples:
        >>> import asktell
        >>> method = asktell.Auto()
        >>> result = asktell.minimize(
        ...     lambda x: (x[0] - 1) ** 2 + (x[1] + 1) ** 2,
        ...     bounds=[(-2, 2)] * 2, method=method, budget=25, seed=0,
        ... )
        >>> result.x.round(2).tolist()
        [1.0, -1.0]
    """

    name: ClassVar[str] = "auto"
    reads_vectors: ClassVar[bool] = True
    abilities: ClassVar[frozenset[str]] = frozenset({"objectives"})

    @override
    def search(self, setup: Setup) -> Strategy:
        if setup.noisy and len(setup.signs) == 1:
            return NoisyPortfolio(setup, self.restart)
        if setup.noisy and fits_global_model(setup.box):
            return NoisySearch(setup, restart=True)
        if len(setup.signs) > 1:
            return FrontSearch(setup, lambda own: Portfolio(own, restart=True))
        if setup.residuals and setup.box.dimension <= MAX_DENSE_DIMENSION:
            portfolio = Portfolio(setup.starting_at(None), restart=True) if self.restart else None
            return LeastSquaresPortfolio(setup, portfolio)
        return Portfolio(setup, self.restart)

    @override
    def start(self, setup: Setup) -> Strategy:
        return self.search(setup)
