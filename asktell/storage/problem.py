"""A run's problem as JSON: writing it, and making its objects again.

Settings and fields of variables may be added within a format: what a file lacks has its default.
"""

import json
import math
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell.core.problem import Problem
from asktell.core.settings import Settings
from asktell.errors import expected
from asktell.problems.results.limits import Limit
from asktell.problems.space.bounds import read_bounds
from asktell.problems.space.constraints import Constraint, listed_constraints
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Choice, Integer, Ordinal, Real, Variable, label
from asktell.storage.methods import describe_method, is_json, method_of, without_defaults
from asktell.strategies.method import Method

#: A problem as JSON values. In a file it also has the "seed", the "workers", the "notes",
#: how many "replacements" its constraints have had, and after a revision the key "revised".
Description: TypeAlias = dict[str, Any]

#: The notes of `minimize` on the constraints that it evaluates itself, and tells with each result.
MEASURED_LIMITS = "the list of constraint limits"
MEASURED_MATRICES = "the list of constraint matrices"
MEASURED_COUNT = "the number of their values"
_STUDY_NOTE = "the list of constraints"  # every run that a study has begun has this note

_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice, "ordinal": Ordinal}
_SETTINGS = Settings().arguments
_DEFAULTS = {**_SETTINGS, "constraints": [], "dropped": [], "replacements": 0}
_KEYS = {"names", "variables", "method", "x0", "seed", "notes", "workers", "revised", *_DEFAULTS}


def describe(problem: Problem) -> Description:
    space, settings, x0 = problem.space, problem.settings, problem.x0
    limits = {each.name: [each.low, each.high, each.tolerance] for each in settings.limits}
    return {
        "names": space.names,
        "variables": [_describe_variable(each) for each in space.variables],
        "dropped": [[index, list(values)] for index, values in space.dropped.items()],
        "method": describe_method(problem.method),
        "x0": None if x0 is None else [None if math.isnan(each) else each for each in x0.tolist()],
        "constraints": [_describe_constraint(each) for each in problem.constraints],
        **settings.arguments,
        "limits": limits,
    }


def notes_on_measured(measured: Sequence[Constraint]) -> dict[str, Any]:
    described = [_describe_constraint(each) for each in measured]
    return {
        MEASURED_LIMITS: [[each["lb"], each["ub"]] for each in described],
        MEASURED_MATRICES: [each.get("A") for each in described],
    }


def check_storable(space: Space) -> None:
    """Refuse a choice whose values a file cannot hold."""
    for index, variable in enumerate(space.recorded):
        for value in getattr(variable, "values", ()):
            if not is_json(value):
                name = f"each choice of {label(space.names, index)} in a stored run"
                what = "a JSON value (a string, number, bool, None, list or dict)"
                raise TypeError(expected(name, what, value))


def completed(stored: Description, path: object) -> Description:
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
    return _DEFAULTS | stored | {"variables": variables}


def is_of_study(description: Description) -> bool:
    return _STUDY_NOTE in description.get("notes", ())


def without_names(description: Description) -> Description:
    """The same problem, for a caller that tells values and constraints by their positions.

    Since release 0.1, a program may work in that way on the run of a study.
    """
    flags = settings_of(description).maximized
    maximize = flags if len(flags) > 1 else flags[0]
    return description | {"objectives": len(flags), "maximize": maximize, "limits": {}}


def arguments(description: Description) -> dict[str, Any]:
    """The arguments of `Optimizer` that describe the problem, but for its method."""
    constraints = description["constraints"]
    return {
        "bounds": _bounds_of(description),
        **{key: description[key] for key in ("x0", "workers")},
        **settings_of(description).arguments,
        "constraints": [SimpleNamespace(**each) for each in constraints if "A" in each],
    }


def settings_of(description: Description) -> Settings:
    limits = {name: Limit(name, *ends) for name, ends in description["limits"].items()}
    return Settings.read(**{key: description[key] for key in _SETTINGS} | {"limits": limits})


