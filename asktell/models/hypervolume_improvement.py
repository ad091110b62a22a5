"""Expected hypervolume improvement: the acquisition function for `p` minimised objectives.

The space that a front does not dominate is cut into boxes. With independent objectives, the
expected volume of a box that a new point dominates is a product of one factor for each objective
(Emmerich, Deutz and Klinkenberg 2011).
"""

import numpy as np

from asktell.arrays import Array
from asktell.models.dominance import nondominated


class NondominatedBoxes:
    """Disjoint boxes that cover the objective space that no point of a front dominates.

    Args:
        front: `(k, p)` objectives.
        floor: The `(p,)` lower corner of the space that is covered.
        reference: Its `(p,)` upper corner, the reference point of the hypervolume.

    Attributes:
        lower: `(b, p)` lower corners of the boxes.
        upper: `(b, p)` upper corners.
    """

    def __init__(self, front: Array, floor: Array, reference: Array) -> None:
        # Raising the front to the floor leaves few nondominated points in its distant parts.
        front = np.maximum(front[(front < reference).all(axis=1)], floor)
        front = front[nondominated(front)]
        front = front[front[:, -1].argsort(kind="stable")]
        top = np.maximum(reference, floor)
        self.lower, self.upper = floor[None], top[None]
        if len(floor) == 2:  # The boxes form a staircase, which is quicker to build directly.
            rights, levels = np.append(top[0], front[:, 0]), np.append(floor[1], front[:, 1])
            self.lower = np.column_stack([np.full(len(levels), floor[0]), levels])
            self.upper = np.column_stack([rights, np.append(levels[1:], top[1])])
        else:
            for point in front:
                self.add_point(point)

    def add_point(self, point: Array) -> None:
        """Add a `(p,)` point to the front, by cutting what it dominates out of the boxes."""
        is_cut = (self.upper > point).all(axis=1)
        lowers, uppers = [self.lower[~is_cut]], [self.upper[~is_cut]]
        lower, upper = self.lower[is_cut], self.upper[is_cut]
        for axis in reversed(range(len(point))):
            below = lower[:, axis] < point[axis]
            lowers.append(lower[below])
            uppers.append(upper[below])
            uppers[-1][:, axis] = point[axis]
            lower[:, axis] = np.maximum(lower[:, axis], point[axis])
        self.lower, self.upper = np.concatenate(lowers), np.concatenate(uppers)

    def expected_hypervolume_improvement(self, outcomes: Array, weights: Array) -> Array:
        """The `(c,)` expected gains in hypervolume of `c` candidates, by quadrature.

        Args:
            outcomes: `(p, c, s)`: `s` possible values of each objective at each candidate.
            weights: The `(s,)` probabilities of those values.
        """
        volumes = np.ones((outcomes.shape[1], len(self.lower)))
        for axis, values in enumerate(outcomes):
            edges, edge_of_box = np.unique(
                [self.lower[:, axis], self.upper[:, axis]], return_inverse=True
            )
            low, high = edge_of_box.reshape(2, -1)
            improvement_on_edge = np.maximum(edges[:, None] - values[:, None], 0) @ weights
            volumes *= improvement_on_edge[:, high] - improvement_on_edge[:, low]
        total: Array = volumes.sum(axis=1)
        return total
