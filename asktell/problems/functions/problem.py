"""A test problem with a known minimum, and its shifted, rotated and mirrored forms."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell.arrays import Array, Mask
from asktell.checks import real_number, whole_number
from asktell.errors import expected

Function = Callable[[Array], Array]

_LARGEST_SHIFT = 0.4  # of a variable's half-width
# Separate random streams, so that a solver with the same seed cannot reproduce the shift.
_SHIFT_STREAM, _ROTATION_STREAM = 7919, 7927


def _floats(values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def _mask(values: ArrayLike | None) -> Mask | None:
    if values is None:
        return None
    array = np.array(values, dtype=bool)
    array.setflags(write=False)
    return array


def _optimum(value: float) -> float:
    return real_number("optimum", value)


@attrs.frozen(eq=False, repr=False)
class Problem:
    """A function on a box, with its least value there and a point that has it.

    Attributes:
        name: What the function is usually called.
        function: Maps points of shape (k, n) to values of shape (k,).
        bounds: Shape (n, 2), lower and upper.
        optimum: The least value in the box, among the feasible points if there are constraints.
        minimiser: One point with that value, shape (n,).
        inferred: The source leaves the definition open, and this is the likeliest one.
        constraints: Maps (n,) to (m,) and (k, n) to (k, m), feasible at <= 0. None if there
            are none.
        integrality: Which variables are whole numbers, shape (n,). None if all are real.
        holds_outside: No point outside the box is lower than `optimum` either. Otherwise a
            shifted or rotated form does not trust the function beyond the box: there it takes
            the value at the nearest point of the box, plus a penalty for the distance.

    Examples:
        >>> from asktell.problems import Problem
        >>> bowl = Problem("bowl", lambda x: (x**2).sum(axis=1), [(-1, 1)] * 2, 0, [0, 0])
        >>> float(bowl([0.5, 0.5])), bowl.dimension
        (0.5, 2)
    """

    name: str
    function: Function
    bounds: Array = attrs.field(converter=_floats)
    optimum: float = attrs.field(converter=_optimum)
    minimiser: Array = attrs.field(converter=_floats)
    inferred: bool = attrs.field(default=False, kw_only=True)
    constraints: Function | None = attrs.field(default=None, kw_only=True)
    integrality: Mask | None = attrs.field(default=None, converter=_mask, kw_only=True)
    holds_outside: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(expected("function", "callable", self.function))
        if self.bounds.shape[1:] != (2,) or not self.bounds.size:
            raise ValueError(expected("bounds", "of shape (n, 2)", self.bounds.shape))
        low, high = self.bounds.T
        if not (np.isfinite(self.bounds).all() and (low < high).all()):
            what = "finite, each lower one below its upper one"
            raise ValueError(expected("bounds", what, self.bounds.tolist()))
        for name, array in ("minimiser", self.minimiser), ("integrality", self.integrality):
            if array is not None and array.shape != low.shape:
                raise ValueError(expected(name, f"of shape {low.shape}", array.shape))
        if not ((low <= self.minimiser) & (self.minimiser <= high)).all():
            raise ValueError(expected("minimiser", "within the bounds", self.minimiser.tolist()))

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}, dimension {self.dimension}, optimum {self.optimum:.10g}>"

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.bounds)

    def __call__(self, x: ArrayLike) -> Any:
        """Return a float for one point, shape (n,), and k values for k points, shape (k, n)."""
        # One layout for both cases, so that a point's value is the same alone and in a batch.
        points = np.ascontiguousarray(x, dtype=float)
        n = len(self.bounds)
        if points.ndim > 2 or points.shape[-1] != n:
            raise ValueError(expected("x", f"of shape ({n},) or (k, {n})", points.shape))
        return float(self.function(points[None])[0]) if points.ndim == 1 else self.function(points)

    def shifted(self, seed: int) -> Self:
        """Move the function, by up to 40% of the half-width in each variable. The box stays."""
        rng = np.random.default_rng([whole_number("seed", seed), _SHIFT_STREAM])
        low, high = self.bounds.T
        step = rng.uniform(-_LARGEST_SHIFT, _LARGEST_SHIFT, self.dimension) * (high - low) / 2
        step = np.where(self._real, step, np.trunc(step))
        ahead = self.minimiser + step
        inside = (low <= ahead) & (ahead <= high)
        return self._transformed("shifted", np.where(inside, ahead, self.minimiser - step), 1.0)

    def rotated(self, seed: int) -> Self:
        """Rotate the function about its minimiser. Integer variables are left out."""
        rng = np.random.default_rng([whole_number("seed", seed), _ROTATION_STREAM])
        real = np.flatnonzero(self._real)
        q, r = np.linalg.qr(rng.standard_normal((len(real), len(real))))
        matrix = np.eye(self.dimension)
        # The signs make it uniform over rotations.
        matrix[np.ix_(real, real)] = q * np.sign(np.diag(r))
        width = np.ptp(self.bounds, axis=1)
        return self._transformed("rotated", self.minimiser, matrix * (width[:, None] / width))

    def mirrored(self) -> Self:
        """Reflect the function through the centre of the box."""
        low, high = self.bounds.T
        return self._transformed("mirrored", np.clip(low + high - self.minimiser, low, high), -1.0)

    @property
    def _real(self) -> Mask:
        return np.ones(self.dimension, bool) if self.integrality is None else ~self.integrality

    def _transformed(self, how: str, minimiser: Array, matrix: Array | float) -> Self:
        moved = _Transformed(self, minimiser, matrix)
        return attrs.evolve(
            self,
            name=f"{how} {self.name}",
            function=moved.function,
            constraints=None if self.constraints is None else moved.constraints,
            minimiser=minimiser,
            holds_outside=True,
        )


@attrs.frozen(eq=False)
class _Transformed:
    """`original` under the map x -> original.minimiser + matrix @ (x - minimiser)."""

    original: Problem
    minimiser: Array
    matrix: Array | float

    def function(self, x: Array) -> Array:
        original, z = self.original, self._in_original(x)
        if original.holds_outside:
            return original.function(z)
        low, high = original.bounds.T
        nearest = z.clip(low, high)
        beyond = np.square(2 * (z - nearest) / (high - low)).sum(-1)
        values: Array = original.function(nearest) + max(1.0, abs(original.optimum)) * beyond
        return values

    def constraints(self, x: Array) -> Array:
        original, z = self.original, self._in_original(x)
        assert original.constraints is not None
        return original.constraints(z if original.holds_outside else z.clip(*original.bounds.T))

    def _in_original(self, x: Array) -> Array:
        offset = x - self.minimiser
        if isinstance(self.matrix, float):
            return self.original.minimiser + self.matrix * offset
        # Not a matrix product: BLAS rounds a row differently as the number of rows changes.
        rotated: Array = np.einsum("...j,ij->...i", offset, self.matrix)
        return self.original.minimiser + rotated
