"""The Jacobian of a fit, from finite differences among the recorded results.

A *probe* is a result that differs from an *anchor* result in one variable, by a short offset. It
does not matter who asked for it. Three probes give a derivative and an estimate of its error.

Notation: `n` variables, `p` residuals, `m` recorded constraints and `k` rows of the history.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.fits.tangents import ActiveSurface, continuous_variables
from asktell.core.history import Evaluation, History
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region
from asktell.problems.space.scales import first_box
from asktell.problems.space.variables import Integer, Real

PROBES = 3  # for each variable
#: The offset of a variable's first probe, as a fraction of its size.
PILOT = 1e-5
_FARTHEST = 0.05  # A result that is farther away than this fraction of a size is no probe.
_MOST_COMPARED = 32  # probes of one variable; of more, one is taken for each power of two


def probed_variables(space: Space, x: Array) -> Mask:
    """The continuous variables, and the numbers on a grid that have room for their probes.

    They are active at `x`, and are no parents.
    """
    is_number = np.array([isinstance(each, Real | Integer) for each in space.variables])
    has_room = space.upper - space.lower > (PROBES - 0.5) * space.steps
    mask: Mask = is_number & has_room & ~np.isnan(x) & ~space.conditions.is_parent
    return mask


def start_row(history: History) -> int:
    """The row of the run's first point, which is `x0` if there was one."""
    return int((history.ids == 0).argmax())


def variable_sizes(history: History, space: Space, x: Array) -> Array:
    """An `(n,)` length for each variable near `x`, which follows its unit and not its offset.

    It is the width of the first search box, or the distance travelled if that is more.
    """
    start = history.x[start_row(history)]
    start = np.where(np.isnan(start), x, start)
    lower, upper = space.corners(first_box(space, space.filled(start)))
    sizes = np.maximum(upper - lower, np.abs(x - start))
    sizes = np.where(space.is_log, np.minimum(space.upper - space.lower, 3 * x), sizes)
    return np.where(sizes > 0, sizes, 1.0)  # The size of a fixed variable has no effect.


def differs(x: Array, other: Array, space: Space) -> Mask:
    """Which entries differ by more than rounding, of which a log scale has more."""
    mask: Mask = np.abs(x - other) > np.where(space.is_log, 1e-13, 1e-15) * np.abs(other)
    return mask | (np.isnan(x) != np.isnan(other)) if space.conditions else mask


class Derivative(NamedTuple):
    """The derivatives with respect to one variable, at the anchor."""

    residuals: Array  # (p,)
    constraints: Array  # (m,)
    x: Array  # (n,): 1 for the variable itself, and otherwise 0 unless a variable is dependent
    error: float  # the estimated norm of the error in `residuals`; NaN from a single probe
    rows: Indices  # the probes that it comes from
    witnesses: Indices = np.empty(0, np.intp)  # other rows, by which a single probe was checked

    @property
    def relative_error(self) -> float:
        if norm := _norm(self.residuals):
            return self.error / norm
        return math.inf if self.error else 0.0


