"""The record of a run with several objectives: its exact front, and the compromise on it."""

import math

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices, Mask
from asktell.core.answers import Answer, Answers
from asktell.core.fronts.coverage import Coverage
from asktell.core.history import Evaluation, History
from asktell.core.log import Log
from asktell.core.record import Record
from asktell.core.settings import Settings, Stops
from asktell.models.dominance import compromise, nondominated
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.results import Results


class FrontLog(Log):
    """A log that never forgets a result on the front.

    The front may be as large as the run. So it is sorted out only when it is read, and no snapshot
    holds it: like the log, it comes back from the stored results.
    """

    def __init__(self, space: Space, settings: Settings) -> None:
        super().__init__(len(space.variables), settings.history)
        self.space, self.signs = space, np.array(settings.signs)
        self.leaders = self.view(space)
        self.sorted_out = 0  # how many rows `leaders` has taken into account

    def front(self) -> History:
        """In the order of the first objective, best first."""
        new = self.view(self.space)[self.sorted_out :]
        new = new[~new.failed & (new.constraints <= 0).all(axis=1)]
        self.sorted_out = self.length
        if len(new):
            pool = _joined(self.leaders, new, self.space) if len(self.leaders) else new
            objectives = pool.vectors * self.signs
            rows = np.flatnonzero(nondominated(objectives, twins=True))
            self.leaders = pool[rows[np.lexsort((pool.ids[rows], *objectives[rows].T[::-1]))]]
        return self.leaders

    @override
    def _keep(self, rows: slice | Mask, count: int, capacity: int) -> None:
        if count < self.length:
            self.front()
            self.sorted_out = count
        super()._keep(rows, count, capacity)


@state("front record")
class FrontRecord(Record):
    """Its `best` and `sign` are those of the first objective. Users are shown `recommended`."""

    log: FrontLog
    coverage: Coverage

    def __init__(self, space: Space, settings: Settings, stops: Stops) -> None:
        if stops.target is not None:
            raise ValueError(
                "target cannot be combined with objectives, since a front has no one value. "
                "Stop by patience and tol, or by a callback"
            )
        super().__init__(space, settings, stops)
        self.coverage = Coverage(settings.objectives, len(space.variables))

    @property
    def ideal(self) -> Array:
        """The best feasible value of each objective. Empty before there is one."""
        points = self.coverage.points
        return points.min(axis=0) * self.log.signs if len(points) else np.empty(0)

    @override
    def new_log(self) -> FrontLog:
        return FrontLog(self.space, self.settings)

    def front(self) -> History:
        front = self.log.front()
        return self._shown(front[np.arange(len(front))])  # a copy

    @override
    def history(self) -> History:
        return self._shown(super().history())

    @override
    def recommended(self) -> Evaluation | None:
        front = self.log.front()
        best = front[compromise(front.vectors * self.log.signs)] if len(front) else self.best
        if best is None or best.vector is None:
            return None
        return attrs.evolve(best, value=best.vector.copy())

    @override
    def anchors(self) -> Array:
        return self.coverage.ends if len(self.coverage.ends) else super().anchors()

    @override
    def results(self, with_vectors: bool) -> Results:
        front = self.log.front()
        gone = front[~np.isin(front.ids, self.log.ids[: self.log.length])]
        if not len(gone):
            return super().results(with_vectors)
        earlier = self._results(gone.x, gone.values, gone.constraints, gone.vectors)
        return Results.join([earlier, super().results(with_vectors)])

    @override
    def count(self, ids: Indices, x: Array, answers: Answers) -> Array:
        return np.array(
            [self.count_one(*row) for row in zip(ids.tolist(), x, answers, strict=True)]
        )

    @override
    def stop_by(self, stops: Stops) -> None:
        self.progress = attrs.evolve(self.progress, patience=stops.patience, tol=stops.tol)
        if self.progress.violation == 0:
            self.progress.see(0.0, -self.coverage.gained, self.nfev)

    @override
    def _succeed(self, id: int, x: Array, answer: Answer, minimised: float) -> None:
        violation = self._consider(id, x, answer)
        if violation == 0 and answer.vector is not None:
            self.coverage.take(x, answer.vector * self.log.signs)
        self.progress.see(violation, -self.coverage.gained, self.nfev)

    def _shown(self, history: History) -> History:
        """`history` with all the objectives as its values."""
        shape = (len(history), self.settings.objectives)
        vectors = history.vectors if history.vectors.size else np.full(shape, math.nan)
        return attrs.evolve(history, values=vectors, vectors=vectors)


def _joined(first: History, second: History, space: Space) -> History:
    def output(history: History, name: str) -> Array:
        return history.outputs.get(name, np.full(len(history), np.nan))

    columns = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("ids", "x", "values", "constraints", "vectors", "notes")
    }
    outputs = {
        name: np.concatenate([output(first, name), output(second, name)])
        for name in first.outputs | second.outputs
    }
    return History(space=space, outputs=outputs, **columns)
