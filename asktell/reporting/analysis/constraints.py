"""Which constraints are active (binding) at the best point."""

import enum
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Indices, same_points
from asktell.core.history import Evaluation
from asktell.core.uncertainty import SIGNIFICANT_ERRORS, format_estimate, is_within_error, verdict
from asktell.problems.results.limits import Limit, constraint_count
from asktell.problems.space.constraints import Constraint, read_constraints
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import PLUS_MINUS, short_number
from asktell.storage.access import stored_problem
from asktell.storage.problem import arguments

# Distances are measured in moves of this fraction of a range, or of one step if that is more.
_UNIT_MOVE = 0.01
_TOUCHING, _CLOSE = 0.01, 1.5  # distances to a limit, in such moves
_AIMED_INSIDE = 3  # Under noise a search keeps up to so many standard errors from a limit.
_MAX_NEIGHBOURS = 50  # points from which a slope is estimated


class Activity(enum.Enum):
    VIOLATED = "violated"
    ON_LIMIT = "on its limit"  # Its estimated mean meets the limit, but within its error.
    BINDS = "binds"
    SLACK = "has room"  # inactive
    UNKNOWN = "not known"


class ConstraintStatus(NamedTuple):
    """A limit, the value of its quantity at the best point, and whether it is active there."""

    limit: Limit
    measured: float
    activity: Activity
    error: float = 0.0  # the standard error of `measured`, under noise

    def value_text(self, digits: int) -> str:
        """Write the quantity with its standard error, or with so many `digits` if it is exact."""
        if self.error:
            return format_estimate(self.measured, self.error, PLUS_MINUS)
        return "" if np.isnan(self.measured) else short_number(self.measured, digits)

    @property
    def remark(self) -> str:
        if self.activity is Activity.VIOLATED and self.error:
            return verdict(self.limit, self.measured, self.error)
        return self.activity.value


def constraint_statuses(run_data: RunData) -> list[ConstraintStatus]:
    """Return the statuses of the told constraints, and then of those with `keep_feasible`."""
    if (best := run_data.best) is None:
        return []
    test = _ActivityTest(run_data, best)
    return [*_told_statuses(test), *_known_statuses(test)]


class _ActivityTest:
    """Estimates the distance to a limit as slack / slope, which does not depend on units.

    A constraint binds if the best point touches its limit. It also binds if the point is close to
    it and a better point violates it, as in a run that has not converged or has discrete variables.
    Under noise, the slope counts only the differences that the scatter of samples cannot explain.
    """

    def __init__(self, run_data: RunData, best: Evaluation) -> None:
        self.run_data, self.best = run_data, best
        moves = np.maximum(_UNIT_MOVE, np.where(run_data.is_choice, 0, run_data.steps_at(best.x)))
        offsets = run_data.offsets(run_data.unit_x, run_data.to_unit(best.x)) / moves
        self.distances: Array = np.linalg.norm(offsets, axis=1)
        rows = run_data.ranked[self.distances[run_data.ranked].argsort(kind="stable")]
        # Nearer points would show rounding and noise, and not the slope.
        apart = rows[self.distances[rows] >= 0.5]
        self.neighbours: Indices = apart[: min(3 * len(best.x) + 5, _MAX_NEIGHBOURS)]
        values = np.column_stack([each.values for each in run_data.objectives])
        self.is_better = ((values - best.value) * run_data.settings.signs < 0).any(axis=1)
        self.is_replicate = run_data.succeeded & same_points(run_data.history.x, best.x)

    def activity(
        self, at_best: float, nearby: Array, everywhere: Array | None = None, error: float = 0.0
    ) -> Activity:
        """Classify one constraint g <= 0.

        `nearby` holds g at the `neighbours`, and `everywhere` at all rows of the history. The
        latter is None for a constraint with `keep_feasible`, which no point violates. `error` is
        the standard error of `at_best`.
        """
        if at_best > 0:
            return Activity.VIOLATED
        if at_best == -np.inf:
            return Activity.SLACK
        differences = np.abs(nearby - at_best)
        if error and everywhere is not None:
            if not np.isfinite(error):
                return Activity.UNKNOWN
            residuals = np.append(everywhere[self.is_replicate] - at_best, error)
            scatter = max(error, np.sqrt(np.mean(residuals**2)))
            differences = np.maximum(differences - SIGNIFICANT_ERRORS * scatter, 0)
            at_best = min(0.0, at_best + _AIMED_INSIDE * error)
        slopes = differences / self.distances[self.neighbours]
        if not len(slopes := slopes[np.isfinite(slopes)]):
            return Activity.BINDS if at_best == 0 else Activity.UNKNOWN
        slope = np.quantile(slopes, 0.75)
        if everywhere is None:
            touches = -at_best <= _TOUCHING * max(slope, 1e-3 * slopes.max())
            return Activity.BINDS if touches else Activity.SLACK
        blocked = self.is_better & (everywhere > 0)
        met = everywhere[everywhere <= 0]
        if len(met) > len(self.neighbours) and not np.ptp(met):  # a pass/fail flag has no slope
            binds = (self.distances[blocked] <= _CLOSE).any()
        else:
            binds = -at_best <= slope * (_CLOSE if blocked.any() else _TOUCHING)
        return Activity.BINDS if binds else Activity.SLACK


