"""A run's record, in the forms that the analyses and the charts share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Array, Indices, Mask
from asktell.core.history import Evaluation, History
from asktell.core.uncertainty import format_estimate
from asktell.named_run import NamedRun
from asktell.optimizer import engine_of
from asktell.problems.results.limits import Limit
from asktell.problems.results.schema import OBJECTIVE
from asktell.problems.space.variables import Choice, open_sides, plain_value


@attrs.frozen(eq=False)
class Objective:
    """One objective, with its value in each row of the history: NaN where that failed."""

    name: str
    sign: float  # 1 if it is minimised, and -1 if it is maximised
    values: Array
    excluded_values: Array  # those of the excluded results


class RunData:
    """A run's history, best point and front at one moment. A "row" is an index into `history`.

    `x` is in the user's units. "Unit" coordinates run from 0 to 1 over each variable's range,
    logarithmically on a log scale. An open side of a range ends at the furthest value tried. An
    ordinal's values are evenly spaced. An inactive variable is NaN in both.

    Attributes:
        told: Every result, in the order told.
        history: Those that are not excluded. Every analysis rests on these alone.
        excluded: The others.
        outliers: The ids that a noisy run leaves out. They have rows, but have not `succeeded`.
        changes: The revisions and corrections, in order.
        names: What text for people calls the variables: `x[0]` and so on, if they have no names.
    """

    def __init__(self, named_run: NamedRun) -> None:
        self.named_run = named_run
        with engine_of(named_run.optimizer).transaction(write=False):
            record = named_run.run.record
            self.settings, self.space = record.settings, named_run.space
            self.changes, self._labels = record.log.changes, record.log.labels
            self.told: History = named_run.optimizer.history
            self.best: Evaluation | None = named_run.best
            self.front: History | None = named_run.optimizer.front if named_run.has_front else None
            self.outliers, self.recommends_start = named_run.outliers, named_run.recommends_start
        self.excluded: History = self.told[self.told.excluded]
        self.history: History = self.told[~self.told.excluded] if len(self.excluded) else self.told
        indices = range(len(self.space.variables))
        self.names = list(record.space.labels or (f"x[{index}]" for index in indices))
        self.is_choice: Mask = np.array([isinstance(it, Choice) for it in self.space.variables])
        self.is_free: Mask = self.space.lower < self.space.upper  # not fixed by equal bounds
        self._catalogues = {at: it for at, it in self.space.catalogues.items() if self.is_free[at]}

    @cached_property
    def objectives(self) -> list[Objective]:
        named_run = self.named_run
        columns, excluded = map(named_run.objective_values, (self.history, self.excluded))
        names = list(columns)
        if names == [OBJECTIVE]:
            names = ["sum of squares" if named_run.is_fit else "value"]
        elif not named_run.named_objectives:
            names = self._labelled("objectives", names, ())
        signs = self.settings.signs
        return list(map(Objective, names, signs, columns.values(), excluded.values()))

    @cached_property
    def limits(self) -> dict[str, Limit]:
        """The limits under the names that people see, by the names that exports give them."""
        limits, named = self.named_run.limits, self.named_run.named_limits
        names = [limit.name for limit in limits]
        taken = [*names[: len(named)], *(each.name for each in self.objectives)]
        names[len(named) :] = self._labelled("constraints", names[len(named) :], taken)
        pairs = zip(limits, names, strict=True)
        return {limit.name: attrs.evolve(limit, name=name) for limit, name in pairs}

    def _labelled(self, kind: str, numbered: list[str], taken: Sequence[str]) -> list[str]:
        """Replace the first `numbered` names by the told labels that name nothing else."""
        labels = dict(zip(numbered, self._labels.get(kind, ()), strict=False))
        others = {*self.names, *self.told.outputs, *numbered, *taken}
        return [name if labels.get(name, name) in others else labels[name] for name in numbered]

    def params(self, evaluation: Evaluation) -> dict[str, Any]:
        """Return the values of an evaluation's active variables, by their `names`."""
        params = self.named_run.params(evaluation)
        pairs = zip(self.names, self.named_run.variables, strict=True)
        return {name: params[key] for name, key in pairs if key in params}

    def value_texts(self, evaluation: Evaluation, digits: int, sign: str = "+-") -> list[str]:
        """Write the objectives of the best point or of one on the front.

        Exact values get so many `digits`. Means get their standard errors, after the `sign`.
        """
        values = np.atleast_1d(evaluation.value).tolist()
        if not self.settings.noisy:
            return [f"{value + 0.0:.{digits}g}" for value in values]
        pairs = zip(values, np.atleast_1d(evaluation.stderr).tolist(), strict=True)
        return [format_estimate(value, error, sign) for value, error in pairs]

    @cached_property
    def estimates(self) -> list[Evaluation]:
        """In a noisy run, the points of the front, or else the best one, with their means."""
        if not self.settings.noisy or self.best is None:
            return []
        return list(self.front or [self.best])

    def means_of(self, objective: Objective) -> tuple[Array, Array]:
        """Return the means of `objective` at the `estimates`, and their standard errors."""
        index = self.objectives.index(objective)
        pairs = [(it.value, it.stderr) for it in self.estimates]
        table = np.reshape(pairs, (len(pairs), 2, len(self.objectives)))
        return table[:, 0, index], table[:, 1, index]

    def value(self, index: int, entry: float) -> Any:
        """Return the value of variable `index` that an entry of `x` stands for."""
        return plain_value(self.space.variables[index], float(entry))

    def in_branch_of(self, centre: Array, x: Array) -> Mask:
        """Return which of `(k, n)` x have the same active variables as `centre`."""
        return np.asarray((self.space.conditions.active(x) != np.isnan(centre)).all(axis=1))

    def further_outputs(self, evaluation: Evaluation) -> dict[str, Any]:
        """Return the outputs that are not objectives, limited quantities or copies of variables."""
        params = self.params(evaluation)
        outputs = self.named_run.describe(evaluation).get("outputs", {})
        return {name: each for name, each in outputs.items() if params.get(name) != each}

    @cached_property
    def is_outlier(self) -> Mask:
        return np.isin(self.history.ids, self.outliers)

    @cached_property
    def succeeded(self) -> Mask:
        """The rows whose numbers count: neither failures nor outliers."""
        return ~self.history.failed & ~self.is_outlier

    @cached_property
    def feasible(self) -> Mask:
        feasible: Mask = self.succeeded & (self.history.constraints <= 0).all(axis=1)
        return feasible

    @cached_property
    def ranked(self) -> Indices:
        """The rows that succeeded, best first: by violation, then by the first objective."""
        first, rows = self.objectives[0], np.flatnonzero(self.succeeded)
        violations = self.history.constraints[rows].max(axis=1, initial=0.0)
        return rows[np.lexsort((first.sign * first.values[rows], violations))]

    @cached_property
    def counts(self) -> Indices:
        """For each row, how many evaluations the run had made by then. Added results cost none."""
        counts: Indices = np.cumsum(~self.told.added, dtype=np.intp)[~self.told.excluded]
        return counts

    def rows_of(self, ids: Indices | list[int]) -> Indices:
        """Return the rows of `ids` in the order given, without those that the history lacks."""
        wanted, order = np.asarray(ids, np.intp), self.history.ids.argsort()
        wanted = wanted[np.isin(wanted, self.history.ids)]
        return order[np.searchsorted(self.history.ids, wanted, sorter=order)]

    def best_so_far(self, objective: Objective) -> Array:
        """Return the best feasible value up to each row, or NaN before there is one."""
        minimised = np.where(self.feasible, objective.sign * objective.values, np.nan)
        best: Array = objective.sign * np.fmin.accumulate(minimised)
        return best

    @cached_property
    def unit_x(self) -> Array:
        return self.to_unit(self.history.x)

    def to_unit(self, x: Array) -> Array:
        low, width = self._extent
        return (self._scaled(x) - low) / width

    def from_unit(self, unit: Array) -> Array:
        """Invert `to_unit` for shape (k, n), and round to values that the variables can take."""
        low, width = self._extent
        x = low + unit * width
        x[:, self.space.is_log] = np.exp(x[:, self.space.is_log])
        for index, catalogue in self._catalogues.items():
            x[:, index] = catalogue.values(np.nan_to_num(x[:, index]).round())
        return self.space.nearest(x)

    def steps_at(self, x: Array) -> Array:
        """Return each variable's step at `x` in unit coordinates: 0 if continuous or inactive."""
        steps = self.to_unit(x + self.space.steps) - self.to_unit(x)
        ordinals = list(self._catalogues)
        steps[ordinals] = 1 / self._extent[1][ordinals]
        return np.where(np.isnan(x), 0, steps)

    def offsets(self, unit: Array, origin: Array) -> Array:
        """Return `unit - origin`, except that any two values of a choice differ by 1.

        So do a value and an inactive variable. Two inactive ones do not differ.
        """
        offsets = np.where(self.is_choice, np.sign(abs(unit - origin)), unit - origin)
        return np.where(np.isnan(offsets), np.isnan(unit) != np.isnan(origin), offsets)

    @cached_property
    def ends(self) -> Array:
        """The `(2, n)` ends of the ranges. An open side is NaN if the variable was never active."""
        space = self.space
        tried = np.vstack([self.history.x, *([] if self.best is None else [self.best.x])])
        ends = np.stack([space.lower, space.upper])
        if len(tried):
            is_open = np.array([open_sides(each) for each in space.variables]).T
            ends = np.where(is_open, [np.fmin.reduce(tried), np.fmax.reduce(tried)], ends)
        return ends

    @cached_property
    def _extent(self) -> tuple[Array, Array]:
        """The lower end and the width of each variable's range, on its own scale."""
        low, high = self._scaled(self.ends)
        return low, np.where(high > low, high - low, 1.0)

    def _scaled(self, x: Array) -> Array:
        scaled: Array = np.log(x, out=np.array(x, float), where=self.space.is_log)
        for index, catalogue in self._catalogues.items():
            scaled[..., index] = catalogue.fractional_index(x[..., index])
        return scaled


def needs_log_scale(values: Array) -> bool:
    """Whether the finite `values` are all positive, and span more than two decades."""
    finite = values[np.isfinite(values)]
    return bool(len(finite) and 0 < finite.min() < finite.max() / 100)


def spread_out(rows: Indices, most: int) -> Indices:
    """Return at most `most` of `rows`, evenly spaced from the first to the last."""
    picked: Indices = np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(np.intp)
    return rows[picked]
