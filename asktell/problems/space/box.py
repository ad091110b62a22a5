"""The box that a strategy searches."""

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.state import state


def encode_choice(chosen: Indices | int, count: int) -> Array:
    """The `(..., count)` coordinates that stand for the `chosen` one of `count` values.

    This is a one-hot code of 0.75 and 0.25. It keeps off the faces of the box, so that a step of
    half the width changes the choice.
    """
    coordinates: Array = 0.25 + 0.5 * (np.expand_dims(chosen, -1) == np.arange(count))
    return coordinates


@state("box")
@attrs.frozen(eq=False)
class Box:
    """The search space of a strategy: finite bounds with `lower < upper`, each of shape `(n,)`.

    A strategy may treat every coordinate as continuous. For those that can do better, `integers`
    marks the coordinates that will be rounded, and `choices` lists the `(start, stop)` range of
    each one-hot code, in which only the position of the largest coordinate matters.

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
