"""Limits on named quantities, and their conversion to and from constraint values g <= 0."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.checks import real_number
from asktell.errors import expected
from asktell.problems.space.limits import pair_of
from asktell.problems.space.tolerance import is_rounding_of

_EQUALITY_TOLERANCE = 1e-6  # relative to the required value, or absolute if that is 0


@attrs.frozen(eq=False)
class Limit:
    """A named quantity must stay in [low - tolerance, high + tolerance]. None is an open end."""

    name: str
    low: float | None = None
    high: float | None = 0.0
    tolerance: float = 0.0

    def __eq__(self, other: object) -> bool:
        """Whether both state the same, however they treat rounding."""
        return isinstance(other, Limit) and attrs.astuple(self) == attrs.astuple(other)

    def __hash__(self) -> int:
        return hash(attrs.astuple(self))

    def __str__(self) -> str:
        ends = {"at least": self.low, "at most": self.high}
        if self.low == self.high:
            ends = {"equal to": self.low}
        text = ", ".join(f"{word} {end:.15g}" for word, end in ends.items() if end is not None)
        return f"{text}, within {self.tolerance:.3g}" if self.tolerance > 0 else text

    def forgiving_rounding(self, forgives: bool) -> "Limit":
        """This limit, which a miss in the last bits breaks unless it `forgives`."""
        return (_ForgivingLimit if forgives else Limit)(*attrs.astuple(self))

    def describe(self, measured: float) -> str:
        """Return text such as "300 (at most 250: violated)"."""
        remark = ": violated" if max(self.violations(measured)) > 0 else ""
        return f"{measured:.10g} ({self}{remark})"

    def violations(self, measured: Any) -> list[Any]:
        """Return one constraint value for each end that is given. It is <= 0 if the end is met.

        For an array of measured values, each is an array too.
        """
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


class _ForgivingLimit(Limit):
    """A limit in a wholly discrete space, where no search can exploit the last bits."""

    def violations(self, measured: Any) -> list[Any]:
        values = super().violations(measured)
        for place, (_, end) in enumerate(self._ends()):
            # An end that takes all 17 digits is meant to the last bit, as in a strict inequality.
            if float(f"{end:.15g}") == end:
                is_met = (values[place] > 0) & is_rounding_of(measured, end)
                value = np.where(is_met, 0.0, values[place])
                values[place] = value if value.ndim else float(value)
        return values


def read_limits(given: Any) -> tuple[Limit, ...]:
    """Check the argument `limits`: a dict of name to `(low, high)`, or None."""
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise TypeError(expected("limits", "a dict of name to (low, high)", given))
    return tuple(
        each if isinstance(each, Limit) else _read_limit(name, each) for name, each in given.items()
    )


def _read_limit(name: str, given: Any) -> Limit:
    what = f"the limits of {name!r}"
    if (pair := pair_of(given)) is None:
        raise ValueError(expected(what, "a (low, high) pair, with None for an open end", given))
    low, high = (
        None if end is None or end == open_end else real_number(f"each of {what}", end)
        for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if low is None and high is None:
        raise ValueError(f"{what} are both open. Leave it out: every output is recorded anyway")
    if low is not None and high is not None and low > high:
        raise ValueError(f"the lower limit of {name!r} is above its upper limit: {low} > {high}")
    return Limit(name, low, high, default_tolerance(low, high))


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


def constraint_table(limits: Sequence[Limit], outputs: Mapping[str, Array], count: int) -> Array:
    """`constraint_values` for `count` results, one a row. NaN stands where an output is missing."""
    gap = np.full(count, np.nan)
    columns = [each for limit in limits for each in limit.violations(outputs.get(limit.name, gap))]
    return np.reshape(columns, (len(columns), count)).T


def measured_values(limits: Sequence[Limit], constraints: Sequence[float]) -> list[float]:
    """Invert `constraint_values`."""
    rest = iter(constraints)
    return [
        limit.measured(list(itertools.islice(rest, constraint_count([limit])))) for limit in limits
    ]


def measured_stderrs(
    limits: Sequence[Limit], constraints: Array, stderrs: Array | None
) -> list[float]:
    """Return each limited quantity's standard error, given those of the `(m,)` constraint values.

    A constraint value is the quantity with another sign and origin, so both have the same units.
    As in `Limit.measured`, the nearer end counts. Without `stderrs`, the values are exact.
    """
    if stderrs is None:
        return [0.0] * len(limits)
    edges = np.cumsum([0, *(constraint_count([limit]) for limit in limits)])
    return [
        float(stderrs[first + np.abs(constraints[first:stop]).argmin()])
        for first, stop in itertools.pairwise(edges)
    ]
