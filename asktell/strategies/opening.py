"""The first moves of `auto`, which solve smooth and separable problems in few evaluations."""

import math

from typing_extensions import override

from asktell.strategies.axis_search import AxisSearch, SeparabilityTest
from asktell.strategies.base import Setup, Strategy
from asktell.strategies.combinators import Evaluate, Stages
from asktell.strategies.descent import Descent, smooth_descent

_AXIS_SHARE = 0.7  # of the budget that is left, at most


class Opening(Stages):
    """A few random points, a descent from the best, and line searches if the variables separate."""

    def __init__(self, setup: Setup) -> None:
        # With x0 the user has made the survey already.
        count = max(setup.workers, min(3 * setup.box.dimension, 30) if setup.x0 is None else 1)
        super().__init__(setup.starting_at(None), Evaluate(setup, setup.first_points(count)))
        self.tested = False
        self.surveyed = math.inf

    @override
    def following(self) -> Strategy | None:
        setup, ended, best = self.setup, self.current, self.best
        assert best is not None
        if isinstance(ended, Evaluate):
            self.surveyed = float(best.scores[0])
            return smooth_descent(setup).seeded(best)
        if not self.tested:
            self.tested = True
            return SeparabilityTest(setup, best)
        if isinstance(ended, SeparabilityTest) and not ended.failed:
            return AxisSearch(setup, best, int(_AXIS_SHARE * setup.budget.left / len(best.x[0])))
        if isinstance(ended, AxisSearch):
            return Descent(setup, best, 0.01)
        return None
