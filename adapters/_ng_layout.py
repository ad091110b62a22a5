"""What the search needs to know of a parametrization, whether it is nevergrad's or not."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.variables import Variable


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
    def cheap_constraints(self, candidate: Any) -> list[float]:
        """One value for each cheap constraint, feasible at <= 0."""


def violation(answer: Any) -> float:
    """A cheap constraint's answer, which is feasible at True or >= 0, as feasible at <= 0."""
    if isinstance(answer, bool | np.bool_):
        return -1.0 if answer else 1.0
    if not isinstance(answer, int | float | np.integer | np.floating):
        raise TypeError(expected("the value of a cheap constraint", "a bool or a number", answer))
    return 1.0 if math.isnan(answer) else -float(answer)


def not_a_candidate(came: object) -> str:
    return (
        expected("candidate", "one of this optimizer's parametrization", came)
        + ". For a point of your own, use optimizer.parametrization.spawn_child(new_value=...)"
    )
