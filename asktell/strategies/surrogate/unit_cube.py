"""The box scaled to the unit cube, where each point has one position.

The values of an ordinal are spaced as their sizes are. An inactive variable lies at its centre
(this is called imputation), so that a model sees no difference between points that
differ only in it.
"""

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box, encode_choice


def to_cube(box: Box, points: Array) -> Array:
    """Map `(k, n)` points of the box to their positions in the cube."""
    return _imputed(box, positions(box, points), points)


def positions(box: Box, points: Array) -> Array:
    """`to_cube`, but inactive variables keep their values."""
    return box.to_unit(points if box.continuous.all() else box.by_size(box.canonical(points)))


def from_cube(box: Box, unit: Array) -> Array:
    """Map `(k, n)` points of the cube to the box."""
    return box.by_index(box.from_unit(unit))


def snap(box: Box, unit: Array) -> Array:
    """Clip `(k, n)` points to the cube, and move them to the nearest position."""
    unit = np.fmin(np.fmax(unit, 0), 1)
    if (continuous := box.continuous).all() and not box.conditions:
        return unit
    points = from_cube(box, unit)
    return np.where(continuous & box.active(points), unit, to_cube(box, points))


def integer_steps(box: Box, unit: Array, signs: Array) -> Array:
    """The `(k, n)` steps from `unit` to the next integers, up or down as `signs` say."""
    steps: Array = signs / box.width
    if box.sizes:
        axes = [axis for axis, _ in box.sizes]
        steps[:, axes] = (box.to_unit(box.by_size(from_cube(box, unit) + signs)) - unit)[:, axes]
    return steps


def _imputed(box: Box, unit: Array, points: Array) -> Array:
    """`unit`, with the coordinates that are inactive at the box's `points` at their centres."""
    if not box.conditions:
        return unit
    centre = np.full(box.dimension, 0.5)
    for start, stop in box.choices:
        centre[start:stop] = encode_choice(0, stop - start).mean()
    return np.where(box.active(points), unit, centre)


def discrete_moves(box: Box, rng: np.random.Generator, unit: Array, count: int) -> Array:
    """`(count, n)` random steps from `unit`. Each changes one integer by 1, or sets one choice."""
    moves = np.zeros((count, box.dimension))
    axes = rng.choice(
        np.flatnonzero(~box.continuous & box.active(from_cube(box, unit[None]))[0]), count
    )
    moves[np.arange(count), axes] = rng.choice([-1, 1], count)
    moves = integer_steps(box, unit[None], moves)
    for start, stop in box.choices:
        rows = (start <= axes) & (axes < stop)
        moves[rows, start:stop] = encode_choice(axes[rows] - start, stop - start) - unit[start:stop]
    return moves
