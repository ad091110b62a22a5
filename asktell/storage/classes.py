"""Which classes a snapshot may name."""

import functools
import sys
import types
from collections.abc import Iterable, Iterator

from asktell.state import CLASSES, TAGS

# A user's classes go without their module, since that is `__main__` only in some processes.
_USER = "user:"


class Classes:
    """The state classes of asktell, and those defined beside each of a user's classes."""

    def __init__(self, users: Iterable[type] = ()) -> None:
        self.users = {
            _USER + kind.__qualname__: kind for user in users for kind in _defined_beside(user)
        }

    def tag(self, kind: type) -> str | None:
        """What a snapshot calls `kind`, or None if it could not be found again."""
        tag = TAGS.get(kind, _USER + kind.__qualname__)
        return tag if self.find(tag) is kind else None

    def find(self, tag: str) -> type | None:
        """The class that a snapshot calls `tag`, if it may be made."""
        kind = CLASSES.get(tag) or self.users.get(tag)
        # No code of a class may run because a file names it, and `__del__` would.
        return None if hasattr(kind, "__del__") else kind


def is_own(kind: type) -> bool:
    """Whether a class is defined in asktell."""
    return kind.__module__.partition(".")[0] == "asktell"


@functools.lru_cache(1024)
def slots(kind: type) -> dict[str, types.MemberDescriptorType]:
    """The descriptors of a class's `__slots__`, by name."""
    return {
        name: member
        for base in reversed(kind.__mro__)
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType)
    }


def _defined_beside(user: type) -> Iterator[type]:
    """`user`, its bases, and the classes of their own package that they or their modules hold."""
    for base in reversed(user.__mro__):
        package = base.__module__.partition(".")[0]
        if is_own(base) or package in sys.stdlib_module_names:
            continue
        module = getattr(sys.modules.get(base.__module__), "__dict__", {})
        for each in (*module.values(), *vars(base).values(), base):
            if isinstance(each, type) and each.__module__.partition(".")[0] == package:
                yield each
