"""What a run has found: the counts, the best point and the log."""

import math

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.history import Evaluation, Log
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.results import Results


@state("record")
class Record:
    """Counts results. They come in the user's sign, with NaN for a failure, and are returned as
    values to minimise, with infinity for a failure."""

    space: Space
    sign: float
    target: float | None
    target_met: bool
    log: Log
    m: int | None  # the number of constraints, known from the first success
    nfev: int
    failures: int
    added: int
    best: Evaluation | None
    best_rank: tuple[float, float, int] | None  # violation, value, id

    def __init__(self, space: Space, maximize: bool, target: float | None, history: bool) -> None:
        self.space = space
        self.sign = -1.0 if maximize else 1.0
        self.target = target
        self.target_met = False
        self.log = Log(len(space.variables), complete=history)
        self.m = None
        self.nfev = 0
        self.failures = 0
        self.added = 0
        self.best = None
        self.best_rank = None

    @property
    def told(self) -> int:
        """How many results there are, added ones included."""
        return self.nfev + self.added

    def results(self) -> Results:
        """The log by id, and the best point if it has left the log, as strategies see them."""
        history = self.log.view(self.space)
        history = history[history.ids.argsort()]
        results = self.as_results(history.x, history.values, history.constraints)
        if (best := self.best) is None or best.id in history.ids:
            return results
        first = self.as_results(best.x[None], np.array([best.value]), best.constraints[None])
        return Results.join([first, results])

    def as_results(self, x: Array, values: Array, constraints: Array | None) -> Results:
        table = None if constraints is None else np.fmin(constraints, np.inf)
        return Results.of(self.space.encode(x), np.fmin(self.sign * values, np.inf), table)

    def count_one(self, id: int, x: Array, value: float, constraints: Array | None) -> float:
        if id < 0:
            self.added += 1
        else:
            self.nfev += 1
        if math.isnan(value):
            self.failures += id >= 0
            self.log.append_one(id, x, value, None)
            return math.inf
        self._consider(id, x, value, constraints)
        self.log.append_one(id, x, value, constraints)
        return self.sign * value

    def count(self, ids: Indices, x: Array, values: Array, constraints: Array | None) -> Array:
        """`count_one` for a block of evaluations whose ids rise."""
        minimised = self.sign * values
        if failures := int(np.count_nonzero(np.isnan(values))):
            minimised = np.fmin(minimised, np.inf)
        self.nfev += len(ids)
        self.failures += failures
        if failures < len(ids):
            if constraints is None:
                row = int(minimised.argmin())
            else:  # a failure's NaN sorts last
                row = int(np.lexsort((minimised, constraints.max(axis=1, initial=0.0)))[0])
            own = None if constraints is None else constraints[row]
            self._consider(int(ids[row]), x[row], float(values[row]), own)
        self.log.append(ids, x, values, constraints)
        return minimised

    def aim_at(self, target: float | None) -> None:
        """Take `target`, and judge the best point by it."""
        self.target, self.target_met = target, False
        if target is not None and self.best_rank is not None:
            violation, value, _ = self.best_rank
            self.target_met = violation == 0 and value <= self.sign * target

    def _consider(self, id: int, x: Array, value: float, constraints: Array | None) -> None:
        if self.m is None:
            self.m = 0 if constraints is None else len(constraints)
            self.log.set_constraint_count(self.m)
        violation = 0.0 if constraints is None else float(constraints.max(initial=0.0))
        rank = (violation, self.sign * value, id)
        if self.best_rank is None or rank < self.best_rank:
            own = np.empty(0) if constraints is None else constraints.copy()
            self.best, self.best_rank = Evaluation(id, x.copy(), value, own), rank
            self.aim_at(self.target)
