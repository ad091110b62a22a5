"""The box that a strategy searches."""

from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.state import state

if TYPE_CHECKING:
    from asktell.problems.space.pieces import Pieces


def encode_choice(chosen: Indices | int, count: int) -> Array:
    """The `(..., count)` coordinates that stand for the `chosen` one of `count` values.

    This is a one-hot code of 0.75 and 0.25. It keeps off the faces of the box, so that a step of
    half the width changes the choice.
    """
    coordinates: Array = 0.25 + 0.5 * (np.expand_dims(chosen, -1) == np.arange(count))
    return coordinates


@state("condition")
class Condition(NamedTuple):
    """The coordinates of one variable are active only while a parent lies in certain intervals.

    Attributes:
        child: The `(start, stop)` range of those coordinates.
        parent: That of the parent. If it is a choice, its position is that of its largest one.
        edges: The rising lower and upper ends of the intervals, one after another.
    """

    child: tuple[int, int]
    parent: tuple[int, int]
    edges: Array

    def interval_of(self, points: Array) -> Indices:
        """For each of `(..., n)` points, how many edges its parent has passed. Odd is inside."""
        start, stop = self.parent
        position = points[..., start] if stop - start == 1 else points[..., start:stop].argmax(-1)
        passed: Indices = self.edges.searchsorted(position, "right")
        return passed


@state("box")
@attrs.frozen(eq=False)
class Box:
    """The search space of a strategy: finite bounds with `lower < upper`, each of shape `(n,)`.

    A strategy may treat every coordinate as continuous. For those that can do better, `integers`
    marks the coordinates that will be rounded, and `choices` lists the `(start, stop)` range of
    each one-hot code, in which only the position of the largest coordinate matters. Only the
    coordinates that are `active` have an effect. `sizes` has each integer coordinate that is an
    index into a catalogue, with the sizes that it stands for. `pieces` is internal: it has the
    feasible points, if a constraint without a slope is kept feasible.

    Examples:
        >>> import numpy as np
        >>> from asktell.problems import Box
        >>> box = Box(np.array([0.0, -1.0]), np.array([4.0, 1.0]))
        >>> box.dimension, box.width.tolist()
        (2, [4.0, 2.0])
    """

    lower: Array
    upper: Array
    integers: Mask = attrs.field(
        default=attrs.Factory(lambda box: np.zeros(len(box.lower), bool), takes_self=True)
    )
    choices: tuple[tuple[int, int], ...] = ()
    conditions: tuple[Condition, ...] = attrs.field(default=(), kw_only=True)
    sizes: tuple[tuple[int, Array], ...] = attrs.field(default=(), kw_only=True)
    pieces: "Pieces | None" = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def variable_count(self) -> int:
        """The number of variables, of which a choice is one although it has several coordinates."""
        return self.dimension - sum(stop - start - 1 for start, stop in self.choices)

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    @property
    def continuous(self) -> Mask:
        """A mask of the coordinates that are neither integers nor part of a choice."""
        mask = ~self.integers
        for start, stop in self.choices:
            mask[start:stop] = False
        return mask

    def active(self, points: Array) -> Mask:
        """Which coordinates of `(..., n)` points belong to variables whose conditions hold."""
        active = np.ones(points.shape, bool)
        for each in self.conditions:
            active[..., slice(*each.child)] &= (each.interval_of(points) % 2 == 1)[..., None]
        return active

    def clip(self, points: Array) -> Array:
        """The nearest points inside. A NaN coordinate goes to the lower bound."""
        raised: Array = np.fmax(points, self.lower)
        return np.fmin(raised, self.upper, out=raised)

    def part(self, lower: Array, upper: Array) -> "Box":
        """The sub-box between `lower` and `upper`, widened to half-integers on integer axes."""
        lower = np.where(self.integers, np.floor(lower + 0.5) - 0.5, lower)
        upper = np.where(self.integers, np.ceil(upper - 0.5) + 0.5, upper)
        return attrs.evolve(self, lower=self.clip(lower), upper=self.clip(upper))

    def rounded(self, points: Array) -> Array:
        """`points` with their integer coordinates rounded to the nearest allowed value."""
        whole = np.clip(np.floor(points + 0.5), self.lower + 0.5, self.upper - 0.5)
        return np.where(self.integers, whole, points)

    def canonical(self, points: Array) -> Array:
        """`(k, n)` points with integers rounded and choices as exact one-hot codes."""
        points = self.rounded(points)
        for start, stop in self.choices:
            chosen = points[:, start:stop].argmax(axis=1)
            points[:, start:stop] = encode_choice(chosen, stop - start)
        return points

    def by_size(self, points: Array) -> Array:
        """`(k, n)` points whose indices into catalogues are spaced as the sizes are."""
        return self._interpolated(points, inverse=False)

    def by_index(self, points: Array) -> Array:
        """The inverse of `by_size`."""
        return self._interpolated(points, inverse=True)

    def _interpolated(self, points: Array, inverse: bool) -> Array:
        """The first and the last index keep their places, and beyond them the slope is 1."""
        points = points.copy() if self.sizes else points
        for axis, sizes in self.sizes:
            indices = np.arange(self.lower[axis] + 0.5, self.upper[axis])
            places = sizes[indices.astype(np.intp)]
            places = np.interp(places, places[[0, -1]], indices[[0, -1]])
            old, new = (places, indices) if inverse else (indices, places)
            beyond = points[:, axis] - points[:, axis].clip(old[0], old[-1])
            points[:, axis] = np.interp(points[:, axis], old, new) + beyond
        return points

    def outside(self, points: Array) -> Mask:
        """For each coordinate of `points`, whether it breaks a bound."""
        return ~((points >= self.lower) & (points <= self.upper))

    def from_unit(self, points: Array) -> Array:
        return self.clip(self.lower + points * self.width)

    def to_unit(self, points: Array) -> Array:
        return (points - self.lower) / self.width

    def uniform(self, rng: np.random.Generator, count: int) -> Array:
        """`(count, n)` points drawn uniformly from the box."""
        return self.from_unit(rng.random((count, self.dimension)))
