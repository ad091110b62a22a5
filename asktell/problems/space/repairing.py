"""Projection of a point onto the known constraints, by Newton's method."""

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.problems.space.projection import least_norm_integer_step, least_norm_step

MAX_VARIABLES = 2000  # a projection needs an n-by-2n array, or an integer program of 2n variables
_ITERATIONS = 40  # at most, plus one for each variable
_DIFFERENCE_STEP = 1e-6  # of central differences, as a fraction of a variable's range
# An equality is met to this fraction of its tolerance, so that no search can exploit the tolerance.
_EQUALITY_PRECISION = 1e-6
_ROUNDING = 4 * np.finfo(float).eps  # the relative error that is assumed of a constraint's terms


class Repairer:
    """Newton's method for inequalities: each step is the shortest that meets their linearisation.

    Linear constraints need one step. Lengths are measured in units of the ranges of `box`.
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
        """`x` itself if it is feasible, and otherwise a feasible point nearby, or None.

        `remainders` are the fractions of a step that rounding took off the discrete variables.
        """
        near = self._newton(x, np.zeros(len(x)) if remainders is None else remainders)
        if near is None and self.linear and self.space.steps.any():
            start = _project_onto_linear(self.space, self.ranges, self.linear, x)
            near = None if start is None else self._newton(start, np.zeros(len(x)))
        return near

    def _newton(self, x: Array, remainders: Array) -> Array | None:
        feasible, visited = None, set[bytes]()
        while len(visited) < _ITERATIONS + len(x) and x.tobytes() not in visited:
            visited.add(x.tobytes())
            sides = [each.sides(x) for each in self.constraints]
            values, slack = (np.concatenate(column) for column in zip(*sides, strict=True))
            excess = values + (1 - _EQUALITY_PRECISION) * slack
            if (excess <= 0).all():
                return x
            if (values <= 0).all():
                if feasible is not None:  # rounding prevents a more exact point
                    return x
                feasible = x
            if not (finite := np.isfinite(excess)).any() or excess[finite].max() <= 0:
                break
            pairs = zip(self.constraints, sides, strict=True)
            jacobian = np.vstack([self._jacobian(each, x, own) for each, (own, _) in pairs])
            jacobian, excess, slack = jacobian[finite], excess[finite], slack[finite]
            # Aim inside an inequality by its rounding error if a continuous variable allows it, and
            # let an equality miss by as much. Failing that, aim at the boundary itself.
            rounding = _ROUNDING * (
                np.abs(jacobian) @ np.abs(self.space.filled(x)) + np.abs(excess)
            )
            is_continuous = jacobian[:, self.continuous].any(axis=1)
            margin = np.where(slack > 0, -rounding, np.where(is_continuous, rounding, 0))
            targets = [-(excess + each) for each in (margin, np.minimum(margin, 0))]
            if (moved := self._newton_step(x, jacobian, targets, remainders)) is None:
                break
            steps = np.divide(
                np.nan_to_num(moved - x), self.space.steps, np.zeros(len(x)), where=self.discrete
            )
            x, remainders = moved, remainders - steps
        return feasible

    def _newton_step(
        self, x: Array, jacobian: Array, targets: list[Array], remainders: Array
    ) -> Array | None:
        """`x` after a step z with `jacobian @ z <= limits`, for the first of `targets` that has
        one.

        Discrete variables move only if the continuous ones cannot meet the constraints alone.
        """
        space = self.space
        for free in (self.continuous, self.movable) if self.discrete.any() else (self.continuous,):
            for limits in targets:
                if (move := self._least_norm_step(x, jacobian, limits, free)) is None:
                    continue
                steps = np.divide(move, space.steps, np.zeros(len(x)), where=self.discrete)
                if 0 < (largest := np.abs(steps).max()) < 1.5:
                    # Rounding could undo or overshoot so short a step, so move only the variable
                    # that is closest to its next value.
                    progress = np.abs(steps) + np.sign(steps) * remainders
                    index = np.where(np.abs(steps) > 1e-9 * largest, progress, -np.inf).argmax()
                    move = np.where(np.arange(len(x)) == index, np.sign(steps) * space.steps, 0)
                return np.asarray(space.nearest((x + move)[None])[0])
        return None

    def _least_norm_step(
        self, x: Array, jacobian: Array, limits: Array, free: Mask
    ) -> Array | None:
        space, free = self.space, free & ~np.isnan(x)
        # On a log scale, lengths are relative to the variable's present value.
        is_log = space.is_log & self.continuous
        units = np.where(is_log, np.minimum(self.ranges, 10 * x), self.ranges)[free]
        axes = np.diag(units)
        move = least_norm_step(
            np.vstack([jacobian[:, free] * units, axes, -axes]),
            np.concatenate([limits, (space.upper - x)[free], (x - space.lower)[free]]),
        )
        if move is None:
            return None
        full = np.zeros(len(x))
        full[free] = move * units
        return full

    def _jacobian(self, constraint: Constraint, x: Array, values: Array) -> Array:
        """The Jacobian of its `values`, by central differences between allowed points."""
        if constraint.function is None:
            return constraint.jacobian
        ranges = np.where(self.space.is_log, x, np.fmax(self.ranges, 1e-3 * np.abs(x)))
        shifts = np.diag(np.where(self.discrete, self.space.steps, _DIFFERENCE_STEP * ranges))
        ahead, behind = self.space.nearest(x + shifts), self.space.nearest(x - shifts)
        jacobian = np.zeros((len(values), len(x)))
        for index in np.flatnonzero(self.movable) if np.isfinite(values).any() else ():
            ends = constraint.values(ahead[index]), constraint.values(behind[index])
            if len(ends[0]) == len(ends[1]) == len(values):  # a failure is one number
                with np.errstate(all="ignore"):
                    jacobian[:, index] = (ends[0] - ends[1]) / (ahead - behind)[index, index]
        return np.where(np.isfinite(jacobian), jacobian, 0.0)


def _project_onto_linear(
    space: Space, ranges: Array, linear: tuple[Constraint, ...], x: Array
) -> Array | None:
    """A point near `x` that meets the `linear` constraints up to rounding, or None if none does."""
    whole, x = space.steps > 0, space.filled(x)
    units = np.where(whole, space.steps, np.where(ranges > 0, ranges, 1))
    lower, upper = (space.lower - x) / units, (space.upper - x) / units
    move = least_norm_integer_step(
        np.vstack([each.jacobian for each in linear]) * units,
        -np.concatenate([each.values(x) for each in linear]),
        np.where(whole, np.round(lower), lower),
        np.where(whole, np.round(upper), upper),
        whole,
    )
    return None if move is None else space.nearest((x + move * units)[None])[0]


def contradiction(space: Space, box: Box, constraints: tuple[Constraint, ...]) -> str | None:
    """A message if the linear ones among `constraints` are proven to be inconsistent, or None."""
    linear = tuple(each for each in constraints if each.function is None)
    lower, upper = space.corners(box)
    start = space.nearest(np.zeros((1, len(lower))))[0]
    if not linear or len(start) > MAX_VARIABLES:
        return None
    if _project_onto_linear(space, upper - lower, linear, start) is not None:
        return None
    return f"{', '.join(each.name for each in linear)} cannot be met within the bounds"
