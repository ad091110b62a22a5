"""A study's conditional variables by name: which are active, and the branches that they form."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from asktell.formatting import format_assignments
from asktell.problems.space.conditions import Conditions
from asktell.problems.space.variables import Integer, Variable
from asktell.study.definition.variables import samples

_MAX_BRANCHES = 2000  # for one set of ancestors. Any others go unchecked until they are evaluated
_MAX_INTEGERS = 200  # A parent with more values is tried at its ends and around its conditions.


@attrs.frozen
class Branch:
    """Values of a variable's ancestors, and the `activity` of the variables that they decide."""

    parents: Mapping[str, Any]
    activity: Mapping[str, bool]

    def __str__(self) -> str:
        return format_assignments(self.parents)


def is_active(
    variables: Mapping[str, Variable], name: str, params: Mapping[str, Any]
) -> bool | None:
    """Return whether a variable is active, or None if `params` lack a parent that decides it."""
    return _activity(variables, params)(name)


def activity_at(variables: Mapping[str, Variable], params: Mapping[str, Any]) -> dict[str, bool]:
    """Return whether each conditional variable is active, as far as `params` decide it."""
    activity = _activity(variables, params)
    found = {name: activity(name) for name, variable in variables.items() if variable.when}
    return {name: each for name, each in found.items() if each is not None}


def _activity(
    variables: Mapping[str, Variable], params: Mapping[str, Any]
) -> Callable[[str], bool | None]:
    def is_met(parent: str, values: tuple[Any, ...]) -> bool | None:
        if not activity(parent):
            return activity(parent)
        if parent not in params:
            return None
        value = params[parent]  # True does not match 1.
        return any(it == value and (type(it) is bool) == (type(value) is bool) for it in values)

    @functools.cache
    def activity(name: str) -> bool | None:
        met = set(itertools.starmap(is_met, (variables[name].when or {}).items()))
        return False if False in met else None if None in met else True

    return activity


def without_inactive(
    variables: Mapping[str, Variable], params: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the `params` of the variables that are not inactive, in the variables' order."""
    activity = activity_at(variables, params)
    return {name: params[name] for name in variables if name in params and activity.get(name, True)}


def parents_first(variables: Mapping[str, Variable]) -> list[str]:
    """Return the names in their own order, but with each conditional one after its parents."""
    names = list(variables)
    conditional = [names[index] for index in Conditions([*variables.values()], names).required]
    return [name for name in names if not variables[name].when] + conditional


def branches_of(variables: Mapping[str, Variable]) -> list[Branch]:
    """Return each combination of values that the ancestors of one variable can have.

    Unrelated parents are not combined, so that the number of branches stays small.
    """
    names, order = list(variables), parents_first(variables)
    required = Conditions([*variables.values()], names).required.values()
    found: dict[str, dict[str, Any]] = {}
    for ancestors in dict.fromkeys(frozenset(names[index] for index in each) for each in required):
        points: list[dict[str, Any]] = [{}]
        for name in filter(ancestors.__contains__, order):
            values = _parent_values(name, variables)
            extended = (
                [point | {name: value} for value in values]
                if is_active(variables, name, point)
                else [point]
                for point in points
            )
            points = list(itertools.islice(itertools.chain.from_iterable(extended), _MAX_BRANCHES))
        found |= {repr(point): point for point in points}
    return [Branch(point, activity_at(variables, point)) for point in found.values()]


def _parent_values(name: str, variables: Mapping[str, Variable]) -> list[Any]:
    parent = variables[name]
    if not isinstance(parent, Integer):
        return samples(parent)
    if parent.high - parent.low < _MAX_INTEGERS * parent.step:
        return list(range(parent.low, parent.high + 1, parent.step))
    named = {value for each in variables.values() for value in (each.when or {}).get(name, ())}
    around = {value + side * parent.step for value in named for side in (-1, 0, 1)}
    return sorted(each for each in {*around, *samples(parent)} if parent.low <= each <= parent.high)
