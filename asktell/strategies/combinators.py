"""Strategies made of other strategies."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from typing_extensions import override

from asktell.arrays import Array
from asktell.state import state
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results

Member = TypeVar("Member", bound=Strategy)


@state("evaluate")
class Evaluate(Strategy):
    """Asks for the given points as one batch, keeps their `results`, and ends."""

    points: Array
    results: Results

    def __init__(self, setup: Setup, points: Array) -> None:
        super().__init__(setup)
        self.points = points
        self.results = Results.of(self.nothing(), np.empty(0))

    @override
    def ask(self) -> Array:
        return self.nothing() if len(self.results) else self.points

    @override
    def tell(self, results: Results) -> None:
        self.results = results


class Stages(Strategy):
    """Strategies in sequence: when the `current` one ends, `following` makes the next.

    `best` is the best single result of all stages so far, absorbed ones included.
    """

    current: Strategy
    best: Results | None

    def __init__(self, setup: Setup, first: Strategy) -> None:
        super().__init__(setup)
        self.current = first
        self.best = None

    @abstractmethod
    def following(self) -> Strategy | None:
        """The stage after `current`, which has just ended, or None to end the search."""

    @override
    def ask(self) -> Array:
        while not len(points := self.current.ask()):
            if (following := self.following()) is None:
                break
            self.current = following
        return points

    @override
    def tell(self, results: Results) -> None:
        self.best = results.best(self.best)
        self.current.tell(results)

    @override
    def sample(self, count: int) -> Array | None:
        return self.current.sample(count)

    @override
    def absorb(self, results: Results) -> None:
        self.best = results.best(self.best)
        self.current.absorb(results)


@state("lockstep")
class Lockstep(Strategy, Generic[Member]):
    """Strategies side by side, whose batches share one batch. It ends when all of them have."""

    members: list[Member]
    active: list[int]  # the indices of the members that have not ended
    sizes: list[int]  # how many rows each of those has in the batch

    def __init__(self, setup: Setup, members: Sequence[Member]) -> None:
        super().__init__(setup)
        self.members = list(members)
        self.active = list(range(len(members)))
        self.sizes = []

    @override
    def ask(self) -> Array:
        asked = [(index, self.members[index].ask()) for index in self.active]
        self.active = [index for index, points in asked if len(points)]
        self.sizes = [len(points) for _, points in asked if len(points)]
        return np.concatenate([self.nothing(), *(points for _, points in asked)])

    @override
    def tell(self, results: Results) -> None:
        start = 0
        for index, size in zip(self.active, self.sizes, strict=True):
            self.members[index].tell(results[start : start + size])
            start += size

    @override
    def sample(self, count: int) -> Array | None:
        return self.members[int(self.rng.choice(self.active))].sample(count)

    @override
    def absorb(self, results: Results) -> None:
        # To one member only, or all of them would gather at the same point.
        if self.active:
            self.members[self.active[0]].absorb(results)
