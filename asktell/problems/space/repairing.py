"""Projection of a point onto the known constraints, by Newton's method."""

import functools
import itertools

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.problems.space.linear import LinearSystem
from asktell.problems.space.projection import least_norm_step

_BISECTIONS = 40
_CANDIDATES = 100  # solutions of the linear constraints that are tried against the others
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
        self.has_function = any(each.function is not None for each in constraints)
        has_matrix = any(each.function is None for each in constraints)
        self.linear = LinearSystem(space, box, constraints) if has_matrix else None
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
        none, linear = np.zeros(len(x)), self.linear
        remainders = none if remainders is None else remainders
        # Rounded Newton steps seldom meet a discrete equality, and a table of solutions does.
        if not self.is_tabulated and (near := self._newton(x, remainders)) is not None:
            return near
        if self.is_tabulated and self.holds(x):
            return self._newton(x, none, ~self.continuous)
        if linear is None or not len(linear.columns):
            return None
        starts = itertools.islice(linear.points_near(x, remainders), _CANDIDATES)
        if (start := next(starts, None)) is not None:
            if (near := self._newton(start, none, ~self.continuous)) is not None:
                return near
            if (near := self._newton(start, none)) is not None:
                return near
        if (near := next(filter(self.holds, starts), None)) is not None:
            return near
        solution = linear.solution_near(x)
        return None if solution is None else self._newton(solution, none)

    @functools.cached_property
    def is_tabulated(self) -> bool:
        """Whether there is an equality of discrete variables, with a table of all its solutions."""
        linear = self.linear
        return linear is not None and linear.has_discrete_equality and linear.table is not None

    def solved(self, x: Array, held: Mask, *, linear_only: bool = False) -> Array | None:
        """A feasible point near `x` in which the `held` variables keep their values, or None."""
        none, near = np.zeros(len(x)), x
        if self.linear is not None:
            if (start := self._newton(x, none, held, self.linear.constraints)) is None:
                return None
            near = start
        if linear_only:
            return near
        return None if self._is_stuck(near, held) else self._newton(near, none, held)

    def boundary(self, inside: Array, outside: Array) -> Array:
        """The last feasible point that bisection finds from `inside` to `outside`."""
        best, low, high = inside, 0.0, 1.0
        start, end = self.space.filled(inside), self.space.filled(outside)
        is_feasible: dict[bytes, bool] = {}
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            trial = self.space.nearest((start + middle * (end - start))[None])[0]
            if (key := trial.tobytes()) not in is_feasible:  # discrete trials repeat
                is_feasible[key] = self.holds(trial)
            if is_feasible[key]:
                best, low = trial, middle
            else:
                high = middle
        return best

    def distance(self, x: Array, others: Array) -> Array:
        """Distances to `(..., n)` others, in the variables that both have. Choices are 1 apart."""
        offsets = np.nan_to_num(others - x)
        scaled = np.divide(offsets, self.ranges, 1.0 * (offsets != 0), where=self.movable)
        return np.asarray(np.hypot.reduce(scaled, axis=-1, initial=0.0))

    def _is_stuck(self, x: Array, held: Mask) -> bool:
        """Whether a broken constraint ignores one small move of all variables that are not `held`.

        That shows at two calls what a Jacobian would show at two for each variable.
        """
        if (self.discrete & ~held).any():
            return False
        is_moved = self.continuous & ~held & (x > self.space.lower) & (x < self.space.upper)
        shifts = self._difference_steps(x) * is_moved / np.sqrt(np.arange(len(x)) + 2)
        for each in self.constraints if is_moved.any() else ():
            if each.function is not None and ((here := each.values(x)) > 0).any():
                there = each.values(self.space.nearest((x + shifts)[None])[0])
                if len(here) == len(there) and ((here > 0) & (here == there)).any():
                    return True
        return False

    def _newton(
        self,
        x: Array,
        remainders: Array,
        held: Mask | None = None,
        constraints: tuple[Constraint, ...] = (),
    ) -> Array | None:
        """`constraints` are those to be met, and by default all."""
        constraints = constraints or self.constraints
        feasible, visited = None, set[bytes]()
        while len(visited) < _ITERATIONS + len(x) and x.tobytes() not in visited:
            visited.add(x.tobytes())
            sides = [each.sides(x) for each in constraints]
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
            free = self.movable & ~np.isnan(x) & (True if held is None else ~held)
            pairs = zip(constraints, sides, strict=True)
            jacobian = np.vstack([self.jacobian(each, x, own, free) for each, (own, _) in pairs])
            jacobian, excess, slack = jacobian[finite], excess[finite], slack[finite]
            with np.errstate(all="ignore"):  # Huge bounds and limits overflow to infinite room.
                # Aim inside an inequality by its rounding error if a continuous variable allows it,
                # and let an equality miss by as much. Failing that, aim at the boundary itself.
                sizes = np.abs(jacobian) @ np.abs(self.space.filled(x)) + np.abs(excess)
                rounding = _ROUNDING * np.where(sizes < np.inf, sizes, 0)
                is_continuous = jacobian[:, self.continuous & free].any(axis=1)
                margin = np.where(slack > 0, -rounding, np.where(is_continuous, rounding, 0))
                targets = [-(excess + each) for each in (margin, np.minimum(margin, 0))]
                if not is_continuous.all():  # The other rows may miss their limits by rounding.
                    targets.append(-excess + np.where(is_continuous, -margin, rounding))
                if (moved := self._newton_step(x, jacobian, targets, remainders, free)) is None:
                    break
                move = moved - x
                remainders = remainders - self._in_steps(x, np.where(np.isnan(move), 0, move))
                x = moved
        return feasible

    def _newton_step(
        self, x: Array, jacobian: Array, targets: list[Array], remainders: Array, free: Mask
    ) -> Array | None:
        """`x` after a step z with `jacobian @ z <= limits`, for the first of `targets` that has
        one.

        Discrete variables move only if the continuous ones cannot meet the constraints alone.
        """
        space = self.space
        for moving in (free & self.continuous, free) if (free & self.discrete).any() else (free,):
            for limits in targets:
                if (move := self._least_norm_step(x, jacobian, limits, moving)) is None:
                    continue
                steps = self._in_steps(x, move)
                if 0 < (largest := np.abs(steps).max()) < 1.5:
                    # Rounding could undo or overshoot so short a step, so move only the variable
                    # that is closest to its next value.
                    progress = np.abs(steps) + np.sign(steps) * remainders
                    index = np.where(np.abs(steps) > 1e-9 * largest, progress, -np.inf).argmax()
                    gaps = self._gaps(x, move)
                    move = np.where(np.arange(len(x)) == index, np.sign(steps) * gaps, 0)
                return np.asarray(space.nearest((x + move)[None])[0])
        return None

    def _gaps(self, x: Array, directions: Array) -> Array:
        """How far each discrete variable's next value is, up where `directions` are above 0."""
        gaps = self.space.steps.copy()
        for index in self.space.catalogues:
            if not np.isnan(x[index]):
                beside = self.space.adjacent(index, x[index], 1 if directions[index] > 0 else -1)
                gaps[index] = abs(beside - x[index]) or gaps[index]
        return gaps

    def _in_steps(self, x: Array, move: Array) -> Array:
        """A `move` from `x` in units of the `_gaps`, and 0 for the continuous variables."""
        steps: Array = np.divide(move, self._gaps(x, move), np.zeros(len(x)), where=self.discrete)
        return steps

    def _least_norm_step(
        self, x: Array, jacobian: Array, limits: Array, free: Mask
    ) -> Array | None:
        space = self.space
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

    def _difference_steps(self, x: Array) -> Array:
        ranges = np.where(self.space.is_log, x, np.fmax(self.ranges, 1e-3 * np.abs(x)))
        return _DIFFERENCE_STEP * np.fmax(ranges, 0)  # An inactive variable has 0.

    def jacobian(self, constraint: Constraint, x: Array, values: Array, free: Mask) -> Array:
        """The Jacobian of its `values`, by central differences between allowed points."""
        if constraint.function is None:
            return constraint.jacobian
        shifts = self._difference_steps(x)
        up, down = (self._gaps(x, np.full(len(x), way)) for way in (1, -1))
        ahead = self.space.nearest(x + np.diag(np.where(self.discrete, up, shifts)))
        behind = self.space.nearest(x - np.diag(np.where(self.discrete, down, shifts)))
        jacobian = np.zeros((len(values), len(x)))
        for index in np.flatnonzero(free) if np.isfinite(values).any() else ():
            ends = constraint.values(ahead[index]), constraint.values(behind[index])
            if len(ends[0]) == len(ends[1]) == len(values):  # a failure is one number
                with np.errstate(all="ignore"):
                    width = ahead[index, index] - behind[index, index]
                    jacobian[:, index] = (ends[0] - ends[1]) / width
        return np.where(np.isfinite(jacobian), jacobian, 0.0)
