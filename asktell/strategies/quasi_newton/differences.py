"""Forward differences whose steps suit the noise in the values."""

import math

import numpy as np

from asktell.arrays import Array
from asktell.models.precision import rounding_error
from asktell.state import state

# Probes, as fractions of the variables' ranges.
_SHORTEST, _SHORTEST_BLIND, _LONGEST = 1e-10, 1e-8, 0.05
_CLEAR_OF_BOUNDS = 1e-4
_EIGEN_LIMIT = 100  # variables; beyond it, finding the Hessian's axes costs too much time


@state("differences")
class Differences:
    """Chooses probes, and turns their results into derivatives.

    A `table` has a row a point: its value, then its constraints.
    """

    rounding: Array
    sizes: Array  # how much each column is thought to vary
    scatter: float  # noise in the value beyond rounding, once it has been measured
    stretch: float
    side: float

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
        """`(n, n)` steps between `low` and `high`, one a row, at right angles to each other.

        `grain` is the least step that changes each coordinate.
        """
        axes = np.eye(len(low))
        if hessian is None:
            noises = np.concatenate([[self.noise], self.rounding[1:]])
            length = 0.5 * math.sqrt((noises / (self.sizes + 1e-300)).max())
            lengths = np.full(len(low), max(length, _SHORTEST_BLIND))
        else:
            # Along the Hessian's own axes, the error of a stiff direction stays out of soft ones.
            curvatures = hessian.diagonal().copy()
            inner = ((np.minimum(high, -low) > _CLEAR_OF_BOUNDS) & (grain == 0)).nonzero()[0]
            if 1 < len(inner) <= _EIGEN_LIMIT:
                curvatures[inner], vectors = np.linalg.eigh(hessian[inner][:, inner])
                axes[inner[:, None], inner] = vectors.T
            # This length balances the error from noise against that from curvature.
            lengths = 3 * np.sqrt(self.noise / np.maximum(curvatures, 1e-300))
        lengths = np.maximum(np.clip(self.stretch * lengths, _SHORTEST, _LONGEST), grain)
        probes: Array = self.side * lengths[:, None] * axes
        blocked = ((probes > high) | (probes < low)).any(axis=1)
        probes[blocked] *= -1
        return probes

    def derivatives(self, steps: Array, table: Array, base: Array, hessian: Array | None) -> Array:
        """`(1 + m, n)` gradients, from the probes that worked: zero in the other directions."""
        self.rounding = np.array([rounding_error(column) for column in table.T])
        changes = table - base
        # A constraint that is met and constant, such as a flag, only looks coarsely printed.
        self.rounding[1:] *= changes[:, 1:].any(axis=0) | (base[0, 1:] > 0)
        if hessian is not None:  # take off the part that is due to curvature
            changes[:, 0] -= ((steps @ hessian) * steps).sum(axis=1) / 2
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        directions, slopes = steps / lengths, changes / lengths
        if len(steps) == steps.shape[1]:  # solved, because bounds and rounding bend the probes
            gradients: Array = np.linalg.solve(directions, slopes).T.astype(float)
        else:
            gradients = slopes.T @ directions
            self.side = -self.side  # the failures may lie on this side only
        self.sizes = np.maximum(np.abs(base[0]), np.abs(gradients).max(axis=1))
        return gradients
