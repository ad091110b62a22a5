"""The hyperparameters of the global model, their priors, and the steps that fit them.

Notation, besides that of `process`: `d` is the number of variables, where a choice counts as one
although it has a coordinate for each of its values.
"""

import math
from typing import ClassVar

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.problems.space.box import Box
from asktell.state import state

# Rprop multiplies a step by these when its gradient keeps or changes its sign. The steps stay
# between limits, because the data change under them.
_GROW, _SHRINK = 1.3, 0.5
_MIN_STEP, _FIRST_STEP, _MAX_STEP = 0.03, 0.2, 0.4


@state("parameter vector")
@attrs.define(eq=False)
class Parameters:
    """Numbers with independent normal priors of mean 0, which climb their posterior by Rprop.

    Rprop (Riedmiller and Braun 1993) uses only the signs of a gradient, and so needs neither a
    line search nor a learning rate. It suits Gaussian processes (Blum and Riedmiller 2013).

    Attributes:
        prior_std: The deviations of the priors. No value strays further than four of them.
        values: The current values.
        steps: The length of each value's next step.
        signs: The direction of each value's last step, or 0 if it has just turned back.
    """

    prior_std: Array
    values: Array = attrs.Factory(lambda self: np.zeros_like(self.prior_std), takes_self=True)
    steps: Array = attrs.Factory(lambda self: 0 * self.prior_std + _FIRST_STEP, takes_self=True)
    signs: Array = attrs.Factory(lambda self: np.zeros_like(self.prior_std), takes_self=True)

    def ascend(self, likelihood_gradient: Array) -> None:
        signs = np.sign(np.nan_to_num(likelihood_gradient) - self.values / self.prior_std**2)
        agreement = signs * self.signs
        factors = np.where(agreement > 0, _GROW, np.where(agreement < 0, _SHRINK, 1))
        self.steps = np.clip(self.steps * factors, _MIN_STEP, _MAX_STEP)
        limits = 4 * self.prior_std
        self.values = np.clip(self.values + signs * self.steps, -limits, limits)
        self.signs = np.where(agreement < 0, 0, signs)


# The median length scale is this times the root of d, since distances in the cube grow like that
# root (Hvarfner et al. 2024).
_LENGTH_SCALE = 0.5
# The deviations of the priors, all on logarithmic scales.
_NOISE_STD, _COMMON_SCALE_STD, _COMMON_BEND_STD = 4.0, 1.0, 2.0
_MIN_NOISE = 1e-10  # With less, the Cholesky factor loses its accuracy.
_MAX_BEND = 9.0  # The warp of a variable whose upper bound is 8,000 times its lower one.


@state("hyperparameters")
class Hyperparameters:
    """What the global model has learnt: input warps, and length scales and noise for each output.

    Length scales and warps are hierarchical. Each is the sum of a part that is common to all
    variables, which a few results determine, and a part of its own.

    The *bend* `b` of a coordinate `x` gives the input warp `log(1 + (exp(b) - 1) x) / b`, which
    maps 0 to 0 and 1 to 1 (compare Snoek et al. 2014). It is the logarithm of a variable whose
    bounds have the ratio `exp(b)`, and its mirror image if `b` is negative. All outputs share it.

    Attributes:
        variable: For each of the `n` coordinates, the index of its variable.
        spacing: `(n,)` factors that put any two values of a choice, and the ends of an integer's
            range, a distance of 1 apart. The kernel thus sees only whether two choices differ.
        is_ordered: `(n,)` flags of the coordinates that have values in between their ends.
        warping: The common bend, and then that of each coordinate.
        kernels: By the name of a group of outputs: its log noise, its common log inverse length
            scale, and then that of each variable. All are relative to the medians of the priors.
    """

    LOG_NOISE: ClassVar[float] = -8.0  # The prior's median for the logarithm of the noise.
    # The deviations of the priors of a variable's own scale and bend. With 1.5 for the scale, the
    # model was far slower to find a few variables that matter among a hundred.
    OWN_SCALE_STD: ClassVar[float] = 2.5
    OWN_BEND_STD: ClassVar[float] = 1.0

    box: Box
    variable: Indices
    spacing: Array
    is_ordered: Mask
    warping: Parameters
    kernels: dict[str, Parameters]

    def __init__(self, box: Box) -> None:
        self.box, first_coordinate = box, np.arange(box.dimension)
        self.spacing = np.where(box.integers, box.width / np.maximum(box.width - 1, 1), 1)
        for start, stop in box.choices:
            first_coordinate[start:stop], self.spacing[start:stop] = start, math.sqrt(2)
        self.variable = np.unique(first_coordinate, return_inverse=True)[1]
        self.is_ordered = box.continuous | (box.integers & (box.width > 2))
        self.warping = Parameters(
            np.append(_COMMON_BEND_STD, np.full(box.dimension, self.OWN_BEND_STD))
        )
        self.kernels = {}

    def add_group(self, group: str, like: str | None = None) -> None:
        """Give a new group of outputs its parameters, which start as those of `like` if any."""
        if group not in self.kernels:
            own = np.full(self.box.variable_count, self.OWN_SCALE_STD)
            fresh = Parameters(np.append([_NOISE_STD, _COMMON_SCALE_STD], own))
            self.kernels[group] = attrs.evolve(self.kernels.get(like or "", fresh))

    def noise(self, group: str) -> float:
        return max(math.exp(self.LOG_NOISE + self.kernels[group].values[0]), _MIN_NOISE)

    def scales(self, group: str) -> Array:
        """The `(n,)` inverse length scales of the warped coordinates."""
        values = self.kernels[group].values
        median = _LENGTH_SCALE * math.sqrt(self.box.variable_count)
        scales: Array = np.exp(values[1] + values[2:])[self.variable] * self.spacing / median
        return scales

    def bends(self) -> Array:
        values = self.warping.values
        bends: Array = np.clip(values[0] + values[1:], -_MAX_BEND, _MAX_BEND) * self.is_ordered
        return bends

    def ascend_kernel(self, group: str, by_log_scales: Array, by_log_noise: float) -> None:
        """Take one step, given the likelihood's `(n,)` gradient and its derivative by the noise."""
        own = np.bincount(self.variable, by_log_scales)
        self.kernels[group].ascend(np.append([by_log_noise, own.sum()], own))

    def ascend_warping(self, by_bends: Array) -> None:
        own = by_bends * self.is_ordered
        self.warping.ascend(np.append(own.sum(), own))


def warp_inputs(x: Array, bends: Array) -> Array:
    """Warp `(..., n)` points by `(n,)` bends. Outside the unit cube it follows its tangent."""
    bends, inside = np.where(np.abs(bends) < 1e-9, 1e-9, bends), x.clip(0, 1)
    stretched = np.expm1(bends) * inside
    warped: Array = (np.log1p(stretched) + np.expm1(bends) * (x - inside) / (1 + stretched)) / bends
    return warped


def unwarp_inputs(warped: Array, bends: Array) -> Array:
    """The inverse of `warp_inputs`."""
    bends = np.where(np.abs(bends) < 1e-9, 1e-9, bends)
    x: Array = np.expm1(bends * warped) / np.expm1(bends)
    return x
