"""Which constraints bind at the best point."""

import enum
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices
from asktell.core.history import Evaluation
from asktell.problems.results.limits import Limit, count_of, measured_values
from asktell.problems.space.constraints import Constraint, read_constraints
from asktell.reporting.meaning.evidence import Evidence
from asktell.storage.access import stored_problem
from asktell.storage.problem import arguments

_MOVE = 0.01  # of a range: a small move of a continuous variable. A discrete one moves by a step
_TOUCHING, _CLOSE = 0.01, 1.5  # distances to a limit, in such moves
_MOST_NEIGHBOURS = 50


class Verdict(enum.Enum):
    VIOLATED = "violated"
    BINDS = "binds"
    SLACK = "has room"
    UNKNOWN = "not known"


class Standing(NamedTuple):
    limit: Limit
    measured: float
    verdict: Verdict


def standings(evidence: Evidence) -> list[Standing]:
    """Those of the constraints that were told, and then of those that every point meets."""
    if (best := evidence.best) is None:
        return []
    judge = _Judge(evidence, best)
    return [*_told(judge), *_kept(judge)]


class _Judge:
    """Slack has the constraint's units, so it is turned into a distance, by the slopes nearby.

    A constraint binds if the best point touches its limit. It also binds if the point is close to
    it and a better point breaks it, as in a run that has not converged or has discrete variables.
    """

    def __init__(self, evidence: Evidence, best: Evaluation) -> None:
        self.evidence, self.best = evidence, best
        moves = np.where(evidence.is_choice, _MOVE, np.maximum(_MOVE, evidence.steps_at(best.x)))
        offsets = evidence.offsets(evidence.places, evidence.place(best.x)) / moves
        self.distances: Array = np.linalg.norm(offsets, axis=1)
        rows = evidence.ranked[self.distances[evidence.ranked].argsort(kind="stable")]
        # Nearer points would show rounding and noise, and not the slope.
        apart = rows[self.distances[rows] >= 0.5]
        self.neighbours: Indices = apart[: min(3 * len(best.x) + 5, _MOST_NEIGHBOURS)]
        values = np.column_stack([each.values for each in evidence.objectives])
        self.is_better = ((values - best.value) * evidence.settings.signs < 0).any(axis=1)

    def verdict(self, excess: float, nearby: Array, everywhere: Array | None = None) -> Verdict:
        """From its values, feasible at <= 0: at the best point, its `neighbours`, and all rows."""
        if excess > 0:
            return Verdict.VIOLATED
        if excess == -np.inf:
            return Verdict.SLACK
        slopes = np.abs(nearby - excess) / self.distances[self.neighbours]
        if not len(slopes := slopes[np.isfinite(slopes)]):
            return Verdict.BINDS if excess == 0 else Verdict.UNKNOWN
        slope = np.quantile(slopes, 0.75)
        if everywhere is None:
            touches = -excess <= _TOUCHING * max(slope, 1e-3 * slopes.max())
            return Verdict.BINDS if touches else Verdict.SLACK
        blocked = self.is_better & (everywhere > 0)
        met = everywhere[everywhere <= 0]
        if len(met) > len(self.neighbours) and not np.ptp(met):  # it only says yes or no
            binds = (self.distances[blocked] <= _CLOSE).any()
        else:
            binds = -excess <= slope * (_CLOSE if blocked.any() else _TOUCHING)
        return Verdict.BINDS if binds else Verdict.SLACK


def _told(judge: _Judge) -> Iterator[Standing]:
    limits, excesses = judge.evidence.named.limits, judge.best.constraints.tolist()
    columns = zip(excesses, judge.evidence.history.constraints.T, strict=False)
    verdicts = (judge.verdict(at, column[judge.neighbours], column) for at, column in columns)
    for limit, measured in zip(limits, measured_values(limits, excesses), strict=True):
        yield _standing(limit, measured, list(itertools.islice(verdicts, count_of([limit]))))


def _kept(judge: _Judge) -> Iterator[Standing]:
    for limit, (measured, *nearby) in _kept_values(judge):
        ends = np.array([limit.excesses(each) for each in (measured, *nearby)]).T
        # They are met to within rounding.
        verdicts = [judge.verdict(min(end[0], 0.0), end[1:]) for end in ends]
        yield _standing(limit, measured, [] if np.isnan(measured) else verdicts)


def _kept_values(judge: _Judge) -> Iterator[tuple[Limit, list[float]]]:
    """Each limit that no point breaks, with its quantity at the best point and its neighbours."""
    named, best = judge.evidence.named, judge.best
    points = [best, *judge.evidence.history[judge.neighbours]]
    if known := named.schema().known_limits:
        for limit in known:
            yield limit, [point.outputs.get(limit.name, np.nan) for point in points]
        return
    for name, constraint in _kept_constraints(judge.evidence):
        if constraint is None:
            yield Limit(name, None, None), [np.nan]
            continue
        table = np.array([constraint.quantities(point.x) for point in points])
        ends = np.broadcast_arrays(constraint.lower, constraint.upper, table[0])[:2]
        for row, pair in enumerate(zip(*ends, strict=True)):
            low, high = (float(end) if np.isfinite(end) else None for end in pair)
            if (low, high) != (None, None):
                label = name + f"[{row}]" * (len(table[0]) > 1)
                yield Limit(label, low, high), table[:, row].tolist()


def _kept_constraints(evidence: Evidence) -> list[tuple[str, Constraint | None]]:
    """Those with `keep_feasible`, by name. A file cannot hold one that is a function."""
    run, store = evidence.named.run, evidence.named.store
    if run.constraints or store is None:
        return [(each.name, each) for each in run.constraints if each.keep_feasible]
    problem = stored_problem(store)
    linear = iter(read_constraints(arguments(problem)["constraints"], run.space, run.setup.box))
    found = [(each, next(linear) if "A" in each else None) for each in problem["constraints"]]
    return [
        (f"constraints[{index}]", constraint)
        for index, (stored, constraint) in enumerate(found)
        if stored["keep_feasible"]
    ]


def _standing(limit: Limit, measured: float, ends: list[Verdict]) -> Standing:
    if limit.low is not None and limit.low == limit.high and not np.isnan(measured):
        ends = [*ends, Verdict.BINDS]
    if not ends and max(limit.excesses(measured), default=0) > 0:
        ends = [Verdict.VIOLATED]
    gravest = next((each for each in Verdict if each in ends), Verdict.UNKNOWN)
    return Standing(limit, measured, gravest)
