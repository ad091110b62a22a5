"""The directions in which a point can move while its active constraints stay active.

No point may break a `keep_feasible` constraint, so differences across one cannot be taken. As in
the generalised reduced gradient method, each active constraint makes one variable *dependent*. A
move changes one of the other variables, and the dependent ones follow.
"""

from typing import Self

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask, same_points
from asktell.problems.space.encoding import Space
from asktell.problems.space.region import Region

# Lengths are fractions of the variables' sizes.
_ACTIVE = 1e-5  # A constraint is active if its boundary is this near.
_DIFFERENCE = 1e-6  # the step for the constraints' gradients
_ON_SURFACE = 1e-9
_RANK = 1e-7  # Singular values below this fraction of the largest count as zero.
_ROUNDING = 1e-13  # relative to the terms of a constraint
_CORRECTIONS = 8  # Newton iterations, all with one Jacobian


def continuous_variables(space: Space, x: Array) -> Mask:
    """The continuous variables that are free, and active at `x`."""
    mask: Mask = space.is_continuous & ~np.isnan(x)
    return mask


@attrs.frozen(eq=False)
class ActiveSurface:
    """The points at which `a` constraints have the values that they have at some origin."""

    dependent: Indices  # the variables that follow
    region: Region | None = None  # None if no constraint can be evaluated, or none is active
    active: Indices = attrs.field(default=np.empty(0, np.intp))  # (a,) positions among its values
    levels: Array = attrs.field(default=np.empty(0))  # (a,) values on the surface
    tolerances: Array = attrs.field(default=np.empty(0))  # (a,) allowed misses of the levels
    # The change in the dependent variables for a unit change in each value.
    correction: Array = attrs.field(default=np.empty((0, 0)))

    @classmethod
    def at(cls, x: Array, space: Space, region: Region | None, sizes: Array) -> Self:
        """That of the constraints of `region` that are active at `x`. `sizes` has shape `(n,)`."""
        if region is None:
            return cls(np.empty(0, np.intp))
        values, slack = _values_and_slack(region, x)
        normals = np.zeros((len(values), len(x)))
        for index in np.flatnonzero(continuous_variables(space, x)):
            shift = _DIFFERENCE * sizes * (np.arange(len(x)) == index)
            ends = space.nearest(np.stack([x + shift, x - shift]))
            ahead, behind = (_values_and_slack(region, end)[0] for end in ends)
            if len(ahead) == len(behind) == len(values):
                normals[:, index] = (ahead - behind) / (ends[0] - ends[1])[index]
        spans = np.linalg.norm(normals * sizes, axis=1)
        active = np.flatnonzero(
            (spans > 0) & (spans < np.inf) & (-values <= slack + _ACTIVE * spans)
        )
        if not len(active):
            return cls(np.empty(0, np.intp))
        normals, values, slack, spans = (
            normals[active],
            values[active],
            slack[active],
            spans[active],
        )
        dependent = _pivots(normals * sizes / spans[:, None], x, space, sizes)
        rounding = _ROUNDING * np.abs(normals) @ np.abs(space.filled(x))
        # An equality is aimed at exactly, and an inequality with room for rounding.
        levels = np.where(slack > 0, -slack, np.minimum(values, -rounding))
        inverse = np.linalg.pinv((normals * sizes / spans[:, None])[:, dependent])
        correction = sizes[dependent, None] * inverse / spans
        tolerances = slack + 10 * rounding + _ON_SURFACE * spans
        return cls(dependent, region, active, levels, tolerances, correction)

    @classmethod
    def spanned_by(cls, points: Array, x: Array, space: Space, sizes: Array) -> Self:
        """That of the linear equalities which `x` and all of the `(k, n)` points meet.

        It serves a reader that has the record of a run, and not its constraints.
        """
        continuous = continuous_variables(space, x)
        alike = same_points(points[:, ~continuous], x[~continuous])
        offsets = ((points[alike] - x) / np.where(continuous, sizes, 1))[:, continuous]
        if len(offsets) < 3 * continuous.sum():  # So few points may lie in a plane by chance.
            return cls(np.empty(0, np.intp))
        _, spreads, axes = np.linalg.svd(offsets, full_matrices=False)
        normals = np.zeros((len(axes), len(x)))
        normals[:, continuous] = axes
        return cls(_pivots(normals[spreads < _RANK * spreads[0]], x, space, sizes))

    def contains(self, x: Array) -> bool:
        return bool((np.abs(self._excess(x)) <= self.tolerances).all())

    def restored(self, x: Array, space: Space) -> Array | None:
        """`x` with its dependent variables moved onto the surface, or None if that fails."""
        if self.region is None:
            return x
        x = x.copy()
        for _ in range(_CORRECTIONS):
            x[self.dependent] -= self.correction @ self._excess(x)
            if not ((x >= space.lower) & (x <= space.upper))[self.dependent].all():
                return None
        return x if self.contains(x) else None

    def _excess(self, x: Array) -> Array:
        if self.region is None:
            return self.levels
        values = _values_and_slack(self.region, x)[0]
        if len(values) <= self.active.max():  # A constraint that fails gives one NaN.
            return np.full(len(self.active), np.nan)
        return values[self.active] - self.levels


def _values_and_slack(region: Region, x: Array) -> tuple[Array, Array]:
    """The values of the region's constraints, and the tolerance of each that is an equality."""
    values, slack = zip(*(each.sides(x) for each in region.repairer.constraints), strict=True)
    return np.concatenate(values), np.concatenate(slack)


def _pivots(normals: Array, x: Array, space: Space, sizes: Array) -> Indices:
    """One dependent variable for each independent row of `normals`, which are in units of `sizes`.

    This is QR with threshold pivoting, on an orthonormal basis of the rows. The choice therefore
    depends only on the space that they span. Variables near a bound come last.
    """
    if not len(normals):
        return np.empty(0, np.intp)
    _, singular_values, basis = np.linalg.svd(normals, full_matrices=False)
    basis = basis[singular_values > _RANK * singular_values[0]]
    room = np.minimum(x - space.lower, space.upper - x)
    weights = np.where(room > 0.01 * sizes, 1, 1e-3)
    pivots = []
    for _ in range(len(basis)):
        scores = weights * np.linalg.norm(basis, axis=0)
        pivots.append(int((scores > 0.3 * scores.max()).argmax()))
        column = basis[:, pivots[-1]] / np.linalg.norm(basis[:, pivots[-1]])
        basis = basis - np.outer(column, column @ basis)
    return np.array(pivots, np.intp)
