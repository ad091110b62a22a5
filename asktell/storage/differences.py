"""The differences between two described problems, in plain words."""

import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from asktell.core.settings import Settings
from asktell.problems.space.variables import label
from asktell.storage.methods import without_defaults
from asktell.storage.problem import Description, is_of_study, settings_of, without_names

_ABSENT = "absent"
_MOST_LISTED = 8  # An error names no more differences than this.


class Difference(NamedTuple):
    """One thing that differs, such as "variable 'gap'", with a phrase for each of its states."""

    what: str
    before: str
    after: str

    def __str__(self) -> str:
        return f"{self.what} was {self.before}, and is now {self.after}"


class AnotherProblem(ValueError):
    """A file holds another problem than the one that was to be resumed."""

    differences: list[Difference]


def another_problem(path: object, found: list[Difference], *, can_revise: bool) -> AnotherProblem:
    phrases = [f"{what} is {there} in the file, but {here} here" for what, there, here in found]
    if len(phrases) > _MOST_LISTED:
        phrases[_MOST_LISTED:] = [f"and {len(phrases) - _MOST_LISTED} more things differ"]
    advice = "To keep its results and go on with this problem, pass revise=True. Otherwise use"
    error = AnotherProblem(
        f"{path} holds another problem: {'; '.join(phrases)}. {advice if can_revise else 'Use'} "
        "another file, or the settings that the run has"
    )
    error.differences = found
    return error


def differences(stored: Description, given: Description) -> list[Difference]:
    """What keeps `given` from continuing the run of `stored`.

    A seed of None agrees with any, and so does a note that only one of them has.
    """
    has_names = all(settings_of(each).required for each in (stored, given))
    if not has_names and (is_of_study(stored) or is_of_study(given)):
        stored, given = without_names(stored), without_names(given)
    found = [each for each in _of_variables(stored, given) if each.before != each.after]
    keys = ["noisy", "seeded", "residuals", "constraints"]
    if given.get("seed") is not None:
        keys.append("seed")
    if not found and "revised" not in stored:  # a revision moves the start with the variables
        keys.append("x0")
    found += _of_results(stored, given)
    found.append(
        Difference("method", _method(without_defaults(stored["method"])), _method(given["method"]))
    )
    found += [Difference(key, _text(stored[key]), _text(given[key])) for key in keys]
    notes = stored.get("notes", {})
    for key, note in given.get("notes", {}).items():
        found.append(Difference(key, _text(notes.get(key, note)), _text(note)))
    return [each for each in found if each.before != each.after]


def _of_variables(stored: Description, given: Description) -> Iterator[Difference]:
    names = stored["names"], given["names"]
    if None in names:
        counts = (str(len(each["variables"])) for each in (stored, given))
        yield Difference("the number of variables", *counts)
        yield Difference("the list of names", *map(_text, names))
    before, after = (
        {
            f"x[{index}]" if None in names else label(each["names"], index): _variable(variable)
            for index, variable in enumerate(each["variables"])
        }
        for each in (stored, given)
    )
    yield from _of_named(before, after, "the order of the variables")


def _of_results(stored: Description, given: Description) -> Iterator[Difference]:
    """The differences in the objectives and in the limits."""
    both = settings_of(stored), settings_of(given)
    objectives = (", ".join(map(repr, each.names)) or str(each.objectives) for each in both)
    yield Difference("objectives", *objectives)
    are_named = all(each.names for each in both)
    yield Difference("maximize", *(_directions(each, are_named) for each in both))
    before, after = ({f"the limit on {it.name!r}": str(it) for it in each.limits} for each in both)
    yield from _of_named(before, after, "the order of the limits")


def _directions(settings: Settings, by_name: bool) -> str:
    flags = settings.maximized
    if by_name:
        return ", ".join(map(repr, itertools.compress(settings.names, flags))) or "nothing"
    return _text(flags if len(set(flags)) > 1 else flags[0])


def _of_named(before: dict[str, str], after: dict[str, str], order: str) -> Iterator[Difference]:
    """Compare things by their names, and then the `order` of those that both have."""
    for what in before | after:
        yield Difference(what, before.get(what, _ABSENT), after.get(what, _ABSENT))
    common = (
        [what for what in one if what in other] for one, other in ((before, after), (after, before))
    )
    yield Difference(order, *map(", ".join, common))


def _variable(fields: dict[str, Any]) -> str:
    """A described variable as a phrase, such as "from 1 to 9 in steps of 2"."""
    conditions = [
        f"{f'x[{parent}]' if isinstance(parent, int) else repr(parent)} is "
        + " or ".join(sorted(map(_text, values)))
        for parent, values in fields.get("when", ())
    ]
    return _values(fields) + f" when {' and '.join(sorted(conditions))}" * bool(conditions)


def _values(fields: dict[str, Any]) -> str:
    if "values" in fields:
        return (
            f"one of {_text(fields['values'])}{' in order' if fields['kind'] == 'ordinal' else ''}"
        )
    low, high = (_number(fields[side]) if side in fields else None for side in ("low", "high"))
    if low and high:
        text = f"fixed at {low}" if low == high else f"from {low} to {high}"
    elif low or high:
        text = f"at least {low}" if low else f"at most {high}"
    else:
        text = "any number"
    parts = ["a whole number"] * (fields["kind"] == "integer")
    parts.append(text)
    parts += [f"in steps of {_number(fields['step'])}"] if "step" in fields else []
    parts += ["on a log scale"] * bool(fields.get("log"))
    parts += [f"with a scale of {_number(fields['scale'])}"] if "scale" in fields else []
    return " ".join(parts)


def _method(method: dict[str, Any]) -> str:
    options = f" with {_text(method['options'])}" if method["options"] else ""
    return f"{'your own ' * bool(method.get('user'))}{method['name']}{options}"


def _number(number: float) -> str:
    return repr(number).removesuffix(".0")


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False, default=repr)
