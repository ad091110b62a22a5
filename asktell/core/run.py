"""The state of a run, as plain data, and the moves that change it.

Arguments arrive checked: `Optimizer` refuses a bad call before anything here is touched.
"""

import math

import attrs
import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.memory import Frugal, Known, Memory, gather
from asktell.core.step import Step
from asktell.core.tally import Tally
from asktell.problems.space import Space
from asktell.strategies.base import Setup
from asktell.strategies.combinators import Evaluate
from asktell.strategies.method import Method
from asktell.strategies.operators import sample_near


@attrs.frozen(eq=False)
class Loose:
    """A point outside the current step: an extra or a straggler."""

    point: Array
    x: Array


class Run:
    """Hands out a strategy's steps point by point, and gives it their results step by step."""

    def __init__(
        self, space: Space, method: Method, setup: Setup, x0: Array | None, tally: Tally
    ) -> None:
        self.space = space
        self.setup = setup
        self.budget = setup.budget  # its `spent` counts the ids handed out
        self.x0 = x0
        self.tally = tally
        self.memory = Memory(space)
        # With every variable fixed there is one point, and nothing to search.
        inner = method.start(setup) if space.box.dimension else Evaluate(setup, np.empty((1, 0)))
        self.strategy = Frugal(setup, inner, self.memory)
        self.step: Step | None = None  # None until the first ask, so that `add` can come first
        self.steps = 0
        self.loose: dict[int, Loose] = {}  # those handed out and not told
        self.released: list[int] = []
        self.inbox: dict[int, tuple[Array, Known]] = {}  # loose results, until the step ends

    @property
    def done(self) -> bool:
        if self.tally.target_met:
            return True
        return not self.released and (self.budget.left <= 0 or self.converged or self.exhausted)

    @property
    def converged(self) -> bool:
        return self.step is not None and not len(self.step.points)

    @property
    def exhausted(self) -> bool:
        return self.memory.full and (self.step is None or self.step.handed == self.step.size)

    @property
    def waiting(self) -> bool:
        """Whether all of the step is out, so that the next point would be an extra."""
        return not self.released and self.step is not None and self.step.handed == self.step.size

    def awaits(self, id: int) -> bool:
        return (self.step is not None and self.step.awaits(id)) or id in self.loose

    def pending(self) -> list[int]:
        in_step = [] if self.step is None else self.step.awaited()
        return sorted({*in_step, *self.loose}.difference(self.released))

    def x_of(self, id: int) -> Array:
        """The point of an awaited id. Not a copy."""
        if id in self.loose:
            return self.loose[id].x
        assert self.step is not None
        x: Array = self.step.x[id - self.step.first]
        return x

    def hand_out_one(self) -> int | None:
        """The next id, which may be an extra; None if the run is done."""
        step = self.step
        if step is not None and step.handed < step.size and not (self.released or self.done):
            step.handed += 1
            self.budget.spent += 1
            return step.first + step.handed - 1
        ids, _ = self.hand_out(1)
        return int(ids[0]) if len(ids) else None

    def hand_out(self, count: int | None) -> tuple[Indices, Array]:
        """Ids and x: released points, then the step's, then extras if `count` asks for more."""
        if self.done:
            return np.empty(0, np.intp), np.empty((0, len(self.space.variables)))
        step = self.step or self._open_step()
        again = self.released[:count]
        del self.released[:count]
        wanted = min(self.budget.left, step.size if count is None else count - len(again))
        rows = slice(step.handed, min(step.size, step.handed + wanted))
        ids, x = np.arange(step.first + rows.start, step.first + rows.stop), step.x[rows].copy()
        step.handed += len(ids)
        self.budget.spent += len(ids)
        extras = [] if count is None else self._extras(step, wanted - len(ids))
        if again or extras:
            ids = np.array([*again, *ids, *extras], np.intp)
            x = np.array([self.x_of(id) for id in ids.tolist()])
        return ids, x

    def release(self, ids: list[int]) -> None:
        self.released = sorted({*self.released, *ids})

    def extend(self, count: int) -> None:
        self.budget.total += count

    def tell_one(self, id: int, value: float, constraints: Array | None) -> None:
        self._settle(id, value, constraints)
        self._advance()

    def tell(self, ids: Indices, values: Array, constraints: Array | None) -> None:
        """Take results. Ids that are not awaited are repeats, and are passed over."""
        step = self.step
        if step is not None and (rows := self.usual_batch(ids)) is not None:
            minimised = self.tally.count(ids, step.x[rows], values, constraints)
            step.fill(rows, minimised, constraints)
        else:
            for id, value, row in one_by_one(ids, values, constraints):
                if self.awaits(id):
                    self._settle(id, value, row)
        self._advance()

    def usual_batch(self, ids: Indices) -> slice | None:
        """The step's rows for `ids`, if they can be told as one block."""
        if self.step is None or self.released or self.memory.discrete or not len(ids):
            return None
        return self.step.awaits_all(ids)

    def added_ids(self, count: int) -> Indices:
        """The ids that the next `count` added points get."""
        return -1 - np.arange(self.tally.added, self.tally.added + count)

    def add(self, x: Array, values: Array, constraints: Array | None) -> None:
        rows = one_by_one(self.added_ids(len(x)), values, constraints)
        for (id, value, row), point, one_x in zip(rows, self.space.encode(x), x, strict=True):
            minimised = self.tally.count_one(id, one_x, value, row)
            self.inbox[id] = (point, (minimised, row))
            self.memory.remember(point, minimised, row)
        self._skip_known()

    def _skip_known(self) -> None:
        """Fill the rows that `add` has answered before they were handed out."""
        step = self.step
        if step is None or step.handed == step.size:
            return
        keys = self.memory.keys(step.points)
        for row in reversed(range(step.handed, step.size)):
            if (known := self.memory.known.get(keys[row])) is not None:
                step.answer(row, *known)
        self._advance()

    def _settle(self, id: int, value: float, constraints: Array | None) -> None:
        if self.released and id in self.released:
            self.released.remove(id)
        if id in self.loose:
            loose = self.loose.pop(id)
            point = loose.point
            minimised = self.tally.count_one(id, loose.x, value, constraints)
            self.inbox[id] = (point, (minimised, constraints))
        else:
            assert self.step is not None
            row = id - self.step.first
            point = self.step.points[row]
            minimised = self.tally.count_one(id, self.step.x[row], value, constraints)
            self.step.fill(row, minimised, constraints)
        if self.memory.discrete:
            self.memory.remember(point, minimised, constraints)

    def _advance(self) -> None:
        step = self.step
        if step is None or not len(step.points):
            return
        if step.missing and not (self.inbox and self._stand_in(step)):
            return
        # Failures and huge values overflow in the strategies' sums, which allow for it.
        with np.errstate(all="ignore"):
            self.step = None
            self.steps += 1
            self.strategy.tell(step.results(self.tally.m))
        self._open_step()

    def _stand_in(self, step: Step) -> bool:
        """If the step's last points are overdue, fill their rows with the best extras."""
        spares = [id for id in self.inbox if id >= step.first]
        in_flight = step.missing + sum(id >= step.first for id in self.loose)
        # Overdue is when every worker has finished six more points: slow jobs rarely last so long.
        if len(spares) < 6 * in_flight:
            return False
        spares.sort()
        scores = gather(step.points[[0] * len(spares)], [self.inbox[id][1] for id in spares]).scores
        for late, rank in zip(step.awaited(), scores.argsort(kind="stable"), strict=False):
            row = late - step.first
            self.loose[late] = Loose(step.points[row].copy(), step.x[row].copy())
            step.points[row], (value, constraints) = self.inbox.pop(spares[rank])
            step.fill(row, value, constraints)
        return True

    def _open_step(self) -> Step:
        with np.errstate(all="ignore"):
            if self.inbox:
                # By id, so that the order of the tells does not matter.
                points, entries = zip(*(self.inbox[id] for id in sorted(self.inbox)), strict=True)
                self.inbox = {}
                self.strategy.absorb(gather(np.array(points), list(entries)))
            asked = self.strategy.ask()
        x = self.space.decode(asked)
        if self.x0 is not None and len(x) and (asked[0] == self.setup.x0).all():
            x[0] = self.x0  # to the last bit, which a log scale does not keep
        self.x0 = None
        self.memory.trim()
        self.memory.reserve(asked)
        self.step = Step(self.budget.spent, asked.copy(), x)
        return self.step

    def _extras(self, step: Step, count: int) -> list[int]:
        """Hand out points near the search, none equal to one that is pending."""
        if count <= 0 or self.converged or self.memory.full:
            return []
        with np.errstate(all="ignore"):
            points = self.strategy.sample(count)
            if points is None or len(points) != count:
                points = self._scatter(step, count)
        taken = {self.x_of(id).tobytes() for id in (*step.awaited(), *self.loose)}
        ids = []
        for sampled in points:
            if self.memory.full:
                break
            point = self.memory.unused_near(sampled, self.setup.rng, taken)
            self.memory.reserve(point[None])
            ids.append(self.budget.spent)
            self.budget.spent += 1
            self.loose[ids[-1]] = Loose(point, self.space.decode(point[None])[0])
            taken.add(self.loose[ids[-1]].x.tobytes())
        return ids

    def _scatter(self, step: Step, count: int) -> Array:
        """Extras for a strategy with no `sample` of its own: about the best point and the step."""
        box, rng, best = self.space.box, self.setup.rng, self.tally.best
        if best is None:
            return box.uniform(rng, count)
        cloud = np.vstack([self.space.encode(best.x[None]), step.points])
        spread = np.abs(box.to_unit(cloud) - box.to_unit(cloud[0])).max()
        # The jitter leaves the line or plane in which a step of few points lies.
        jitter = spread * box.width * rng.standard_normal((count, box.dimension))
        return box.clip(sample_near(rng, cloud, count) + jitter / (4 * math.sqrt(box.dimension)))


def one_by_one(
    ids: Indices, values: Array, constraints: Array | None
) -> list[tuple[int, float, Array | None]]:
    """A block of results as single ones. A failure has no constraints."""
    return [
        (id, value, None if constraints is None or math.isnan(value) else constraints[row])
        for row, (id, value) in enumerate(zip(ids.tolist(), values.tolist(), strict=True))
    ]
