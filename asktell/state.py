"""Marking the classes whose instances a stored run may hold."""

import functools
import inspect
import typing
from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)

CLASSES: dict[str, type] = {}
TAGS: dict[type, str] = {}


def state(tag: str) -> Callable[[Class], Class]:
    """Register a class, so that the snapshot of a stored run may hold its instances.

    The snapshot names it by `tag`, which stays the same when the class is moved or renamed.

    Its annotations declare its fields. A snapshot with other fields is not used, but it may lack
    one that has a default. A `cached_property` is not stored. Change the tag when a field keeps
    its name and changes its meaning.
    """

    def register(kind: Class) -> Class:
        CLASSES[tag], TAGS[kind] = kind, tag
        return kind

    return register


@functools.cache
def fields(kind: type) -> list[str]:
    """The attributes that a state class and its bases declare."""
    declared = {
        name
        for base in kind.__mro__
        for name, annotation in inspect.get_annotations(base).items()
        if getattr(annotation, "__origin__", None) is not typing.ClassVar
    }
    return sorted(declared)
