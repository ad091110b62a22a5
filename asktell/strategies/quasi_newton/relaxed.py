"""A descent in which integers move too."""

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
    """Takes an integer's slope from its neighbour, and rounds each step.

    That gets near a minimum quickly but not to it, so the search ends when it first stalls.
    """

    stays: int  # iterations in a row that moved no integer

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
    def _worth_retrying(self) -> bool:
        return False

    @override
    def _could_gain(self, length: float) -> bool:
        # A step that moves no integer is work for an ordinary search.
        return bool((length * np.abs(self.direction) > self.grain / 2)[self.grain > 0].any())

    @override
    def _arrive(self, gain: float) -> None:
        super()._arrive(gain)
        assert self.moved is not None
        self.stays = 0 if self.moved[self.grain > 0].any() else self.stays + 1
        if self.stays == 2:
            self.phase = Phase.ENDED

    @override
    def _moved_by(self, steps: Array) -> Array:
        return self.box.rounded(super()._moved_by(steps))
