"""Forward differences, with step lengths that adapt to the noise in the values."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.precision import rounding_error
from asktell.state import state

# Step lengths and distances are fractions of the variables' ranges.
_MIN_STEP, _MAX_STEP = 1e-10, 0.05
_MIN_STEP_WITHOUT_HESSIAN = 1e-8
_NEAR_BOUND = 1e-4  # a coordinate this close to a bound is differenced along its own axis
_MAX_EIGEN_SIZE = 100  # with more variables, the Hessian's eigenvectors cost too much time


@state("differences")
class Differences:
    """Chooses finite-difference steps, and estimates gradients from their results.

    A `table` is `(k, 1 + m)`: for each of k points, its value and then its m constraints.
    """

    rounding: Array  # the rounding error of each column of the latest table
    sizes: Array  # the typical magnitude of each column, or of its gradient if that is larger
    scatter: float  # the measured noise in the value, or 0
    stretch: float  # a factor on all step lengths, which grows where the function looks flat
    side: float  # 1 for forward differences, and -1 for backward ones

    def __init__(self, table: Array) -> None:
        self.rounding = np.array([rounding_error(column) for column in table.T])
        self.sizes = np.abs(table[0])
        self.scatter = 0.0
        self.stretch = 1.0
        self.side = 1.0

    @property
    def noise(self) -> float:
        return max(self.scatter, float(self.rounding[0]))

    def probes(self, low: Array, high: Array, grain: Array, hessian: Array | None) -> Array:
        """`(n, n)` orthogonal steps, one in each row, between the `(n,)` limits `low` and `high`.

        `grain` is the least step that changes each coordinate: 0 unless it is an integer.
        """
        axes = np.eye(len(low))
        if hessian is None:
            noises = np.concatenate([[self.noise], self.rounding[1:]])
            length = 0.5 * math.sqrt((noises / (self.sizes + 1e-300)).max())
            lengths = np.full(len(low), max(length, _MIN_STEP_WITHOUT_HESSIAN))
        else:
            # Along eigenvectors, the error from a high curvature does not leak into other axes.
            curvatures = hessian.diagonal().copy()
            inner = ((np.minimum(high, -low) > _NEAR_BOUND) & (grain == 0)).nonzero()[0]
            if 1 < len(inner) <= _MAX_EIGEN_SIZE:
                curvatures[inner], vectors = np.linalg.eigh(hessian[inner][:, inner])
                axes[inner[:, None], inner] = vectors.T
            # This length balances the noise error against the truncation error.
            lengths = 3 * np.sqrt(self.noise / np.maximum(curvatures, 1e-300))
        lengths = np.maximum(np.clip(self.stretch * lengths, _MIN_STEP, _MAX_STEP), grain)
        probes: Array = self.side * lengths[:, None] * axes
        blocked = ((probes > high) | (probes < low)).any(axis=1)
        probes[blocked] *= -1
        return probes

    def derivatives(self, steps: Array, table: Array, base: Array, hessian: Array | None) -> Array:
        """`(1 + m, n)` gradients from `(k, n)` steps, their `table` and the table at the origin.

        If some probes failed, so that k < n, the gradients are zero in the missing directions.
        """
        self.rounding = np.array([rounding_error(column) for column in table.T])
        changes = table - base
        # A constraint that is met and constant, such as a flag, has no rounding error.
        self.rounding[1:] *= changes[:, 1:].any(axis=0) | (base[0, 1:] > 0)
        if hessian is not None:  # subtract the second-order term
            changes[:, 0] -= ((steps @ hessian) * steps).sum(axis=1) / 2
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        directions, slopes = steps / lengths, changes / lengths
        if len(steps) == steps.shape[1]:  # bounds and rounding make the steps not quite orthogonal
            gradients: Array = np.linalg.solve(directions, slopes).T.astype(float)
        else:
            gradients = slopes.T @ directions
            self.side = -self.side  # the failures may lie on this side only
        self.sizes = np.maximum(np.abs(base[0]), np.abs(gradients).max(axis=1))
        return gradients
