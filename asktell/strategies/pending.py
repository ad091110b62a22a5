"""The table of points that a strategy has proposed, and whose results have not come back."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, cast

import numpy as np

from asktell.arrays import Array
from asktell.state import TAGS, state

Owner = TypeVar("Owner")
Default = TypeVar("Default")


@state("pending points")
class Pending(Generic[Owner]):
    """Maps each pending point to its owner: whatever its result must be given to.

    A point is recognised by the exact bits of its coordinates. If it was added more than once, its
    owners get their results in the order in which they were added.
    """

    owners: dict[bytes, list[Owner]]
    count: int

    def __init__(self) -> None:
        self.owners = {}
        self.count = 0

    def __len__(self) -> int:
        return self.count

    def __contains__(self, point: Array) -> bool:
        return point.tobytes() in self.owners

    def __iter__(self) -> Iterator[tuple[Array, Owner]]:
        """Each `(n,)` point, read-only, with its owner, from the oldest point on."""
        for key, owners in self.owners.items():
            for owner in owners:
                yield np.frombuffer(key), owner

    def add(self, point: Array, owner: Owner) -> None:
        self.owners.setdefault(point.tobytes(), []).append(owner)
        self.count += 1

    def add_all(self, points: Array, owner: Owner) -> None:
        """Give all of `(k, n)` points to one owner."""
        for point in points:
            self.add(point, owner)

    def pop(self, point: Array, default: Default) -> Owner | Default:
        """Remove `point` once and return its owner, or `default` if it is not pending."""
        if (owners := self.owners.get(key := point.tobytes())) is None:
            return default
        if len(owners) == 1:
            del self.owners[key]
        self.count -= 1
        return owners.pop(0)

    def pop_all(self, points: Array, default: Default) -> list[Owner | Default]:
        """`pop` for each of `(k, n)` points."""
        return [self.pop(point, default) for point in points]

    def move_pending(self, asked: Array, actual: Array) -> None:
        """Let the owner of the point `asked`, if it has one, wait for `actual` in its place."""
        if asked in self:
            self.add(actual, cast(Owner, self.pop(asked, None)))

    def reassign(self, new_owner: Callable[[Owner], Owner]) -> None:
        """Replace each owner by `new_owner(owner)`."""
        for owners in self.owners.values():
            owners[:] = map(new_owner, owners)


def move_pending(search: object, asked: Array, actual: Array) -> None:
    """Call `move_pending` on each part of `search`, at any depth, that waits for points.

    A stream knows its results by their points, so it must learn that one was run at another.
    """
    parts: list[Any] = [search]
    seen = set()
    while parts:
        if id(part := parts.pop()) in seen:
            continue
        seen.add(id(part))
        if hasattr(part, "move_pending"):
            part.move_pending(asked, actual)
        if isinstance(part, list):
            parts += part
        elif type(part) in TAGS:
            parts += getattr(part, "__dict__", {}).values()
