"""Bound handling: ways to move a point that has left the box back into it."""

import numpy as np

from asktell.arrays import Array
from asktell.errors import unknown
from asktell.problems.space.box import Box

REPAIRS = ("clip", "reflect", "wrap", "resample", "midpoint")


def repair(points: Array, box: Box, how: str, parents: Array, rng: np.random.Generator) -> Array:
    """Return `points` inside `box`. Coordinates that are inside already keep every bit.

    `how` is one of `REPAIRS`. `parents` lie inside and broadcast against `points`: "midpoint" goes
    halfway from the parent to the broken bound.

    Examples:
        >>> import numpy as np
        >>> from asktell.problems import Box, repair
        >>> box, rng = Box(np.zeros(2), np.ones(2)), np.random.default_rng(0)
        >>> repair(np.array([[1.25, 0.5]]), box, "reflect", np.full(2, 0.5), rng).tolist()
        [[0.75, 0.5]]
    """
    if how not in REPAIRS:
        raise ValueError(unknown("repair", how, REPAIRS))
    clipped = box.clip(points)
    if how == "clip" or not np.count_nonzero(outside := clipped != points):
        return clipped
    if how == "midpoint":
        return np.where(outside, box.clip(parents / 2 + clipped / 2), points)
    with np.errstate(over="ignore", invalid="ignore"):
        if how == "reflect":
            moved = box.from_unit(1 - np.abs(1 - box.to_unit(points) % 2))
        elif how == "wrap":
            moved = box.from_unit(box.to_unit(points) % 1)
        else:
            moved = box.from_unit(rng.random(points.shape))
    return np.where(outside, moved, points)
