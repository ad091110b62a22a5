"""What a fit reports beside its best point: the Jacobian, the covariance, and remarks on them.

All of it is a function of the recorded results, the variables and the `keep_feasible` constraints.
"""

from typing import Any

import numpy as np

from asktell.arrays import Array, Mask
from asktell.core.fits.differences import (
    PROBES,
    Stencil,
    differs,
    find_stencil,
    start_row,
)
from asktell.core.fits.linearised import ROUGH, LinearisedFit
from asktell.core.fits.tangents import continuous_variables
from asktell.core.history import Evaluation, History
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region
from asktell.problems.space.variables import label

# Derivatives from an earlier best point are used if they predict the best one to this tolerance.
_TOLERANCE = 1e-2
_FINE_STEP = 2.0  # A grid counts as continuous if its step is at most this many standard errors.
_DISTINCT = 5.0  # Another fit is distinct if a variable differs by this many standard errors.


def fields_of_fit(
    history: History, space: Space, best: Evaluation | None, region: Region | None
) -> tuple[dict[str, Any], str]:
    """The fields that a fit adds to a result, and the sentences that it adds to the message."""
    summary = _FitSummary(history, space, best, region)
    fields = {
        "residuals": None if best is None else np.array(best.vector),
        "jac": summary.jacobian,
        "covariance": summary.covariance,
        "x_stderr": np.sqrt(summary.covariance.diagonal()),
    }
    return fields, "".join(f" {remark}" for remark in summary.remarks)


def nearest_to_start(history: History, space: Space, best: Evaluation) -> Evaluation:
    """`best`, or an identical result in which variables with no effect are back at their start."""
    start = history.x[start_row(history)]
    rows = np.flatnonzero(history.values == best.value)
    rows = rows[(history.vectors[rows] == best.vector).all(axis=1)]
    rows = rows[(history.constraints[rows] == best.constraints).all(axis=1)]
    moved = differs(history.x[rows], best.x, space)
    resets = np.where((moved & differs(history.x[rows], start, space)).any(axis=1), 0, moved.sum(1))
    return history[int(rows[resets.argmax()])] if resets.any() else best


def rows_to_keep(history: History, space: Space, best: Evaluation, region: Region | None) -> Mask:
    """The rows that a fit's report uses: at most three for each variable, and five more."""
    kept = np.isin(history.ids, [best.id, nearest_to_start(history, space, best).id])
    kept[start_row(history)] = True
    kept[_FitSummary(history, space, best, region).rows] = True
    return kept


