"""A run's problem as JSON: writing it, comparing it, and making its objects again.

Settings and fields of variables may be added within a format: what a file lacks has its default.
"""

import json
import math
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell.core.run import Run
from asktell.core.settings import CHANGEABLE, Settings
from asktell.errors import expected
from asktell.problems.space.constraints import Constraint, listed_constraints
from asktell.problems.space.variables import Choice, Integer, Real, Variable, label
from asktell.state import CLASSES, TAGS
from asktell.storage.classes import is_own
from asktell.storage.first_release import tag_of
from asktell.strategies.method import Method
from asktell.strategies.registry import METHODS, Custom, MethodLike, resolve

Problem: TypeAlias = dict[str, Any]

_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice}
_SETTINGS = attrs.asdict(Settings())
_KEYS = {
    "names",
    "variables",
    "method",
    "x0",
    "seed",
    "notes",
    "workers",
    "constraints",
    *_SETTINGS,
}
# Marks an option that JSON cannot hold, and that must therefore be passed again.
_OPAQUE = "python type"


def describe(run: Run, method: Method, seeded: bool, notes: Mapping[str, Any]) -> Problem:
    """The problem of a run that has not begun."""
    names, variables = run.space.names, []
    for index, variable in enumerate(run.space.variables):
        for value in getattr(variable, "values", ()):
            if not _is_json(value):
                name = f"each choice of {label(names, index)} in a stored run"
                what = "a JSON value (a string, number, bool, None, list or dict)"
                raise TypeError(expected(name, what, value))
        variables.append(_describe_variable(variable))
    return {
        "names": names,
        "variables": variables,
        "method": _describe_method(method),
        "x0": None if run.planner.x0 is None else run.planner.x0.tolist(),
        "seed": _seed(run) if seeded else None,
        "notes": dict(notes),
        "workers": run.setup.workers,
        "constraints": [_describe_constraint(each) for each in run.constraints],
        **attrs.asdict(run.record.settings),
    }


def completed(stored: Problem, path: object) -> Problem:
    """A problem from the file at `path`, with defaults for what was added since it was written."""
    unknown_keys = set(stored) - _KEYS
    for each in stored["variables"]:
        if (kind := _KINDS.get(each["kind"])) is None:
            unknown_keys.add(each["kind"])
        else:
            unknown_keys |= each.keys() - {"kind", *attrs.fields_dict(kind)}
    if unknown_keys:
        raise ValueError(
            f"{path} uses {', '.join(sorted(unknown_keys))}, which this asktell does not know: "
            "upgrade asktell"
        )
    variables = [_describe_variable(_restore_variable(each)) for each in stored["variables"]]
    return _SETTINGS | {"constraints": []} | stored | {"variables": variables}


def differences(stored: Problem, given: Problem) -> Iterator[str]:
    """A phrase for each difference that keeps `given` from continuing the run of `stored`."""
    counts = len(stored["variables"]), len(given["variables"])
    pairs: list[tuple[str, Any, Any]] = [("the number of variables", *counts)]
    pairs += [("the list of names", stored["names"], given["names"])]
    for index, both in enumerate(zip(stored["variables"], given["variables"], strict=False)):
        pairs.append((label(stored["names"], index), *both))
    pairs.append(("method", _without_defaults(stored["method"]), given["method"]))
    keys = [*sorted(_SETTINGS.keys() - CHANGEABLE), "x0", "constraints"]
    if given["seed"] is not None:
        keys.append("seed")
    pairs += [(key, stored[key], given[key]) for key in keys]
    notes = stored["notes"]
    pairs += [(key, notes[key], note) for key, note in given["notes"].items() if key in notes]
    for name, *values in pairs:
        there, here = (json.dumps(value, sort_keys=True) for value in values)
        if there != here:
            yield f"{name} is {there} in the file, but {here} here"


def arguments(problem: Problem) -> dict[str, Any]:
    """The arguments of `Optimizer` that describe `problem`, but for its method."""
    variables = [_restore_variable(each) for each in problem["variables"]]
    names = problem["names"]
    return {
        "bounds": variables if names is None else dict(zip(names, variables, strict=True)),
        **{key: problem[key] for key in ("x0", "workers", *_SETTINGS)},
        "constraints": [SimpleNamespace(**each) for each in problem["constraints"] if "A" in each],
    }


def constraints_of(problem: Problem, given: Any) -> Any:
    """The constraints of `problem`, from what the user has passed again if any is a function."""
    stored = problem["constraints"]
    if given is None:
        if not all("A" in each for each in stored):
            raise ValueError(
                "the run has constraints that are functions: pass them again as constraints="
            )
        return arguments(problem)["constraints"]
    given = listed_constraints(given)
    if len(given) != len(stored):
        raise ValueError(
            expected("the number of constraints", f"{len(stored)}, as stored", len(given))
        )
    # They may have been kept feasible by the run's keyword, and not by their own.
    return [
        {**each, "keep_feasible": own["keep_feasible"]}
        if isinstance(each, Mapping)
        else SimpleNamespace(**vars(each) | {"keep_feasible": own["keep_feasible"]})
        for each, own in zip(given, stored, strict=True)
    ]


