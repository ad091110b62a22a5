"""The recorded values of constraints on x alone, which a revision replaces."""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.answers import stacked
from asktell.problems.space.constraints import Constraint


def values_at(constraints: Sequence[Constraint], x: Array, rows: Mask, allowed: Mask) -> Array:
    """The values of `constraints` in some `rows` of `(k, n)` x, and NaN in the others.

    The user's functions need not work at points that are not `allowed`, so there they may raise.
    """
    found: list[Array | None] = [None] * len(x)
    for row in np.flatnonzero(rows).tolist() if constraints else ():
        with suppress(*(() if allowed[row] else (Exception,))):
            values = _values(constraints, x[row])
            found[row] = None if np.isnan(values).any() else values
    table = stacked(found, np.nan)
    return np.empty((len(x), 0)) if table is None else table


def recorded_count(
    before: Sequence[Constraint],
    after: Sequence[Constraint],
    old_x: Array,
    new_x: Array,
    recorded: Array,
) -> int:
    """How many of the last columns of the `(k, m)` `recorded` values the constraints `before` gave.

    A file does not hold their functions. If a count cannot be seen from their limits, the
    constraints `after` the revision stand in, provided that they reproduce a recorded row.
    """
    rows = np.flatnonzero(~np.isnan(recorded).any(axis=1))
    if not (before and len(rows) and recorded.shape[1]):
        return 0
    row = int(rows[-1])
    if all(each.function is not None or each.matrix is not None for each in before):
        return len(_values(before, old_x[row]))
    least = sum(map(_least_count, before))
    if least == recorded.shape[1] or all(len(each.lower) > 1 for each in before):
        return least
    with suppress(Exception):
        stand_ins = [
            attrs.evolve(new, lower=old.lower, upper=old.upper, slack=None)
            for old, new in zip(before, after, strict=False)
        ]
        values = _values(stand_ins, new_x[row])
        if len(after) >= len(before) and np.allclose(recorded[row, -len(values) :], values, 1e-4):
            return len(values)
    raise ValueError(
        "the file cannot tell which of its constraint values came from the functions that are now "
        "changed or dropped. Open it with those functions, as in Optimizer.open(path, "
        "constraints=...), and revise it there. For a run of minimize, give a dropped constraint "
        "infinite limits"
    )


def _values(constraints: Sequence[Constraint], x: Array) -> Array:
    return np.concatenate([each.values(x) for each in constraints])


def _least_count(constraint: Constraint) -> int:
    """The number of its values, if its function returns no more numbers than it has limits."""
    if constraint.matrix is not None:
        return len(constraint.jacobian)
    return int(np.isfinite([constraint.lower, constraint.upper]).sum())
