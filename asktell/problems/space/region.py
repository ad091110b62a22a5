"""The feasible region of the constraints that are known in advance, and a map into it."""

import functools
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.errors import NoFeasiblePoint
from asktell.problems.space.box import Box
from asktell.problems.space.constraints import Constraint, broken
from asktell.problems.space.encoding import Space
from asktell.problems.space.enumeration import odometer
from asktell.problems.space.linear import contradiction
from asktell.problems.space.projection import MAX_VARIABLES
from asktell.problems.space.repairing import Repairer
from asktell.problems.space.slopeless import repairs_without_slope

_TRIES = 2000  # random points that are tried in the search for feasible ones
_REPAIRED_TRIES = 40  # the first so many of them are also projected onto the constraints
_LINEAR_TRIES = 6  # If so many of those fail on linear constraints alone, so would the others.
_MOST_LISTED = 5000  # points of a finite space, which are then all tried once if need be
_CENTRE_SAMPLES = 12  # feasible points whose mean is the centre
_CACHE_SIZE = 10_000  # decoded points


class Region:
    """Maps each point of the box to a feasible x: its own, or a nearby one on the boundary.

    `box` is the first box of the search. `centre` is a feasible x, near the mean of a sample.
    `kept` are the constraints that the user wants kept feasible, and `is_finite` flags those of
    their values that are finite at `centre`.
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
        found = self._sample_feasible(box, x0) or self._any_feasible(box)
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
        self.kept = [each for each in constraints if each.keep_feasible]
        self.is_finite = np.isfinite(self._all_values(self.centre))

    def is_broken_by(self, x: Array) -> bool:
        """Whether `x` breaks a constraint that the user wants kept feasible."""
        return bool(broken(self.kept, x))

    def values(self, x: Array) -> Array:
        """`(k, m)` values of the kept constraints. Those that are infinite at `centre` are left
        out.
        """
        table = np.ones((len(x), len(self.is_finite)))
        for row, each in enumerate(x):
            if len(values := self._all_values(each)) == table.shape[1]:  # a failure is one number
                table[row] = np.where(np.isfinite(values), values, np.where(values < 0, -1, 1))
        return table[:, self.is_finite]

    def _all_values(self, x: Array) -> Array:
        return np.concatenate([np.empty(0), *(each.values(x) for each in self.kept)])

    def decode(self, points: Array) -> Array:
        """`Space.decode`, with each infeasible x replaced by a feasible one."""
        x = self.space.decode(points)
        if len(self._cache) > _CACHE_SIZE:
            self._cache.clear()
        for row, point in enumerate(points):
            if (key := point.tobytes()) not in self._cache:
                x_repaired = self.repairer.repaired(x[row], self.space.remainders(point))
                feasible = self._fallback(point) if x_repaired is None else x_repaired
                self._cache[key] = feasible.copy()
            x[row] = self._cache[key]
        return x

    @functools.cached_property
    def _unconditional(self) -> Space:
        """The same box, in which inactive variables have values too, for a change of a parent."""
        return Space([attrs.evolve(each, when=None) for each in self.space.variables])

    @property
    def is_small(self) -> bool:
        """Whether the space has so few points that `nearest_first` can list the feasible ones."""
        return self.space.size <= _MOST_LISTED

    def nearest_first(self, point: Array) -> Array:
        """All feasible x of a space that `is_small`, by their distance from `point`."""
        distances = self.repairer.distance(self._unconditional.decode(point[None])[0], self._listed)
        return self._listed[distances.argsort(kind="stable")]

    @functools.cached_property
    def _listed(self) -> Array:
        space = self.space
        points = odometer(space, (space.lower, space.upper), space.lower)
        return np.array([x.copy() for x in points if self.holds(x)]).reshape(-1, len(space.lower))

    def _fallback(self, point: Array) -> Array:
        """The nearest feasible x that is found without slopes, or on the way from `centre`."""
        if self.is_small and len(self._listed):
            return np.asarray(self.nearest_first(point)[0])
        repairer, values = self.repairer, self._unconditional.decode(point[None])[0]
        x = self.space.conditions.masked(values)
        found = [repairer.boundary(self.centre, x), *repairs_without_slope(repairer, values)]
        return found[repairer.distance(values, np.array(found)).argmin()]

    def _any_feasible(self, box: Box) -> list[Array]:
        """One feasible x, or none, for constraints that no random point could be moved to."""
        if self.is_small:
            return list(self._listed[:1])
        for x in self._unconditional.decode(box.uniform(np.random.default_rng(0), _CENTRE_SAMPLES)):
            for near in repairs_without_slope(self.repairer, x):
                return [near]
        return []

    def _sample_feasible(self, box: Box, x0: Array | None) -> list[Array]:
        rng, found = np.random.default_rng(0), list[Array]()
        middle = box.lower + box.width / 2
        for attempt in range(_TRIES):
            # The second half of the tries samples ever larger boxes, for open bounds.
            expansion = 10 ** max(0, 12 * attempt / _TRIES - 6)
            point = middle + expansion * box.width * (rng.random(box.dimension) - 0.5)
            x = self.space.decode(self.space.box.clip(point[None]))[0]
            if attempt == 0 and x0 is not None:
                x = self.space.conditions.masked(x0)
            if attempt < (
                _REPAIRED_TRIES if found or self.repairer.has_function else _LINEAR_TRIES
            ):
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
        if not each.matrix[:, space.is_continuous].any()
    )
    if equalities and not contradiction(space, box, kept + equalities):
        with suppress(NoFeasiblePoint):
            return Region(space, box, kept + equalities, x0)
    return Region(space, box, kept, x0) if kept else None
