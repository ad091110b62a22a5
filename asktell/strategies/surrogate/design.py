"""Initial designs: the points of the unit cube that are evaluated before a model can be fitted."""

import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box, encode_choice
from asktell.strategies.surrogate.unit_cube import integer_steps, positions, snap

# These are fractions of each continuous variable's range.
_MARGIN = 0.1  # A first design keeps this far from the bounds, where a point teaches less.
_AXIS_STEP = 0.02  # The step from `x0` in `axis_design`.
_LOCAL_WIDTH = 0.3  # The width of `local_design`.


def space_filling_design(box: Box, rng: np.random.Generator, count: int, is_first: bool) -> Array:
    """A `(count, n)` Latin hypercube. If it `is_first`, it keeps a margin from the bounds."""
    margin = _MARGIN * box.continuous if is_first else 0
    return snap(box, margin + (1 - 2 * margin) * _latin_hypercube(rng, count, box.dimension))


def axis_design(box: Box, x0: Array) -> Array:
    """The box's point `x0`, a short step along each active axis, and each other choice."""
    start = positions(box, x0[None])
    steps = np.diag(np.where(box.integers, np.maximum(_AXIS_STEP, 1 / box.width), _AXIS_STEP))
    steps *= np.where(start > 0.5, -1, 1)
    for axis, _ in box.sizes:
        steps[axis] = integer_steps(box, start, np.sign(steps[[axis]]))
    for first, last in box.choices:
        every_value = encode_choice(np.arange(last - first), last - first)
        steps[first:last, first:last] = every_value - start[:, first:last]
    steps = steps[(np.abs(steps).max(axis=1) > 0) & box.active(x0)]
    return snap(box, np.vstack([start, start + steps]))


def local_design(box: Box, rng: np.random.Generator, x0: Array, count: int) -> Array:
    """A `(count, n)` Latin hypercube about the box's point `x0`, wide enough to outweigh noise."""
    offsets = _latin_hypercube(rng, count, box.dimension) - 0.5
    return snap(box, positions(box, x0[None]) + np.where(box.continuous, _LOCAL_WIDTH, 1) * offsets)


def _latin_hypercube(rng: np.random.Generator, count: int, n: int) -> Array:
    cells = rng.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T
    points: Array = (cells + rng.random((count, n))) / count
    return points
