"""Moving a point onto known constraints, by their slopes."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.problems.space.projection import shortest_move, shortest_whole_move

_ITERATIONS = 40
_DIFFERENCE = 1e-6  # of a variable's range, for slopes
# An equality is met to this fraction of its tolerance, so no search gains from missing it.
_EXACT = 1e-6
_ROUNDING = 4 * np.finfo(float).eps


class Repairer:
    """Newton's method for inequalities: each iteration is the shortest move that meets the
    constraints' tangent planes. Linear ones take one. Lengths are in units of the ranges in `box`.
    """

    def __init__(self, space: Space, box: Box, constraints: tuple[Constraint, ...]) -> None:
        self.space = space
        self.constraints = constraints
        self.linear = tuple(each for each in constraints if each.function is None)
        lower, upper = space.corners(box)
        self.ranges = upper - lower
        self.movable = np.isin(np.arange(len(lower)), space.numbers)
        self.discrete = self.movable & (space.steps > 0)
        self.continuous = self.movable & ~self.discrete

    def holds(self, x: Array) -> bool:
        return all((each.values(x) <= 0).all() for each in self.constraints)

    def repaired(self, x: Array, remainders: Array | None = None) -> Array | None:
        """`x` itself if it is feasible, else a feasible point nearby, or None.

        `remainders` say, in steps, where discrete variables lay before they were rounded.
        """
        near = self._iterated(x, np.zeros(len(x)) if remainders is None else remainders)
        if near is None and self.linear and self.space.steps.any():
            start = exactly_repaired(self.space, self.ranges, self.linear, x)
            near = None if start is None else self._iterated(start, np.zeros(len(x)))
        return near

    def _iterated(self, x: Array, remainders: Array) -> Array | None:
        feasible, visited = None, set[bytes]()
        while len(visited) < _ITERATIONS + len(x) and x.tobytes() not in visited:
            visited.add(x.tobytes())
            sides = [each.sides(x) for each in self.constraints]
            values, slack = (np.concatenate(column) for column in zip(*sides, strict=True))
            excess = values + (1 - _EXACT) * slack
            if (excess <= 0).all():
                return x
            if (values <= 0).all():
                if feasible is not None:  # rounding keeps it from being more exact
                    return x
                feasible = x
            if not (sloped := np.isfinite(excess)).any() or excess[sloped].max() <= 0:
                break
            slopes = np.vstack(
                [
                    self._slopes(c, x, own)
                    for c, (own, _) in zip(self.constraints, sides, strict=True)
                ]
            )
            slopes, excess, slack = slopes[sloped], excess[sloped], slack[sloped]
            # Inequalities are met with room to spare for the rounding in the user's own sums.
            rounding = _ROUNDING * (np.abs(slopes) @ np.abs(x) + np.abs(excess))
            margin = np.where(slack > 0, -1, slopes[:, self.continuous].any(axis=1)) * rounding
            rooms = [-(excess + each) for each in (margin, np.minimum(margin, 0))]
            if (moved := self._moved(x, slopes, rooms, remainders)) is None:
                break
            x, remainders = (
                moved,
                remainders - (moved - x) / np.fmax(self.space.steps, 1e-300) * self.discrete,
            )
        return feasible

    def _moved(
        self, x: Array, slopes: Array, rooms: list[Array], remainders: Array
    ) -> Array | None:
        """Discrete variables move only if the continuous ones cannot do it alone."""
        space = self.space
        for free in (self.continuous, self.movable)[: 1 + self.discrete.any()]:
            for room in rooms:
                if (move := self._shortest(x, slopes, room, free)) is None:
                    continue
                steps = np.divide(move, space.steps, np.zeros(len(x)), where=self.discrete)
                if (
                    0 < np.abs(steps).max() < 1.5
                ):  # rounding all at once could undo it, or overshoot
                    urge = np.abs(steps) + np.sign(steps) * remainders
                    index = np.where(
                        np.abs(steps) > 1e-9 * np.abs(steps).max(), urge, -np.inf
                    ).argmax()
                    move = np.sign(steps) * space.steps * (np.arange(len(x)) == index)
                moved: Array = space.nearest((x + move)[None])[0]
                return moved
        return None

    def _shortest(self, x: Array, slopes: Array, room: Array, free: Mask) -> Array | None:
        space = self.space
        # On a log scale, a variable's range is felt where it stands.
        units = np.where(
            space.is_log & self.continuous, np.minimum(self.ranges, 10 * x), self.ranges
        )[free]
        axes = np.diag(units)
        move = shortest_move(
            np.vstack([slopes[:, free] * units, axes, -axes]),
            np.concatenate([room, (space.upper - x)[free], (x - space.lower)[free]]),
        )
        if move is None:
            return None
        full = np.zeros(len(x))
        full[free] = move * units
        return full

    def _slopes(self, constraint: Constraint, x: Array, values: Array) -> Array:
        """One row for each of the constraint's `values`. Its function sees only allowed points."""
        if constraint.function is None:
            return constraint.slopes
        ranges = np.where(self.space.is_log, x, np.fmax(self.ranges, 1e-3 * np.abs(x)))
        shifts = np.diag(np.where(self.discrete, self.space.steps, _DIFFERENCE * ranges))
        ahead, behind = self.space.nearest(x + shifts), self.space.nearest(x - shifts)
        slopes = np.zeros((len(values), len(x)))
        for index in np.flatnonzero(self.movable) if np.isfinite(values).any() else ():
            ends = constraint.values(ahead[index]), constraint.values(behind[index])
            if len(ends[0]) == len(ends[1]) == len(values):  # a failure is one number
                with np.errstate(all="ignore"):
                    slopes[:, index] = (ends[0] - ends[1]) / (ahead - behind)[index, index]
        return np.where(np.isfinite(slopes), slopes, 0.0)


def exactly_repaired(
    space: Space, ranges: Array, linear: tuple[Constraint, ...], x: Array
) -> Array | None:
    """A point near `x` that meets linear constraints but for rounding, or None if there is none."""
    whole = space.steps > 0
    units = np.where(whole, space.steps, np.where(ranges > 0, ranges, 1))
    lower, upper = (space.lower - x) / units, (space.upper - x) / units
    move = shortest_whole_move(
        np.vstack([each.slopes for each in linear]) * units,
        -np.concatenate([each.values(x) for each in linear]),
        np.where(whole, np.round(lower), lower),
        np.where(whole, np.round(upper), upper),
        whole,
    )
    return None if move is None else space.nearest((x + move * units)[None])[0]


def contradiction(space: Space, box: Box, constraints: tuple[Constraint, ...]) -> str | None:
    """Says so if the linear ones among `constraints` are proven to leave no point."""
    linear = tuple(each for each in constraints if each.function is None)
    lower, upper = space.corners(box)
    start = space.nearest(np.zeros((1, len(lower))))[0]
    if not linear or exactly_repaired(space, upper - lower, linear, start) is not None:
        return None
    return f"{', '.join(each.name for each in linear)} cannot be met within the bounds"
