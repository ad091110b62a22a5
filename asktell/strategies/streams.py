"""Batch strategies as streams, so that the members of a portfolio need not wait for each other."""

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.protocol import Strategy, Streaming
from asktell.strategies.results import Results


def is_overdue(later_results: int, in_flight: int) -> bool:
    """Whether to stop waiting for a point, once `later_results` have come since it went out.

    That is when each of the `in_flight` jobs could have been done six times over.
    """
    return later_results >= 6 * in_flight


@state("batched")
class Batched(Streaming):
    """Gives out the `inner` strategy's batch in parts, and tells it the results once all are back.

    While the whole batch is out, it proposes nothing.
    """

    inner: Strategy
    batch: Array
    handed: int  # how many rows of `batch` have been proposed
    told: list[Results]  # the results that have come for them
    missing: int  # how many have yet to come
    ended: bool  # whether `inner` has ended

    def __init__(self, inner: Strategy) -> None:
        super().__init__(inner.setup)
        self.inner = inner
        self.batch, self.told = self.nothing(), []
        self.handed = self.missing = 0
        self.ended = False

    @property
    def is_between_batches(self) -> bool:
        return not self.missing

    @property
    def is_waiting(self) -> bool:
        return not self.is_between_batches and self.handed == len(self.batch)

    @override
    def propose(self, count: int | None) -> Array:
        if not (self.missing or self.ended):
            self.batch, self.handed = self.box.clip(self.inner.ask()), 0
            self.missing, self.ended = len(self.batch), not len(self.batch)
        points = self.batch[self.handed :][:count]
        self.handed += len(points)
        return points

    @override
    def tell(self, results: Results) -> None:
        """Take results of its own points, and no others."""
        self.told.append(results)
        self.missing -= len(results)
        if not self.missing:
            self._close()

    def move_pending(self, asked: Array, actual: Array) -> None:
        """Wait for `actual` in place of `asked`, if that is a point of the batch."""
        if len(rows := np.flatnonzero((self.batch[: self.handed] == asked).all(axis=1))):
            self.batch = self.batch.copy()
            self.batch[rows[-1]] = actual

    def give_up(self) -> None:
        """Go on without the points that are still out, as if they had failed."""
        self.told.append(Results.of(self.batch, np.full(len(self.batch), np.inf)))
        self._close()

    def _close(self) -> None:
        """Tell `inner` the results, in the order of its batch."""
        results = self.told[0] if len(self.told) == 1 else Results.join(self.told)
        if results.x.tobytes() != self.batch.tobytes():
            rows = {x.tobytes(): row for row, x in reversed(list(enumerate(results.x)))}
            results = results[[rows[x.tobytes()] for x in self.batch]]
        self.told, self.missing = [], 0
        self.inner.tell(results)


@state("interchangeable")
class Interchangeable(Batched):
    """A `Batched` for a strategy whose `sample` draws as its `ask` does, such as CMA-ES.

    It always has a point to give, and a batch is complete with any results of the right number.
    """

    @property
    @override
    def is_between_batches(self) -> bool:
        return not self.missing or self.handed == len(self.batch)

    @override
    def propose(self, count: int | None) -> Array:
        points = super().propose(count)
        if count is None or len(points) == count or self.ended:
            return points
        further = self.inner.sample(count - len(points))
        assert further is not None
        return np.concatenate([points, self.box.clip(further)])

    @override
    def tell(self, results: Results) -> None:
        self.told.append(results)
        while not self.ended and sum(map(len, self.told)) >= len(self.batch):
            self.propose(0)  # opens a batch if need be
            if size := len(self.batch):
                results = Results.join(self.told)
                self.told, self.missing = [results[size:]], 0
                self.inner.tell(results[:size])
