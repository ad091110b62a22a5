"""Limits on named quantities, and their conversion to and from constraint values g <= 0."""

import itertools
import math
from collections.abc import Sequence

import attrs

_EQUALITY_TOLERANCE = 1e-6  # relative to the required value, or absolute if that is 0


@attrs.frozen
class Limit:
    """A named quantity must stay in [low - tolerance, high + tolerance]. None is an open end."""

    name: str
    low: float | None = None
    high: float | None = 0.0
    tolerance: float = 0.0

    def __str__(self) -> str:
        ends = {"at least": self.low, "at most": self.high}
        if self.low == self.high:
            ends = {"equal to": self.low}
        text = ", ".join(f"{word} {end:.15g}" for word, end in ends.items() if end is not None)
        return f"{text}, within {self.tolerance:.3g}" if self.tolerance > 0 else text

    def describe(self, measured: float) -> str:
        """Return text such as "300 (at most 250: violated)"."""
        remark = ": violated" if max(self.violations(measured)) > 0 else ""
        return f"{measured:.10g} ({self}{remark})"

    def violations(self, measured: float) -> list[float]:
        """Return one constraint value for each end that is given. It is <= 0 if the end is met."""
        return [sign * (measured - end) + 0.0 for sign, end in self._ends()]

    def measured(self, violations: list[float]) -> float:
        """Invert `violations`, which rounds: return the shortest decimal that gives them."""
        # The nearer end has lost fewer digits.
        pairs = zip(violations, self._ends(), strict=True)
        excess, (sign, end) = min(pairs, key=lambda each: abs(each[0]))
        estimate = end + sign * excess
        guesses = [float(f"{estimate:.{digits}g}") for digits in range(1, 18)]
        guesses += [math.nextafter(estimate, way) for way in (-math.inf, math.inf)]
        return next((guess for guess in guesses if self.violations(guess) == violations), estimate)

    def _ends(self) -> list[tuple[int, float]]:
        """Return (-1, lowest allowed) and (1, highest allowed), for the ends that are given."""
        ends = [(-1, self.low), (1, self.high)]
        return [(sign, end + sign * self.tolerance) for sign, end in ends if end is not None]


def default_tolerance(low: float | None, high: float | None) -> float:
    """Return 0 unless the limit is an equality, which no simulator meets to the last bit."""
    return _EQUALITY_TOLERANCE * (abs(low) or 1) if low is not None and low == high else 0.0


def constraint_count(limits: Sequence[Limit]) -> int:
    """Return the number of constraint values that `limits` have: one for each end."""
    return sum(len(limit.violations(0)) for limit in limits)


def constraint_values(limits: Sequence[Limit], measured: Sequence[float]) -> list[float]:
    """Return the optimizer's constraint values, given one measured value for each limit."""
    pairs = zip(limits, measured, strict=True)
    return [excess for limit, value in pairs for excess in limit.violations(value)]


def measured_values(limits: Sequence[Limit], constraints: Sequence[float]) -> list[float]:
    """Invert `constraint_values`."""
    rest = iter(constraints)
    return [
        limit.measured(list(itertools.islice(rest, constraint_count([limit])))) for limit in limits
    ]
