"""The table of points that a strategy has proposed, and whose results have not come back."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from asktell.arrays import Array
from asktell.state import state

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

    def reassign(self, new_owner: Callable[[Owner], Owner]) -> None:
        """Replace each owner by `new_owner(owner)`."""
        for owners in self.owners.values():
            owners[:] = map(new_owner, owners)