def _told_statuses(test: _ActivityTest) -> Iterator[ConstraintStatus]:
    measured, values = test.run_data.named_run.measured(test.best), test.best.constraints.tolist()
    errors = test.run_data.named_run.measured_stderrs(test.best)
    columns = zip(values, test.run_data.history.constraints.T, strict=False)
    for name, limit in test.run_data.limits.items():
        ends = [
            test.activity(at, column[test.neighbours], column, errors[name])
            for at, column in itertools.islice(columns, constraint_count([limit]))
        ]
        if np.isfinite(errors[name]) and is_within_error(limit, measured[name], errors[name]):
            ends.append(Activity.ON_LIMIT)
        yield _status(limit, measured[name], ends)._replace(error=errors[name])


def _known_statuses(test: _ActivityTest) -> Iterator[ConstraintStatus]:
    for limit, (measured, *nearby) in _known_values(test):
        ends = np.array([limit.violations(each) for each in (measured, *nearby)]).T
        # They are met to within rounding.
        activities = [test.activity(min(end[0], 0.0), end[1:]) for end in ends]
        yield _status(limit, measured, [] if np.isnan(measured) else activities)


def _known_values(test: _ActivityTest) -> Iterator[tuple[Limit, list[float]]]:
    """Yield each `keep_feasible` limit, with its quantity at the best point and its neighbours."""
    named_run, best = test.run_data.named_run, test.best
    points = [best, *test.run_data.history[test.neighbours]]
    if known := named_run.schema().known_limits:
        for limit in known:
            yield limit, [point.outputs.get(limit.name, np.nan) for point in points]
        return
    for name, constraint in _known_constraints(test.run_data):
        if constraint is None:
            yield Limit(name, None, None), [np.nan]
            continue
        table = np.array([constraint.quantities(point.x) for point in points])
        ends = np.broadcast_arrays(constraint.lower, constraint.upper, table[0])[:2]
        for row, pair in enumerate(zip(*ends, strict=True)):
            low, high = (float(end) if np.isfinite(end) else None for end in pair)
            if (low, high) != (None, None):
                label = f"{name}[{row}]" if len(table[0]) > 1 else name
                yield Limit(label, low, high), table[:, row].tolist()


def _known_constraints(run_data: RunData) -> list[tuple[str, Constraint | None]]:
    """Return the `keep_feasible` constraints by name, with None for a function in a stored run."""
    run, store = run_data.named_run.run, run_data.named_run.store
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


def _status(limit: Limit, measured: float, ends: list[Activity]) -> ConstraintStatus:
    """Combine the activities of a limit's `ends`. An equality that is met always binds."""
    if limit.low is not None and limit.low == limit.high and not np.isnan(measured):
        ends = [*ends, Activity.BINDS]
    if not ends and max(limit.violations(measured), default=0) > 0:
        ends = [Activity.VIOLATED]
    worst = next((each for each in Activity if each in ends), Activity.UNKNOWN)
    return ConstraintStatus(limit, measured, worst)
