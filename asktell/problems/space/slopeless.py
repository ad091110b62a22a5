"""Repair where no slope leads to a feasible point, as under "at most two of these are above 0".

Such constraints are mostly met by another choice, or with some variables at 0 or on a bound. So
those are set, and Newton's method solves for the rest.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.repairing import Repairer
from asktell.problems.space.variables import is_indexed, open_sides

_MOST_BRANCHES = 60  # other values of choices and parents that are tried for one point
_MOST_HELD = 300  # variables, each of which costs a few projections
_ON_BOUND = 1e-10  # of its range: a variable that is solved to so near a bound is put on it
_FIRST_RETURN = 1e-4  # of the way back to the infeasible point. If that fails, no more is tried.


def repairs_without_slope(repairer: Repairer, x: Array) -> Iterator[Array]:
    """Some feasible points near `x`, in which inactive variables have values too."""
    conditions = repairer.space.conditions
    yield from (near := _on_bounds(repairer, conditions.masked(x)))
    is_found, unsolved = bool(near), []
    for depth, others in itertools.groupby(_other_branches(repairer, x), lambda each: each[0]):
        if is_found and depth > 1:
            return
        for _, other in others:
            if (solved := repairer.repaired(other)) is None:
                unsolved.append(other)
            else:
                is_found = True
                yield solved
    for other in () if is_found else unsolved:
        if near := _on_bounds(repairer, other):
            yield from near
            return


def _other_branches(repairer: Repairer, x: Array) -> Iterator[tuple[int, Array]]:
    """`x` with other values of its choices and parents, and how many have changed, fewest first."""
    space, conditions = repairer.space, repairer.space.conditions
    options: dict[int, set[float]] = {
        index: set(range(len(each.values)))
        for index, each in enumerate(space.variables)
        if is_indexed(each)
    }
    for required in conditions.required.values():
        for parent, entries in required.items():
            beside = {space.adjacent(parent, entry, way) for entry in entries for way in (-1, 1)}
            options[parent] = options.get(parent, set()) | entries | beside
    queue, seen = [(0, x)], {conditions.masked(x).tobytes()}
    for depth, point in queue:  # It grows, for a breadth-first search.
        is_active = conditions.active(point)
        changes = [
            [(index, entry) for entry in sorted(entries, key=lambda it: (abs(it - x[index]), it))]
            for index, entries in options.items()
            if is_active[index]
        ]
        # The variables take turns, so that a long list of values leaves room for the others.
        for index, entry in filter(None, itertools.chain(*itertools.zip_longest(*changes))):
            other = np.where(np.arange(len(x)) == index, entry, point)
            if (key := conditions.masked(other).tobytes()) not in seen:
                if len(seen) > _MOST_BRANCHES:
                    return
                seen.add(key)
                queue.append((depth + 1, other))
                yield depth + 1, conditions.masked(other)


def _on_bounds(repairer: Repairer, x: Array) -> list[Array]:
    """Feasible points with some variables held: at 0, on their lower, upper or nearer bounds."""
    space, found = repairer.space, list[Array]()
    functions = [each for each in repairer.constraints if each.function is not None]
    # Holding discrete variables leaves an equality only fewer solutions.
    has_inequality = any((each.lower < each.upper).any() for each in functions)
    can_help = has_inequality or (functions and repairer.continuous.any())
    if not can_help or repairer.movable.sum() > _MOST_HELD:
        return found
    zero = space.filled(space.nearest(np.zeros((1, len(x))))[0])
    zero = np.where(space.conditions.is_conditional, np.clip(0, space.lower, space.upper), zero)
    is_open = np.array([open_sides(each) for each in space.variables]).T
    lower, upper = np.where(is_open, zero, [space.lower, space.upper])
    nearer = np.where(np.abs(x - lower) <= np.abs(upper - x), lower, upper)
    start = repairer.solved(x, np.zeros(len(x), bool), linear_only=True)
    for targets in {each.tobytes(): each for each in (zero, lower, upper, nearer)}.values():
        best = min((float(repairer.distance(x, each)) for each in found), default=np.inf)
        if (near := _holding(repairer, x, targets, best)) is None:
            continue
        back = x if start is None else start
        if repairer.holds(space.nearest((near + _FIRST_RETURN * (back - near))[None])[0]):
            near = repairer.boundary(near, back)
        # Otherwise the points at one vertex would differ in their last digits.
        exact = np.where(np.abs(near - upper) < _ON_BOUND * repairer.ranges, upper, near)
        exact = np.where(np.abs(near - lower) < _ON_BOUND * repairer.ranges, lower, exact)
        found.append(exact if repairer.holds(exact) else near)
    return found


def _holding(repairer: Repairer, x: Array, targets: Array, best: float) -> Array | None:
    """A feasible point with as few variables at their `targets` as needed, the nearest first.

    It gives up once holding one variable alone moves `x` farther than `best`.
    """

    def solved(held: Mask) -> Array | None:
        return repairer.solved(repairer.space.nearest(np.where(held, targets, x)[None])[0], held)

    indices = np.flatnonzero(repairer.movable & ~np.isnan(x))
    moves = np.abs(targets - x)[indices] / repairer.ranges[indices]
    order = indices[moves.argsort(kind="stable")][: (moves < best).sum()].tolist()
    held = np.zeros(len(x), bool)
    for index in order:
        held[index] = True
        if (near := solved(held)) is not None:
            break
    else:
        return None
    for index in order[: held.sum() - 1][::-1]:  # Some of the earlier ones may be held in vain.
        held[index] = False
        if (nearer := solved(held)) is None:
            held[index] = True
        else:
            near = nearer
    return near
