"""Three ways to choose a point in a trust region, for values without noise.

They are the minimum of a quadratic, the minimum of the posterior mean, and expected improvement.
The constants were chosen together, by factorial trials on BBOB in 2, 5 and 10 variables.
"""

import numpy as np

from asktell.arrays import Array
from asktell.models.acquisition import expected_improvement, probability_of_feasibility
from asktell.models.distances import squared_lengths
from asktell.models.gp.exact import ExactLocalGP
from asktell.models.gp.posterior import Posterior
from asktell.models.quadratic import Quadratic
from asktell.models.trust_region import trust_region_step
from asktell.problems.space.box import Box
from asktell.strategies.surrogate.subproblem import Subproblem

# The trust region holds this many results for each variable, and for each pending point.
_INSIDE_PER_VARIABLE, _INSIDE_PER_PENDING = 3.0, 0.7
_QUADRATIC_RADIUS = 1.5  # The quadratic is minimised within this many trust radii.
_MIN_DISTANCE = 0.03  # The mean's minimum must be this many trust radii from every other point.
_WEIGHT_QUANTILE = 0.1  # The quadratic weighs the values below this quantile about equally.
_HESSIAN_POWER = 0.08  # Each fit multiplies the metric by this power of the quadratic's Hessian.
_CANDIDATES = 100  # Expected improvement is maximised over about this many random points.
_EXPLORATION = 0.7  # The factor on the posterior standard deviation in expected improvement.


class Proposer:
    """Proposes points of the unit cube from one fitted model, apart from each other.

    Args:
        gp: The model, whose centre is that of the trust region.
        box: The search space.
        rng: The source of the random candidates.
        pending: `(j, n)` points of the unit cube that are being evaluated.
        shrinkage: A factor on the trust radius.

    Attributes:
        metric_update: An `(n, n)` factor for the metric. It is the identity until
            `quadratic_minimum` has learnt a curvature.
    """

    def __init__(
        self, gp: ExactLocalGP, box: Box, rng: np.random.Generator, pending: Array, shrinkage: float
    ) -> None:
        self.gp, self.box, self.rng = gp, box, rng
        inside = int(_INSIDE_PER_VARIABLE * box.dimension + _INSIDE_PER_PENDING * len(pending))
        self.subproblem = Subproblem(gp, box, pending, inside, shrinkage)
        self.metric_update = np.eye(box.dimension)

    def mean_minimum(self) -> Array | None:
        """The `(n,)` minimum of the posterior mean, or None if it is too near another point."""
        return self.subproblem.accept_if_new(self.subproblem.mean_minimum, _MIN_DISTANCE)

    def quadratic_minimum(self) -> Array | None:
        """The `(n,)` minimum of a quadratic model, or None if there is none that is new."""
        radius = self.subproblem.radius
        try:
            quadratic = self._fit_quadratic()
            curvatures, axes = np.linalg.eigh(quadratic.hessians[0])
        except np.linalg.LinAlgError:
            return None
        if not self.gp.constraint_count:
            # The model is made convex by reflecting its negative curvatures.
            curvatures = np.maximum(np.abs(curvatures), 1e-6 * np.abs(curvatures).max() + 1e-100)
            quadratic.hessians[0] = (axes * curvatures) @ axes.T
            if quadratic.is_determined:
                relative = curvatures / np.exp(np.log(curvatures).mean())
                self.metric_update = (axes * relative**_HESSIAN_POWER) @ axes.T

        def model(z: Array) -> tuple[Array, Array]:
            values, gradients = quadratic.value_and_gradient(z / radius)
            return values, gradients / radius

        def unconstrained() -> Array:
            gradient = quadratic.gradients[0]
            return radius * trust_region_step(gradient, curvatures, axes, _QUADRATIC_RADIUS)

        z = self.subproblem.minimum(model, _QUADRATIC_RADIUS * radius, unconstrained)
        return self.subproblem.accept_if_new(z, 0)

    def by_expected_improvement(self, count: int) -> Array:
        """Up to `count` points that maximise expected improvement times feasibility, in turn.

        Candidates that are likely to fail are taken last.
        """
        gp, unit = self.gp, self._candidates(_CANDIDATES + 8 * count)
        z = gp.to_model(unit)
        posterior = Posterior(gp.process, z, self.subproblem.occupied)
        mean, failure_model = posterior.mean, gp.failure_model
        safe = np.ones(len(z), bool) if failure_model is None else failure_model.is_acceptable(z)
        # The incumbent is the best feasible value that is either observed or predicted.
        known = np.concatenate([gp.process.targets, mean[safe]])
        incumbent = known[(known[:, 1:] <= 0).all(axis=1), 0].min(initial=np.inf)
        chosen: list[int] = []
        for _ in range(min(count, len(z))):
            if chosen:
                posterior.condition_on(chosen[-1])
            std = posterior.std
            acquisition = probability_of_feasibility(mean[:, 1:], std[:, 1:])
            if incumbent < np.inf:
                acquisition *= expected_improvement(mean[:, 0], _EXPLORATION * std[:, 0], incumbent)
            acquisition[~safe], acquisition[chosen] = -1, -2
            chosen.append(int(acquisition.argmax()))
        return unit[chosen]

    def _fit_quadratic(self) -> Quadratic:
        """Fit quadratics in units of the trust radius, with the most weight on the best points."""
        gp = self.gp
        u, heights = gp.process.z / self.subproblem.radius, gp.outputs[:, 0]
        if gp.constraint_count:  # A low value may be far from feasible, so nearness counts instead.
            weights = (0.02 + squared_lengths(u)) ** -1.5
        else:
            low_height = np.sort(heights)[max(1, int(_WEIGHT_QUANTILE * len(u)))]
            weights = 1 / (heights + low_height + 1e-100)
        variable_axes = gp.inverse_metric / np.linalg.norm(gp.inverse_metric, axis=0)
        return Quadratic(u, gp.outputs, weights / weights.max(), variable_axes)

    def _candidates(self, count: int) -> Array:
        """Up to `count` random points about the mean's minimum, without known discrete ones."""
        rng, subproblem = self.rng, self.subproblem
        lengths = subproblem.random_lengths(rng, count, max_exponent=0)
        # With pending points, candidates also spread along the step, as in a line search.
        stretches = 1 + rng.uniform(-0.5, 1, (count, 1))
        centres = subproblem.mean_minimum * (stretches if len(subproblem.occupied) else 1)
        steps = lengths * rng.standard_normal((count, self.box.dimension))
        unit = subproblem.to_cube(centres + steps)
        if self.box.continuous.all():
            return unit
        minimum = subproblem.to_cube(subproblem.mean_minimum[None])[0]
        unit[: count // 3] = subproblem.discrete_neighbours(rng, minimum, count // 3)
        unit = np.unique(unit, axis=0)
        known = self.gp.to_cube(np.concatenate([self.gp.process.z, subproblem.occupied]))
        new: Array = unit[np.abs(unit[:, None] - known).max(axis=2).min(axis=1) > 1e-14]
        return new
