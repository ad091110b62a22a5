"""Conditional variables: which are active at a point, and how many different points there are.

A variable's *parents* are the variables that its `when` names. Its *ancestors* are those, their
parents, and so on. It is *active* where each ancestor has one of the values required of it.
"""

import functools
import graphlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from asktell.arrays import Array, Mask
from asktell.problems.space.variables import Variable, entry_of, label

_MAX_ANCESTORS = 100  # The count of points recurses once for each.
_MAX_SUBPROBLEMS = 2000  # It gives up after about a second.
#: A count that stands for more points than any run will have.
COUNTLESS = 1e300

#: By the index of each ancestor, the entries of `x` that it must have.
Requirements: TypeAlias = Mapping[int, frozenset[float]]
# Variables by their indices, each with the items of its requirements.
_Family: TypeAlias = frozenset[tuple[int, frozenset[tuple[int, frozenset[float]]]]]


class Conditions:
    """The conditions of checked `variables`. It is false if none of them has any.

    Attributes:
        required: The requirements of each conditional variable, by its index.
        is_conditional: `(n,)` flags of the variables that have parents.
        is_parent: `(n,)` flags of the variables that are parents.
        order: The indices of all variables, each before those of its parents.

    Raises:
        ValueError: If the conditions form a circle, or a variable could never be active.
    """

    def __init__(self, variables: Sequence[Variable], labels: Sequence[str] | None) -> None:
        stated = _stated_requirements(variables, labels)
        self.required: dict[int, Requirements] = {}
        for index in _parents_first(stated, labels):
            if index in stated:
                self.required[index] = self._with_inherited(index, stated[index], labels)
        indices = np.arange(len(variables))
        self.is_conditional: Mask = np.isin(indices, list(stated))
        self.is_parent: Mask = np.isin(indices, [each for own in stated.values() for each in own])
        self.order = [*reversed(self.required), *indices[~self.is_conditional].tolist()]
        self._entries = [
            (index, parent, np.array(sorted(entries)))
            for index in self.required
            for parent, entries in stated[index].items()
        ]

    def __bool__(self) -> bool:
        return bool(self.required)

    def active(self, x: Array, is_unknown: Mask | None = None) -> Mask:
        """Which entries of `(..., n)` x are active. One that `is_unknown` meets any condition."""
        active = np.ones(x.shape, bool)
        for index, parent, entries in self._entries:  # Parents come before their children.
            is_met = entries[entries[:-1].searchsorted(x[..., parent])] == x[..., parent]
            if is_unknown is not None:
                is_met |= is_unknown[..., parent]
            active[..., index] &= is_met & active[..., parent]
        return active

    def masked(self, x: Array) -> Array:
        """`(..., n)` x with NaN for each inactive variable."""
        return np.where(self.active(x), x, np.nan) if self.required else x

    def count(self, sizes: Sequence[int], lower: Array, upper: Array) -> float:
        """How many different points there are if variable i has `sizes[i]` values in its limits.

        Unrelated variables multiply. Related ones are summed over the values of one parent, which
        leaves a smaller problem for each. That is quick for trees. Where many variables each have
        several parents it is not, and there are then so many points that they go uncounted.
        """
        if sum(math.log10(size) for at, size in enumerate(sizes) if at not in self.required) > 18:
            return COUNTLESS

        @functools.cache
        def count_of(family: _Family) -> int:
            if count_of.cache_info().misses > len(sizes) * 2 + _MAX_SUBPROBLEMS:
                raise OverflowError
            required = {index: dict(own) for index, own in family}
            children = Counter(parent for own in required.values() for parent in own)
            if not children:
                return math.prod(sizes[index] for index in required)
            if len(parts := _unrelated_parts(required)) > 1:
                return math.prod(count_of(_frozen(part)) for part in parts)
            # The values of a parent that activate the same variables are counted together.
            root = max((each for each in children if not required[each]), key=children.__getitem__)
            named = {entry for own in required.values() for entry in own.get(root, ())}
            counts = Counter(
                frozenset(index for index, own in required.items() if entry in own.get(root, ()))
                for entry in named
                if lower[root] <= entry <= upper[root]
            )
            counts[frozenset()] = sizes[root] - counts.total()
            return sum(
                count * count_of(_given(required, root, met))
                for met, count in counts.items()
                if count
            )

        everything = {index: self.required.get(index, {}) for index in range(len(sizes))}
        try:
            return min(count_of(_frozen(everything)), COUNTLESS)
        except OverflowError:
            return COUNTLESS

    def _with_inherited(
        self, index: int, stated: Requirements, labels: Sequence[str] | None
    ) -> Requirements:
        required = dict(stated)
        for parent in stated:
            for ancestor, entries in self.required.get(parent, {}).items():
                required[ancestor] = required.get(ancestor, entries) & entries
                if not required[ancestor]:
                    raise ValueError(
                        f"{label(labels, index)} can never be active, since no value of "
                        f"{label(labels, ancestor)} meets both its conditions and those of "
                        f"{label(labels, parent)}"
                    )
        if len(required) > _MAX_ANCESTORS:
            raise ValueError(
                f"{label(labels, index)} depends on more than {_MAX_ANCESTORS} other variables"
            )
        return required


def _stated_requirements(
    variables: Sequence[Variable], labels: Sequence[str] | None
) -> dict[int, Requirements]:
    places: dict[Any, Any] = {name: index for index, name in enumerate(labels or ())}
    stated: dict[int, Requirements] = {}
    for index, variable in enumerate(variables):
        if variable.when:
            parents: dict[Any, Any] = {
                places.get(key, key): values for key, values in variable.when.items()
            }
            stated[index] = {
                parent: frozenset(entry_of(variables[parent], value) for value in values)
                for parent, values in parents.items()
            }
    return stated


def _parents_first(stated: Mapping[int, Requirements], labels: Sequence[str] | None) -> list[int]:
    try:
        return list(graphlib.TopologicalSorter(stated).static_order())
    except graphlib.CycleError as error:
        first, *rest = (label(labels, index) for index in reversed(error.args[1]))
        circle = f"{first} depends on {', which depends on '.join(rest)}"
        raise ValueError(f"the conditions form a circle: {circle}") from None


def _frozen(required: Mapping[int, Requirements]) -> _Family:
    return frozenset((index, frozenset(own.items())) for index, own in required.items())


def _given(required: Mapping[int, Requirements], root: int, met: frozenset[int]) -> _Family:
    """The variables that are left once `root` has a value that suits its children in `met`."""
    return _frozen(
        {
            index: {parent: entries for parent, entries in own.items() if parent != root}
            for index, own in required.items()
            if index != root and (root not in own or index in met)
        }
    )


def _unrelated_parts(required: Mapping[int, Requirements]) -> list[dict[int, Requirements]]:
    """The connected components of the graph that joins each variable to its ancestors."""
    parts = {index: {index} for index in required}
    for index, own in required.items():
        for ancestor in own:
            if (joined := parts[ancestor]) is not (other := parts[index]):
                joined |= other
                parts.update(dict.fromkeys(other, joined))
    distinct = {id(part): part for part in parts.values()}.values()
    return [{index: required[index] for index in part} for part in distinct]
