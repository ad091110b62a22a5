"""The record of a run: the log of its results, and all that follows from them."""

import copy
import itertools
import math
import sys
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Indices, same_points
from asktell.core.answers import LACKS_OBJECTIVE, Answer, Answers, Told
from asktell.core.changes import discarded_ids
from asktell.core.fits.covariance import fields_of_fit, nearest_to_start
from asktell.core.front import Front
from asktell.core.history import Evaluation, History, history_of
from asktell.core.log import Log, with_implied_outputs
from asktell.core.missing_residuals import always_missing
from asktell.core.noise.estimator import Estimator, Recommendation
from asktell.core.progress import Progress
from asktell.core.settings import Settings, Stops
from asktell.models.dominance import compromise
from asktell.problems.space.encoding import Space
from asktell.state import state
from asktell.strategies.results import Results

# An estimate costs a fit, so a noisy run renews `best` only when the results have grown by a
# factor: the first if the run has a target, the second if an open bound follows the best point.
_RENEW_FOR_TARGET, _RENEW_FOR_BOUND, _RENEW_SELDOM = 1.04, 1.15, 1.6


@state("record")
class Record:
    """Holds the `log`, and keeps the counts, the best point and the progress in step with it.

    Nothing here depends on the method, and `enter_all` makes all of it again from the results.
    Results come in the user's sign, with NaN for a failure. What is returned for strategies are
    values to minimise, with infinity for a failure. An excluded result is only counted and logged.
    """

    space: Space
    settings: Settings
    log: Log
    sign: float  # the factor that turns the first objective into one to minimise
    m: int | None  # the number of constraints, known from the first success
    nfev: int  # the run's own results, which leaves out added ones
    failures: int  # the failures among those
    added: int
    best: Evaluation | None  # by the first objective; under noise, by the last estimate
    best_rank: tuple[float, float, int] | None  # its violation, value to minimise and id
    target: float | None
    target_met: bool
    progress: Progress
    front: Front | None = None  # with several objectives
    estimator: Estimator | None = None  # under noise
    renewed: Recommendation | None = None  # under noise, the last estimate that `best` was set from
    renewal_due: float = 0  # the number of results at which it is made again

    def __init__(
        self, space: Space, settings: Settings, stops: Stops, x0: Array | None = None
    ) -> None:
        if settings.objectives > 1 and stops.target is not None:
            raise ValueError(
                "target cannot be combined with objectives, since a front has no one value. "
                "Stop by patience and tol, or by a callback"
            )
        n = len(space.variables)
        self.space, self.settings, self.log = space, settings, Log(space, settings)
        self.sign, self.m = settings.signs[0], None
        self.nfev = self.failures = self.added = 0
        self.best = self.best_rank = None
        self.target, self.target_met = stops.target, False
        self.progress = Progress(n, stops.patience, stops.tol)
        self.front = Front(settings.signs, n) if settings.objectives > 1 else None
        self.estimator = Estimator(space, settings.signs, x0) if settings.noisy else None
        self.renewed, self.renewal_due = None, 0

    @property
    def told(self) -> int:
        """How many results there are, added ones included."""
        return self.nfev + self.added

    @property
    def width(self) -> int | None:
        """The number of residuals or objectives in a result, known from the first success."""
        return self.log.vectors.shape[1] or None

    @property
    def paid(self) -> int:
        """How many results the budget has paid for: `nfev`, and those that were discarded."""
        return self.nfev + sum(id >= 0 for id in discarded_ids(self.log.changes))

    @property
    def stops(self) -> Stops:
        return Stops(target=self.target, patience=self.progress.patience, tol=self.progress.tol)

    @property
    def stalled(self) -> bool:
        """Whether the user's `patience` or `tol` ends the run."""
        return self.progress.has_stalled(self.nfev)

    @property
    def missing_residuals(self) -> str | None:
        """In a fit that has had no success, the residuals that are NaN at point after point."""
        if not self.settings.residuals or self.best is not None:
            return None
        return always_missing(self.log.eligible())

    def estimate(self) -> Recommendation | None:
        """Under noise, the estimate from all results so far."""
        if self.estimator is None:
            return None
        return self.estimator.recommend(self.told, self.progress.tol)

    def recommended(self) -> Evaluation | None:
        """The best point for users. On a front, it is the one whose worst objective is least."""
        if self.estimator is not None:
            recommendation = self.estimate()
            return recommendation and self._with_mean_outputs(recommendation.best)
        if self.settings.residuals and self.best is not None:
            return nearest_to_start(self.log.eligible(), self.space, self.best)
        if self.front is None or (best := self.best) is None:
            return self.best and self._with_implied_outputs(self.best)
        log = self.log.view()
        if not len(rows := self.front.rows_in(log, self.log.layout)):
            return attrs.evolve(self._with_implied_outputs(best), value=np.array(best.vector))
        return self._for_users(log)[int(rows[compromise(log.vectors[rows] * self.front.signs)])]

    def fit_fields(self) -> tuple[dict[str, Any], str]:
        """A least-squares run's standard errors and the like, and remarks on them."""
        return fields_of_fit(self.log.eligible(), self.space, self.best, self.log.region)

    def current_progress(self) -> Progress:
        """What users are told of the progress. Under noise it rests on all results so far."""
        if (recommendation := self.estimate()) is None:
            return self.progress
        return attrs.evolve(self.progress, gained_at=min(recommendation.since, self.nfev))

    def history(self) -> History:
        """What users are shown of the log: all of it, or with `history=False` nothing."""
        log = self.log.view()
        return self._for_users(log if self.settings.history else log[:0])

    def front_history(self) -> History:
        """A copy of the evaluations on the front, from the best first objective on."""
        assert self.front is not None
        log = self.log.view()
        if (recommendation := self.estimate()) is not None:
            return history_of(map(self._with_mean_outputs, recommendation.front), log)
        return self._for_users(log[self.front.rows_in(log, self.log.layout)])

    def anchors(self) -> Array:
        """The `(k, n)` x that an open box must leave room about: the best, or a front's ends."""
        if self.front is not None and len(self.front.subset):
            return self.front.extreme_x
        return np.empty((0, len(self.space.variables))) if self.best is None else self.best.x[None]

    def results(self, with_vectors: bool) -> Results:
        """The results that are not excluded, in the order of their ids, as strategies see them."""
        log = self.log.eligible()
        log = log[log.ids.argsort()]
        return self._as_results(self.space.encode(log.x), log, with_vectors)

    def excluded_results(self) -> Results:
        """The excluded successes that can inform a model. Their points may lie outside the box."""
        log = self.log.view()
        log = log[log.excluded & np.isfinite(log.values) & np.isfinite(log.constraints).all(axis=1)]
        points, rows = self.space.embed(log.x)
        return self._as_results(points, log[rows], with_vectors=False)

    def nearest_to_better_excluded(self) -> Array | None:
        """The `(n,)` allowed x nearest to the best excluded result, if that beats `best`."""
        log = self.log.view()
        log = log[log.excluded & np.isfinite(log.values) & ~np.isnan(log.constraints).any(axis=1)]
        if not len(log):
            return None
        violations, values = log.constraints.max(axis=1, initial=0.0), self.sign * log.values
        row = np.lexsort((values, violations))[0]
        if self.best_rank is not None and (violations[row], values[row]) >= self.best_rank[:2]:
            return None
        nearest: Array = self.space.nearest(log.x[[row]])[0]
        return nearest

    def enter_one(self, id: int, x: Array, answer: Answer) -> float:
        """Take one result, an added one if `id` is negative, and return its value to minimise."""
        if id < 0:
            self.added += 1
        else:
            self.nfev += 1
        if math.isnan(minimised := self.sign * answer.value):
            minimised = math.inf
            if id >= 0:
                self.failures += 1
        else:
            self._take_success(id, x, answer, self.nfev)
        self.log.append_one(id, x, answer)
        if self.estimator is not None:
            self._renew_if_due()
        return minimised

    def enter_block(self, ids: Indices, x: Array, answers: Answers) -> Array:
        """`enter_one` for a block of the run's own results. Return `(k,)` values to minimise."""
        minimised = self._enter_block(ids, x, answers)
        if self.estimator is not None:
            self._renew_if_due()
        return minimised

    def enter_all(self, blocks: Iterable[Told]) -> None:
        """Take all the results of a run into a new record, with one estimate at the end."""
        for told in filter(len, blocks):
            edges = [0, *(np.flatnonzero(np.diff(told.ids < 0)) + 1).tolist(), len(told)]
            for part in (told[start:stop] for start, stop in itertools.pairwise(edges)):
                self._enter_block(part.ids, part.x, part.answers)
        self.progress.changed_at = max((each.nfev for each in self.log.changes), default=0)
        self._renew()

    def withdraw(self, ids: list[int]) -> Indices:
        """Take back the failures of `ids`, and return their positions in the order of telling."""
        rows = np.isin(self.log.view().ids, ids)
        positions, counts = self.log.positions()[rows], self.log.evaluation_counts()[rows]
        self.progress.gained_at -= int((counts <= self.progress.gained_at).sum())
        self.nfev -= len(ids)
        self.failures -= len(ids)
        self.log.remove(rows)
        if self.estimator is not None:
            self.estimator.latest = None
        return positions

    def stop_by(self, stops: Stops) -> None:
        """Take other `stops`, and judge the results so far by them."""
        self.target = stops.target
        self.progress = attrs.evolve(self.progress, patience=stops.patience, tol=stops.tol)
        if self.estimator is not None:
            self.estimator.latest = None
            self._renew()
            return
        again = Record(self.space, self.settings, stops)
        log, counts = self.log.view(), self.log.evaluation_counts().tolist()
        answers = Answers(log.values, log.constraints if self.m else None, log.vectors)
        for row in np.flatnonzero(~(log.failed | log.excluded)).tolist():
            again._take_success(int(log.ids[row]), log.x[row], answers.at(row), counts[row])
        again.progress.changed_at = self.progress.changed_at
        self.progress, self.front, self.target_met = again.progress, again.front, again.target_met

    def _as_results(self, points: Array, log: History, with_vectors: bool) -> Results:
        results = Results.of(
            points,
            np.fmin(self.sign * log.values, np.inf),
            np.fmin(log.constraints, np.inf),
            np.fmin(log.vectors, np.inf) if with_vectors and log.vectors.size else None,
        )
        if self.settings.noisy:
            results.seeds, results.stderrs = self.log.seeds_and_stderrs(log.ids.tolist())
        return results

    def _with_implied_outputs(self, best: Evaluation) -> Evaluation:
        if best.outputs.keys() >= set(self.settings.required):
            return best
        answer = Answer(best.value, best.constraints, best.vector, best.outputs)
        return attrs.evolve(best, outputs=with_implied_outputs(answer, self.settings))

    def _with_mean_outputs(self, best: Evaluation) -> Evaluation:
        """The estimated `best`, with its samples' means for the outputs that have no estimate."""
        best = copy.deepcopy(best)  # Users may change its arrays, and the estimate is kept.
        if not self.log.outputs:
            return best
        log = self.log.view()
        rows = same_points(log.x, best.x) & ~log.failed
        columns = {name: each[rows & ~np.isnan(each)] for name, each in log.outputs.items()}
        means = {name: float(each.mean()) for name, each in columns.items() if len(each)}
        answer = Answer(float(np.ravel(best.value)[0]), best.constraints, best.vector)
        estimated = with_implied_outputs(answer, self.settings)
        return attrs.evolve(best, outputs=means | estimated)

    def _for_users(self, history: History) -> History:
        """`history`, whose values on a front are all the objectives and not only the first."""
        if self.front is None:
            return history
        shape = (len(history), self.settings.objectives)
        vectors = history.vectors if history.vectors.size else np.full(shape, math.nan)
        return attrs.evolve(history, values=vectors, vectors=vectors)

    def _enter_block(self, ids: Indices, x: Array, answers: Answers) -> Array:
        """Take results that are all the run's own, or all added."""
        minimised: Array = np.fmin(answers.values if self.sign > 0 else -answers.values, np.inf)
        values, before = minimised.tolist(), self.nfev  # a short list is quicker than an array
        if are_own := bool(ids[0] >= 0):
            self.nfev += len(values)
            self.failures += values.count(math.inf)
            self.failures -= answers.excluded.count(LACKS_OBJECTIVE) if answers.excluded else 0
        else:
            self.added += len(values)
        for row in self._rows_that_matter(values, answers):
            nfev = before + row + 1 if are_own else before
            self._take_success(int(ids[row]), x[row], answers.at(row), nfev)
        self.log.append(ids, x, answers)
        return minimised

    def _rows_that_matter(self, minimised: list[float], answers: Answers) -> list[int]:
        """The successes of a block, less those that plainly cannot change the best point."""
        if answers.constraints is not None or answers.excluded or self.front or self.estimator:
            return [row for row, value in enumerate(minimised) if value < math.inf]
        rows, best = [], sys.float_info.max if self.best_rank is None else self.best_rank[1]
        if min(minimised) <= best:
            for row, value in enumerate(minimised):
                if value <= best:
                    rows.append(row)
                    best = value
        return rows

    def _take_success(self, id: int, x: Array, answer: Answer, nfev: int) -> None:
        """Bring all but the counts and the log up to date. `nfev` includes this result."""
        constraints = answer.constraints
        if self.m is None:
            self.m = 0 if constraints is None else len(constraints)
        if answer.excluded:
            return
        if self.estimator is not None:
            self.estimator.add(id, x, answer)
            return
        violation = 0.0 if constraints is None else float(constraints.max(initial=0.0))
        rank = (violation, self.sign * answer.value, id)
        if is_best := self.best_rank is None or rank < self.best_rank:
            self.best, self.best_rank = _evaluation(id, x, answer), rank
            self.target_met = self._meets_target(violation, rank[1])
        if self.front is not None:
            if violation == 0 and answer.vector is not None:
                self.front.add(x, answer.vector)
            # The hypervolume gained so far takes the place of a value, and so is negated.
            self.progress.update(violation, -self.front.total_gain, nfev)
        elif is_best:
            self.progress.update(violation, rank[1], nfev)

    def _meets_target(self, violation: float, minimised: float) -> bool:
        return self.target is not None and violation == 0 and minimised <= self.sign * self.target

    def _renew_if_due(self) -> None:
        if self.told >= self.renewal_due or self.stalled:
            self._renew()

    def _renew(self) -> None:
        """Under noise, make `best`, the progress and `target_met` follow a new estimate."""
        if self.estimator is None or (recommendation := self.estimate()) is None:
            return
        self.renewed, best = recommendation, recommendation.best
        self.log.pinned = [
            best.id,
            *(it.id for it in recommendation.front),
            *recommendation.outliers,
        ]
        if self.front is not None:
            self.front.replace(recommendation.front)
            best = attrs.evolve(best, value=float(best.value[0]), stderr=float(best.stderr[0]))
        self.best, value = best, self.sign * best.value
        self.best_rank = (best.maxcv, value, best.id)
        self.progress = attrs.evolve(self.current_progress(), violation=best.maxcv, value=value)
        # The target is tested again and again, so a bare estimate would at last meet it by luck.
        has_replicates = self.estimator.knows_noise
        self.target_met = has_replicates and self._meets_target(best.maxcv, value + 2 * best.stderr)
        growth = _RENEW_FOR_BOUND if self.space.open.any() else _RENEW_SELDOM
        self.renewal_due = self.told * (growth if self.target is None else _RENEW_FOR_TARGET)


def _evaluation(id: int, x: Array, answer: Answer) -> Evaluation:
    """A success, with copies of its arrays."""
    constraints = np.empty(0) if answer.constraints is None else answer.constraints.copy()
    vector = None if answer.vector is None else answer.vector.copy()
    outputs = answer.outputs or {}
    return Evaluation(
        id,
        x.copy(),
        answer.value,
        constraints,
        vector=vector,
        outputs=outputs,
        note=answer.note,
        seed=answer.seed,
    )
