"""A run's method and its options as JSON, and the method made again from that."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from asktell.state import CLASSES, TAGS
from asktell.storage.classes import is_own
from asktell.storage.first_release import tag_of
from asktell.strategies.method import Method
from asktell.strategies.registry import METHODS, Custom, MethodLike, resolve

# Marks an option that JSON cannot hold, and that must therefore be passed again.
_OPAQUE = "python type"


def method_of(
    description: Mapping[str, Any],
    method: MethodLike | None = None,
    options: Mapping[str, Any] | None = None,
) -> Method:
    """The method of a problem, made with what the user has passed again."""
    return _restore_method(description["method"], method, options)


def method_name(description: Mapping[str, Any]) -> str:
    """The name that the user chose the method by, also if it is polished."""
    stored = description["method"]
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


def describe_method(method: Method) -> dict[str, Any]:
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


def without_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """`stored` without the options that have become defaults since it was written."""
    try:
        return describe_method(_restore_method(stored, None, None))
    except (TypeError, ValueError):  # it needs something of the user's
        return stored | {"name": tag_of(stored["name"])}


def _describe(option: Any) -> Any:
    """A method's option as JSON. Of a value that JSON cannot hold, at least its type is noted."""
    if isinstance(option, Method):
        return {_OPAQUE: "Method", "value": describe_method(option)}
    if is_json(option):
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


def is_json(value: Any) -> bool:
    """Whether `value` comes back from JSON as it went in."""
    if type(value) is dict:
        return all(type(key) is str and is_json(each) for key, each in value.items())
    if type(value) is list:
        return all(map(is_json, value))
    return type(value) in (type(None), bool, int, float, str)
