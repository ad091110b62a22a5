"""The box scaled to the unit cube, where each value of a discrete variable has one position."""

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box, encode_choice


def to_cube(box: Box, points: Array) -> Array:
    """Map `(k, n)` points of the box to the cube, with discrete coordinates on their positions."""
    return box.to_unit(points if box.continuous.all() else box.canonical(points))


def snap(box: Box, unit: Array) -> Array:
    """Clip `(k, n)` points to the cube, and move discrete coordinates to the nearest position."""
    unit = np.fmin(np.fmax(unit, 0), 1)
    if (continuous := box.continuous).all():
        return unit
    return np.where(continuous, unit, to_cube(box, box.from_unit(unit)))


def discrete_moves(box: Box, rng: np.random.Generator, unit: Array, count: int) -> Array:
    """`(count, n)` random steps from `unit`. Each changes one integer by 1, or sets one choice."""
    moves = np.zeros((count, box.dimension))
    axes = rng.choice(np.flatnonzero(~box.continuous), count)
    moves[np.arange(count), axes] = rng.choice([-1, 1], count) / box.width[axes]
    for start, stop in box.choices:
        rows = (start <= axes) & (axes < stop)
        moves[rows, start:stop] = encode_choice(axes[rows] - start, stop - start) - unit[start:stop]
    return moves