class Stencil:
    """The probes that `history` has about `anchor`, along a surface of active constraints."""

    def __init__(
        self, history: History, space: Space, anchor: Evaluation, surface: ActiveSurface
    ) -> None:
        self.history, self.space, self.anchor, self.surface = history, space, anchor, surface
        self.sizes = variable_sizes(history, space, anchor.x)
        self.is_dependent = np.isin(np.arange(len(anchor.x)), surface.dependent)
        self.is_independent = probed_variables(space, anchor.x) & ~self.is_dependent
        self._moved = differs(history.x, anchor.x, space) & ~self.is_dependent
        farthest = np.maximum(_FARTHEST * self.sizes, (PROBES + 0.5) * space.steps)
        is_near = ~(np.abs(history.x - anchor.x) > farthest) | self.is_dependent
        self._is_near = is_near.all(axis=1) & ~history.failed
        single = np.flatnonzero(self._is_near & (self._moved.sum(axis=1) == 1))
        if surface.region is not None:
            single = single[np.array([surface.contains(x) for x in history.x[single]], bool)]
        #: The rows of the successful probes of each independent variable.
        self.probes: dict[int, Indices] = {
            index: single[self._moved[single, index]]
            for index in np.flatnonzero(self.is_independent).tolist()
        }

    @classmethod
    def about(
        cls, history: History, space: Space, anchor: Evaluation, region: Region | None
    ) -> "Stencil":
        """The stencil along those constraints of `region` that are active at `anchor`."""
        sizes = variable_sizes(history, space, anchor.x)
        return cls(history, space, anchor, ActiveSurface.at(anchor.x, space, region, sizes))

    @property
    def fewest_probes(self) -> int:
        """The number of probes of the continuous variable that has the fewest, up to `PROBES`."""
        counts = [len(rows) for index, rows in self.probes.items() if not self.space.steps[index]]
        return min([*counts, PROBES])

    def offsets(self, index: int, rows: Indices) -> Array:
        offsets: Array = self.history.x[rows, index] - self.anchor.x[index]
        return offsets

    def changes(self, rows: Indices) -> Array:
        """The residuals of `rows`, less those of the anchor."""
        assert self.anchor.vector is not None
        changes: Array = self.history.vectors[rows] - self.anchor.vector
        return changes

    @functools.cached_property
    def derivatives(self) -> dict[int, Derivative]:
        """One for each variable that has a probe."""
        found = {
            index: self._best_derivative(index, rows)
            for index, rows in self.probes.items()
            if len(rows)
        }
        unchecked = [index for index, each in found.items() if math.isnan(each.error)]
        return found | {index: self._cross_checked(index, found) for index in unchecked}

    def predicted_change(self, move: Array) -> Array:
        """The change in the residuals that the derivatives predict for an `(n,)` move."""
        changes = (move[index] * each.residuals for index, each in self.derivatives.items())
        return sum(changes, np.zeros(self.history.vectors.shape[1]))

    def describes(self, result: Evaluation, tolerance: float) -> bool:
        """Whether the derivatives hold at `result` too.

        They do if it lies among the probes, or if they predict the changes in its residuals and
        constraints with relative errors below `tolerance`.
        """
        move = result.x - self.anchor.x
        moved = differs(result.x, self.anchor.x, self.space) & ~self.is_dependent
        if (moved & ~self.is_independent).any():
            return False
        reach, predicted = PILOT * self.sizes, self.predicted_change(move)
        for index, derivative in self.derivatives.items():
            longest = np.abs(self.offsets(index, derivative.rows)).max()
            reach[index] = max(reach[index], longest)
        is_among = (np.abs(move) <= 2.01 * reach) & (self.space.steps == 0)
        if is_among[moved].all() and self.surface.contains(result.x):
            return True
        if not self.derivatives or set(np.flatnonzero(moved).tolist()) - self.derivatives.keys():
            return False
        assert result.vector is not None
        assert self.anchor.vector is not None
        # Constraints are compared one by one, and so are dependent variables, as units differ.
        slopes = np.array([[*each.constraints, *each.x] for each in self.derivatives.values()])
        terms = move[list(self.derivatives), None] * slopes
        changes = np.concatenate([result.constraints - self.anchor.constraints, move])
        is_relevant = np.concatenate([np.isfinite(result.constraints), self.is_dependent])
        allowed = tolerance * np.abs(terms).sum(axis=0)
        if (np.abs(changes - terms.sum(axis=0)) > allowed)[is_relevant & (allowed > 0)].any():
            return False
        return _norm(result.vector - self.anchor.vector - predicted) <= tolerance * _norm(predicted)

    def _best_derivative(self, index: int, rows: Indices) -> Derivative:
        """The most accurate estimate from any three probes that are consecutive in length."""
        offsets = self.offsets(index, rows)
        if len(rows) > _MOST_COMPARED:
            offsets = np.ldexp(np.sign(offsets), np.frexp(offsets)[1])
        rows = rows[np.unique(offsets, return_index=True)[1]]
        rows = rows[np.argsort(-np.abs(self.offsets(index, rows)), kind="stable")]
        starts = range(max(1, len(rows) - PROBES + 1))
        estimates = [self._derivative(index, rows[start : start + PROBES]) for start in starts]
        # Short offsets may change nothing because of rounding, so a zero is the last choice.
        return min(estimates, key=lambda each: (not each.residuals.any(), each.relative_error))

    def _derivative(self, index: int, rows: Indices) -> Derivative:
        """The estimate from one, two or three probes, the longest first."""
        offsets, changes = self.offsets(index, rows), self.changes(rows)
        if len(rows) == PROBES:
            weights, error = _parabola(offsets, changes)
        else:
            weights = (np.arange(len(rows)) == 0) / offsets[0]
            secants = changes / offsets[:, None]
            error = _norm(secants[0] - secants[1]) if len(rows) == 2 else math.nan
        constraints = self.history.constraints[rows] - self.anchor.constraints
        moves = np.where(self.is_dependent, self.history.x[rows] - self.anchor.x, 0)
        tangent = weights @ moves + (np.arange(len(self.sizes)) == index)
        return Derivative(weights @ changes, weights @ constraints, tangent, error, rows)

    def _cross_checked(self, index: int, derivatives: dict[int, Derivative]) -> Derivative:
        """The derivative from a single probe, with an error that other results nearby bound.

        The Jacobian mispredicts a result by at least about the error of one column times the offset
        in that variable. The second smallest such bound is taken, as the smallest may be luck.
        """
        own, known = derivatives[index], list(derivatives)
        usable = self._is_near & self._moved[:, index] & ~np.delete(self._moved, known, 1).any(1)
        usable[own.rows] = False
        rows = np.flatnonzero(usable)[-_MOST_COMPARED:]
        if len(rows) < 2:
            return own._replace(error=math.inf)
        moves = self.history.x[rows] - self.anchor.x
        predicted = moves[:, known] @ np.array([each.residuals for each in derivatives.values()])
        bounds = np.linalg.norm(self.changes(rows) - predicted, axis=1) / np.abs(moves[:, index])
        return own._replace(error=float(np.sort(bounds)[1]), witnesses=rows[bounds.argsort()[:2]])