class _FitSummary:
    """The Jacobian and covariance at `best`, the remarks, and the rows that they come from."""

    def __init__(
        self, history: History, space: Space, best: Evaluation | None, region: Region | None
    ) -> None:
        self.history, self.space = history, space
        self.jacobian: Array | None = None
        self.covariance = np.full((len(space.variables),) * 2, np.nan)
        self.remarks: list[str] = []
        self.rows: list[int] = []
        if best is None or not (count := continuous_variables(space, best.x).sum()):
            return
        # Huge residuals overflow, and what is not finite then counts as not estimated.
        with np.errstate(all="ignore"):
            stencil = None if best.maxcv else find_stencil(history, space, best, region, _TOLERANCE)
            if stencil is not None:
                self._summarise(stencil, best)
                return
        self.remarks.append(
            "The standard errors are not measured at this point: that takes a feasible point "
            f"and {count} to {PROBES * count} further evaluations that succeed."
        )

    def _summarise(self, stencil: Stencil, best: Evaluation) -> None:
        fit, free = _linearise(stencil, best)
        self.covariance = fit.covariance
        self.jacobian = np.full((self.history.vectors.shape[1], len(best.x)), np.nan)
        self.rows += np.flatnonzero(self.history.ids == stencil.anchor.id).tolist()
        probes = np.zeros(len(best.x), int)
        for index, derivative in stencil.derivatives.items():
            self.rows += [*derivative.rows.tolist(), *derivative.witnesses.tolist()]
            probes[index] = len(derivative.rows)
            # A derivative along a constraint is not a partial derivative.
            follows = np.abs(derivative.x) * stencil.sizes[index] > 1e-6 * stencil.sizes
            if index in free and follows.sum() == 1:
                self.jacobian[:, index] = derivative.residuals

        self._name("On a bound, and so without a standard error", fit.on_bound)
        if fit.rough.any():
            self._name(
                "The residuals are too rough to give a standard error", fit.rough & (probes > 1)
            )
            self._name(
                "The errors are not measured, as one probe could not check the slope",
                fit.rough & (probes == 1),
            )
            return
        if fit.is_noisy:
            cause = "Not determined by the data, or hidden by rounding or noise in the residuals"
            self._name(cause, fit.undetermined)
            self.remarks.append("That leaves no standard error certain.")
            return
        self._name("Not determined by the data", fit.undetermined)
        if np.isnan(fit.variance):
            self.remarks.append("Standard errors need more residuals than parameters.")
        elif not fit.has_converged:
            self.remarks.append("The fit has not converged, so it has no standard errors.")
        else:
            if fit.is_constrained:
                self.remarks.append("The fit is held by a constraint, and the errors allow for it.")
            self._name("Fixed by constraints, and so without a standard error", fit.pinned)
            is_held = (self.space.steps > 0) & (self.space.lower < self.space.upper)
            is_held[free] = is_held[np.isnan(best.x)] = False
            self._name("The errors assume that these discrete variables are held", is_held)
            self._name_equal_fit(stencil, fit, best)

    def _name_equal_fit(self, stencil: Stencil, fit: LinearisedFit, best: Evaluation) -> None:
        """Remark on a feasible result that fits as well as `best`, far outside its errors."""
        history, errors = self.history, np.sqrt(fit.covariance.diagonal())
        is_distinct = np.abs(history.x - best.x) > np.maximum(
            _DISTINCT * errors, 1e-3 * stencil.sizes
        )
        is_equal = (history.values <= best.value + fit.resolution) & (history.constraints <= 0).all(
            1
        )
        rows = np.flatnonzero(is_equal & is_distinct.any(axis=1))
        for row in rows[history.values[rows].argsort(kind="stable")].tolist():
            # A result that the Jacobian explains has only moved off a weakly active constraint.
            change = stencil.predicted_change(history.x[row] - best.x)
            if change @ change > _DISTINCT**2 * fit.resolution and stencil.surface.contains(
                history.x[row]
            ):
                break
        else:
            return
        self.rows.append(row)
        values = [
            f"{label(self.space.labels, index)} is {history.x[row, index]:.4g}"
            for index in np.flatnonzero(is_distinct[row]).tolist()
        ]
        self.remarks.append(
            "Another fit is equally good, and the errors do not cover it: "
            f"in evaluation {history.ids[row]}, {', '.join(values)}."
        )

    def _name(self, remark: str, variables: Mask) -> None:
        """Add `remark` with the names of `variables`, if there are any."""
        names = [label(self.space.labels, index) for index in np.flatnonzero(variables).tolist()]
        if names:
            self.remarks.append(f"{remark}: {', '.join(names)}.")


def _linearise(stencil: Stencil, best: Evaluation) -> tuple[LinearisedFit, list[int]]:
    """The linearised fit, and its free variables: the continuous ones and those on a fine grid.

    Variables on a grid are held one by one, the coarsest first, until all that are left are fine.
    """
    steps = stencil.space.steps
    free = [
        index
        for index, derivative in stencil.derivatives.items()
        if not steps[index] or derivative.relative_error <= ROUGH
    ]
    while True:
        fit = LinearisedFit(stencil, best, free)
        errors = np.sqrt(fit.covariance.diagonal())
        coarseness = np.where(steps > 0, np.nan_to_num(steps / errors, nan=np.inf), 0)[free]
        if not (coarseness > _FINE_STEP).any():
            return fit, free
        del free[int(coarseness.argmax())]
