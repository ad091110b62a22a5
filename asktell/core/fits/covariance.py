"""How well the data determine a fit's parameters, from the slopes of its residuals.

The covariance is `s**2 * inv(J.T @ J)`, where `s**2` is the sum of squares for each degree of
freedom, as in SciPy's `curve_fit`. It is worked out for the parameters that are free to move.
"""

import math
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.fits.slopes import PROBES, Slopes
from asktell.core.history import Evaluation
from asktell.core.run import Run
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import label

_ROUGH = 0.1  # a slope with a greater relative error is no basis for a standard error
_CLEAR = 3.0  # a combination's effect counts if it is this many times its own error
_BLURRED = 1e-4  # slopes with greater errors can hide a combination that the data do determine
_PRECISION = 1e-9  # of the best slopes


def fields_of_fit(run: Run) -> tuple[dict[str, Any], str]:
    """What a fit adds to a result, and to its message."""
    prober = run.planner.prober
    assert prober is not None
    space, best, slopes = prober.record.space, prober.record.best, prober.current()
    fit = _Fit(space, best)
    if best is not None and prober.count:
        if slopes is not None and slopes.is_usable:
            with np.errstate(all="ignore"):
                fit.assess(best, slopes, bool(len(best.constraints) or prober.cache.region))
        else:
            fit.remarks.append(
                "The standard errors are not measured at this point: that takes a feasible point "
                f"and {prober.count} to {PROBES * prober.count} further evaluations that succeed."
            )
    fields = {
        "residuals": fit.residuals,
        "jac": fit.jacobian,
        "covariance": fit.covariance,
        "x_stderr": np.sqrt(fit.covariance.diagonal()),
    }
    return fields, "".join(f" {remark}" for remark in fit.remarks)


class _Fit:
    """NaN stands for what is not estimated, and infinity for what the data leave open."""

    def __init__(self, space: Space, best: Evaluation | None) -> None:
        n = len(space.variables)
        self.space = space
        self.residuals = None if best is None else np.array(best.vector)
        self.jacobian: Array | None = None
        self.covariance = np.full((n, n), np.nan)
        self.remarks: list[str] = []

    def assess(self, best: Evaluation, slopes: Slopes, constrained: bool) -> None:
        residuals, (columns, errors) = np.array(best.vector), slopes.jacobian()
        indices = np.array([line.index for line in slopes.lines])
        sizes = np.array([line.size for line in slopes.lines])
        self.jacobian = np.full((len(residuals), len(best.x)), np.nan)
        self.jacobian[:, indices] = columns
        lengths = np.linalg.norm(columns, axis=0)
        held = self._on_bounds(best.x[indices], indices, sizes, -residuals @ columns / lengths**2)
        self._say("On a bound, and so without a standard error: {}.", indices[held])
        free = ~held & (lengths > 0)
        units, errors = columns[:, free] / lengths[free], errors[free] / lengths[free]
        rough = errors > _ROUGH
        left, inverse, vague = _resolved(units, np.minimum(errors, _ROUGH) * ~rough + _PRECISION)
        inverse /= lengths[free, None]
        if (freedom := len(residuals) - left.shape[1]) <= 0:
            self.remarks.append("Standard errors need more residuals than parameters.")
        variance = best.value / freedom if freedom > 0 else math.nan
        kept, rows = indices[free][~vague & ~rough], inverse[~vague & ~rough]
        self.covariance[np.ix_(kept, kept)] = variance * rows @ rows.T
        undetermined = np.union1d(indices[free][vague & ~rough], indices[~held & ~free])
        self.covariance[undetermined, undetermined] = math.inf
        is_blurred = (errors[vague] > _BLURRED).any()
        limit = ", or hidden by rounding or noise in the residuals" * bool(is_blurred)
        self._say(f"Not determined by the data{limit}: {{}}.", undetermined)
        self._say("The residuals are too rough to give a standard error: {}.", indices[free][rough])
        unchecked = indices[[len(line.offsets) < 2 for line in slopes.lines]]
        self._say("Errors are only a guide, as one probe could not check the slope: {}.", unchecked)
        # The Gauss-Newton step, first as the change in the residuals that it would make.
        change = residuals @ left
        is_far = (
            change @ change > variance and (np.abs(inverse @ change) > 1e-6 * sizes[free]).any()
        )
        if is_far and not rough.any():
            cause = "has not converged" + " or is held by a constraint" * constrained
            self.remarks.append(f"The fit {cause}, so the standard errors are only a guide.")

    def _on_bounds(self, x: Array, indices: Indices, sizes: Array, pulls: Array) -> Mask:
        """Those at a bound, or close to one that the data pull them across."""
        room = np.stack([x - self.space.lower[indices], self.space.upper[indices] - x])
        pulled = np.clip(np.nan_to_num(np.stack([-pulls, pulls])), 1e-9 * sizes, 1e-2 * sizes)
        on_bounds: Mask = (room <= pulled).any(axis=0)
        return on_bounds

    def _say(self, remark: str, indices: Indices) -> None:
        if len(indices):
            names = [label(self.space.labels, index) for index in indices.tolist()]
            self.remarks.append(remark.format(", ".join(names)))


def _resolved(units: Array, errors: Array) -> tuple[Array, Array, Mask]:
    """Factors of the pseudo-inverse, `inverse @ left.T`, and the columns that it leaves open.

    A combination of the columns is left out if their `errors` could explain all of its effect.
    """
    count, n = units.shape
    padded = np.vstack([units, np.zeros((max(0, n - count), n))])
    left, effects, axes = np.linalg.svd(padded, full_matrices=False)
    blurs = np.linalg.norm(axes * errors, axis=1)
    clear = effects > _CLEAR * blurs
    inverse = axes[clear].T / effects[clear]
    # Errors also tilt those combinations, by up to this much toward a column that has no part.
    tilts = np.minimum(_CLEAR * np.outer(blurs[~clear], np.linalg.norm(inverse, axis=1)), 0.1)
    return left[:count, clear], inverse, (np.abs(axes[~clear]) > tilts).any(axis=0)
