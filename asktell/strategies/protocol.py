"""What a strategy is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Set
from typing import Any, ClassVar, Self, final

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.problems.space.box import Box
from asktell.state import state
from asktell.strategies.results import Results


@state("budget")
@attrs.define
class Budget:
    """Evaluations allowed and used. Its owner keeps it current, so schedules follow `extend`."""

    total: int
    spent: int = 0

    @property
    def left(self) -> int:
        return self.total - self.spent

    def progress(self, since: int = 0) -> float:
        """The fraction, from 0 to 1, that is gone of what was left when `spent` was `since`."""
        return min(1.0, (self.spent - since) / max(1, self.total - since))


@state("worker count")
@attrs.define
class WorkerCount:
    """How many evaluations run at once. Copies of a `Setup` share it, so all see it change."""

    count: int


_ONE: Any = 1  # the converter makes a `WorkerCount` of it


def _shared(workers: int | WorkerCount) -> WorkerCount:
    return workers if isinstance(workers, WorkerCount) else WorkerCount(workers)


@state("setup")
@attrs.define(eq=False)
class Setup:
    """The problem as a strategy sees it.

    Attributes:
        box: Where to search.
        rng: The only source of randomness.
        budget: A live count of the evaluations.
        x0: `(n,)` point to start from, or None.
        workers: How many evaluations run at once. The run keeps it current.
        residuals: Whether each value is the sum of the squares of its `Results.vectors`.
        signs: One for each objective. With several, `Results.vectors` times these are minimised.
        noisy: Whether results are samples. A point that is asked for again is then evaluated again.
        seeded: Whether the run gives the simulator its seeds, which are then in `Results.seeds`.

    Examples:
        >>> import asktell
        >>> class Uniform(asktell.Strategy):
        ...     def ask(self):
        ...         return self.setup.first_points(self.setup.budget.left)
        ...     def tell(self, results):
        ...         pass
        >>> asktell.Optimizer([(0, 1)] * 2, Uniform, budget=5).ask_batch().x.shape
        (5, 2)
    """

    box: Box
    rng: np.random.Generator
    budget: Budget
    x0: Array | None = None
    worker_count: WorkerCount = attrs.field(default=_ONE, converter=_shared, alias="workers")
    residuals: bool = False
    signs: tuple[float, ...] = (1.0,)
    noisy: bool = False
    seeded: bool = False

    @property
    def workers(self) -> int:
        return self.worker_count.count

    @workers.setter
    def workers(self, count: int) -> None:
        self.worker_count.count = count

    def starting_at(self, x0: Array | None) -> "Setup":
        """A copy with another `x0`. It shares the generator, the budget and the workers."""
        return attrs.evolve(self, x0=x0)

    def first_points(self, count: int) -> Array:
        """`(count, n)` uniform points, of which the first is `x0` if there is one."""
        points = self.box.uniform(self.rng, count)
        if self.x0 is not None:
            points[0] = self.x0
        return points


class Strategy(ABC):
    """A search as a state machine: `ask` and `tell` alternate, one batch at a time.

    Keep state in attributes that are plain data: arrays, numbers, strings, enums, lists, tuples,
    dicts, other strategies and `rng`. A run can then be copied and stored between any two calls,
    provided that no array is written through a view that another attribute holds.

    Only `ask` and `tell` are required. `sample` and `absorb` are provisional. A strategy that
    can serve several objectives says so by the class attribute `abilities = {"objectives"}`.

    Examples:
        >>> import asktell
        >>> class Climbing(asktell.Strategy):
        ...     def __init__(self, setup):
        ...         super().__init__(setup)
        ...         self.best = None
        ...     def ask(self):
        ...         if self.best is None:
        ...             return self.setup.first_points(5)
        ...         return self.best.x + self.rng.normal(0, 0.1, (5, self.box.dimension))
        ...     def tell(self, results):
        ...         self.best = results.best(self.best)
        >>> result = asktell.minimize(lambda x: x @ x, [1, 1], method=Climbing, budget=200, seed=0)
        >>> result.fun < 0.01
        True
    """

    abilities: ClassVar[Set[str]] = frozenset()

    setup: Setup
    box: Box
    rng: np.random.Generator

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.box = setup.box
        self.rng = setup.rng

    @abstractmethod
    def ask(self) -> Array:
        """The `(k, n)` points of the next batch. No rows means that the search has ended."""

    @abstractmethod
    def tell(self, results: Results) -> None:
        """Take one result for each point of the batch, in order, and advance.

        Use `results.x`, not the points asked for: they are clipped to the box, and a nearby point
        may stand in for one whose result is overdue.
        """

    def sample(self, count: int) -> Array | None:
        """`(count, n)` points for idle workers while a batch is out, without advancing.

        None leaves it to the Optimizer, which scatters points around the batch.
        """
        return None

    def absorb(self, results: Results) -> None:  # noqa: B027 - optional on purpose
        """Take in results that no batch asked for. Called only just before an `ask`."""

    def seeded(self, results: Results | None) -> Self:
        """This strategy, after it has absorbed `results` if there are any."""
        if results is not None:
            self.absorb(results)
        return self

    def nothing(self) -> Array:
        """What `ask` returns when the search has ended."""
        return np.empty((0, self.box.dimension))


class Streaming(Strategy):
    """A stream: a strategy that can propose at any time, and is told results as they come.

    `tell` takes any results, in any grouping: its own, which it knows by their x, and foreign ones.
    Its first point is `x0`, if there is one.
    """

    @abstractmethod
    def propose(self, count: int | None) -> Array:
        """`count` points, or with None as many as suit the idle workers; none at its end."""

    def inform(self, results: Results) -> None:
        """Learn that earlier results were chosen for another problem, and take the excluded ones.

        There may be none. Only a model may learn from them, and their points may lie outside the
        box. A later call repeats them.
        """

    @final
    def ask(self) -> Array:
        return self.propose(None)

    @final
    def sample(self, count: int) -> Array:
        return self.propose(count)

    @final
    def absorb(self, results: Results) -> None:
        self.tell(results)
