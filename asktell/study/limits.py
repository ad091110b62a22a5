"""Limits on measured quantities, and the optimizer's constraint values that stand for them."""

import itertools
import math
from collections.abc import Sequence

import attrs


@attrs.frozen
class Limit:
    """A named quantity that must stay in [low, high]. At least one end is given."""

    name: str
    low: float | None = None
    high: float | None = 0.0

    def __str__(self) -> str:
        ends = {"at least": self.low, "at most": self.high}
        return ", ".join(f"{word} {end:.15g}" for word, end in ends.items() if end is not None)

    def excesses(self, measured: float) -> list[float]:
        """One constraint value for each end, feasible at <= 0."""
        below = [] if self.low is None else [self.low - measured]
        return below if self.high is None else [*below, measured - self.high]

    def measured(self, excesses: list[float]) -> float:
        """The shortest number that has these excesses: subtracting the limit rounded them."""
        ends = [(-1, self.low), (1, self.high)]
        given = [(sign, end) for sign, end in ends if end is not None]
        # The nearer end has lost fewer digits.
        excess, (sign, end) = min(zip(excesses, given, strict=True), key=lambda each: abs(each[0]))
        estimate = end + sign * excess
        guesses = [float(f"{estimate:.{digits}g}") for digits in range(1, 18)]
        guesses += [math.nextafter(estimate, way) for way in (-math.inf, math.inf)]
        return next((guess for guess in guesses if self.excesses(guess) == excesses), estimate)


def count_of(limits: Sequence[Limit]) -> int:
    """How many constraint values stand for `limits`."""
    return sum(len(limit.excesses(0)) for limit in limits)


def constraint_values(limits: Sequence[Limit], measured: Sequence[float]) -> list[float]:
    """What the optimizer is told, given one measured value for each limit."""
    pairs = zip(limits, measured, strict=True)
    return [excess for limit, value in pairs for excess in limit.excesses(value)]


def measured_values(limits: Sequence[Limit], constraints: Sequence[float]) -> list[float]:
    """The inverse of `constraint_values`."""
    rest = iter(constraints)
    return [limit.measured(list(itertools.islice(rest, count_of([limit])))) for limit in limits]
