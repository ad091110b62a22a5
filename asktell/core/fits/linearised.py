"""The covariance of a fit's variables, from its linearisation at the best point.

Without constraints it is `s**2 * inv(J.T @ J)`, as in SciPy's `curve_fit`, where `s**2` is the sum
of squares for each degree of freedom. With active bounds or constraints it is
`s**2 * Z @ inv(Z.T @ J.T @ J @ Z) @ Z.T`, where the columns of `Z` span the moves that keep them
active. No variance is given where these formulas may not hold.
"""

import math

import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.fits.differences import Stencil
from asktell.core.history import Evaluation
from asktell.models.quadratic_programs import constrained_step

#: A derivative with a greater relative error is no basis for a standard error.
ROUGH = 0.1
_SIGNIFICANT = 3.0  # A singular value counts if it is this many times its own error.
_NOISY = 1e-3  # Derivatives with greater relative errors can hide a singular value that matters.
_PRECISION = 1e-9  # the relative error of the best derivatives
_NEGLIGIBLE = 1e-6  # A smaller component of a unit vector counts as zero.
# A fit has converged if a Gauss-Newton step would gain less than s**2, which is a move of one
# standard error, and less than this fraction of the sum, which changes the errors by 5%.
_CONVERGED = 0.1
# Residuals are rounding if they are below this fraction of what the variables contribute to them.
_EXACT = 1e-10


