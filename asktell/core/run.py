"""The state of a run, as plain data, and the calls that change it, which are its *moves*.

Arguments arrive checked: `Optimizer` refuses a bad call before anything here is touched. Taking a
result never consults the strategy. Only `plan` and `hand_out` do, so a fault there costs no result.
"""

import itertools
from typing import Any

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import Answer, Answers, Told, seed_column
from asktell.core.batch import OpenBatch
from asktell.core.cache import Known, PointCache, key_of, keys_of
from asktell.core.changes import discarded_ids
from asktell.core.noise.seeds import SeedSchedule
from asktell.core.planner import Planner
from asktell.core.problem import Problem
from asktell.core.record import Record
from asktell.core.settings import Stops
from asktell.problems.space.constraints import Constraint
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.method import Method
from asktell.strategies.protocol import Budget, Setup


@state("run of ids")
class Run:
    """Gives ids to the `planner`'s points, and takes their results into the `record`."""

    problem: Problem
    budget: Budget  # its `spent` counts the ids handed out
    record: Record
    cache: PointCache
    planner: Planner
    released: list[int]  # ids that go out again, before any new one
    outside: dict[int, Array]  # the x of each awaited id that the problem does not allow
    withdrawn: list[int]  # those of them that were released, for each of which the budget has grown
    seeds: SeedSchedule | None = None  # if the run is seeded, or has been before a revision

    def __init__(
        self, problem: Problem, stops: Stops, budget: Budget, rng: np.random.Generator, workers: Any
    ) -> None:
        space, settings, x0 = problem.space, problem.settings, problem.x0
        self.budget = budget
        self.record = Record(space, settings, stops, x0)
        self.cache = PointCache(space, problem.method.repeats_points, settings.noisy)
        setup = Setup(
            box=space.box,
            budget=budget,
            x0=None if x0 is None else space.encode(x0[None])[0],
            workers=workers,
            rng=rng,
            residuals=settings.residuals,
            noisy=settings.noisy,
            seeded=settings.seeded,
            signs=settings.signs,
        )
        self.seeds = SeedSchedule.from_rng(rng) if settings.seeded else None
        self.planner = Planner(problem.method, setup, x0, self.record, self.cache)
        self.released, self.outside, self.withdrawn = [], {}, []
        self.constrain(problem)

    def constrain(self, problem: Problem) -> None:
        """Take the same problem with its constraints on x. It must come before the first move."""
        self.problem = problem
        if problem.region is not None:
            self.cache.keep_to(problem.region)
            self.record.log.region = problem.region
            self.planner.start_search()  # The search that it has begun knows nothing of the region.

    def become(self, other: "Run") -> None:
        """Take the whole state of `other`, so that whoever holds this run stays current."""
        vars(self).update(vars(other))

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def method(self) -> Method:
        return self.problem.method

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.problem.constraints

    @property
    def setup(self) -> Setup:
        return self.planner.setup

    @property
    def done(self) -> bool:
        """Whether the run has reached a limit, so that `ask` has no point to give."""
        record = self.record
        if record.target_met or self.released:
            return record.target_met
        if self.budget.spent >= self.budget.total or record.progress.has_stalled(record.nfev):
            return True
        return self.planner.has_ended or record.missing_residuals is not None

    @property
    def waiting(self) -> bool:
        """Whether all of the batch is out, and some of its results are not back."""
        return not self.released and self.planner.is_waiting

    def awaits(self, id: int) -> bool:
        """Whether `id` has been handed out, and has no result yet."""
        return id in self.planner.out or id in self.outside

    def pending(self) -> list[int]:
        """The awaited ids that are not released."""
        awaited = self.planner.out.keys() | self.outside.keys()
        return sorted(awaited.difference(self.released, self.withdrawn))

    def untold(self) -> list[tuple[int, Array, bool]]:
        """The id and x of each awaited point, and whether it is released."""
        given_back = {*self.released, *self.withdrawn}
        return [
            (id, self.x_of(id), id in given_back) for id in sorted([*self.pending(), *given_back])
        ]

    def x_of(self, id: int) -> Array:
        """The x of an awaited id. It is not a copy."""
        if id in self.outside:
            return self.outside[id]
        batch, row = self.planner.out[id]
        x: Array = batch.x[row]
        return x

    def seed_of(self, id: int) -> int | None:
        """The seed of an awaited id, if it has gone out with one."""
        return None if self.seeds is None else self.seeds.awaited.get(id)

    def seeds_of(self, ids: Indices) -> Indices | None:
        """The `(k,)` seeds of awaited `ids`, or None if none of them has one."""
        if self.seeds is None:
            return None
        return seed_column([self.seeds.awaited.get(id) for id in ids.tolist()])

    def hand_out_one(self) -> int | None:
        """The next id, or None if the run is done. It is `hand_out(1)`, but quicker."""
        batch = self.planner.batch
        if batch is not None and batch.left and not (self.released or self.seeds or self.done):
            id = self.budget.spent
            self.planner.out[id] = (batch, batch.new_rows[len(batch.ids)])
            batch.ids.append(id)
            batch.left -= 1
            self.budget.spent += 1
            return id
        ids, _ = self.hand_out(1)
        return int(ids[0]) if len(ids) else None

    def hand_out(self, count: int | None) -> tuple[Indices, Array]:
        """`(k,)` ids and their `(k, n)` x: released points, then the open batch's.

        With a `count`, further points make up that number.
        """
        planner = self.planner
        planner.plan()
        if self.done:
            return np.empty(0, np.intp), np.empty((0, len(self.space.variables)))
        again, first = self.released[:count], self.budget.spent
        most = self.budget.left if count is None else min(self.budget.left, count - len(again))
        batch = planner.open_batch(None if count is None else most)
        rows = self._take(batch, most)
        if count is not None and len(rows) < most:
            self._fill_request(first, most, has_some=bool(again or rows))
        del self.released[:count]
        if not again and len(rows) == self.budget.spent - first == len(batch):
            ids, x = np.arange(first, self.budget.spent), batch.x.copy()
        else:
            ids = np.array([*again, *range(first, self.budget.spent)], np.intp)
            x = np.array([self.x_of(id) for id in ids.tolist()])
            x = x.reshape(len(ids), len(self.space.variables))
        if self.seeds is not None:
            self.seeds.assign(ids.tolist(), x, planner)
        return ids, x

    def release(self, ids: list[int]) -> None:
        """Hand out `ids` again. One that is `outside` is withdrawn, and the budget grows by one."""
        withdrawn = sorted({*self.withdrawn, *(self.outside.keys() & ids)})
        self.budget.total += len(withdrawn) - len(self.withdrawn)
        self.released, self.withdrawn = sorted({*self.released, *ids} - {*withdrawn}), withdrawn

    def enqueue(self, x: Array) -> list[int]:
        """Give ids to `(k, n)` allowed points, and release them so that they go out next."""
        ids, batch = list(range(self.budget.spent, self.budget.spent + len(x))), self.planner.batch
        for id, each in zip(ids, x, strict=True):
            if batch is not None and batch.bring_forward(key_of(each)):  # it is planned already
                self._take(batch, 1)
            else:
                self.planner.await_again(id, each)
                self.budget.spent += 1
        self.planner.reserve()
        self.release(ids)
        return ids

    def set_labels(self, labels: dict[str, list[str]]) -> None:
        self.record.log.labels = labels

    def extend(self, count: int) -> None:
        self.budget.total += count

    def set_workers(self, count: int) -> None:
        self.setup.workers = count

    def retry(self, ids: list[int]) -> None:
        """Take back the failures of `ids`, and release their points."""
        log = self.record.log.view()
        failed = log[np.isin(log.ids, ids)]
        # The cache knows its oldest result by its position in the record, which now moves up.
        positions = self.record.withdraw(ids)
        self.cache.since -= int((positions < self.cache.since).sum())
        for id, x in zip(failed.ids.tolist(), failed.x, strict=True):
            self.cache.forget_failure(key_of(x))
            self.planner.await_again(id, x)
        if self.seeds is not None:
            self.seeds.awaited |= {each.id: each.seed for each in failed if each.seed is not None}
        self.planner.reserve()
        self.release(ids)

    def tell_one(self, id: int, answer: Answer) -> None:
        """Take the result of an awaited id."""
        if self.released and id in self.released:
            self.released.remove(id)
        elif self.withdrawn and id in self.withdrawn:
            self.withdrawn.remove(id)
        if self.seeds is not None:
            answer.seed = self.seeds.awaited.pop(id, None)
        if answer.excluded:
            self._tell_outside(id, answer)
            return
        batch, row = self.planner.out.pop(id)
        known = self._enter(id, batch.x[row], answer)
        self.planner.deliver(id, batch, row, known)
        if self.cache.limit:
            self.cache.known[batch.keys[row]] = known

    def tell(self, ids: Indices, answers: Answers, rows: slice | list[int] | None = None) -> None:
        """Take the results of those `ids` that are awaited. `rows` is `block_of(ids)`, if known."""
        batch, out = self.planner.batch, self.planner.out
        if batch is None or (rows := rows or self.block_of(ids)) is None:
            for id, answer in zip(ids.tolist(), answers, strict=True):
                if self.awaits(id):
                    self.tell_one(id, answer)
            return
        if len(ids) == len(out):
            out.clear()
        else:
            for id in ids.tolist():
                del out[id]
        if self.seeds is not None:
            answers.seeds = seed_column([self.seeds.awaited.pop(id, None) for id in ids.tolist()])
        minimised = self.record.enter_block(ids, batch.x[rows], answers)
        vectors = answers.vectors if self.method.reads_vectors else None
        batch.fill_block(rows, minimised, answers.constraints, vectors)
        if self.cache.limit:
            keys = batch.keys if isinstance(rows, slice) else [batch.keys[row] for row in rows]
            self.cache.remember(keys, minimised, answers.constraints, vectors)

    def tell_at(self, ids: Indices, x: Array, answers: Answers) -> None:
        """`tell`, for points that were really run at the `(k, n)` x."""
        for id, point, answer in Told(ids, x, answers):
            if not self.awaits(id):
                continue
            self.outside.pop(id, None)
            if id in self.planner.out:
                self.planner.relocate(id, point)
            elif not answer.excluded:
                self.planner.await_again(id, point)
            if answer.excluded:
                self.outside[id] = point
            self.tell_one(id, answer)
        self.planner.reserve()  # Another id may be out at a point that one of these has left.
        self.planner.skip_added()

    def block_of(self, ids: Indices) -> slice | list[int] | None:
        """The open batch's rows for `ids`, if all are awaited and can be told as one block."""
        if self.planner.batch is None or self.released or self.outside or not len(ids):
            return None
        return self.planner.batch.block_of(ids.tolist())

    def added_ids(self, count: int) -> Indices:
        """The ids that the next `count` added points get."""
        discarded = sum(id < 0 for id in discarded_ids(self.record.log.changes))
        return -1 - self.record.added - discarded - np.arange(count)

    def add(self, x: Array, answers: Answers) -> None:
        """Take the results of `(k, n)` points that the run did not hand out."""
        points = self.space.encode(self.space.nearest(x) if answers.excluded else x)
        ids, keys = self.added_ids(len(x)).tolist(), self.cache.keys(points)
        for row, (id, answer) in enumerate(zip(ids, answers, strict=True)):
            known = self._enter(id, x[row], answer)
            if answer.excluded:
                self.planner.must_inform = True
            else:
                self.planner.inbox[id] = (points[row], known)
                self.cache.put(keys[row], known)
        self.planner.skip_added()

    def remember(self, told: Told) -> None:
        """Put recorded results in the cache, as `tell` and `add` did."""
        added, answers = told.ids < 0, told.answers
        rows = (added | bool(self.cache.limit)) & ~np.array(answers.excluded or False, bool)
        if self.cache.noisy or not rows.any():
            return
        x, added = told.x[rows], added[rows]
        x[added] = self.cache.decode(self.space.encode(x[added]))
        minimised = np.fmin(self.record.sign * answers.values[rows], np.inf)
        constraints = None if answers.constraints is None else answers.constraints[rows]
        vectors = answers.vectors if self.method.reads_vectors else None
        vectors = None if vectors is None else vectors[rows]
        self.cache.remember(keys_of(x), minimised, constraints, vectors)

    def plan(self) -> None:
        """Go on to the next batch, if the open one is complete."""
        self.planner.plan()

    def _enter(self, id: int, x: Array, answer: Answer) -> Known:
        """Record a result, and return it as strategies see it."""
        vector = answer.vector if self.problem.method.reads_vectors else None
        return self.record.enter_one(id, x, answer), answer.constraints, vector

    def _tell_outside(self, id: int, answer: Answer) -> None:
        """Take an excluded result. A search that waits for it has it for the nearest point."""
        known = self._enter(id, self.outside.pop(id), answer)
        if id in self.planner.out:
            self.planner.deliver(id, *self.planner.out.pop(id), known)
        else:
            self.planner.must_inform = True

    def _take(self, batch: OpenBatch, most: int) -> list[int]:
        """Hand out up to `most` rows of `batch` under new ids, and return those rows."""
        ids = range(self.budget.spent, self.budget.spent + min(most, batch.left))
        rows = batch.hand_out(ids)
        self.planner.out.update(zip(ids, zip(itertools.repeat(batch), rows), strict=True))
        self.budget.spent = ids.stop
        return rows

    def _fill_request(self, first: int, count: int, has_some: bool) -> None:
        """Go beyond the open batch until `count` ids from `first` on are out, or none is left."""
        planner = self.planner
        try:
            while (wanted := first + count - self.budget.spent) and not planner.has_ended:
                self._take(planner.further_points(wanted), wanted)
            if not has_some and self.budget.spent == first and planner.search.streams:
                # The stream has ended only now, and `done` had promised one more point.
                self._take(planner.speculate(1), 1)
        except BaseException:
            planner.restart()
            self.release(list(range(first, self.budget.spent)))  # the caller never gets them
            raise
