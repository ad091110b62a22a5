"""The points that meet known constraints, and the way to them from any other."""

from contextlib import suppress

import numpy as np

from asktell.arrays import Array
from asktell.errors import NoFeasiblePoint
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint, broken
from asktell.problems.space.encoding import Space
from asktell.problems.space.repairing import Repairer, contradiction

_TRIES, _REPAIRED_TRIES = 2000, 40  # at a first feasible point
_FOR_CENTRE = 12  # feasible points
_HALVINGS = 40
_MOST_REMEMBERED = 10_000


class Region:
    """Gives every point of the box a feasible x: its own, or one on the boundary nearby."""

    def __init__(
        self, space: Space, box: Box, constraints: tuple[Constraint, ...], x0: Array | None
    ) -> None:
        """`box` is where the search begins."""
        self.space = space
        self.repairer = Repairer(space, box, constraints)
        self.holds = self.repairer.holds
        self._remembered: dict[bytes, Array] = {}
        if cause := contradiction(space, box, constraints):
            raise NoFeasiblePoint(f"no feasible point exists: {cause}")
        found = self._some_feasible(box, x0)
        if not found:
            names = ", ".join(each.name for each in constraints)
            raise NoFeasiblePoint(
                f"no feasible point was found for {names} in {_TRIES} tries. Check that they can "
                "be met within the bounds, or pass an x0 that meets them"
            )
        mean = self.repairer.repaired(space.nearest(np.mean(found, axis=0)[None])[0])
        self.centre = found[0] if mean is None else mean
        self._kept = [each for each in constraints if each.keep_feasible]
        self._measurable = np.isfinite(self._all_values(self.centre))

    def is_broken_by(self, x: Array) -> bool:
        """Whether `x` breaks a constraint that the user wants kept feasible."""
        return bool(broken(self._kept, x))

    def values(self, x: Array) -> Array:
        """A row of the kept constraints' values for each x. A yes or a no has no column."""
        table = np.ones((len(x), len(self._measurable)))
        for row, each in enumerate(x):
            if len(values := self._all_values(each)) == table.shape[1]:  # a failure is one number
                table[row] = np.where(np.isfinite(values), values, np.where(values < 0, -1, 1))
        return table[:, self._measurable]

    def _all_values(self, x: Array) -> Array:
        return np.concatenate([np.empty(0), *(each.values(x) for each in self._kept)])

    def decode(self, points: Array) -> Array:
        """`Space.decode`, into the region."""
        x = self.space.decode(points)
        if len(self._remembered) > _MOST_REMEMBERED:
            self._remembered.clear()
        for row, point in enumerate(points):
            if (key := point.tobytes()) not in self._remembered:
                self._remembered[key] = self._feasible(x[row], point).copy()
            x[row] = self._remembered[key]
        return x

    def _feasible(self, x: Array, point: Array) -> Array:
        near = self.repairer.repaired(x, self.space.remainders(point))
        return self._boundary_toward(x) if near is None else near

    def _boundary_toward(self, x: Array) -> Array:
        """Bisect from the centre. It needs no slopes, so a yes or a no will do."""
        best, inside, outside = self.centre, 0.0, 1.0
        verdicts: dict[bytes, bool] = {}
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            trial = self.space.nearest((self.centre + middle * (x - self.centre))[None])[0]
            if (key := trial.tobytes()) not in verdicts:  # discrete trials repeat
                verdicts[key] = self.holds(trial)
            if verdicts[key]:
                best, inside = trial, middle
            else:
                outside = middle
        return best

    def _some_feasible(self, box: Box, x0: Array | None) -> list[Array]:
        rng, found = np.random.default_rng(0), []
        middle = box.lower + box.width / 2
        for attempt in range(_TRIES):
            # The later half looks ever farther beyond a window.
            reach = 10 ** max(0, 12 * attempt / _TRIES - 6)
            point = middle + reach * box.width * (rng.random(box.dimension) - 0.5)
            x = self.space.decode(self.space.box.clip(point[None]))[0]
            if attempt == 0 and x0 is not None:
                x = x0
            if attempt < _REPAIRED_TRIES:
                if (near := self.repairer.repaired(x)) is not None:
                    found.append(near)
            elif self.holds(x):
                found.append(x)
            if len(found) == _FOR_CENTRE or (found and reach > 1):
                break
        return found


def region_of(
    space: Space, box: Box, constraints: tuple[Constraint, ...], x0: Array | None
) -> Region | None:
    """The region of the constraints that are kept feasible, if there are any.

    Linear equalities among discrete variables join them unasked, if they can be met. No slope leads
    to those, so a search would spend its budget on finding them.
    """
    kept = tuple(each for each in constraints if each.keep_feasible)
    sums = tuple(
        each
        for each in constraints
        if each.function is None and each.has_equality and not each.keep_feasible
        if not each.matrix[:, space.steps == 0].any()
    )
    if sums and not contradiction(space, box, kept + sums):
        with suppress(NoFeasiblePoint):
            return Region(space, box, kept + sums, x0)
    return Region(space, box, kept, x0) if kept else None
