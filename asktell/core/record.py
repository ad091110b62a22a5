"""What a run has found: the counts, the best point and the log."""

import math
from collections.abc import Iterable

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.answers import Answer, Answers
from asktell.core.history import Evaluation, History
from asktell.core.log import Log
from asktell.core.progress import Progress
from asktell.core.settings import Settings, Stops
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.results import Results


@state("record")
class Record:
    """Counts results. They come in the user's sign, with NaN for a failure, and are returned as
    values to minimise, with infinity for a failure."""

    space: Space
    settings: Settings
    sign: float
    target: float | None
    target_met: bool
    progress: Progress
    log: Log
    m: int | None  # the number of constraints, known from the first success
    nfev: int
    failures: int
    added: int
    best: Evaluation | None
    best_rank: tuple[float, float, int] | None  # violation, value, id

    def __init__(self, space: Space, settings: Settings, stops: Stops) -> None:
        self.space = space
        self.settings = settings
        self.sign = settings.signs[0]
        self.target = stops.target
        self.target_met = False
        self.progress = Progress(len(space.variables), stops.patience, stops.tol)
        self.log = self.new_log()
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

    @property
    def width(self) -> int | None:
        """The length of a result's vector, known from the first success."""
        return None if self.best is None or self.best.vector is None else len(self.best.vector)

    @property
    def stops(self) -> Stops:
        return Stops(target=self.target, patience=self.progress.patience, tol=self.progress.tol)

    @property
    def stalled(self) -> bool:
        return self.progress.has_stalled(self.nfev)

    def new_log(self) -> Log:
        return Log(len(self.space.variables), complete=self.settings.history)

    def recommended(self) -> Evaluation | None:
        """What users are shown as the best point."""
        return self.best

    def anchors(self) -> Array:
        """The x about which an open box must leave room to search, one a row."""
        return np.empty((0, len(self.space.variables))) if self.best is None else self.best.x[None]

    def history(self) -> History:
        """What users are shown: the whole log, or nothing."""
        view = self.log.view(self.space)
        return view if self.log.complete else view[:0]

    def results(self, with_vectors: bool) -> Results:
        """The log by id, and the best point if it has left the log, as strategies see them."""
        log = self.log.view(self.space)
        order = log.ids.argsort()
        vectors = log.vectors[order] if with_vectors and log.vectors.shape[1] else None
        results = self._results(log.x[order], log.values[order], log.constraints[order], vectors)
        if (best := self.best) is None or best.id in log.ids:
            return results
        vectors = None if vectors is None or best.vector is None else best.vector[None]
        first = self._results(best.x[None], np.array([best.value]), best.constraints[None], vectors)
        return Results.join([first, results])

    def _results(
        self, x: Array, values: Array, constraints: Array, vectors: Array | None
    ) -> Results:
        return Results.of(
            self.space.encode(x),
            np.fmin(self.sign * values, np.inf),
            np.fmin(constraints, np.inf),
            None if vectors is None else np.fmin(vectors, np.inf),
        )

    def count_one(self, id: int, x: Array, answer: Answer) -> float:
        if id < 0:
            self.added += 1
        else:
            self.nfev += 1
        minimised = self.sign * answer.value
        if math.isnan(minimised):
            self.failures += id >= 0
            minimised = math.inf
        else:
            self._succeed(id, x, answer, minimised)
        self.log.append_one(id, x, answer)
        return minimised

    def count(self, ids: Indices, x: Array, answers: Answers) -> Array:
        """`count_one` for a block of evaluations whose ids rise."""
        minimised, constraints = self.sign * answers.values, answers.constraints
        row = int(minimised.argmin())  # that of a NaN, if there is one
        self.nfev += len(ids)
        if math.isnan(minimised[row]):
            self.failures += int(np.count_nonzero(np.isnan(minimised)))
            minimised = np.fmin(minimised, np.inf)
            row = int(minimised.argmin())
        if constraints is not None:  # a failure's NaN sorts last
            row = int(np.lexsort((minimised, constraints.max(axis=1, initial=0.0)))[0])
        if (least := float(minimised[row])) < math.inf and not self._beats(least, constraints):
            self._consider(int(ids[row]), x[row], answers.at(row))
            self._follow(minimised, constraints, row)
        self.log.append(ids, x, answers)
        return minimised

    def recount(self, results: Iterable[tuple[int, Array, Answer]]) -> None:
        """Count the ids, points and answers of a whole stored run."""
        for result in results:
            self.count_one(*result)

    def withdraw(self, ids: list[int]) -> Indices:
        """Take back failures that are in the log, and say at which positions they were told."""
        first = self.told - self.log.length
        own = self.log.ids[: self.log.length]
        own = own[own >= 0]
        counts = self.nfev - len(own) + np.flatnonzero(np.isin(own, ids))
        self.progress.gained_at -= int((counts < self.progress.gained_at).sum())
        self.nfev -= len(ids)
        self.failures -= len(ids)
        return first + self.log.remove(ids)

    def stop_by(self, stops: Stops) -> None:
        """Take other `stops`, and judge the results so far by them."""
        self._aim_at(stops.target)
        self.progress = Progress(len(self.space.variables), stops.patience, stops.tol)
        log = self.log.view(self.space)
        counts = self.nfev - (~log.added).sum() + (~log.added).cumsum()
        if self.best_rank is not None and self.best_rank[2] not in log.ids:
            self.progress.see(*self.best_rank[:2], int(counts[0]))
        violations = log.constraints.max(axis=1, initial=0.0)
        for row in np.flatnonzero(~log.failed):
            value = self.sign * float(log.values[row])
            self.progress.see(float(violations[row]), value, int(counts[row]))

    def _succeed(self, id: int, x: Array, answer: Answer, minimised: float) -> None:
        if not self._beats(minimised, answer.constraints):
            self.progress.see(self._consider(id, x, answer), minimised, self.nfev)

    def _beats(self, minimised: float, constraints: Array | None) -> bool:
        """Whether the best point is plainly better: the usual case, and quick to see."""
        return constraints is None and self.best_rank is not None and self.best_rank[1] < minimised

    def _follow(self, minimised: Array, constraints: Array | None, best: int) -> None:
        """Show the progress a block that has just been counted, in order."""
        progress, first = self.progress, self.nfev - len(minimised) + 1
        # Only a stop depends on small gains, or on just when they came.
        for row in range(best + 1) if progress.patience or progress.tol is not None else [best]:
            if (value := float(minimised[row])) < math.inf:
                violation = 0.0 if constraints is None else float(constraints[row].max(initial=0))
                progress.see(violation, value, first + row)

    def _aim_at(self, target: float | None) -> None:
        """Take `target`, and judge the best point by it."""
        self.target, self.target_met = target, False
        if target is not None and self.best_rank is not None:
            violation, value, _ = self.best_rank
            self.target_met = violation == 0 and value <= self.sign * target

    def _consider(self, id: int, x: Array, answer: Answer) -> float:
        """Keep a success if it is the best, and return its violation."""
        value, constraints = answer.value, answer.constraints
        if self.m is None:
            self.m = 0 if constraints is None else len(constraints)
            self.log.set_constraint_count(self.m)
        violation = 0.0 if constraints is None else float(constraints.max(initial=0.0))
        rank = (violation, self.sign * value, id)
        if self.best_rank is None or rank < self.best_rank:
            own = np.empty(0) if constraints is None else constraints.copy()
            vector = None if answer.vector is None else answer.vector.copy()
            outputs = answer.outputs or {}
            self.best = Evaluation(
                id, x.copy(), value, own, vector=vector, outputs=outputs, note=answer.note
            )
            self.best_rank = rank
            self._aim_at(self.target)
        return violation
