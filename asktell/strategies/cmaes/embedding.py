"""Between a Gaussian's unbounded draws and the points of a box."""

import math

import numpy as np

from asktell.arrays import Array, Indices
from asktell.problems.space.box import Box
from asktell.problems.space.repair import repair
from asktell.state import state
from asktell.strategies.cmaes.folding import STRIP, fold, unfold
from asktell.strategies.cmaes.gaussian import Gaussian
from asktell.strategies.protocol import Setup


@state("embedding")
class Embedding:
    """The Gaussian sees the box as the unit cube. The repair "reflect" is the smooth `fold`."""

    box: Box
    rng: np.random.Generator
    gaussian: Gaussian
    how: str
    folds: bool
    follows_rounding: bool

    def __init__(self, setup: Setup, gaussian: Gaussian, how: str) -> None:
        self.box, self.rng = setup.box, setup.rng
        self.gaussian = gaussian
        self.how = how
        self.folds = how == "reflect"
        self.follows_rounding = bool(self.box.integers.any()) and not gaussian.diagonal

    def points(self, z: Array) -> Array:
        """The points of the box for standard normal draws."""
        drawn = self.gaussian.points(z)
        if not self.follows_rounding:
            return self.repaired(drawn)
        # Rounding would throw a point off a narrow valley, so the other coordinates follow it.
        whole = self.box.integers
        rounded = self.box.rounded(self.repaired(drawn))
        shift = (self.located(rounded, drawn) - drawn)[:, whole] @ self.gaussian.response(whole)
        return np.where(whole, rounded, self.repaired(drawn + shift))

    def draws(self, x: Array) -> Array:
        """Plausible standard normal draws in the direction of points of the box."""
        return self.gaussian.plausible(self.gaussian.whitened(self.located(x)))

    def repaired(self, drawn: Array) -> Array:
        box = self.box
        if self.folds:
            return box.from_unit(fold(drawn))
        centre = box.from_unit(self.gaussian.mean)
        return repair(box.lower + box.width * drawn, box, self.how, centre, self.rng)

    def located(self, x: Array, near: Array | None = None) -> Array:
        """The inverse of `repaired`: as near as may be to `near`, by default the mean."""
        unit = self.box.to_unit(x)
        return unfold(unit, self.gaussian.mean if near is None else near) if self.folds else unit

    def strays_demoted(self, ranked: Array) -> Array:
        """Ranked draws, with those far outside moved down, so that the mean stays near the box."""
        excess = np.abs(self.gaussian.points(ranked) - 0.5) - (0.5 + self.folds * STRIP)
        if excess.max() <= 0:
            return ranked
        # A narrow search must be free to sit on the fold, so there the unit has a floor.
        unit = np.maximum(self.gaussian.deviations, self.folds * STRIP)
        weight = (2 if self.folds else 0.2) / math.sqrt(len(unit))
        penalty = weight * ((np.maximum(excess, 0) / unit) ** 2).sum(axis=1)
        order: Indices = (np.arange(len(ranked)) / len(ranked) + penalty).argsort(kind="stable")
        return ranked[order]
