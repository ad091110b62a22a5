"""The feasible region of the constraints that are known in advance, and a map into it."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Array
from asktell.errors import NoFeasiblePoint
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint, broken
from asktell.problems.space.encoding import Space
from asktell.problems.space.repairing import MAX_VARIABLES, Repairer, contradiction

_TRIES = 2000  # random points that are tried in the search for feasible ones
_REPAIRED_TRIES = 40  # the first so many of them are also projected onto the constraints
_CENTRE_SAMPLES = 12  # feasible points whose mean is the centre
_BISECTIONS = 40
_CACHE_SIZE = 10_000  # decoded points


class Region:
    """Maps each point of the box to a feasible x: its own, or a nearby one on the boundary.

    `box` is the first box of the search. `centre` is a feasible x, near the mean of a sample.
    """

    def __init__(
        self, space: Space, box: Box, constraints: tuple[Constraint, ...], x0: Array | None
    ) -> None:
        self.space = space
        self.repairer = Repairer(space, box, constraints)
        self.holds = self.repairer.holds
        self._cache: dict[bytes, Array] = {}
        if cause := contradiction(space, box, constraints):
            raise NoFeasiblePoint(f"no feasible point exists: {cause}")
        found = self._sample_feasible(box, x0)
        if not found:
            names = ", ".join(each.name for each in constraints)
            raise NoFeasiblePoint(
                f"no feasible point was found for {names} in {_TRIES} tries. Check that they can "
                "be met within the bounds, or pass an x0 that meets them"
            )
        mean = self.repairer.repaired(
            space.nearest(space.filled(np.array(found)).mean(axis=0)[None])[0]
        )
        self.centre = found[0] if mean is None else mean
        self._kept = [each for each in constraints if each.keep_feasible]
        self._is_finite = np.isfinite(self._all_values(self.centre))

    def is_broken_by(self, x: Array) -> bool:
        """Whether `x` breaks a constraint that the user wants kept feasible."""
        return bool(broken(self._kept, x))

    def values(self, x: Array) -> Array:
        """`(k, m)` values of the kept constraints. Those that are infinite at `centre` are left
        out.
        """
        table = np.ones((len(x), len(self._is_finite)))
        for row, each in enumerate(x):
            if len(values := self._all_values(each)) == table.shape[1]:  # a failure is one number
                table[row] = np.where(np.isfinite(values), values, np.where(values < 0, -1, 1))
        return table[:, self._is_finite]

    def _all_values(self, x: Array) -> Array:
        return np.concatenate([np.empty(0), *(each.values(x) for each in self._kept)])

    def decode(self, points: Array) -> Array:
        """`Space.decode`, with each infeasible x replaced by a feasible one."""
        x = self.space.decode(points)
        if len(self._cache) > _CACHE_SIZE:
            self._cache.clear()
        for row, point in enumerate(points):
            if (key := point.tobytes()) not in self._cache:
                x_repaired = self.repairer.repaired(x[row], self.space.remainders(point))
                feasible = self._boundary_toward(x[row]) if x_repaired is None else x_repaired
                self._cache[key] = feasible.copy()
            x[row] = self._cache[key]
        return x

    def _boundary_toward(self, x: Array) -> Array:
        """The last feasible point that bisection finds from `centre` to `x`."""
        best, inside, outside = self.centre, 0.0, 1.0
        start, end = self.space.filled(self.centre), self.space.filled(x)
        is_feasible: dict[bytes, bool] = {}
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            trial = self.space.nearest((start + middle * (end - start))[None])[0]
            if (key := trial.tobytes()) not in is_feasible:  # discrete trials repeat
                is_feasible[key] = self.holds(trial)
            if is_feasible[key]:
                best, inside = trial, middle
            else:
                outside = middle
        return best

    def _sample_feasible(self, box: Box, x0: Array | None) -> list[Array]:
        rng, found = np.random.default_rng(0), []
        middle = box.lower + box.width / 2
        for attempt in range(_TRIES):
            # The second half of the tries samples ever larger boxes, for open bounds.
            expansion = 10 ** max(0, 12 * attempt / _TRIES - 6)
            point = middle + expansion * box.width * (rng.random(box.dimension) - 0.5)
            x = self.space.decode(self.space.box.clip(point[None]))[0]
            if attempt == 0 and x0 is not None:
                x = x0
            if attempt < _REPAIRED_TRIES:
                if (near := self.repairer.repaired(x)) is not None:
                    found.append(near)
            elif self.holds(x):
                found.append(x)
            if len(found) == _CENTRE_SAMPLES or (found and expansion > 1):
                break
        return found


def region_of(
    space: Space, box: Box, constraints: tuple[Constraint, ...], x0: Array | None
) -> Region | None:
    """The region of the constraints with `keep_feasible`, or None if there are none.

    Linear equalities among discrete variables are always included if they can be met, since a
    search has no gradient that leads to them.
    """
    kept = tuple(each for each in constraints if each.keep_feasible)
    if len(space.variables) > MAX_VARIABLES:
        if kept:
            raise ValueError(
                f"keep_feasible serves at most {MAX_VARIABLES:,} variables, and this problem has "
                f"{len(space.variables):,}. Without it, the constraints guide the search"
            )
        return None
    equalities = tuple(
        each
        for each in constraints
        if each.function is None and each.has_equality and not each.keep_feasible
        if not each.matrix[:, space.steps == 0].any()
    )
    if equalities and not contradiction(space, box, kept + equalities):
        with suppress(NoFeasiblePoint):
            return Region(space, box, kept + equalities, x0)
    return Region(space, box, kept, x0) if kept else None
