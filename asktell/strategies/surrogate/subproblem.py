"""The trust-region subproblem of a local Gaussian process, in a box with discrete variables.

Points named `unit` lie in the unit cube. Points named `z` are in the model's coordinates, whose
origin is the centre of the trust region.
"""

import math
from collections.abc import Callable

import numpy as np

from asktell.arrays import Array
from asktell.models.distances import squared_lengths
from asktell.models.gp.local import LocalGP
from asktell.models.gp.posterior import Posterior
from asktell.models.model_minimum import SmoothModel, constrained_minimum, unconstrained_minimum
from asktell.models.quadratic_programs import onto
from asktell.problems.space.box import Box
from asktell.strategies.surrogate.unit_cube import discrete_moves, snap

# A minimum must be this fraction of its step away from every other point, or it teaches little.
_MIN_SEPARATION = 0.3
_MARGIN_IN_STDS = 0.3  # A minimum is moved inside a constraint by this many posterior deviations.
_MAX_MARGIN = 0.1  # That margin is at most this fraction of the step's change in the constraint.


class Subproblem:
    """Finds minima of models in a trust region, and remembers which points are already taken.

    Args:
        gp: The model, whose centre is that of the trust region.
        box: The search space, which says which coordinates are discrete.
        pending: `(j, n)` points of the unit cube that are being evaluated.
        inside: The trust region is the ball that holds this many points besides its centre.
        shrinkage: A factor on that ball's radius.

    Attributes:
        radius: The trust radius, in the model's coordinates.
        occupied: The pending, failed and newly accepted points, in the model's coordinates.
        mean_minimum: The minimum of the posterior mean, in the model's coordinates.
    """

    def __init__(
        self, gp: LocalGP, box: Box, pending: Array, inside: int, shrinkage: float = 1.0
    ) -> None:
        self.gp, self.box, self._discrete = gp, box, ~box.continuous
        self.occupied = np.concatenate([gp.to_model(pending), gp.failed_z])
        distances = np.sort(np.sqrt(squared_lengths(np.concatenate([gp.process.z, gp.failed_z]))))
        # Repeats of the centre would give a radius of 0, so the ball holds one other point.
        inside = max(inside, int((distances == 0).sum()))
        self.radius: float = max(shrinkage * distances[: inside + 1][-1], 1e-100)
        derivatives = gp.process.mean_gradient_hessian
        self.mean_minimum = self.minimum(
            gp.process.mean_and_gradient,
            self.radius,
            lambda: unconstrained_minimum(derivatives, box.dimension, self.radius),
        )

    def to_cube(self, z: Array) -> Array:
        """The valid points of the unit cube that are nearest to `(k, n)` model coordinates."""
        return snap(self.box, self.gp.to_cube(z))

    def minimum(
        self, model: SmoothModel, radius: float, unconstrained: Callable[[], Array]
    ) -> Array:
        """The `z` that minimises `model` within `radius`, the box and the modelled constraints.

        Choices are held. Integers are relaxed and rounded, and then the continuous variables are
        optimised again. `unconstrained` is a quick solver that knows only of the radius, and its
        answer is used where nothing else limits the step.
        """
        gp, discrete, inverse = self.gp, self._discrete, self.gp.inverse_metric
        low: Array = -gp.centre
        high: Array = low + 1
        for first, last in self.box.choices:
            low[first:last] = high[first:last] = 0
        model = self._with_failure_constraint(model)
        z = None if gp.constraint_count or self.box.choices else unconstrained()
        is_inside = z is not None and ((low <= z @ inverse) & (z @ inverse <= high)).all()
        if z is None or not is_inside or (gp.failure_model and model(z)[0][-1] > 0):
            z = constrained_minimum(model, np.zeros(len(low)), radius, inverse, low, high)
        unit = self.to_cube(z[None])
        if self.box.integers.any() and not discrete.all():
            low[discrete] = high[discrete] = (unit[0] - gp.centre)[discrete]
            start = self._with_continuous_response(np.where(discrete, low, 0)[None])[0] @ gp.metric
            radius = math.hypot(radius, float(np.linalg.norm(start)))
            unit = self.to_cube(constrained_minimum(model, start, radius, inverse, low, high)[None])
        z = gp.to_model(unit[0])
        return self._with_safety_margin(model, z) if gp.constraint_count else z

    def accept_if_new(self, z: Array, min_distance: float) -> Array | None:
        """Mark `z` as occupied and return it in the cube, or None if another point is too near.

        `min_distance` is in trust radii.
        """
        nearest = squared_lengths(np.concatenate([self.occupied, self.gp.process.z]) - z).min()
        limits = (min_distance * self.radius) ** 2, 1e-20 * self.radius**2
        if not nearest > max(_MIN_SEPARATION**2 * (z @ z), *limits):
            return None
        self.occupied = np.vstack([self.occupied, z])
        unit: Array = self.to_cube(z[None])[0]
        return unit

    def random_lengths(self, rng: np.random.Generator, count: int, max_exponent: float) -> Array:
        """`(count, 1)` deviations for normal steps of 0.1 to `10 ** max_exponent` trust radii."""
        exponents = rng.uniform(-1, max_exponent, (count, 1))
        return self.radius * 10**exponents / math.sqrt(self.box.dimension)

    def discrete_neighbours(self, rng: np.random.Generator, unit: Array, count: int) -> Array:
        """`(count, n)` points that each differ from the point `unit` in one discrete variable.

        The trust region may be narrower than a discrete step, so such steps must be forced.
        """
        moves = self._with_continuous_response(discrete_moves(self.box, rng, unit, count))
        return snap(self.box, unit + moves)

    def _with_continuous_response(self, moves: Array) -> Array:
        """Give `(k, n)` discrete moves the continuous parts that are shortest in the metric."""
        metric, free = self.gp.metric, ~self._discrete
        if free.any():
            moves[:, free] = -np.linalg.lstsq(metric[free].T, (moves @ metric).T, rcond=None)[0].T
        return moves

    def _with_safety_margin(self, model: SmoothModel, z: Array) -> Array:
        """Move `z` inside the constraints by their uncertainty, so that it is likely feasible."""
        gp = self.gp
        values, gradients = (each[1 : 1 + gp.constraint_count] for each in model(z))
        std = np.where(gp.is_binary, 0, Posterior(gp.process, z[None]).std[0, 1:])
        margins = np.minimum(_MARGIN_IN_STDS * std, _MAX_MARGIN * np.abs(gradients @ z))
        excess = values + margins + 1e-13
        if not (active := excess > 0).any():
            return z
        unit = gp.to_cube(z)
        held = self._discrete | (unit < 1e-12) | (unit > 1 - 1e-12)
        rows = np.vstack([gradients[active], gp.inverse_metric.T[held]])
        move = onto(rows, np.append(-excess[active], np.zeros(held.sum())))
        return gp.to_model(self.to_cube((z + move)[None])[0]) if move @ move < z @ z else z

    def _with_failure_constraint(self, model: SmoothModel) -> SmoothModel:
        """`model`, with the risk of a failed evaluation as one more constraint."""
        if (failure_model := self.gp.failure_model) is None:
            return model

        def extended(z: Array) -> tuple[Array, Array]:
            (values, gradients), (risk, risk_gradient) = model(z), failure_model.as_constraint(z)
            return np.append(values, risk), np.vstack([gradients, risk_gradient])

        return extended
