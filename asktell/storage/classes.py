"""Which classes a snapshot may name, and how to tell that one of them has changed."""

import dis
import functools
import importlib
import re
import sys
import types
from collections.abc import Iterable, Iterator

import attrs

_OWN_MODULE = re.compile(r"asktell\.(core|problems|strategies)(\.[a-z]\w*)+")
# A user's classes go without their module, which is `__main__` one day and imported the next.
_USER = "user"


class Classes:
    """The state classes of asktell, and those defined beside each of a user's classes."""

    def __init__(self, users: Iterable[type] = ()) -> None:
        self.users = {kind.__qualname__: kind for user in users for kind in _beside(user)}

    def name(self, kind: type) -> str | None:
        """What a snapshot calls `kind`, or None if it could not be found again."""
        name = f"{kind.__module__ if is_own(kind) else _USER}:{kind.__qualname__}"
        return name if self.find(name) is kind else None

    def find(self, name: str) -> type | None:
        module, _, qualified = name.partition(":")
        kind = self.users.get(qualified) if module == _USER else _own_class(module, qualified)
        # No code of a class may run because a file names it, and `__del__` would.
        return None if hasattr(kind, "__del__") else kind


def is_own(kind: type) -> bool:
    return _OWN_MODULE.fullmatch(kind.__module__) is not None


@functools.lru_cache(1024)
def layout(kind: type) -> list[str]:
    """The attributes that today's code gives an instance: its fields, and all `__init__` sets."""
    names = {*slots(kind), *getattr(kind, "_fields", ())}
    if attrs.has(kind):
        names.update(attrs.fields_dict(kind))
    for base in kind.__mro__:
        for method in ("__init__", "__post_init__", "__attrs_post_init__"):
            if code := getattr(vars(base).get(method), "__code__", None):
                steps = dis.get_instructions(code)
                names.update(step.argval for step in steps if step.opname == "STORE_ATTR")
    return sorted(names)


@functools.lru_cache(1024)
def slots(kind: type) -> dict[str, types.MemberDescriptorType]:
    return {
        name: member
        for base in reversed(kind.__mro__)
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType)
    }


def _own_class(module: str, qualified: str) -> type | None:
    if not _OWN_MODULE.fullmatch(module):
        return None
    try:
        found: object = importlib.import_module(module)
    except ModuleNotFoundError:
        return None
    for part in qualified.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    return found if isinstance(found, type) and is_own(found) else None


def _beside(user: type) -> Iterator[type]:
    """`user`, its bases, and the classes of their own package that they or their modules hold."""
    for base in reversed(user.__mro__):
        package = base.__module__.partition(".")[0]
        if is_own(base) or package in sys.stdlib_module_names:
            continue
        module = getattr(sys.modules.get(base.__module__), "__dict__", {})
        for each in (*module.values(), *vars(base).values(), base):
            if isinstance(each, type) and each.__module__.partition(".")[0] == package:
                yield each