def outline_of(description: Description, method: Method) -> Problem:
    """The problem without a region, and with `method`. Its constraints lack their functions."""
    space = Space(*read_bounds(_bounds_of(description)), dropped=dict(description["dropped"]))
    x0 = None if description["x0"] is None else np.array(description["x0"], float)
    constraints = outlined_constraints(description["constraints"], space)
    return Problem(space, settings_of(description), method, x0, constraints)


def outlined_constraints(
    stored: Sequence[Mapping[str, Any]], space: Space
) -> tuple[Constraint, ...]:
    """The described constraints. One that is not linear has neither a matrix nor a function."""
    return tuple(
        Constraint(
            space,
            space.box,
            f"constraints[{index}]",
            np.array(each["lb"], float),
            np.array(each["ub"], float),
            matrix=np.array(each["A"], float) if "A" in each else None,
            keep_feasible=each.get("keep_feasible", False),
        )
        for index, each in enumerate(stored)
    )


def revised_problem(
    description: Description, known: Problem, measured: Sequence[Constraint], replacements: int
) -> Problem:
    """The problem of a revised run, with the user's code from the problem that is `known` here.

    Args:
        replacements: How often the constraints had been replaced when that code was given.

    Raises:
        ValueError: If it needs other code than that.
    """
    has_functions = not all("A" in each for each in description["constraints"])
    if description["replacements"] != replacements and (has_functions or measured):
        raise ValueError(
            "the run's constraints have been revised elsewhere: open it again, and pass them as "
            "constraints="
        )
    if is_of_study(description) and not known.settings.required:
        description = without_names(description)
    own, method = describe(known), known.method
    if without_defaults(description["method"]) != own["method"]:
        method = method_of(description)
    outline = outline_of(description | {"history": known.settings.history}, method)
    constraints = list(outline.constraints)
    for index, stored in enumerate(description["constraints"]):
        if "A" not in stored:
            constraints[index] = known.constraints[index]
    space = outline.space
    labels = known.space.labels if len(known.space.variables) == len(space.variables) else None
    space = Space(space.variables, space.names, space.names or labels, space.dropped)
    return attrs.evolve(outline, space=space).constrained(constraints, measured)


def seed_of(rng: np.random.Generator) -> Any:
    """The seed of a run's generator, as JSON."""
    seeds: Any = rng.bit_generator.seed_seq
    entropy = np.asarray(seeds.entropy, object).tolist()
    return json.loads(
        json.dumps([entropy, seeds.spawn_key] if seeds.spawn_key else entropy, default=int)
    )


def constraints_of(description: Description, given: Any) -> Any:
    """The constraints of a problem, from what the user has passed again if any is a function."""
    stored = description["constraints"]
    if given is None:
        if not all("A" in each for each in stored):
            raise ValueError(
                "the run has constraints that are functions: pass them again as constraints="
            )
        return arguments(description)["constraints"]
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


def _bounds_of(description: Description) -> Any:
    variables, names = map(_restore_variable, description["variables"]), description["names"]
    return list(variables) if names is None else dict(zip(names, variables, strict=True))


def _describe_variable(variable: Variable) -> dict[str, Any]:
    def is_stated(field: Any, value: Any) -> bool:
        return value not in (field.default, -math.inf, math.inf)

    fields = attrs.asdict(variable, recurse=False, filter=is_stated)
    if variable.when:  # The keys of a JSON object cannot be indices.
        fields["when"] = [[parent, list(values)] for parent, values in variable.when.items()]
    return {"kind": type(variable).__name__.lower(), **fields}


def _describe_constraint(constraint: Constraint) -> dict[str, Any]:
    """In the words of SciPy's `LinearConstraint`. A function is left out."""
    limits = {"lb": constraint.lower.tolist(), "ub": constraint.upper.tolist()}
    matrix = {} if constraint.matrix is None else {"A": constraint.matrix.tolist()}
    return matrix | limits | {"keep_feasible": constraint.keep_feasible}


def _restore_variable(stored: dict[str, Any]) -> Variable:
    fields = {key: value for key, value in stored.items() if key != "kind"}
    if "when" in fields:
        fields["when"] = {parent: tuple(values) for parent, values in fields["when"]}
    variable: Variable = _KINDS[stored["kind"]](**fields)
    return variable