class LinearisedFit:
    """The linear least-squares problem at `best`, in the `q` variables that `free` lists.

    Inside, each of them is scaled so that its column of the Jacobian has a norm of 1. The masks
    among the attributes have shape `(n,)`.

    Attributes:
        covariance: `(n, n)`. NaN stands for what is not estimated, and an infinite variance for a
            variable that the data do not determine.
        variance: `s**2`, or NaN if there are no more residuals than parameters.
        resolution: The least difference between two sums of squares that means something.
        rough: The variables whose derivatives are too inaccurate.
        on_bound: The variables that a bound holds.
        pinned: The variables that the active constraints leave no freedom.
        undetermined: The variables with an infinite variance.
        is_constrained: Whether a constraint other than a bound is active.
        is_noisy: Whether errors in the derivatives may be why some variables are undetermined.
        has_converged: Whether `best` is close enough to the minimum of the linear problem.
    """

    def __init__(self, stencil: Stencil, best: Evaluation, free: list[int]) -> None:
        assert best.vector is not None
        derivatives, n = [stencil.derivatives[index] for index in free], len(best.x)
        self._stencil, self._best, self._residuals = stencil, best, best.vector
        jacobian = np.reshape([each.residuals for each in derivatives], (-1, len(best.vector))).T
        norms, sizes = np.linalg.norm(jacobian, axis=0), stencil.sizes[free]
        # A variable with no effect is scaled like the one with the greatest.
        effect = (norms * sizes).max(initial=0.0) or 1.0
        scales = np.where(norms > 0, norms, effect / sizes)
        self._jacobian = jacobian / scales
        self._errors = np.array([each.relative_error for each in derivatives]) + _PRECISION
        # The (n, q) derivatives of x, and the (m, q) derivatives of the recorded constraints.
        self._tangents = np.reshape([each.x for each in derivatives], (len(free), n)).T / scales
        normals = [each.constraints for each in derivatives]
        self._normals = np.reshape(normals, (len(free), len(best.constraints))).T / scales
        self._sizes = sizes * scales
        # At x = 0 nothing is rounded, so a small part of each size counts as well.
        rounding = _EXACT * float(norms @ (np.abs(best.x[free]) + 1e-3 * sizes))

        rows, room = self._inequalities()
        rough_variance = best.value / max(1, len(best.vector) - len(free))
        active, gain = self._active_set(rows, room, max(math.sqrt(rough_variance), rounding))
        self.on_bound: Mask = active[:n] | active[n : 2 * n]
        self.is_constrained = bool(active[2 * n :].any() or stencil.is_dependent.any())
        basis = _null_space(rows[active])
        self.rough = np.zeros(n, bool)
        self.rough[free] = ~(self._errors <= ROUGH) & (np.linalg.norm(basis, axis=1) > _NEGLIGIBLE)
        # The size of each variable's move, if each scaled variable moves by its whole size.
        follows = np.linalg.norm(self._tangents * self._sizes @ basis, axis=1) / stencil.sizes
        is_estimated = (np.isin(np.arange(n), free) | stencil.is_dependent) & ~self.on_bound
        self.pinned: Mask = is_estimated & (follows < _NEGLIGIBLE)

        left, inverse, undetermined, self.is_noisy = self._pseudo_inverse(basis)
        freedom = len(best.vector) - left.shape[1]
        self.variance = best.value / freedom if freedom > 0 else math.nan
        self.resolution = max(self.variance, rounding**2)
        gain += float(((self._residuals @ left) ** 2).sum())
        self.has_converged = gain <= max(min(_CONVERGED * best.value, self.variance), rounding**2)

        self.covariance = np.full((n, n), np.nan)
        self.undetermined: Mask = undetermined & is_estimated & ~self.pinned & ~self.rough.any()
        self.covariance[self.undetermined, self.undetermined] = math.inf
        if self.has_converged and not (self.rough.any() or self.is_noisy):
            given = is_estimated & ~self.pinned & ~undetermined
            self.covariance[np.ix_(given, given)] = (
                self.variance * inverse[given] @ inverse[given].T
            )

    def _inequalities(self) -> tuple[Array, Array]:
        """The lower bounds, upper bounds and constraints, as `rows @ move <= room`.

        Each row has a norm of 1, or is zero with infinite room.
        """
        x, space = self._best.x, self._stencil.space
        rows = np.vstack([-self._tangents, self._tangents, self._normals])
        room = np.concatenate([x - space.lower, space.upper - x, -self._best.constraints])
        norms = np.linalg.norm(rows, axis=1)
        usable = (norms > 0) & (norms < math.inf)
        return np.where(usable[:, None], rows / norms[:, None], 0), np.where(
            usable, room / norms, math.inf
        )

    def _active_set(self, rows: Array, room: Array, deviation: float) -> tuple[Mask, float]:
        """Which of the inequalities hold the fit, and what reaching them all would gain.

        They are those that are met exactly, those that form an equality, and those within a
        standard `deviation` that have a positive multiplier in the linear problem.
        """
        widths = np.where(rows @ rows.T < _NEGLIGIBLE - 1, room + room[:, None], math.inf)
        narrow = np.maximum(deviation, 1e-4 * np.abs(rows) @ self._sizes)
        is_equality = widths.min(axis=1) <= narrow
        is_equality[: 2 * len(self._best.x)] = False
        active = is_equality | (room <= 0)
        near = np.flatnonzero(is_equality | (room <= deviation))
        if not len(near):
            return active, 0.0
        damping = (_SIGNIFICANT * np.fmin(self._errors, ROUGH)) ** 2 + 1e-12
        hessian = self._jacobian.T @ self._jacobian + np.diag(damping)
        gradient = self._residuals @ self._jacobian
        if (solution := constrained_step(hessian, gradient, rows[near], room[near])) is None:
            return active, math.inf
        step, multipliers = solution
        # One that is met exactly does not hold a fit that the data pull well away from it.
        active[near] &= is_equality[near] | (room[near] - rows[near] @ step <= 0.1 * deviation)
        active[near] |= multipliers > 0
        return active, 2 * float(multipliers @ room[near])

    def _pseudo_inverse(self, basis: Array) -> tuple[Array, Array, Mask, bool]:
        """Invert the Jacobian on the span of `basis`, by a truncated singular value decomposition.

        A singular value is dropped if the errors of the derivatives could explain it. Return
        `left` and `inverse`, such that a change `r` in the residuals is made by the change
        `inverse @ left.T @ r` in x. Also return which variables have a part in the dropped
        directions, and whether the derivatives in those are noisy.
        """
        count, errors = len(self._residuals), np.fmin(self._errors, ROUGH)
        padding = np.zeros((max(0, basis.shape[1] - count), basis.shape[1]))
        matrix = np.vstack([self._jacobian @ basis, padding])
        left, singular_values, axes = np.linalg.svd(matrix, full_matrices=False)
        axes = axes @ basis.T
        uncertainties = np.linalg.norm(axes * errors, axis=1)
        kept = singular_values > _SIGNIFICANT * uncertainties
        inverse = self._tangents @ axes[kept].T / singular_values[kept]
        # Errors also tilt a dropped direction, by up to this much toward a variable outside it.
        tilts = _SIGNIFICANT * np.outer(np.linalg.norm(inverse, axis=1), uncertainties[~kept])
        tilts = np.minimum(tilts, 0.1 * np.linalg.norm(self._tangents, axis=1)[:, None])
        undetermined = (np.abs(self._tangents @ axes[~kept].T) > tilts).any(axis=1)
        return (
            left[:count, kept],
            inverse,
            undetermined,
            bool((uncertainties[~kept] > _NOISY).any()),
        )


def _null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns, of the vectors that are orthogonal to the unit `rows`."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, singular_values, axes = np.linalg.svd(rows)
    basis: Array = axes[(singular_values > _NEGLIGIBLE).sum() :].T
    return basis
