"""Points that meet linear constraints, where some variables are discrete, and proofs that none do.

The work is bounded by counts, so a seed repeats. SciPy's mixed-integer solver is not used, since it
prints to the standard output whatever its options are, and is slow on equalities.
"""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.problems.space.enumeration import combinations_within
from asktell.problems.space.projection import MAX_VARIABLES, least_absolute_step
from asktell.problems.space.tolerance import RELATIVE_ROUNDING

_MOST_IN_TABLE = 2**33  # combinations of all values, which are enumerated once
# The combinations of values near a point that are tried, in turn. They take from 2 to 30 ms.
_NEARBY = 2**20, 2**24, 2**28, 2**32, 2**34
_MOST_LEVELS = 2**17  # of one variable
_NODES = 50  # linear programs in one branch and bound, plus two for each discrete variable
_WHOLE = 1e-6  # the fraction of a step by which a linear program may miss an allowed value


class LinearSystem:
    """`low <= matrix @ x <= high`: the linear ones among `constraints`, with their tolerances.

    Attributes:
        columns: The indices of the free discrete variables that have a weight.
    """

    def __init__(self, space: Space, box: Box, constraints: tuple[Constraint, ...]) -> None:
        self.space = space
        self.constraints = tuple(each for each in constraints if each.function is None)
        self.start = space.filled(space.nearest(np.zeros((1, len(space.variables))))[0])
        self.matrix = np.vstack([each.matrix for each in self.constraints])
        self.low, self.high = np.hstack([each.ends(self.start) for each in self.constraints])
        is_discrete = (space.steps > 0) & (space.lower < space.upper)
        self.columns = np.flatnonzero(is_discrete & self.matrix.any(axis=0))
        lower, upper = space.corners(box)
        self._ranges = np.where(upper > lower, upper - lower, 1)
        self._units = np.where(is_discrete, space.steps, self._ranges)
        for index, catalogue in space.catalogues.items():
            self._units[index] = self._ranges[index] / max(1, len(catalogue.sizes) - 1)
        is_equality = np.hstack(
            [np.broadcast_to(it.lower == it.upper, len(it.matrix)) for it in self.constraints]
        )
        is_continuous = (space.steps == 0) & (space.lower < space.upper)
        self._equalities = np.flatnonzero(is_equality & ~self.matrix[:, is_continuous].any(axis=1))
        # Branch and bound is slow between two limits that less than one step can cross.
        with np.errstate(over="ignore"):
            changes = (np.abs(self.matrix) * self._units)[:, self.columns].max(axis=1, initial=0.0)
            self._is_narrow = bool((self.high - self.low < changes).any())

    @property
    def has_discrete_equality(self) -> bool:
        return bool(self.matrix[self._equalities][:, self.columns].any())

    @functools.cached_property
    def table(self) -> Array | None:
        """All values of the `columns` that may be feasible, one set a row, unless they are many."""
        counts = [self._count(index) for index in self.columns.tolist()]
        if not counts or math.prod(counts) > _MOST_IN_TABLE or max(counts) > _MOST_LEVELS:
            return None
        pairs = zip(self.columns.tolist(), counts, strict=True)
        levels = [self._levels(index, self.space.lower[index], count) for index, count in pairs]
        table, is_complete = self._combinations(levels)
        return table if is_complete else None

    def is_inconsistent(self) -> bool:
        """Whether it is proven that no point meets the constraints."""
        if self._relaxed(self.start, self.space.lower, self.space.upper)[1]:
            return True
        if not len(self.columns):
            return False
        if any(map(self._misses_all_multiples, self._equalities.tolist())):
            return True
        if self.table is not None and not len(self.table):
            return True
        is_mixed = bool(self.matrix[:, self.space.steps == 0].any())
        return (self.table is None or is_mixed) and self._branch_and_bound(self.start)[1]

    def points_near(self, x: Array, remainders: Array) -> Iterator[Array]:
        """Points near `x` whose discrete values let the constraints be met, the nearest first.

        `remainders` are the fractions of a step that rounding took off the discrete variables.
        """
        x = self.space.filled(x)
        table = self.table
        if table is None and self._is_narrow:
            table = self._nearby_combinations(x)
        if table is not None:
            yield from self.in_order(table, x, remainders)

    def in_order(self, table: Array, x: Array, remainders: Array) -> Iterator[Array]:
        """`x` with each row of `table` in its `columns`, by their distance from it."""
        target = (x + remainders * self._units)[self.columns]
        distances = (((table - target) / self._ranges[self.columns]) ** 2).sum(axis=1)
        for row in distances.argsort(kind="stable"):
            point = x.copy()
            point[self.columns] = table[row]
            yield self.space.nearest(point[None])[0]

    def solution_near(self, x: Array) -> Array | None:
        """A point near `x` that meets the constraints up to rounding, if one is found."""
        return self._branch_and_bound(self.space.filled(x))[0]

    def _branch_and_bound(self, x: Array) -> tuple[Array | None, bool]:
        """The first solution of a depth-first search, and whether there surely is none."""
        space, is_proven = self.space, True
        nodes = [(space.lower, space.upper)]
        for _ in range(_NODES + 2 * len(self.columns)):
            if not nodes:
                break
            lower, upper = nodes.pop()
            relaxed, is_infeasible = self._relaxed(x, lower, upper)
            if relaxed is None:
                is_proven &= is_infeasible
                continue
            nearest = space.nearest(relaxed[None])[0]
            misses = (np.abs(relaxed - nearest)[self.columns]) / space.steps[self.columns]
            if misses.max(initial=0.0) <= _WHOLE:
                return nearest, False
            index = int(self.columns[misses.argmax()])
            is_above = relaxed[index] > nearest[index]
            other = space.adjacent(index, nearest[index], 1 if is_above else -1)
            raised, lowered = lower.copy(), upper.copy()
            lowered[index], raised[index] = sorted([nearest[index], other])
            branches = [(raised, upper), (lower, lowered)]
            nodes += branches if is_above else branches[::-1]  # The nearer value is tried first.
        return None, is_proven and not nodes

    def _relaxed(self, x: Array, lower: Array, upper: Array) -> tuple[Array | None, bool]:
        """A nearest solution if all variables were continuous, and whether there surely is none."""
        x, units = np.clip(x, lower, upper), self._units
        with np.errstate(all="ignore"):
            values = self.matrix @ x
            rounding = RELATIVE_ROUNDING * np.abs(self.matrix) @ np.abs(x)
            move, is_infeasible = least_absolute_step(
                self.matrix * units,
                (self.low - values - rounding, self.high - values + rounding),
                ((lower - x) / units, (upper - x) / units),
            )
        return None if move is None else np.clip(x + move * units, lower, upper), is_infeasible

    def _nearby_combinations(self, x: Array) -> Array | None:
        """Like `table`, for the values near the relaxed solution, of as many variables as fit."""
        space, rng = self.space, np.random.default_rng(0)
        if (relaxed := self._relaxed(x, space.lower, space.upper)[0]) is None:
            return None
        centre = space.nearest(relaxed[None])[0]
        for room in _NEARBY:
            width = int(np.clip(room ** (1 / len(self.columns)), 3, min(room**0.5, _MOST_LEVELS)))
            levels = [centre[[index]] for index in self.columns]
            for place in rng.permutation(len(self.columns)).tolist():
                index = int(self.columns[place])
                if (count := min(width, self._count(index), room)) > 1:
                    levels[place], room = self._levels(index, centre[index], count), room // count
            if len(found := self._combinations(levels)[0]):
                return found
        return None

    def _combinations(self, levels: list[Array]) -> tuple[Array, bool]:
        """`combinations_within` the limits, as far as the other variables can widen those."""
        space, others = self.space, np.ones(len(self.start), bool)
        others[self.columns] = False
        with np.errstate(all="ignore"):
            terms = self.matrix[:, others] * np.stack([space.lower, space.upper])[:, None, others]
            low, high = (
                self.low - (terms + RELATIVE_ROUNDING * np.abs(terms)).max(axis=0).sum(axis=1),
                self.high - (terms - RELATIVE_ROUNDING * np.abs(terms)).min(axis=0).sum(axis=1),
            )
            return combinations_within(levels, self.matrix[:, self.columns], low, high)

    def _count(self, index: int) -> int:
        """The number of a discrete variable's values."""
        space = self.space
        if index in space.catalogues:
            return len(space.catalogues[index].sizes)
        return round(float((space.upper[index] - space.lower[index]) / space.steps[index])) + 1

    def _levels(self, index: int, centre: float, count: int) -> Array:
        """The `count` values of a discrete variable that are nearest to `centre`, in that order."""
        space = self.space
        if index in space.catalogues:
            values = space.catalogues[index].sizes
        else:
            step = space.steps[index]
            values = centre + step * np.arange(-count, count + 1)
            values = values[values > space.lower[index] - step / 2]
            values = values[values < space.upper[index] + step / 2]
        return np.asarray(values[np.abs(values - centre).argsort(kind="stable")[:count]])

    def _misses_all_multiples(self, row: int) -> bool:
        """Whether the greatest common divisor rules an equality out, as in 2 a + 4 b = 5."""
        weights, space = self.matrix[row], self.space
        moving = [index for index in self.columns.tolist() if weights[index]]
        if not moving or not space.catalogues.keys().isdisjoint(moving):
            return False
        changes = [Fraction(f"{weights[index] * space.steps[index]:.15g}") for index in moving]
        denominator = math.lcm(*(each.denominator for each in changes))
        divisor = math.gcd(*(int(each * denominator) for each in changes)) / denominator
        with np.errstate(all="ignore"):
            rounding = RELATIVE_ROUNDING * np.abs(weights) @ np.fmax(space.upper, -space.lower)
            ends = np.array([self.low[row] - rounding, self.high[row] + rounding])
            first, last = (ends - weights @ self.start) / divisor
        return bool(np.ceil(first) > last)


def contradiction(space: Space, box: Box, constraints: tuple[Constraint, ...]) -> str | None:
    """A message if the linear ones among `constraints` are proven to be inconsistent, or None."""
    linear = tuple(each for each in constraints if each.function is None)
    if not linear or len(space.variables) > MAX_VARIABLES:
        return None
    if not LinearSystem(space, box, linear).is_inconsistent():
        return None
    return f"{', '.join(each.name for each in linear)} cannot be met within the bounds"
