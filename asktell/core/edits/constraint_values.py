"""The recorded values of constraints on x alone, which a revision replaces."""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.answers import stacked
from asktell.core.history import History
from asktell.problems.space.constraints import Constraint, broken


def values_at(constraints: Sequence[Constraint], x: Array, rows: Mask, allowed: Mask) -> Array:
    """The values of `constraints` in some `rows` of `(k, n)` x, and NaN in the others.

    The user's functions need not work at points that are not `allowed`, so there they may raise.
    """
    found: list[Array | None] = [None] * len(x)
    for row in np.flatnonzero(rows).tolist() if constraints else ():
        with suppress(*(() if allowed[row] else (Exception,))):
            values = _values(constraints, x[row])
            found[row] = None if np.isnan(values).any() else values
    if (table := stacked(found, np.nan)) is not None or not (constraints and rows.any()):
        return np.empty((len(x), 0)) if table is None else table
    # Only a value shows how many columns there are.
    nearest = _values(constraints, constraints[0].space.nearest(x[rows][-1:])[0])
    if np.isnan(nearest).any():
        raise ValueError("the constraints are NaN at every recorded point. Check their functions")
    return np.full((len(x), len(nearest)), np.nan)


def agree_with_record(constraints: Sequence[Constraint], history: History) -> bool:
    """Whether `constraints` seem to be those that the successes in `history` were judged by.

    Those that are not kept feasible may be costly, so they are tried at three points only.
    """
    history = history[~(history.failed | history.excluded)]
    if any(broken(constraints, x) for x in history.x):
        return False
    valued = [each for each in constraints if not each.keep_feasible]
    for row in {0, len(history) // 2, len(history) - 1} if valued and len(history) else ():
        values, recorded = _values(valued, history.x[row]), history.constraints[row]
        if not _is_ending_of(values, recorded):
            # Earlier releases recorded a miss by rounding as it was.
            exact = [each.values(history.x[row], exact=True) for each in valued]
            if not _is_ending_of(np.concatenate(exact), recorded):
                return False
    return True


def _is_ending_of(values: Array, recorded: Array) -> bool:
    """Whether `recorded` ends in `values`, but for rounding."""
    start = len(recorded) - len(values)
    return start >= 0 and np.allclose(recorded[start:], values, rtol=1e-6, atol=0)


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
        if len(after) >= len(before) and _is_ending_of(values, recorded[row]):
            return len(values)
    raise ValueError(
        "the file cannot tell which of its constraint values came from the functions that are now "
        "changed or dropped. Resume it with those functions for one more result, or revise it "
        "through Optimizer.open(path, constraints=...) with them"
    )


def _values(constraints: Sequence[Constraint], x: Array) -> Array:
    return np.concatenate([each.values(x) for each in constraints])


def _least_count(constraint: Constraint) -> int:
    """The number of its values, if its function returns no more numbers than it has limits."""
    if constraint.matrix is not None:
        return len(constraint.jacobian)
    return int(np.isfinite([constraint.lower, constraint.upper]).sum())
