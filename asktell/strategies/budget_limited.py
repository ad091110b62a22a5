"""Lending a strategy a part of the budget."""

import math

from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.combinators import Stages
from asktell.strategies.protocol import Budget, Strategy
from asktell.strategies.results import Results, score_of


@state("budget limited")
class BudgetLimited(Stages):
    """Runs a strategy until it ends or has spent `allowance`, which this keeps current.

    It may go on for `overtime` evaluations more, as long as it keeps beating the
    score `to_beat`.
    """

    allowance: Budget
    overtime: int
    to_beat: float
    gained_at: float

    def __init__(
        self, strategy: Strategy, allowance: Budget, overtime: int, to_beat: float
    ) -> None:
        super().__init__(strategy.setup, strategy)
        self.allowance, self.overtime, self.to_beat = allowance, overtime, to_beat
        self.gained_at = -math.inf

    @override
    def following(self) -> None:
        return None

    @override
    def ask(self) -> Array:
        allowance = self.allowance
        patience = max(allowance.total / 5, 10 * self.box.dimension)
        gaining = allowance.spent - self.gained_at <= patience
        if allowance.left + gaining * self.overtime <= 0:
            return self.nothing()
        return self.current.ask()

    @override
    def tell(self, results: Results) -> None:
        super().tell(results)
        self._count(results)

    @override
    def absorb(self, results: Results) -> None:
        super().absorb(results)
        self._count(results)  # speculative points for idle workers come out of the same budget

    def _count(self, results: Results) -> None:
        self.allowance.spent += len(results)
        if score_of(self.best) < self.to_beat:
            self.to_beat, self.gained_at = score_of(self.best), self.allowance.spent
