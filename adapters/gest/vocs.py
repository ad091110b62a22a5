"""A VOCS (variables, objectives, constraints), read as a problem for the Optimizer."""

import contextlib
import math
import numbers
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from gest_api import vocs as standard

from asktell.core.history import Evaluation
from asktell.core.reading.values import read_number, read_value
from asktell.errors import expected
from asktell.problems.results.limits import Limit
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice, Integer, Ordinal, Real, Variable


class Problem:
    """Translates between the standard's dicts and the Optimizer's points and results."""

    def __init__(self, vocs: Any) -> None:
        if not isinstance(vocs, standard.VOCS):
            raise TypeError(expected("vocs", "a gest_api.vocs.VOCS", vocs))
        for name, field in (vocs.variables | vocs.objectives | vocs.constraints).items():
            if _dtype(field).shape:
                raise ValueError(f"{name!r} is an array: declare each element under its own name")
        if not vocs.objectives:
            raise ValueError(expected("objectives", "one or more", vocs.objectives))
        self.objectives = list(vocs.objectives)
        self.maximize = [_is_maximised(name, each) for name, each in vocs.objectives.items()]
        self.constraints = list(vocs.constraints)
        limits = [_read_limit(name, each) for name, each in vocs.constraints.items()]
        self.limits: dict[str, Any] = {
            each.name: each for each in limits if (each.low, each.high) != (None, None)
        }
        self.observables = list(vocs.observables)
        self.constants = {name: constant.value for name, constant in vocs.constants.items()}
        #: The sorted values of each set of numbers.
        self.sorted_values: dict[str, list[Any]] = {}
        self.bounds = {name: self._variable(name, each) for name, each in vocs.variables.items()}
        self.space = Space(*read_bounds(self.bounds))

    def _variable(self, name: str, given: Any) -> Variable:
        if isinstance(given, standard.DiscreteVariable):
            if not all(isinstance(value, numbers.Real) for value in given.values):
                # A set's own order changes from one process to the next.
                return Choice(sorted(given.values, key=repr))
            self.sorted_values[name] = sorted(given.values)
            return _set_of_numbers(self.sorted_values[name])
        contextual = isinstance(given, standard.ContextualVariable)
        if contextual or not isinstance(given, standard.ContinuousVariable):
            what = "a range or a set of values, which the generator may choose from"
            raise ValueError(expected(f"variable {name!r}", what, type(given).__name__))
        return Integer(*given.domain) if _dtype(given).kind in "iu" else Real(*given.domain)

    def point(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The Optimizer's `params` as the standard's point: variables and constants."""
        return {**params, **self.constants}

    def params(self, name: str, point: Mapping[str, Any]) -> dict[str, Any]:
        """The reverse of `point`, checked. Errors call it `name`."""
        params = {key: _field(name, point, key) for key in self.bounds}
        for key, values in self.sorted_values.items():
            if params[key] not in values:
                what = f"one of {values}"
                raise ValueError(expected(f"variable {key!r} of {name}", what, params[key]))
            params[key] = values[values.index(params[key])]  # A table may have changed its type.
        self.space.read(name, params)
        return params

    def evaluated(self, evaluation: Evaluation) -> dict[str, Any]:
        """The standard's point, with its objectives."""
        values = np.atleast_1d(evaluation.value).tolist()
        return self.point(evaluation.params) | dict(zip(self.objectives, values, strict=True))

    def outputs(self, name: str, result: Mapping[str, Any], reported: Set[str]) -> dict[str, float]:
        """A result's objectives and constraints, with NaN for a failure, and its observables.

        Hosts leave out what a failed simulation did not give. But if a result has its objectives, a
        constraint that is not among the keys ever `reported` is an error.
        """
        outputs = {}
        for key in self.observables:
            with contextlib.suppress(TypeError, ValueError):  # it may be a text or an array
                outputs[key] = read_number(key, result.get(key))
        objectives = {key: _number(name, result, key) for key in self.objectives}
        for key in () if any(map(math.isnan, objectives.values())) else self.constraints:
            if key not in reported:
                raise ValueError(
                    f"{name} has no {key!r}, only {list(result)}. "
                    "optimas passes a constraint on only if it is also among the observables"
                )
            outputs[key] = _number(name, result, key)
        return outputs | objectives


def _set_of_numbers(values: list[Any]) -> Ordinal | Choice:
    """An ordinal, unless it would refuse or change the values, such as booleans or fractions."""
    with contextlib.suppress(ValueError):
        (checked,), _, _ = read_bounds([Ordinal(values)])
        if checked == Ordinal(values):
            return Ordinal(values)
    return Choice(values)


def _is_maximised(name: str, objective: Any) -> bool:
    if not isinstance(objective, standard.MinimizeObjective | standard.MaximizeObjective):
        came = type(objective).__name__
        raise ValueError(expected(f"objective {name!r}", "MINIMIZE or MAXIMIZE", came))
    return isinstance(objective, standard.MaximizeObjective)


def _read_limit(name: str, constraint: Any) -> Limit:
    # The standard's LESS_THAN and GREATER_THAN are strict, while a value at a limit is feasible.
    if isinstance(constraint, standard.LessThanConstraint):
        return Limit(name, None, math.nextafter(constraint.value, -math.inf))
    if isinstance(constraint, standard.GreaterThanConstraint):
        return Limit(name, math.nextafter(constraint.value, math.inf), None)
    if isinstance(constraint, standard.BoundsConstraint):
        low, high = (end if math.isfinite(end) else None for end in constraint.range)
        return Limit(name, low, high)
    what = "LESS_THAN, GREATER_THAN or BOUNDS"
    raise ValueError(expected(f"constraint {name!r}", what, type(constraint).__name__))


def _dtype(field: Any) -> np.dtype[Any]:
    given = field.dtype
    is_shape = isinstance(given, tuple) and all(isinstance(size, int) for size in given)
    return np.dtype((float, given) if is_shape else given)


def _field(name: str, entry: Mapping[str, Any], key: str) -> Any:
    if key not in entry:
        raise ValueError(f"{name} has no {key!r}, only {list(entry)}")
    return entry[key]


def _number(name: str, result: Mapping[str, Any], key: str) -> float:
    given = result.get(key)
    try:
        return read_value(given)
    except (TypeError, ValueError) as error:
        what = "one real number, or NaN or None for a failure"
        raise type(error)(expected(f"{key!r} of {name}", what, given)) from None