def find_stencil(
    history: History, space: Space, best: Evaluation, region: Region | None, tolerance: float
) -> Stencil | None:
    """The stencil with the most probes that `describes` the best result to `tolerance`, if any.

    Its anchor is a result that was the best when it was told. Of equals, the latest is taken.
    """
    found = None
    for anchor in (best, *(history[row] for row in _possible_anchors(history, space, best))):
        stencil = Stencil.about(history, space, anchor, region)
        if not (region or stencil.fewest_probes):
            surface = ActiveSurface.spanned_by(history.x, anchor.x, space, stencil.sizes)
            if len(surface.dependent):
                stencil = Stencil(history, space, anchor, surface)
        most = 0 if found is None else found.fewest_probes
        if stencil.fewest_probes > most and stencil.describes(best, tolerance):
            found = stencil
            if found.fewest_probes == PROBES:
                break
    return found


def _possible_anchors(history: History, space: Space, best: Evaluation) -> list[int]:
    """The rows of the earlier best results that may have probes, the latest first.

    An anchor shares the value of each variable with the probes of the others. That is quick to
    check, and rules out most rows.
    """
    feasible = (history.constraints <= 0).all(axis=1) & ~history.failed
    values = np.where(feasible, history.values, np.inf)
    before = np.minimum.accumulate(np.concatenate([[np.inf], values[:-1]]))
    rows = np.flatnonzero((values < before) & (history.ids != best.id))[::-1]
    is_shared = np.zeros(len(rows), bool)
    for index in np.flatnonzero(continuous_variables(space, best.x)):
        column, own = np.sort(history.x[:, index]), history.x[rows, index]
        rounding = 1e-13 * np.abs(own) if space.is_log[index] else 0
        is_shared |= column.searchsorted(own + rounding, "right") > 1 + column.searchsorted(
            own - rounding
        )
    return list(rows[is_shared][:_MOST_COMPARED].tolist())


def _parabola(offsets: Array, changes: Array) -> tuple[Array, float]:
    """Fit a parabola to the anchor and three probes, the longest first, by least squares.

    Return the `(3,)` weights of the `(3, p)` changes in its slope at the anchor, and the norm of
    that slope's error. The error has two parts: the noise that the misfit of the parabola shows,
    and a cubic term, which is taken to be to the quadratic one as that is to the linear one.
    """
    unit = float(np.median(np.abs(offsets)))
    design = np.vander(np.append(offsets / unit, 0), 3, increasing=True)
    inverse = np.linalg.pinv(design)
    coefficients = inverse[:, :-1] @ changes
    misfit = design @ coefficients - np.vstack([changes, np.zeros(changes.shape[1])])
    _, linear, quadratic = map(_norm, coefficients)
    noise = _norm(misfit) * _norm(inverse[1])
    # A probe whose effect is mostly rounded away shows no misfit. The rounding then hides in the
    # quadratic term, whose noise is sqrt(3) times that of the slope for probes on either side.
    if np.count_nonzero(changes[-1]) < 0.5 * np.count_nonzero(changes[0]):
        noise = max(noise, quadratic / math.sqrt(3))
    cubic = quadratic * (quadratic / linear) if linear else quadratic
    return inverse[1, :-1] / unit, (noise + cubic) / unit


def _norm(vector: Array) -> float:
    return float(np.linalg.norm(vector))
