"""How a study differs from the problem of its stored run, in the words of the study."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from asktell.core.problem import Problem
from asktell.formatting import format_value
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import Limit
from asktell.problems.results.schema import OBJECTIVE
from asktell.storage.differences import differences
from asktell.storage.methods import without_defaults
from asktell.storage.problem import Description, describe, outline_of, settings_of
from asktell.strategies.auto.options import Auto
from asktell.study.definition import Study
from asktell.study.schema import TOLERANCE, StudySchema

_MOST_LISTED = 20  # An error names no more differences than this.


@attrs.frozen
class Edits:
    """Sentences on the edits of a study: those that `run` has `refused`, and those it has taken."""

    refused: list[str] = attrs.Factory(list)
    taken: list[str] = attrs.Factory(list)


def problem_of(study: Study) -> Problem:
    return engine_of(Optimizer(**study.arguments)).run.problem


def with_names(problem: Description, schema: StudySchema) -> Description:
    """Return the stored problem of a study with its names. Release 0.2 had them only in notes."""
    if settings_of(problem).required:
        return problem
    limits = {each.name: [each.low, each.high, each.tolerance] for each in schema.limits}
    return problem | {"objectives": schema.arguments["objectives"], "limits": limits}


def check_unedited(problem: Description, study: Study) -> None:
    """Refuse a study that cannot continue the stored `problem` without a revision."""
    stored = StudySchema.from_notes(problem["notes"], problem["names"] or ())
    if stored is not None and (refused := edits_of(problem, stored, study).refused):
        raise another_problem(study, refused, can_revise=True)


def another_problem(study: Study, sentences: Iterable[str], *, can_revise: bool) -> ValueError:
    lines = list(sentences)
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more"]
    advice = "Python has begun that run, so revise it there. Or name another store"
    if can_revise:
        advice = (
            f"To keep its results and go on, use: asktell revise {shlex.quote(str(study.path))}\n"
            "To begin a new run, name another store"
        )
    listed = "".join(f"\n  {line}" for line in lines)
    return ValueError(f"{study.store} holds another problem than {study.path}:{listed}\n{advice}")


def edits_of(problem: Description, stored: StudySchema, study: Study) -> Edits:
    """Compare a study with the `problem` of its run, which has the `stored` schema."""
    given = describe(problem_of(study))
    results = schema_differences(problem, stored, study)
    refused = [
        *_of_variables(problem, stored, given, study.schema),
        *results.refused,
        *_of_directions(with_names(problem, stored), given),
        *_of_settings(problem, given, study.arguments.get("seed")),
    ]
    return Edits(refused, results.taken)


def schema_differences(problem: Description, old: StudySchema, study: Study) -> Edits:
    """Compare the objectives, constraints, outputs, constants, expressions and measurements."""
    new, edits = study.schema, Edits()
    if (before := list(old.objectives)) != (after := list(new.objectives)):
        plural = len(before) > 1
        edits.refused.append(
            f"the objective{'s were' if plural else ' was'} {_objectives(before)}, "
            f"and {'are' if plural else 'is'} now {_objectives(after)}"
        )
    _compare_limits(old, new, problem["notes"], edits)
    variables = {*problem["names"], *study.arguments["bounds"]}
    _compare_definitions(old, new, variables - {OBJECTIVE}, edits)
    edits.refused.extend(
        f"the inactive value of {name} was {was}, and is now {now}"
        for name, (was, now) in inactive_edits(old, new).items()
    )
    edits.refused.extend(
        f"{_the(name)} is now read where {_the(origin)} was"
        for name, origin in moved_sources(old, new).items()
        if name in old.quantities
    )
    edits.refused.extend(
        f"the standard error of {_the(name)} was {was}, and is now {now}"
        for name in new.objectives
        if (was := old.stderrs.get(name, "not given"))
        != (now := new.stderrs.get(name, "not given"))
    )
    edits.taken.extend(relocations(old, new))
    edits.refused.extend(_of_measurements(old, new))
    return edits


def inactive_edits(old: StudySchema, new: StudySchema) -> dict[str, tuple[str, str]]:
    """Return the old and the new `inactive` value, as text, of each variable where they differ."""
    before, after = (
        {name: "not given" if it is None else _value(it) for name, it in each.inactive.items()}
        for each in (old.formulas, new.formulas)
    )
    return {name: (was, after[name]) for name, was in before.items() if after.get(name, was) != was}


def moved_sources(old: StudySchema, new: StudySchema) -> dict[str, str]:
    """Return the old name of each quantity that is read where one of another name was."""
    names = {place: name for name, place in old.sources.items()}
    return {
        name: names[place]
        for name, place in new.sources.items()
        if place in names and old.sources.get(name) != place
    }


def relocations(old: StudySchema, new: StudySchema) -> list[str]:
    """Say which quantities are now read from a place where nothing was read before."""
    moved = moved_sources(old, new)
    return [
        f"{_the(name)} was read from {old.sources[name]}, and is now read from {place}. "
        "Its recorded values stay"
        for name, place in new.sources.items()
        if old.sources.get(name, place) != place and name not in {*moved, *moved.values()}
    ]


def definitions(schema: StudySchema) -> dict[str, str]:
    """Return a phrase for each name of the schema, which says how it gets its value."""
    formulas = schema.formulas
    return {
        **dict.fromkeys(schema.quantities, "read from the simulator"),
        **{name: f"the constant {_value(each)}" for name, each in formulas.constants.items()},
        **{name: f'"{" ".join(each.text.split())}"' for name, each in formulas.expressions.items()},
    }


def _compare_definitions(
    old: StudySchema, new: StudySchema, variables: set[str], edits: Edits
) -> None:
    before, after = definitions(old), definitions(new)
    old_outputs, new_outputs = set(old.outputs), set(new.outputs)
    # Sentences on the objectives and the constraints say which of those come and go.
    listed = {
        *old.required,
        *new.required,
        *(it.name for it in [*old.known_limits, *new.known_limits]),
    }
    for name in before | after:
        was, now = before.get(name), after.get(name)
        if was and now and was != now:
            if name in old.formulas.constants and name in new.formulas.constants:
                values = [_value(each.formulas.constants[name]) for each in (old, new)]
                edits.refused.append(f"the constant {name} was {values[0]}, and is now {values[1]}")
            else:
                edits.refused.append(f"{_the(name)} was {was}, and is now {now}")
        elif name in variables or (
            name in listed and (was or name not in new.formulas.expressions)
        ):
            continue
        elif not was:
            edits.taken.append(f"{_the(name)} is new, and is {now}")
        elif not now:
            edits.taken.append(f"{name} is no longer in the study")
        elif name in new_outputs - old_outputs:
            edits.taken.append(f"{name} is now an output")


def _compare_limits(
    old: StudySchema, new: StudySchema, notes: Mapping[str, Any], edits: Edits
) -> None:
    def phrases(schema: StudySchema) -> dict[str, tuple[Limit, str]]:
        known = {it.name: (it, f"{it} with keep_feasible") for it in schema.known_limits}
        return {limit.name: (limit, str(limit)) for limit in schema.limits} | known

    before, after, count = phrases(old), phrases(new), len(edits.refused)
    for name in before | after:
        if name not in before:
            edits.refused.append(f"the constraint {name} is new: {after[name][1]}")
        elif name not in after:
            edits.refused.append(f"the constraint {name} is dropped: it was {before[name][1]}")
        elif before[name] != after[name]:
            (was, old_text), (now, new_text) = before[name], after[name]
            # The first release had no tolerances, and its runs go on without them.
            is_released = was in old.limits and now in new.limits and TOLERANCE + name not in notes
            is_taken = is_released and was == attrs.evolve(now, tolerance=0.0)
            sentences = edits.taken if is_taken else edits.refused
            sentences.append(f"the constraint {name} was {old_text}, and is now {new_text}")
    if len(edits.refused) == count and list(before) != list(after):
        edits.refused.append(f"the constraints are now in the order {', '.join(after)}")


def _of_measurements(old: StudySchema, new: StudySchema) -> Iterator[str]:
    if len(old.measurements) != len(new.measurements):
        before, after = (", ".join(it.name for it in each.measurements) for each in (old, new))
        yield f"the measured curves were {before or 'none'}, and are now {after or 'none'}"
        return
    for was, now in zip(old.measurements, new.measurements, strict=True):
        fields = was.as_json()
        changed = [key for key, each in now.as_json().items() if each != fields[key]]
        if len(was.values) != len(now.values):
            yield f"{was.name} had {len(was.values)} measurements, and now has {len(now.values)}"
        elif changed:
            parts = dict.fromkeys(
                "headings" if it in ("name", "position") else it for it in changed
            )
            yield f"the measurements of {was.name} have other {' and '.join(parts)}"


def _of_variables(
    problem: Description, old: StudySchema, given: Description, new: StudySchema
) -> Iterator[str]:
    def compared(sides: list[dict[str, Any]]) -> list[tuple[str, str, str]]:
        first, second = (given | each | {"revised": True} for each in sides)
        return list(differences(first, second))

    pairs = (problem, old), (given, new)
    exact = compared([{key: each[key] for key in ("names", "variables")} for each, _ in pairs])
    found = compared([_as_written(*pair) for pair in pairs]) or exact
    names = {f"variable {name!r}": name for name in [*problem["names"], *given["names"]]}
    for what, before, after in found:
        if (name := names.get(what)) is None:
            yield f"the variables are now in the order {', '.join(given['names'])}"
        elif name not in problem["names"]:
            was = definitions(old).get(name)
            yield (
                f"{name} was {was}, and is now a variable: {after}"
                if was
                else f"the variable {name} is new: {after}"
            )
        elif name not in given["names"]:
            now = definitions(new).get(name)
            yield f"the variable {name} was {before}, and is now {now or 'dropped'}"
        else:
            yield f"the variable {name} was {before}, and is now {after}"
    # A revision moves the start with the variables, and the run has long begun.
    if not exact and "revised" not in problem and problem["x0"] != given["x0"]:
        yield f"[start] was {_start(problem)}, and is now {_start(given)}"


def _as_written(problem: Description, schema: StudySchema) -> dict[str, Any]:
    """Return the names and the variables, without the steps that come from formats."""
    variables = dict(zip(problem["names"], problem["variables"], strict=True))
    for name, (low, high) in schema.original_bounds.items():
        if name in variables:
            fields = {key: each for key, each in variables[name].items() if key != "step"}
            variables[name] = fields | {"low": low, "high": high}
    return {"names": list(variables), "variables": list(variables.values())}


def _start(problem: Description) -> str:
    outline = outline_of(problem, Auto())
    return "empty" if outline.x0 is None else _assignments(outline.space.params(outline.x0))


def _of_directions(problem: Description, given: Description) -> Iterator[str]:
    before, after = (
        dict(zip(each.names, each.signs, strict=False))
        for each in map(settings_of, (problem, given))
    )
    if len(before) == len(after) == 1:
        before = dict(zip(after, before.values(), strict=True))
    for name, sign in after.items():
        if before.get(name, sign) != sign:
            words = ("minimised", "maximised") if sign < 0 else ("maximised", "minimised")
            yield f"{_the(name)} was {words[0]}, and is now {words[1]}"


def _of_settings(problem: Description, given: Description, seed: int | None) -> Iterator[str]:
    before, after = without_defaults(problem["method"]), given["method"]
    if before != after:
        yield f"the method was {_method(before)}, and is now {_method(after)}"
    for key in "noisy", "seeded":
        if problem[key] != given[key]:
            yield f"{key} was {_value(problem[key])}, and is now {_value(given[key])}"
    if seed not in (None, problem["seed"]):
        was = "not given" if problem["seed"] is None else problem["seed"]
        yield f"the seed was {was}, and is now {seed}"


def _method(method: Mapping[str, Any]) -> str:
    return f"{method['name']} with {_assignments(method['options'])}".removesuffix(" with ")


def _assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_value(each)}" for name, each in values.items())


def _objectives(names: list[str]) -> str:
    if not names:
        return "a fit to [residuals]"
    return "[objective]" if names == [OBJECTIVE] else " and ".join(names)


def _the(name: str) -> str:
    return "the objective" if name == OBJECTIVE else name


def _value(value: object) -> str:
    if isinstance(value, dict) and "value" in value:  # an option that is stored with its type
        return _value(value["value"])
    return f'"{value}"' if isinstance(value, str) else format_value(value)
