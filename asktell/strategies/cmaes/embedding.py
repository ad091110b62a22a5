"""The map between the unbounded samples of CMA-ES and the points of a box."""

import math

import numpy as np

from asktell.arrays import Array, Indices
from asktell.problems.space.box import Box
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.cmaes.folding import MARGIN, fold, unfold
from asktell.strategies.cmaes.gaussian import Gaussian
from asktell.strategies.protocol import Setup


@state("embedding")
class Embedding:
    """Handles bounds and integers for a search distribution, which sees the box as the unit cube.

    A *sample* is a point of the distribution, which may lie outside the cube. `z` is the standard
    normal vector that gives a sample.

    Attributes:
        gaussian: The search distribution.
        repair_name: The name of the repair that brings a sample into the box.
        folds: Whether that is "reflect", which here means the smooth `fold`.
        follows_rounding: Whether continuous coordinates are adjusted when integers are rounded.
    """

    box: Box
    rng: np.random.Generator
    gaussian: Gaussian
    repair_name: str
    folds: bool
    follows_rounding: bool

    def __init__(self, setup: Setup, gaussian: Gaussian, repair_name: str) -> None:
        self.box, self.rng = setup.box, setup.rng
        self.gaussian = gaussian
        self.repair_name = repair_name
        self.folds = repair_name == "reflect"
        self.follows_rounding = bool(self.box.integers.any()) and not gaussian.diagonal

    def points(self, z: Array) -> Array:
        """The `(k, n)` points of the box for `(k, n)` standard normal vectors."""
        samples = self.gaussian.points(z)
        if not self.follows_rounding:
            return self.to_box(samples)
        # Rounding would throw a point out of a narrow valley, so the other coordinates move by
        # their conditional expectation.
        integers = self.box.integers
        rounded = self.box.rounded(self.to_box(samples))
        rounding = (self.to_sample(rounded, samples) - samples)[:, integers]
        shift = rounding @ self.gaussian.regression_on(integers)
        return np.where(integers, rounded, self.to_box(samples + shift))

    def z_toward(self, x: Array) -> Array:
        """The `z` of points of the box, shortened to a length that a random one could have."""
        return self.gaussian.clip_length(self.gaussian.whitened(self.to_sample(x)))

    def to_box(self, samples: Array) -> Array:
        box = self.box
        if self.folds:
            return box.from_unit(fold(samples))
        centre = box.from_unit(self.gaussian.mean)
        return repair(box.lower + box.width * samples, box, self.repair_name, centre, self.rng)

    def to_sample(self, x: Array, near: Array | None = None) -> Array:
        """Invert `to_box`, choosing the samples nearest to `near`, which defaults to the mean."""
        unit = self.box.to_unit(x)
        return unfold(unit, self.gaussian.mean if near is None else near) if self.folds else unit

    def rerank_by_boundary_penalty(self, ranked: Array) -> Array:
        """Reorder `(k, n)` vectors `z`, best first, with a penalty for samples outside the box.

        This keeps the mean of the distribution near the box.
        """
        margin = MARGIN if self.folds else 0.0
        excess = np.abs(self.gaussian.points(ranked) - 0.5) - (0.5 + margin)
        if excess.max() <= 0:
            return ranked
        # A narrow search must be free to sit at the reflection, so the scale has a floor.
        scale = np.maximum(self.gaussian.stds, margin)
        weight = (2 if self.folds else 0.2) / math.sqrt(len(scale))
        penalty = weight * ((np.maximum(excess, 0) / scale) ** 2).sum(axis=1)
        order: Indices = (np.arange(len(ranked)) / len(ranked) + penalty).argsort(kind="stable")
        return ranked[order]
