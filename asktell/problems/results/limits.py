"""Limits on measured quantities, and the optimizer's constraint values that stand for them."""

import itertools
import math
from collections.abc import Sequence

import attrs

#: How far an equality may be missed, as a fraction of its value. At 0 it is a distance.
_EQUALITY_TOLERANCE = 1e-6


@attrs.frozen
class Limit:
    """A named quantity that must stay in [low, high], give or take `tolerance`.

    At least one end is given.
    """

    name: str
    low: float | None = None
    high: float | None = 0.0
    tolerance: float = 0.0

    def __str__(self) -> str:
        ends = {"at least": self.low, "at most": self.high}
        if self.low == self.high:
            ends = {"equal to": self.low}
        text = ", ".join(f"{word} {end:.15g}" for word, end in ends.items() if end is not None)
        return text + f", within {self.tolerance:.3g}" * (self.tolerance > 0)

    def verdict(self, measured: float) -> str:
        """The value beside the limit, for people."""
        return f"{measured:.10g} ({self}{': violated' * (max(self.excesses(measured)) > 0)})"

    def excesses(self, measured: float) -> list[float]:
        """One constraint value for each end, feasible at <= 0."""
        return [sign * (measured - end) + 0.0 for sign, end in self._ends()]

    def measured(self, excesses: list[float]) -> float:
        """The shortest number that has these excesses: subtracting the limit rounded them."""
        # The nearer end has lost fewer digits.
        pairs = zip(excesses, self._ends(), strict=True)
        excess, (sign, end) = min(pairs, key=lambda each: abs(each[0]))
        estimate = end + sign * excess
        guesses = [float(f"{estimate:.{digits}g}") for digits in range(1, 18)]
        guesses += [math.nextafter(estimate, way) for way in (-math.inf, math.inf)]
        return next((guess for guess in guesses if self.excesses(guess) == excesses), estimate)

    def _ends(self) -> list[tuple[int, float]]:
        ends = [(-1, self.low), (1, self.high)]
        return [(sign, end + sign * self.tolerance) for sign, end in ends if end is not None]


def default_tolerance(low: float | None, high: float | None) -> float:
    """No simulator meets an equality to the last bit."""
    return _EQUALITY_TOLERANCE * (abs(low) or 1) if low is not None and low == high else 0.0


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
