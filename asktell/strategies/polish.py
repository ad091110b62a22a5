"""Ending any method's run with a local search, inside the budget."""

from typing import ClassVar

import attrs
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.combinators import Stages
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget, Setup, Strategy
from asktell.strategies.quasi_newton.search import QuasiNewton

# The polish is left this fraction of the budget, or less if that is enough for this many gradients.
_SHARE, _GRADIENTS = 0.25, 100


@state("polished")
@attrs.frozen(kw_only=True)
class Polished(Method):
    """`method`, and then `quasi-newton` from its best point."""

    name: ClassVar[str] = "polished"

    method: Method

    @property
    def repeats_points(self) -> bool:  # type: ignore[override]
        return self.method.repeats_points

    @property
    def reads_vectors(self) -> bool:  # type: ignore[override]
        return self.method.reads_vectors

    @override
    def search(self, setup: Setup) -> Strategy:
        return Polish(setup, self.method)

    @override
    def start(self, setup: Setup) -> Strategy:
        return self.search(setup)  # `method` restarts, if it is meant to


@state("polish")
class Polish(Stages):
    """Runs the `main` strategy on its `share` of the budget, then a descent from its best point.

    Whatever the descent does not use goes back to the main strategy.
    """

    share: Budget
    main: Strategy
    main_ended: bool
    batch_size: int
    polished_for: int  # the budget at the last polish, since `extend` calls for another

    def __init__(self, setup: Setup, method: Method) -> None:
        self.share = Budget(_method_share(setup))
        self.main = method.start(attrs.evolve(setup, budget=self.share))
        super().__init__(setup, self.main)
        self.main_ended = False
        self.batch_size = 0
        self.polished_for = 0

    @override
    def ask(self) -> Array:
        budget = self.setup.budget
        self.share.spent = budget.spent
        self.share.total = _method_share(self.setup) if self._is_unpolished() else budget.total
        # Early rather than late: a wide batch could take all that the polish was left.
        if (
            self.current is self.main
            and self._is_unpolished()
            and self.share.left < self.batch_size
        ):
            self.current = self._descent()
        points = super().ask()
        self.batch_size = len(points)
        return points

    @override
    def following(self) -> Strategy | None:
        if self.current is not self.main:
            return None if self.main_ended else self.main
        self.main_ended = True
        return self._descent() if self._is_unpolished() else None

    def _is_unpolished(self) -> bool:
        return self.polished_for < self.setup.budget.total

    def _descent(self) -> Strategy:
        self.polished_for = self.setup.budget.total
        return QuasiNewton(step=0.01).search(self.setup.starting_at(None)).seeded(self.best)


def _method_share(setup: Setup) -> int:
    total = setup.budget.total
    return total - min(int(_SHARE * total), _GRADIENTS * (setup.box.dimension + 2))
