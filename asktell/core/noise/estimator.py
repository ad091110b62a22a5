"""The part of a record that serves a noisy run: the points with the best estimated means."""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Array, Indices, same_points
from asktell.core.answers import Answer, seed_column
from asktell.core.history import Evaluation
from asktell.models.distances import squared_distances
from asktell.models.dominance import compromise
from asktell.models.estimation import Estimates
from asktell.models.recommendation import contenders, recommended
from asktell.models.samples import Samples
from asktell.models.whole_run import RunModel
from asktell.problems.space.encoding import Space
from asktell.state import state

# Past the first number of rows, replicates are merged and the rest are thinned to the second.
_MOST_ROWS, _THINNED_ROWS = 1000, 600
_MIN_REPLICATES = 4  # Fewer may agree closely by chance.


@state("recommendation")
class Recommendation(NamedTuple):
    """The outcome of one estimate. Its evaluations hold estimates, in the user's signs.

    Attributes:
        told: How many results the run had then.
        best: The recommended point, which on a front is the compromise.
        front: All the recommended points, if they are feasible.
        contenders: The `(j, n)` x with the best estimated means, however uncertain those are.
        since: The count of evaluations by which points had been tried that are as good as the
            recommended ones, within their standard errors.
        is_start: Whether `best` is the start, since no point has been shown to be better.
        outliers: The ids of the results that are left out, since the model cannot explain them.
        extent: For each coordinate of the box, the range of those points that are as good.
        rechecks: The `(j, n)` x of the outliers that would beat `best`, and have no replicate.
    """

    told: int
    best: Evaluation
    front: list[Evaluation]
    contenders: Array
    since: int
    is_start: bool
    outliers: list[int]
    extent: Array
    rechecks: Array


@state("estimator")
class Estimator:
    """Keeps a bounded number of a run's successes, and estimates their means with a model.

    It depends on the results alone, whatever the method.
    """

    space: Space
    signs: Array  # (p,) factors that turn the objectives into ones to minimise
    start: Array | None  # the user's x0
    samples: Samples
    set_aside: list[int]  # the outliers that are no longer among the samples
    latest: Recommendation | None  # kept until the next result, since an estimate costs a fit

    def __init__(self, space: Space, signs: tuple[float, ...], x0: Array | None) -> None:
        self.space, self.signs = space, np.array(signs)
        self.start = None if x0 is None else space.nearest(x0[None])[0]
        self.samples, self.set_aside = Samples.empty(len(space.variables)), []
        self.latest = None

    @property
    def knows_noise(self) -> bool:
        """Whether replicates or the user's standard errors show how large the noise is."""
        samples = self.samples
        has_replicates = samples.counts.sum() - len(samples.merged()) >= _MIN_REPLICATES
        return bool(has_replicates or np.isfinite(samples.stderrs).any())

    def add(self, id: int, x: Array, answer: Answer) -> None:
        """Take one success."""
        objectives = self.signs * (answer.value if answer.vector is None else answer.vector)
        outputs = np.append(objectives, [] if answer.constraints is None else answer.constraints)
        stderrs = None if answer.stderr is None else answer.stderr[None]
        row = Samples.of(
            x[None].copy(), outputs[None], np.array([id]), seed_column([answer.seed]), stderrs
        )
        self.samples = self.samples.joined(row)
        if len(self.samples) > _MOST_ROWS:
            self._compress()

    def recommend(self, told: int, tol: float | None) -> Recommendation | None:
        """The estimate after `told` results, or None before the first success.

        Means within `tol` of the best count as equally good.
        """
        if len(self.samples) and (self.latest is None or self.latest.told != told):
            self.latest = self._estimate(told, tol or 0.0)
        return self.latest

    @functools.cached_property
    def _model(self) -> RunModel:
        return RunModel(self.space.box, len(self.signs))

    def _estimate(self, told: int, tol: float) -> Recommendation:
        samples, p = self.samples, len(self.signs)
        start_x = np.inf if self.start is None else self.start
        at_start = np.flatnonzero(same_points(samples.x, np.asarray(start_x)))
        first = int(at_start[0]) if len(at_start) else None
        sized = attrs.evolve(samples, x=self._sized(samples.x))
        estimates, outliers = self._model.estimate(sized, first)
        start = next(iter(np.flatnonzero(np.isin(estimates.rows, at_start)).tolist()), None)
        rows = recommended(estimates, p, start)
        found = [self._evaluation(estimates, row) for row in rows]
        best_means = estimates.means[rows, :p].min(axis=0)
        would_be_best = (samples.means[outliers, :p] < best_means).any(axis=1)
        as_good = [self._as_good(estimates, row, tol) for row in rows]
        extents = [np.ptp(self.space.encode(samples.x[each]), axis=0) for each in as_good]
        return Recommendation(
            told,
            found[compromise(estimates.means[rows, :p])],
            [each for each in found if not each.maxcv],
            samples.x[estimates.rows[contenders(estimates.means, estimates.stds, p)]],
            max(0, *(int(samples.ids[each].min()) + 1 for each in as_good)),
            p == 1 and int(rows[0]) == start,
            self.set_aside + samples.ids[outliers].tolist(),
            np.min(extents, axis=0),
            samples.x[outliers[would_be_best & ~samples.has_replicate(outliers)]],
        )

    def _evaluation(self, estimates: Estimates, row: int) -> Evaluation:
        p, first = len(self.signs), estimates.rows[row]
        means, errors = (
            estimates.means[row],
            np.nan_to_num(estimates.errors[row], copy=False, nan=np.inf, posinf=np.inf),
        )
        values = self.signs * means[:p]
        return Evaluation(
            int(self.samples.ids[first]),
            self.samples.x[first].copy(),
            values if p > 1 else float(values[0]),
            means[p:],
            vector=values if p > 1 else None,
            stderr=errors[:p] if p > 1 else float(errors[0]),
            constraint_stderr=errors[p:],
        )

    def _as_good(self, estimates: Estimates, row: int, tol: float) -> Indices:
        """The samples that first tried a point as good as that of `row`, within its error."""
        p, means = len(self.signs), estimates.means
        worst = means[row, :p] + np.fmax(estimates.relative_errors[row, :p], tol if p == 1 else 0)
        violations = means[:, p:].max(axis=1, initial=0.0)
        is_as_good = ~(means[:, :p] > worst).any(axis=1) & (violations <= violations[row])
        rows: Indices = estimates.rows[is_as_good]
        return rows

    def _compress(self) -> None:
        found = self._estimate(told=0, tol=0.0)
        self.set_aside = found.outliers
        kept = self.samples[~np.isin(self.samples.ids, found.outliers)]
        is_recent = np.arange(len(kept)) >= len(kept) - _THINNED_ROWS // 4
        kept = kept.merged(is_recent & kept.shares_seed())
        points = self._sized(kept.x)
        centres = self._sized(np.vstack([found.best.x, found.contenders]))
        unit = (self._model.to_unit(each, points) for each in (points, centres))
        self.samples = kept.thinned(squared_distances(*unit).min(axis=1), _THINNED_ROWS)
        del self._model  # Its checkpoint counts rows that have now moved.

    def _sized(self, x: Array) -> Array:
        """`(k, n)` x as points of the box, in which an ordinal has its size."""
        return self.space.box.by_size(self.space.encode(x))
