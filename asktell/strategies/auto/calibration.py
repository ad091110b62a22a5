"""`auto` for residuals: Gauss-Newton as its local search, and the portfolio as its global one."""

import attrs
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.gauss_newton.search import GaussNewtonSearch
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results

_FIT = 10  # what a local fit takes, in units of n + 1 evaluations
# So restarts are the cheapest way to other minima, and come first. Populations do better on rough
# residuals, but need far more.
_OPENING, _OPENING_FRACTION = 50, 0.5  # in those units, or of the budget if that is more
_POLISH_FRACTION = 0.3  # of what is spent after that, at most


@state("calibration")
class Calibration(Streaming):
    """Both searches see every result, so each best point of the portfolio's is fitted from."""

    local: GaussNewtonSearch
    portfolio: Streaming | None  # without it, the search ends at the first minimum
    credit: float  # evaluations that the local search may spend on the portfolio's points
    is_fitting: bool

    def __init__(self, setup: Setup, portfolio: Streaming | None) -> None:
        super().__init__(setup)
        self.local, self.portfolio = GaussNewtonSearch(setup), portfolio
        self.credit, self.is_fitting = 2 * _FIT * (self.box.dimension + 1), True

    @override
    def propose(self, count: int | None) -> Array:
        budget, is_polishing = self.setup.budget, self.local.is_polishing()
        if self.portfolio is None:
            return self.local.propose(count) if is_polishing else self.nothing()
        opening = max(_OPENING * (self.box.dimension + 1), _OPENING_FRACTION * budget.total)
        if budget.spent < opening:
            return self.local.propose(count)
        least = 0 if self.is_fitting else _FIT * (self.box.dimension + 1)
        self.is_fitting = is_polishing and self.credit > least
        if self.is_fitting:
            points = self.local.propose(count)
            self.credit -= len(points)
        else:
            points = self.portfolio.propose(count)
            self.credit += len(points) * _POLISH_FRACTION / (1 - _POLISH_FRACTION)
        return points

    @override
    def tell(self, results: Results) -> None:
        self.local.tell(results)
        if self.portfolio is not None:
            self.portfolio.tell(attrs.evolve(results, vectors=None))
