"""Conversion of a tree of nevergrad parameters into asktell's variables.

nevergrad's standardized data would hide which variables are bounded, integer or categorical. So the
tree is read directly, through some of its private names.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from nevergrad.parametrization import _datalayers as layers
from nevergrad.parametrization import container
from nevergrad.parametrization import parameter as p

from asktell.arrays import Array
from asktell.errors import expected
from asktell.problems.space.variables import Choice, Integer, Real, Variable

# The fraction of a range that is cut off each end, where a transform could round past the bound.
_MARGIN = 1e-12


class NumericLeaf:
    """The variables of one `Array`, `Scalar` or `Log`.

    Its value passes through a stack of layers. The search works at the layer that holds the bounds,
    so `Log` and `10 ** Scalar(...)` are searched in their exponents.
    """

    def __init__(self, data: Any) -> None:
        bounding = layers.BoundLayer.filter_from(data)
        self.level = bounding[-1]._layer_index if bounding else 0
        self.shape = data._layers[self.level]._layered_get_value().shape
        operations = layers.Operation.filter_from(data)
        transformed = any(layer._layer_index > self.level for layer in operations)
        self.whole = data.integer and not transformed

        lower, upper = self._limits(data)
        width = upper - lower
        exact = isinstance(data._layers[self.level], layers.Bound) and (
            data._layers[self.level]._method in ("bouncing", "clipping")
        )
        if not self.whole and (transformed or not exact):
            margin = _MARGIN * np.where(np.isfinite(width), width, 1.0)
            lower, upper = lower + margin, upper - margin
        if self.whole:
            lower, upper = np.ceil(lower), np.floor(upper)
        self.lower, self.upper = lower, upper
        sigmas = np.broadcast_to(data.sigma.value, data._value.shape).ravel()[: len(lower)]
        sigmas = np.where(np.isfinite(sigmas) & (sigmas > 0), sigmas, 1.0)
        self.variables = list(map(self._variable, lower.tolist(), upper.tolist(), sigmas.tolist()))
        self.start = self.read(data)

    def _variable(self, low: float, high: float, sigma: float) -> Variable:
        if np.isfinite(high - low):
            return Integer(low, high) if self.whole else Real(low, high)
        return Real(low, high, step=1 if self.whole else None, scale=sigma)

    def _limits(self, data: Any) -> tuple[Array, Array]:
        """The flat lower and upper bounds. Each may have been set by a different layer."""
        lower, upper = np.full(self.shape, -np.inf), np.full(self.shape, np.inf)
        for layer in data._layers[self.level :: -1]:
            if not isinstance(layer, layers.BoundLayer):
                break
            low, high = layer.bounds
            lower = lower if low is None else np.maximum(lower, low)
            upper = upper if high is None else np.minimum(upper, high)
        return lower.ravel(), upper.ravel()

    def read(self, data: Any) -> Array:
        x = np.ravel(data._layers[self.level]._layered_get_value())
        inside: Array = np.clip(np.round(x) if self.whole else x, self.lower, self.upper)
        return inside.astype(float)

    def write(self, data: Any, x: Array) -> None:
        del data.value  # clears the layers' caches
        data._layers[self.level]._layered_set_value(x.reshape(self.shape).copy())


class ChoiceLeaf:
    """The variables of one `Choice` or `TransitionChoice`: an index for each repetition."""

    def __init__(self, choice: Any) -> None:
        if isinstance(choice, p.Choice):
            # Its own value is drawn at random from these weights.
            self.start, ordered = choice.indices._value.argmax(axis=1), False
        else:
            self.start, ordered = self.read(choice), choice._ref is None
        variable = Integer(0, len(choice) - 1) if ordered else Choice(range(len(choice)))
        self.variables: list[Variable] = [variable] * len(self.start)

    def read(self, choice: Any) -> Array:
        return np.array(choice.indices.value, float)

    def write(self, choice: Any, x: Array) -> None:
        choice.indices.value = x.astype(int)


class TreeLayout:
    """Converts between a parametrization's candidates and flat x. `start` is the initial x."""

    def __init__(self, root: Any) -> None:
        self.root = root
        self.parts = [
            NumericLeaf(leaf) if isinstance(leaf, p.Data) else ChoiceLeaf(leaf)
            for leaf in _leaves(root)
        ]
        if not self.parts:
            raise ValueError(expected("parametrization", "one with a variable to optimize", root))
        self.variables = [variable for part in self.parts for variable in part.variables]
        self.start = np.concatenate([part.start for part in self.parts]).astype(float)
        self.cuts = np.cumsum([len(part.variables) for part in self.parts])[:-1]

    def candidate(self, x: Array) -> Any:
        child = self.root.spawn_child()
        for part, leaf, own in zip(self.parts, _leaves(child), np.split(x, self.cuts), strict=True):
            part.write(leaf, own)
        child.value  # noqa: B018 - some layers settle the value when it is first read
        child.freeze()
        return child

    @property
    def checks(self) -> list[Any]:
        return [check for node in _nodes(self.root) for check in node._constraint_checkers]

    def point(self, candidate: Any) -> Array | None:
        """The `x` of a candidate, or None if it is not one of this parametrization."""
        if not isinstance(candidate, type(self.root)):
            return None
        leaves = _leaves(candidate)
        if list(map(_signature, leaves)) != list(map(_signature, _leaves(self.root))):
            return None
        return np.concatenate([part.read(leaves[i]) for i, part in enumerate(self.parts)])

    def check_results(self, x: Array) -> list[Any]:
        """The result of each cheap constraint at `x`. It is met at True or >= 0."""
        return [
            check(node.value)
            for original, node in zip(_nodes(self.root), _nodes(self.candidate(x)), strict=True)
            for check in original._constraint_checkers
        ]


def _nodes(parameter: Any) -> Iterator[Any]:
    """The parameter and all inside it, the options of a choice included."""
    yield parameter
    if isinstance(parameter, p.BaseChoice):
        yield from _nodes(parameter.choices)
    elif isinstance(parameter, container.Container):
        for key in sorted(parameter._content):
            yield from _nodes(parameter[key])
    elif not isinstance(parameter, p.Data | p.Constant):
        what = "made of nevergrad's arrays, scalars, choices and containers"
        raise TypeError(expected("parametrization", what, type(parameter)))


def _leaves(parameter: Any) -> list[Any]:
    return [node for node in _nodes(parameter) if isinstance(node, p.Data | p.BaseChoice)]


def _signature(leaf: Any) -> tuple[Any, ...]:
    data = leaf if isinstance(leaf, p.Data) else leaf.indices
    return type(leaf), data._value.shape, len(data._layers)
