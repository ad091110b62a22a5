"""Quasi-Newton descent on the continuous relaxation of integer variables."""

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Mask
from asktell.state import state
from asktell.strategies.protocol import Setup
from asktell.strategies.quasi_newton.search import Phase, QuasiNewton, QuasiNewtonSearch
from asktell.strategies.results import Results


@state("relaxed search")
class RelaxedSearch(QuasiNewtonSearch):
    """Differences an integer against its neighbouring value, and rounds each step.

    That approaches a minimum quickly but does not reach it, so the search ends at its first stall.
    """

    stays: int  # consecutive iterations that changed no integer; the second ends the search

    def __init__(self, setup: Setup, options: QuasiNewton) -> None:
        super().__init__(setup, options)
        self.stays = 0

    @override
    def _movable(self) -> Mask:
        return self.box.continuous | self.box.integers

    @override
    def _start_at(self, start: Results) -> None:
        super()._start_at(attrs.evolve(start, x=self.box.rounded(start.x)))

    @override
    def _should_retry(self) -> bool:
        return False

    @override
    def _is_worth_trying(self, length: float) -> bool:
        # A step that changes no integer is left to a continuous search.
        return bool((length * np.abs(self.direction) > self.grain / 2)[self.grain > 0].any())

    @override
    def _accept_step(self, reduction: float) -> None:
        super()._accept_step(reduction)
        assert self.moved is not None
        self.stays = 0 if self.moved[self.grain > 0].any() else self.stays + 1
        if self.stays == 2:
            self.phase = Phase.ENDED

    @override
    def _points_at(self, steps: Array) -> Array:
        return self.box.rounded(super()._points_at(steps))