def method_of(
    problem: Problem, method: MethodLike | None = None, options: Mapping[str, Any] | None = None
) -> Method:
    """The method of `problem`, made with what the user has passed again."""
    return _restore_method(problem["method"], method, options)


def method_name(problem: Problem) -> str:
    """The name that the user chose the method by, also if it is polished."""
    stored = problem["method"]
    wrapped = stored["options"].get("method")
    if isinstance(wrapped, dict) and wrapped.get(_OPAQUE) == "Method":
        stored = wrapped["value"]
    return str(stored["name"])


def methods_in(method: Method) -> Iterator[Method]:
    """`method`, and those that it wraps."""
    yield method
    for value in attrs.astuple(method, recurse=False):
        if isinstance(value, Method):
            yield from methods_in(value)


def _describe_variable(variable: Variable) -> dict[str, Any]:
    def is_stated(field: Any, value: Any) -> bool:
        return value not in (field.default, -math.inf, math.inf)

    fields = attrs.asdict(variable, recurse=False, filter=is_stated)
    return {"kind": type(variable).__name__.lower(), **fields}


def _describe_constraint(constraint: Constraint) -> dict[str, Any]:
    """In the words of SciPy's `LinearConstraint`. A function is left out."""
    limits = {"lb": constraint.lower.tolist(), "ub": constraint.upper.tolist()}
    matrix = {} if constraint.matrix is None else {"A": constraint.matrix.tolist()}
    return matrix | limits | {"keep_feasible": constraint.keep_feasible}


def _restore_variable(stored: dict[str, Any]) -> Variable:
    fields = {key: value for key, value in stored.items() if key != "kind"}
    variable: Variable = _KINDS[stored["kind"]](**fields)
    return variable


def _seed(run: Run) -> Any:
    """The seed of the run's generator, as JSON."""
    seeds: Any = run.setup.rng.bit_generator.seed_seq
    entropy = np.asarray(seeds.entropy, object).tolist()
    return json.loads(
        json.dumps([entropy, seeds.spawn_key] if seeds.spawn_key else entropy, default=int)
    )


def _describe_method(method: Method) -> dict[str, Any]:
    # Defaults are left out, so that the same call resumes under a release with other defaults.
    kind: type = type(method)
    options = {
        field.alias: getattr(method, field.name)
        for field in attrs.fields(type(method))
        if field.init and _describe(getattr(method, field.name)) != _describe(field.default)
    }
    if isinstance(method, Custom):
        kind = options.pop("strategy")
        options |= options.pop("keywords")
    name = TAGS.get(kind, kind.__qualname__)
    described = {key: _describe(value) for key, value in options.items()}
    return {"name": name, "options": described} | ({} if is_own(kind) else {"user": True})


def _without_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """`stored` without the options that have become defaults since it was written."""
    try:
        return _describe_method(_restore_method(stored, None, None))
    except (TypeError, ValueError):  # it needs something of the user's
        return stored | {"name": tag_of(stored["name"])}


def _describe(option: Any) -> Any:
    """A method's option as JSON. Of a value that JSON cannot hold, at least its type is noted."""
    if isinstance(option, Method):
        return {_OPAQUE: "Method", "value": _describe_method(option)}
    if _is_json(option):
        return option
    if isinstance(option, np.ndarray | np.generic):
        return {_OPAQUE: "ndarray", "value": _describe(option.tolist())}
    if isinstance(option, tuple | list):
        return {_OPAQUE: type(option).__name__, "value": [_describe(each) for each in option]}
    return {_OPAQUE: type(option).__name__}


def _restore_method(
    stored: dict[str, Any], method: MethodLike | None, options: Mapping[str, Any] | None
) -> Method:
    def restore(key: str, option: Any) -> Any:
        if not isinstance(option, dict) or _OPAQUE not in option:
            return option
        if option[_OPAQUE] == "Method":
            return _restore_method(option["value"], method, options)
        if option[_OPAQUE] in ("tuple", "list"):
            items = [restore(key, each) for each in option["value"]]
            return tuple(items) if option[_OPAQUE] == "tuple" else items
        raise ValueError(f"the run's option {key!r} is no JSON value: pass its options= again")

    name = tag_of(stored["name"])
    if stored.get("user") and method is None:
        raise ValueError(
            f"the run uses your own strategy {name}: pass it again as method= to Optimizer.open"
        )
    if stored.get("user") or name in METHODS:
        kind: Any = name if method is None else method
        if options is not None or isinstance(kind, Method):
            return resolve(kind, options)
    else:
        kind = CLASSES.get(name, name)
    return resolve(kind, {key: restore(key, each) for key, each in stored["options"].items()})


def _is_json(value: Any) -> bool:
    """Whether `value` comes back from JSON as it went in."""
    if type(value) is dict:
        return all(type(key) is str and _is_json(each) for key, each in value.items())
    if type(value) is list:
        return all(map(_is_json, value))
    return type(value) in (type(None), bool, int, float, str)
