"""A substitute for nevergrad's parameters, made from a dimension or from asktell's bounds."""

import copy
import numbers
import uuid
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Real, open_sides


class PlainParameter:
    """An array, or a dict of named values. As in nevergrad, candidates are its children."""

    def __init__(self, given: Any) -> None:
        is_array = isinstance(given, numbers.Integral)
        self._space = space = Space(*read_bounds([Real(scale=1)] * given if is_array else given))
        middle = space.decode(space.box.from_unit(np.full((1, space.box.dimension), 0.5)))
        is_open = [any(open_sides(each)) for each in space.variables]
        self._x: Array = space.nearest(np.where(is_open, 0, middle))[0]
        self.dimension = len(self._x)
        self.name = f"{'Array' if is_array else 'Bounds'}{{({self.dimension},)}}"
        self.uid = uuid.uuid4().hex
        # nevergrad's callbacks read these attributes.
        self.heritage, self.generation = {"lineage": self.uid}, 0
        self._meta = self._subobjects = dict[str, Any]()
        self._losses: Array | None = None
        self.loss: float | None = None
        self._checks: list[Callable[[Any], Any]] = []
        self._random_state: np.random.RandomState | None = None

    @property
    def value(self) -> Any:
        return self._space.argument(self._x)

    @property
    def args(self) -> tuple[Any, ...]:
        return (self.value,)

    @property
    def losses(self) -> Array:
        return np.array([self.loss], float) if self._losses is None else self._losses

    @property
    def kwargs(self) -> dict[str, Any]:
        return {}

    @property
    def random_state(self) -> np.random.RandomState:
        if self._random_state is None:
            # As in nevergrad, so that programs which call np.random.seed stay repeatable.
            seed = np.random.randint(2**32, dtype=np.uint32)  # noqa: NPY002
            self._random_state = np.random.RandomState(seed)
        return self._random_state

    @random_state.setter
    def random_state(self, random_state: np.random.RandomState) -> None:
        self._random_state = random_state

    def register_cheap_constraint(self, func: Callable[[Any], Any]) -> None:
        """Hand out only values for which `func` is True or >= 0."""
        self._checks.append(func)

    def spawn_child(self, new_value: Any = None) -> Self:
        """A new candidate, at `new_value` or at this one's value."""
        return self._child(self._x if new_value is None else self._read(new_value))

    def __repr__(self) -> str:
        return f"{self.name}:{self.value}"

    def _child(self, x: Array) -> Self:
        child = copy.copy(self)
        child._x, child.uid, child.loss, child._losses = x, uuid.uuid4().hex, None, None
        return child

    def _read(self, value: Any) -> Array:
        rows = self._space.read("value", value)
        if len(rows) != 1:
            raise ValueError(expected("value", "one point", value))
        return np.asarray(rows[0])


class PlainLayout:
    """Converts between the candidates of a `PlainParameter` and flat x."""

    def __init__(self, parameter: PlainParameter) -> None:
        self.root = parameter
        self.variables = list(parameter._space.variables)
        self.start = parameter._x if parameter._space.open.any() else None
        self.candidate = parameter._child

    @property
    def checks(self) -> list[Callable[[Any], Any]]:
        return self.root._checks

    def point(self, candidate: Any) -> Array | None:
        return self.root._read(candidate.value) if isinstance(candidate, PlainParameter) else None

    def check_results(self, x: Array) -> list[Any]:
        return [check(self.root._space.argument(x)) for check in self.checks]
