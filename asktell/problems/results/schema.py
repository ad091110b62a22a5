"""The names of the numbers in a result, and the role of each."""

from collections.abc import Sequence

import attrs

from asktell.problems.results.limits import Limit
from asktell.problems.results.measurements import Measurements

OBJECTIVE = "objective"  # the name of a single objective that the user has not named


@attrs.frozen(kw_only=True)
class ResultSchema:
    """Which named numbers are objectives, which have limits, and which are only recorded."""

    objectives: Sequence[str] = (OBJECTIVE,)  # empty in a least-squares fit
    limits: Sequence[Limit] = ()  # in the order of the optimizer's constraint values
    outputs: Sequence[str] = ()  # numbers that are only recorded
    known_limits: Sequence[Limit] = ()  # `keep_feasible` limits, on outputs computed from x alone
    measurements: Sequence[Measurements] = ()  # a fit's data, in the order of its residuals

    @property
    def required(self) -> list[str]:
        """The names of the numbers that every successful result must have."""
        return [*self.objectives, *(limit.name for limit in self.limits)]


def default_objectives(count: int) -> list[str]:
    return [OBJECTIVE] if count == 1 else [f"f{index + 1}" for index in range(count)]
