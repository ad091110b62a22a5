"""What the search needs to know of a parametrization, whether it is nevergrad's or not."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.variables import Variable


class Layout(ABC):
    """A parametrization as a flat list of variables.

    Attributes:
        variables: A `Real` or `Integer` among them may have infinite limits.
        sigmas: `(n,)` sizes of a typical step, which give the scale where there are no limits.
        start: The `(n,)` initial point, if there is one.
    """

    variables: list[Variable]
    sigmas: Array
    start: Array | None

    @abstractmethod
    def candidate(self, x: Array) -> Any:
        """A new candidate at `x`."""

    @abstractmethod
    def point(self, candidate: Any) -> Array:
        """The `x` of a candidate. Raises if it is not one of this parametrization."""

    @abstractmethod
    def answers(self, candidate: Any) -> list[Any]:
        """What each cheap constraint says of a candidate: it is met at True or >= 0."""

    def cheap_constraints(self, candidate: Any) -> list[float]:
        """The answers as values that are feasible at <= 0. False is infinity, and True has none."""
        values = map(_violation, self.answers(candidate))
        return [value for value in values if value > -math.inf]


def _violation(answer: Any) -> float:
    if isinstance(answer, bool | np.bool_):
        return -math.inf if answer else math.inf
    if not isinstance(answer, int | float | np.integer | np.floating):
        raise TypeError(expected("the value of a cheap constraint", "a bool or a number", answer))
    return math.inf if math.isnan(answer) else -float(answer)


def not_a_candidate(came: object) -> str:
    return (
        expected("candidate", "one of this optimizer's parametrization", came)
        + ". For a point of your own, use optimizer.parametrization.spawn_child(new_value=...)"
    )
