"""The box as the unit cube, in which discrete coordinates have one place for each value."""

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box, encode_choice


def to_cube(box: Box, points: Array) -> Array:
    return box.to_unit(points if box.continuous.all() else box.canonical(points))


def snapped(box: Box, unit: Array) -> Array:
    """The nearest places in the cube that stand for points."""
    unit = np.fmin(np.fmax(unit, 0), 1)
    if (continuous := box.continuous).all():
        return unit
    return np.where(continuous, unit, to_cube(box, box.from_unit(unit)))


def discrete_moves(box: Box, rng: np.random.Generator, unit: Array, count: int) -> Array:
    """`(count, n)` steps from `unit`, each of one integer by one, or to another choice."""
    moves = np.zeros((count, box.dimension))
    axes = rng.choice(np.flatnonzero(~box.continuous), count)
    moves[np.arange(count), axes] = rng.choice([-1, 1], count) / box.width[axes]
    for start, stop in box.choices:
        rows = (start <= axes) & (axes < stop)
        moves[rows, start:stop] = encode_choice(axes[rows] - start, stop - start) - unit[start:stop]
    return moves


def latin_hypercube(rng: np.random.Generator, count: int, n: int) -> Array:
    cells = rng.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T
    points: Array = (cells + rng.random((count, n))) / count
    return points
