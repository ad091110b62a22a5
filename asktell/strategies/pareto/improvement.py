"""The hypervolume that a point is expected to add to a front.

What the front leaves undominated is cut into boxes. With independent objectives, the expected part
of a box that a point dominates is a product of one factor for each (Emmerich and others 2011).
"""

import numpy as np

from asktell.arrays import Array
from asktell.models.dominance import nondominated


class Vacancy:
    """The space between `floor` and `reference` that nothing on `front` dominates."""

    def __init__(self, front: Array, floor: Array, reference: Array) -> None:
        # Raised to the floor, the distant parts of a front shrink to a few points.
        front = np.maximum(front[(front < reference).all(axis=1)], floor)
        front = front[nondominated(front)]
        front = front[front[:, -1].argsort(kind="stable")]
        top = np.maximum(reference, floor)
        self.lower, self.upper = floor[None], top[None]
        if len(floor) == 2:  # the same boxes, without the loop
            rights, levels = np.append(top[0], front[:, 0]), np.append(floor[1], front[:, 1])
            self.lower = np.column_stack([np.full(len(levels), floor[0]), levels])
            self.upper = np.column_stack([rights, np.append(levels[1:], top[1])])
        else:
            for point in front:
                self.fill(point)

    def fill(self, point: Array) -> None:
        """Take away what `point` dominates."""
        hit = (self.upper > point).all(axis=1)
        lowers, uppers = [self.lower[~hit]], [self.upper[~hit]]
        lower, upper = self.lower[hit], self.upper[hit]
        for axis in reversed(range(len(point))):
            below = lower[:, axis] < point[axis]
            lowers.append(lower[below])
            uppers.append(upper[below])
            uppers[-1][:, axis] = point[axis]
            lower[:, axis] = np.maximum(lower[:, axis], point[axis])
        self.lower, self.upper = np.concatenate(lowers), np.concatenate(uppers)

    def expected_gains(self, outcomes: Array, weights: Array) -> Array:
        """`outcomes` are `(p, c, s)`: `s` of each objective at `c` points, with these chances."""
        gains = np.ones((outcomes.shape[1], len(self.lower)))
        for axis, outcome in enumerate(outcomes):
            edges, places = np.unique(
                [self.lower[:, axis], self.upper[:, axis]], return_inverse=True
            )
            low, high = places.reshape(2, -1)
            reach = np.maximum(edges[:, None] - outcome[:, None], 0) @ weights
            gains *= reach[:, high] - reach[:, low]
        total: Array = gains.sum(axis=1)
        return total
