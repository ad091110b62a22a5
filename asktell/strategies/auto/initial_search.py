"""The first moves of `auto`, which solve smooth and separable problems in few evaluations."""

import enum
import math

from typing_extensions import override

from asktell.state import state
from asktell.strategies.auto.axis_search import AxisSearch, SeparabilityTest
from asktell.strategies.auto.descent import Descent, smooth_descent
from asktell.strategies.combinators import Evaluate, Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.quasi_newton.search import QuasiNewtonSearch

_AXIS_SHARE = 0.7  # of the budget that is left, at most


@state("initial search phase")
class Phase(enum.Enum):
    SURVEY = enum.auto()
    RELAXED_DESCENT = enum.auto()
    DESCENT = enum.auto()
    TEST = enum.auto()
    AXES = enum.auto()
    POLISH = enum.auto()


@state("initial search")
class InitialSearch(Stages):
    """A few random points, a descent from the best, and line searches if the variables separate.

    With `walk`, the descent tries the neighbours of discrete variables. That is the quickest gain
    on a small budget, but on a larger one population searches do it better.
    """

    walk: bool
    phase: Phase
    surveyed: float  # the survey's best score

    def __init__(self, setup: Setup, walk: bool) -> None:
        count = min(3 * setup.box.dimension, 30, setup.budget.total // 8)
        if setup.x0 is not None:  # the user has made the survey already
            count = 1
        survey = Evaluate(setup, setup.first_points(max(count, setup.workers)))
        super().__init__(setup.starting_at(None), survey)
        self.walk = walk
        self.phase = Phase.SURVEY
        self.surveyed = math.inf

    @override
    def following(self) -> Strategy | None:
        setup, ended, best = self.setup, self.current, self.best
        assert best is not None
        if self.phase is Phase.SURVEY:
            self.surveyed = float(best.scores[0])
            if self.box.integers.any():
                self.phase = Phase.RELAXED_DESCENT
                return smooth_descent(setup, relaxed=True).seeded(best)
        if self.phase in (Phase.SURVEY, Phase.RELAXED_DESCENT):
            self.phase = Phase.DESCENT
            # SQP comes from outside, so it may stand far ahead of its best feasible point.
            start = ended.here if isinstance(ended, QuasiNewtonSearch) and len(ended.here) else best
            return Descent(setup, start) if self.walk else smooth_descent(setup).seeded(start)
        if self.phase is Phase.DESCENT:
            self.phase = Phase.TEST
            return SeparabilityTest(setup, best)
        if isinstance(ended, SeparabilityTest) and not ended.failed:
            self.phase = Phase.AXES
            return AxisSearch(setup, best, int(_AXIS_SHARE * setup.budget.left / len(best.x[0])))
        if self.phase is Phase.AXES:
            self.phase = Phase.POLISH
            return Descent(setup, best, 0.01)
        return None
