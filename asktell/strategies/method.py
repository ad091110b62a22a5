"""A method is the frozen options of an algorithm, from which strategies are started."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
from typing_extensions import override

from asktell import checks
from asktell.problems.space.repair import REPAIRS
from asktell.state import state
from asktell.strategies.combinators import Stages
from asktell.strategies.protocol import Setup, Strategy
from asktell.strategies.results import Results


@attrs.frozen(kw_only=True)
class Method(ABC):
    """The options that every method has.

    Attributes:
        restart: Start again whenever the search ends, so that the whole budget is used. Without
            it the run stops by the method's own rule.
        repair: How a point that leaves the box comes back: "clip", "reflect", "wrap", "resample"
            or "midpoint".
    """

    name: ClassVar[str]
    #: Whether a continuous point that the search repeats is evaluated again, as papers count it.
    repeats_points: ClassVar[bool] = False
    #: Whether it needs `Results.vectors`. Without them, its snapshots are smaller.
    reads_vectors: ClassVar[bool] = False
    #: Whether it compares the values of one batch with those of another. In a seeded run, all its
    #: points then need the same seed, unless it is a stream, which allows for each result's seed.
    compares_batches: ClassVar[bool] = True
    #: Holds "objectives" if the method can serve several.
    abilities: ClassVar[frozenset[str]] = frozenset()

    restart: bool = checks.flag(True)
    repair: str = checks.one_of("clip", REPAIRS)

    @abstractmethod
    def search(self, setup: Setup) -> Strategy:
        """One search, which ends by the method's own rule."""

    def search_again(self, setup: Setup, ended: Strategy) -> Strategy:
        """The search that follows the one that `ended`. `setup` has no `x0`."""
        return self.search(setup)

    def start(self, setup: Setup) -> Strategy:
        """The strategy of a whole run."""
        return Restarts(setup, self) if self.restart else self.search(setup)


@state("restarts")
class Restarts(Stages):
    """A method's searches, one after another."""

    method: Method
    informed: bool  # whether the current search has had any result

    def __init__(self, setup: Setup, method: Method) -> None:
        super().__init__(setup, method.search(setup))
        self.method = method
        self.informed = False

    @override
    def tell(self, results: Results) -> None:
        self.informed = True
        self.current.tell(results)

    @override
    def absorb(self, results: Results) -> None:
        self.informed = True
        self.current.absorb(results)

    @override
    def following(self) -> Strategy | None:
        if not self.informed:  # a search that ends on nothing would be restarted for ever
            return None
        self.informed = False
        return self.method.search_again(self.setup.starting_at(None), self.current)
