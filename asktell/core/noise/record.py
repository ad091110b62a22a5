"""The record of a run whose values are samples."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np
from typing_extensions import override

from asktell.arrays import Array, Indices
from asktell.core.answers import Answer, Answers
from asktell.core.history import Evaluation
from asktell.core.noise.undeclared import undeclared_noise
from asktell.core.record import Record
from asktell.core.settings import Settings, Stops
from asktell.models.distances import squared_lengths
from asktell.models.estimation import estimate_means
from asktell.models.samples import HUGE, Samples, feasibility_order
from asktell.problems.space.encoding import Space
from asktell.state import state

_MOST_POINTS, _THINNED = 1000, 600
# An estimate costs a fit, so `best` is renewed when the results have grown by this factor, or by
# the second if a target or an open side depends on it.
_SELDOM, _OFTEN = 1.6, 1.04


@state("recommendation")
class Recommendation(NamedTuple):
    told: int  # the number of results that it rests on
    best: Evaluation
    contender: Array  # the x with the best estimate, however uncertain that is
    since: int  # the evaluations when a point as good, for all one can tell, was first tried


@state("noisy record")
class NoisyRecord(Record):
    """Its `best` is a recent recommendation, and `recommended` gives the present one.

    Both follow from the results alone, whatever the method. They use a bounded number of points.
    """

    samples: Samples
    latest: Recommendation | None
    renewed: Recommendation | None  # that of `best`. Unlike `latest`, no reading changes it.
    due: float  # the number of results at which `best` is renewed

    def __init__(self, space: Space, settings: Settings, stops: Stops) -> None:
        super().__init__(space, settings, stops)
        self.samples = Samples.empty(len(space.variables))
        self.latest = self.renewed = None
        self.due = 0

    @override
    def recommended(self) -> Evaluation | None:
        recommendation = self.recommendation()
        return recommendation and recommendation.best

    def recommendation(self) -> Recommendation | None:
        if len(self.samples) and (self.latest is None or self.latest.told != self.told):
            self.latest = self._recommend()
        return self.latest

    @override
    def count_one(self, id: int, x: Array, answer: Answer) -> float:
        minimised = super().count_one(id, x, answer)
        self._renew_if_due()
        return minimised

    @override
    def count(self, ids: Indices, x: Array, answers: Answers) -> Array:
        minimised = np.array(list(map(super().count_one, ids.tolist(), x, answers)))
        self._renew_if_due()
        return minimised

    @override
    def recount(self, results: Iterable[tuple[int, Array, Answer]]) -> None:
        for result in results:
            super().count_one(*result)
        self._renew()

    @override
    def withdraw(self, ids: list[int]) -> Indices:
        self.latest = None
        return super().withdraw(ids)

    @override
    def stop_by(self, stops: Stops) -> None:
        self.target, self.latest = stops.target, None
        self.progress = attrs.evolve(self.progress, patience=stops.patience, tol=stops.tol)
        self._renew()

    @override
    def _succeed(self, id: int, x: Array, answer: Answer, minimised: float) -> None:
        constraints = np.empty(0) if answer.constraints is None else answer.constraints
        if self.m is None:
            self.m = len(constraints)
            self.log.set_constraint_count(self.m)
        self.samples.add(id, x, np.append(minimised, constraints))
        if len(self.samples) > _MOST_POINTS:
            offsets = self._unit(self.samples.x) - self._unit(self._recommend().best.x[None])
            self.samples = self.samples.thinned(squared_lengths(offsets), _THINNED)

    def _renew_if_due(self) -> None:
        if self.told >= self.due or self.stalled:
            self._renew()

    def _renew(self) -> None:
        if (recommendation := self.recommendation()) is None:
            return
        self.renewed = recommendation
        best = self.best = recommendation.best
        value, progress = self.sign * best.value, self.progress
        self.best_rank = (best.maxcv, value, best.id)
        progress.violation, progress.value = best.maxcv, value
        progress.gained_at = min(recommendation.since, self.nfev)
        # It is tried again and again, so a bare estimate would sooner or later meet it by luck.
        self.target_met = (
            self.target is not None
            and self.samples.counts.max() > 1
            and best.maxcv == 0
            and value + 2 * best.stderr <= self.sign * self.target
        )
        watched = self.target is not None or self.space.open.any()
        self.due = self.told * (_OFTEN if watched else _SELDOM)

    def _recommend(self) -> Recommendation:
        estimates = estimate_means(attrs.evolve(self.samples, x=self._unit(self.samples.x)))
        known, row = self.samples[estimates.rows], estimates.order()[0]
        (value, *constraints), error = estimates.means[row].tolist(), float(estimates.errors[row])
        if math.isnan(error) or abs(value) > 1e-3 * HUGE:  # some of its samples may have been cut
            error = math.inf
        id = int(known.ids[row])
        best = Evaluation(id, known.x[row], self.sign * value, np.array(constraints), stderr=error)
        violations = estimates.means[:, 1:].max(axis=1, initial=0.0)
        as_good = estimates.means[:, 0] <= value + max(self.progress.tol or 0.0, error)
        since = max(0, int(known.ids[as_good & (violations <= best.maxcv)].min()) + 1)
        return Recommendation(
            self.told, best, known.x[feasibility_order(estimates.means)[0]], since
        )

    def _unit(self, x: Array) -> Array:
        """`x` in the cube that the samples span, since the box may be open."""
        spanned = self.space.encode(self.samples.x)
        unit: Array = (self.space.encode(x) - spanned[0]) / (np.ptp(spanned, axis=0) + 1e-300)
        return unit


def recommended_despite_noise(record: Record) -> Evaluation | None:
    """The point with the best estimated mean, if noise was declared or is plain to see."""
    if record.settings.noisy:
        return record.recommended()
    if undeclared_noise(record) is None:
        return None
    noisy = NoisyRecord(record.space, record.settings, Stops())
    noisy.recount(
        (each.id, each.x, Answer(each.value, each.constraints if record.m else None))
        for each in record.log.view(record.space)
    )
    return noisy.recommended()
