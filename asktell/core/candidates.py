"""The points that a user is handed."""

from collections.abc import Iterator
from typing import Any, overload

import attrs

from asktell.arrays import Array, Indices, Mask
from asktell.problems.space.domain import NO_PARAMS
from asktell.problems.space.encoding import Space


@attrs.define(eq=False)
class Candidate:
    """A point to evaluate. Its arrays are the user's own to change.

    Attributes:
        id: What `tell` knows it by.
        x: `(n,)` floats in the user's units. A `Choice` is its index, and an inactive variable is
            NaN.
        params: The same as plain Python values by name, or None if the variables have no names.
            Inactive variables are left out.
        seed: With `seeded=True`, the seed on which to run the simulator, and otherwise None. It is
            at least 1 and below 900,000,000.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer({"ribs": asktell.Integer(2, 12)}, x0={"ribs": 5})
        >>> candidate = optimizer.ask()
        >>> candidate.id, candidate.params, candidate.x.tolist()
        (0, {'ribs': 5}, [5.0])
    """

    id: int
    x: Array
    params: dict[str, Any] = NO_PARAMS
    seed: int | None = None


@attrs.frozen(eq=False)
class Batch:
    """Points to evaluate together: `(k,)` ids and `(k, n)` x. It iterates as candidates.

    A slice, a mask or an array of rows picks a smaller batch. With `seeded=True`, `seeds` has the
    `(k,)` seeds of the points, and otherwise it is None.

    Examples:
        >>> import asktell
        >>> optimizer = asktell.Optimizer([(0, 1)] * 3, "cmaes", options={"population": 8}, seed=0)
        >>> batch = optimizer.ask_batch(8)
        >>> batch.x.shape
        (8, 3)
        >>> optimizer.tell(batch, batch.x.sum(axis=1))
    """

    ids: Indices
    x: Array
    _space: Space = attrs.field(repr=False)
    seeds: Indices | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice | Indices | Mask) -> "Batch": ...
    def __getitem__(self, index: int | slice | Indices | Mask) -> "Candidate | Batch":
        ids, x = self.ids[index], self.x[index].copy()
        seeds = None if self.seeds is None else self.seeds[index]
        if x.ndim > 1:
            return Batch(ids, x, self._space, seeds)
        return Candidate(int(ids), x, self._space.params(x), None if seeds is None else int(seeds))

    def __iter__(self) -> Iterator[Candidate]:
        return (self[index] for index in range(len(self)))
