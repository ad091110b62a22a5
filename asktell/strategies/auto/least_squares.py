"""`auto` for residuals: Gauss-Newton as its local search, and the portfolio as its global one."""

import attrs
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.gauss_newton.search import GaussNewtonSearch
from asktell.strategies.protocol import Setup, Streaming
from asktell.strategies.results import Results

_LOCAL_FIT_COST = 10  # Gauss-Newton reaches a minimum in about 10 (n + 1) evaluations.
# Its restarts are so cheap that they get the first 50 (n + 1) evaluations, or the first half of the
# budget if that is more. The portfolio does better on rough residuals, but needs far more.
_OPENING_COST, _OPENING_FRACTION = 50, 0.5
_LOCAL_FRACTION = 0.3  # After that, Gauss-Newton gets at most this fraction of the evaluations.


@state("calibration")
class LeastSquaresPortfolio(Streaming):
    """Opens with Gauss-Newton, and later uses it to converge from the portfolio's best points.

    Both searches are given every result.

    Attributes:
        local: The Gauss-Newton search.
        portfolio: The search on the sum of squares. Without it, the run ends at the first minimum.
        credit: The evaluations that Gauss-Newton may still spend after the opening.
        is_local_turn: Whether the last points after the opening came from Gauss-Newton.
    """

    local: GaussNewtonSearch
    portfolio: Streaming | None
    credit: float
    is_local_turn: bool

    def __init__(self, setup: Setup, portfolio: Streaming | None) -> None:
        super().__init__(setup)
        self.local, self.portfolio = GaussNewtonSearch(setup), portfolio
        self.credit, self.is_local_turn = 2 * _LOCAL_FIT_COST * (self.box.dimension + 1), True

    @override
    def propose(self, count: int | None) -> Array:
        budget, n = self.setup.budget, self.box.dimension
        best_is_unrefined = self.local.is_polishing()
        if self.portfolio is None:
            return self.local.propose(count) if best_is_unrefined else self.nothing()
        if budget.spent < max(_OPENING_COST * (n + 1), _OPENING_FRACTION * budget.total):
            return self.local.propose(count)
        # A local turn begins only with the credit for a whole fit, and may then use all of it.
        min_credit = 0 if self.is_local_turn else _LOCAL_FIT_COST * (n + 1)
        self.is_local_turn = best_is_unrefined and self.credit > min_credit
        if self.is_local_turn:
            points = self.local.propose(count)
            self.credit -= len(points)
        else:
            points = self.portfolio.propose(count)
            self.credit += len(points) * _LOCAL_FRACTION / (1 - _LOCAL_FRACTION)
        return points

    @override
    def tell(self, results: Results) -> None:
        self.local.tell(results)
        if self.portfolio is not None:
            self.portfolio.tell(attrs.evolve(results, vectors=None))
