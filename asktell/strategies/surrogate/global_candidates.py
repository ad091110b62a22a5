"""Candidates for the global model to choose from: random steps, and optima by gradient methods.

Points named `unit` lie in the unit cube. Points named `warped` have passed through the model's
input warp, where all steps are taken.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.gp.global_model import GlobalGP
from asktell.models.gp.hyperparameters import Hyperparameters, unwarp_inputs, warp_inputs
from asktell.models.model_minimum import constrained_minimum
from asktell.problems.space.box import encode_choice
from asktell.strategies.surrogate.branch import Branch
from asktell.strategies.surrogate.unit_cube import integer_steps, snap

#: Maps an `(n,)` point to a value and its gradient.
Differentiable: TypeAlias = Callable[[Array], tuple[float, Array]]

_MAX_MOVED = 20  # A step moves about 1 to this many variables, as in TuRBO (Eriksson et al. 2019).
_STEP_EXPONENTS = (-1.3, 0.5)  # Its deviation is log-uniform between these powers of ten, in radii.
_EVALUATIONS = 15  # L-BFGS-B gets so many, and one more for every ten coordinates.
MAX_SQP_DIMENSION = 50  # The time of SLSQP grows with the cube of the dimension.


class GlobalCandidates:
    """Makes points of the unit cube near a best one, in continuous and discrete variables.

    Args:
        gp: The model.
        hyperparameters: The model's description of the variables.
        rng: The source of the random steps.
        best: The `(n,)` best point so far.
        radius: Gradient methods move each warped coordinate at most this far from `best`.
    """

    def __init__(
        self,
        gp: GlobalGP,
        hyperparameters: Hyperparameters,
        rng: np.random.Generator,
        best: Array,
        radius: float,
    ) -> None:
        self.gp, self.rng, self.box = gp, rng, hyperparameters.box
        self.variable, self.is_ordered = hyperparameters.variable, hyperparameters.is_ordered
        self.best, self.radius = best, radius

    def warp(self, unit: Array) -> Array:
        return warp_inputs(unit, self.gp.bends)

    def unwarp(self, warped: Array) -> Array:
        return unwarp_inputs(np.clip(np.nan_to_num(warped), 0, 1), self.gp.bends)

    def steps_from(self, starts: Array, count: int, radius: float | Array) -> Array:
        """`(count, n)` points that each differ from one of `starts` in a few variables."""
        rng, box, d = self.rng, self.box, self.box.variable_count
        unit = starts[rng.integers(len(starts), size=count)]
        is_moved = rng.random((count, d)) < min(d, _MAX_MOVED) ** rng.random((count, 1)) / d
        is_moved[np.arange(count), rng.integers(d, size=count)] = True
        is_moved = is_moved[:, self.variable]
        steps = (
            rng.standard_normal(unit.shape)
            * radius
            * 10 ** rng.uniform(*_STEP_EXPONENTS, (count, 1))
        )
        moved = self.unwarp(self.warp(unit) + steps)
        if box.integers.any():  # Half of the steps that rounding would undo become steps of 1.
            to_next = integer_steps(box, unit, np.sign(steps))
            is_short = box.integers & (np.abs(moved - unit) < np.abs(to_next))
            is_lengthened = is_short & (rng.random(unit.shape) < 0.5)
            moved = np.where(is_lengthened, unit + to_next, moved)
        for start, stop in box.choices:
            values = rng.integers(stop - start, size=count)
            moved[:, start:stop] = encode_choice(values, stop - start)
        return snap(box, np.where(is_moved, moved, unit))

    def with_rounding(
        self, solver: Callable[[Array, Array], Array], unit: Array, centre: Array | None = None
    ) -> Array:
        """Solve with the integers relaxed, round them, and solve again for the other variables.

        `solver` maps a warped start and `(n, 2)` bounds to a warped point. The result is `(1, n)`,
        and lies within the radius of `centre`, which is the best point unless it is given.
        """
        continuous, centre = self.box.continuous, self.warp(self.best if centre is None else centre)
        stages: list[Mask] = [self.is_ordered]
        if continuous.any() and (self.is_ordered != continuous).any():
            stages.append(continuous)
        if self.box.conditions:
            movable = np.isin(np.arange(len(unit)), Branch(self.box, unit).axes)
            stages = [stage & movable for stage in stages]
        for is_free in stages:
            start = self.warp(unit)
            low = np.where(is_free, np.clip(centre - self.radius, 0, start), start)
            high = np.where(is_free, np.clip(centre + self.radius, start, 1), start)
            with warnings.catch_warnings(action="ignore"):
                solution = self.unwarp(solver(start, np.column_stack([low, np.maximum(low, high)])))
            unit = snap(self.box, np.where(is_free, solution, unit)[None])[0]
        return unit[None]

    def climb(self, function: Differentiable, start: Array, bounds: Array) -> Array:
        """A local maximum of a `function` of warped points, by L-BFGS-B."""
        from scipy.optimize import minimize

        unit_step = 0.1  # The solver's first step has a length of 1 in its own coordinates.

        def negated(scaled: Array) -> tuple[float, Array]:
            value, gradient = function(unit_step * scaled)
            return -value, -unit_step * gradient

        options: Any = {"maxfun": _EVALUATIONS + len(start) // 10}
        scaled_bounds: Any = bounds / unit_step
        found = minimize(
            negated,
            start / unit_step,
            jac=True,
            method="L-BFGS-B",
            bounds=scaled_bounds,
            options=options,
        )
        return unit_step * found.x

    def mean_minimum(self, start: Array, bounds: Array, margins: Array | float = 0.0) -> Array:
        """The minimum of the objective's posterior mean under those of the constraints.

        Along active constraints the acquisition function is a narrow ridge, which `climb` alone
        would follow too slowly. `margins` are added to the means of all outputs.
        """
        gp = self.gp
        groups = [gp.objective, *gp.constraints, *([gp.failure] if gp.failure else [])]

        def means(step: Array) -> tuple[Array, Array]:
            warped = start + step
            parts = [each.process.mean_and_gradient(warped * each.scales) for each in groups]
            gradients = [part[1] * each.scales for part, each in zip(parts, groups, strict=True)]
            return np.concatenate([part[0] for part in parts]) + margins, np.vstack(gradients)

        low, high = bounds.T - start
        radius = float(np.linalg.norm(np.maximum(-low, high)))  # The ball encloses the bounds.
        return start + constrained_minimum(means, 0 * start, radius, np.eye(len(start)), low, high)
