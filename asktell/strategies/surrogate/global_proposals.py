"""Maximising the global model's acquisition function over continuous and discrete variables.

Points named `unit` lie in the unit cube. Points named `warped` have passed through the model's
input warp, where all steps are taken.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.models.distances import squared_distances
from asktell.models.global_acquisition import ConstrainedLogEI
from asktell.models.gp.hyperparameters import Hyperparameters, unwarp_inputs, warp_inputs
from asktell.models.model_minimum import constrained_minimum
from asktell.problems.space.box import encode_choice
from asktell.strategies.surrogate.branch import Branch
from asktell.strategies.surrogate.unit_cube import integer_steps, snap

# The random steps from the best point. A quarter as many uniform points follow. With 150, the score
# on applied problems of 59 to 100 variables fell by 0.05.
_CANDIDATES = 300
_MAX_MOVED = 20  # A step moves about 1 to this many variables, as in TuRBO (Eriksson et al. 2019).
_STEP_EXPONENTS = (-1.3, 0.5)  # Its deviation is log-uniform between these powers of ten, in radii.
_LEADERS = 3  # With discrete variables, two more rounds of steps start from so many candidates.
_EVALUATIONS = 15  # L-BFGS-B gets so many, and one more for every ten coordinates.
_MAX_SQP_DIMENSION = 50  # The time of SLSQP grows with the cube of the dimension.


class GlobalProposer:
    """Finds candidates by random steps and by gradient methods, and picks the best of them.

    Args:
        acquisition: The function to maximise, with its model.
        hyperparameters: The model's description of the variables.
        rng: The source of the random candidates.
        best: The `(n,)` best point so far.
        radius: Gradient methods move each warped coordinate at most this far from `best`.
        known: `(k, n)` points that must not be proposed again.
        pending: `(j, n)` points that are being evaluated.
        is_allowed: Flags those of `(c, n)` points that may be proposed. None allows all.
    """

    def __init__(
        self,
        acquisition: ConstrainedLogEI,
        hyperparameters: Hyperparameters,
        rng: np.random.Generator,
        best: Array,
        radius: float,
        known: Array,
        pending: Array,
        is_allowed: Callable[[Array], Mask] | None = None,
    ) -> None:
        self.acquisition, self.gp, self.rng = acquisition, acquisition.gp, rng
        self.box = hyperparameters.box
        self.variable, self.is_ordered = hyperparameters.variable, hyperparameters.is_ordered
        self.best, self.radius, self.is_allowed = best, radius, is_allowed
        self.known, self.pending = np.concatenate([known, pending]), self._warp(pending)
        self.candidates, self.values = known[:0], np.empty(0)

    def propose(self, count: int) -> Array:
        """Up to `count` new points. Each is chosen as if the earlier ones were pending."""
        box, size = self.box, _CANDIDATES + 4 * count
        uniform = snap(box, self.rng.random((size // 4, box.dimension)))
        self._add(np.vstack([self._steps_from(self.best[None], size, self.radius), uniform]))
        if not len(self.values):
            return self.candidates
        for _ in range(0 if box.continuous.all() else 2):  # Discrete variables have no gradient.
            self._add(self._steps_from(self._leading(_LEADERS), size // 2, self.radius / 2))
        if self.is_ordered.any():
            if (self.gp.constraints or self.gp.failure) and box.dimension <= _MAX_SQP_DIMENSION:
                self._add(self._with_rounding(self._mean_minimum, self.best))
            self._add(self._with_rounding(self._climb, self._leading(1)[0]))
        if count == 1:
            return self._leading(1)
        # A batch also draws on steps about the maximum, which the first rounds may have missed.
        self._add(self._steps_from(self._leading(1), size // 2, self.radius))
        return self._batch(np.unique(self._leading(size // 2), axis=0), count)

    def _leading(self, count: int) -> Array:
        """The `count` candidates with the highest values."""
        return self.candidates[np.argsort(-self.values, kind="stable")[:count]]

    def _batch(self, unit: Array, count: int) -> Array:
        posteriors = self.acquisition.posteriors(self._warp(unit), self.pending)
        chosen: list[int] = []
        for _ in range(min(count, len(unit))):
            values = self.acquisition.values(posteriors)
            values[chosen] = -np.inf
            chosen.append(int(values.argmax()))
            posteriors[0].condition_on(chosen[-1])
        return unit[chosen]

    def _add(self, unit: Array) -> None:
        """Add those of `(c, n)` points that are new and allowed to the candidates."""
        unit = unit if self.is_allowed is None else unit[self.is_allowed(unit)]
        nearest = self.known[squared_distances(unit, self.known).argmin(axis=1)]
        if len(unit := unit[np.abs(unit - nearest).max(axis=1) > 1e-9]):
            posteriors = self.acquisition.posteriors(self._warp(unit), self.pending)
            self.candidates = np.concatenate([self.candidates, unit])
            self.values = np.append(self.values, self.acquisition.values(posteriors))

    def _warp(self, unit: Array) -> Array:
        return warp_inputs(unit, self.gp.bends)

    def _unwarp(self, warped: Array) -> Array:
        return unwarp_inputs(np.clip(np.nan_to_num(warped), 0, 1), self.gp.bends)

    def _steps_from(self, starts: Array, count: int, radius: float) -> Array:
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
        moved = self._unwarp(self._warp(unit) + steps)
        if box.integers.any():  # Half of the steps that rounding would undo become steps of 1.
            to_next = integer_steps(box, unit, np.sign(steps))
            is_short = box.integers & (np.abs(moved - unit) < np.abs(to_next))
            is_lengthened = is_short & (rng.random(unit.shape) < 0.5)
            moved = np.where(is_lengthened, unit + to_next, moved)
        for start, stop in box.choices:
            values = rng.integers(stop - start, size=count)
            moved[:, start:stop] = encode_choice(values, stop - start)
        return snap(box, np.where(is_moved, moved, unit))

    def _with_rounding(self, solver: Callable[[Array, Array], Array], unit: Array) -> Array:
        """Solve with the integers relaxed, round them, and solve again for the other variables.

        `solver` maps a warped start and `(n, 2)` bounds to a warped point. The result is `(1, n)`.
        """
        continuous, centre = self.box.continuous, self._warp(self.best)
        stages: list[Mask] = [self.is_ordered]
        if continuous.any() and (self.is_ordered != continuous).any():
            stages.append(continuous)
        if self.box.conditions:
            movable = np.isin(np.arange(len(unit)), Branch(self.box, unit).axes)
            stages = [stage & movable for stage in stages]
        for is_free in stages:
            start = self._warp(unit)
            low = np.where(is_free, np.clip(centre - self.radius, 0, start), start)
            high = np.where(is_free, np.clip(centre + self.radius, start, 1), start)
            with warnings.catch_warnings(action="ignore"):
                solution = self._unwarp(
                    solver(start, np.column_stack([low, np.maximum(low, high)]))
                )
            unit = snap(self.box, np.where(is_free, solution, unit)[None])[0]
        return unit[None]

    def _climb(self, start: Array, bounds: Array) -> Array:
        """A local maximum of the acquisition function, by L-BFGS-B."""
        from scipy.optimize import minimize

        unit_step = 0.1  # The solver's first step has a length of 1 in its own coordinates.

        def negated(scaled: Array) -> tuple[float, Array]:
            value, gradient = self.acquisition.value_and_gradient(unit_step * scaled)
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

    def _mean_minimum(self, start: Array, bounds: Array) -> Array:
        """The minimum of the objective's posterior mean under those of the constraints.

        Along active constraints the acquisition function is a narrow ridge, which `_climb` alone
        would follow too slowly.
        """
        gp = self.gp
        groups = [gp.objective, *gp.constraints, *([gp.failure] if gp.failure else [])]

        def means(step: Array) -> tuple[Array, Array]:
            warped = start + step
            parts = [each.process.mean_and_gradient(warped * each.scales) for each in groups]
            gradients = [part[1] * each.scales for part, each in zip(parts, groups, strict=True)]
            return np.concatenate([part[0] for part in parts]), np.vstack(gradients)

        low, high = bounds.T - start
        radius = float(np.linalg.norm(np.maximum(-low, high)))  # The ball encloses the bounds.
        return start + constrained_minimum(means, 0 * start, radius, np.eye(len(start)), low, high)
