"""A stand-in for nevergrad's parameters, for a dimension or for asktell's bounds."""

import copy
import math
import numbers
import uuid
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from typing_extensions import override

from asktell.adapters.nevergrad.layout import Layout, not_a_candidate
from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Real, read_bounds


class PlainParameter:
    """An array, or a dict of named values. As in nevergrad, candidates are its children."""

    def __init__(self, given: Any) -> None:
        if isinstance(given, numbers.Integral):
            self._space, self._x = None, np.zeros(int(given))
        else:
            self._space = Space(*read_bounds(given))
            self._x = self._space.decode(
                self._space.box.from_unit(np.full((1, self._space.box.dimension), 0.5))
            )[0]
        self.dimension = len(self._x)
        self.name = f"{'Array' if self._space is None else 'Bounds'}{{({self.dimension},)}}"
        self.uid = uuid.uuid4().hex
        self.loss: float | None = None
        self._checks: list[Callable[[Any], Any]] = []
        self._random_state: np.random.RandomState | None = None

    @property
    def value(self) -> Any:
        return (self._space and self._space.params(self._x)) or self._x.copy()

    @property
    def args(self) -> tuple[Any, ...]:
        return (self.value,)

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
        child._x, child.uid, child.loss = x, uuid.uuid4().hex, None
        return child

    def _read(self, value: Any) -> Array:
        rows = np.array([value], float) if self._space is None else self._space.read("value", value)
        if rows.shape != (1, self.dimension) or not np.isfinite(rows).all():
            raise ValueError(expected("value", f"{self.dimension} finite numbers", value))
        x: Array = rows[0]
        return x


class PlainLayout(Layout):
    def __init__(self, parameter: PlainParameter) -> None:
        self.parameter = parameter
        space, n = parameter._space, parameter.dimension
        self.variables = [Real(-math.inf, math.inf)] * n if space is None else [*space.variables]
        self.sigmas = np.ones(n)
        self.start = parameter._x if space is None else None

    @override
    def candidate(self, x: Array) -> PlainParameter:
        return self.parameter._child(x)

    @override
    def point(self, candidate: Any) -> Array:
        if not isinstance(candidate, PlainParameter):
            raise TypeError(not_a_candidate(candidate))
        return self.parameter._read(candidate.value)

    @override
    def answers(self, candidate: Any) -> list[Any]:
        return [check(candidate.value) for check in self.parameter._checks]
