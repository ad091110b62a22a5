"""A view of a run in which every variable, objective, constraint and output has a name."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from asktell.arrays import Array
from asktell.core.candidates import Candidate
from asktell.core.history import Evaluation, History, stderr_names
from asktell.core.run import Run
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import Limit, constraint_count, measured_stderrs
from asktell.problems.results.schema import OBJECTIVE, ResultSchema, default_objectives
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable

# The output "simulated x" holds the value of x that a simulator got, if a format rounded it.
SIMULATED_PREFIX = "simulated "

T = TypeVar("T")


def _per_problem(compute: Callable[[Any], T]) -> Callable[[Any], T]:
    """Cache a method's result until the problem or its number of constraints changes."""

    @functools.wraps(compute)
    def cached(self: Any) -> T:
        run = self.run
        key, entry = (run.problem, run.record.m), self._cache.get(compute)
        if entry is None or entry[0] != key:
            entry = self._cache[compute] = key, compute(self)
        result: T = entry[1]
        return result

    return cached


@attrs.frozen
class NamedRun:
    """An optimizer and its names, as exports and commands use them.

    The names are those of the run's settings or of its study. Unnamed things are called x1, f1, g1,
    r1 and so on. Text for people takes its names from `RunData`.
    """

    optimizer: Optimizer
    declared: ResultSchema | None = None  # the names that a study gave, if any
    method: str = ""  # the method's name
    store: Path | None = None  # the file of a stored run

    @property
    def run(self) -> Run:
        """The core's state. Do not keep its parts: a change by another process replaces them."""
        return engine_of(self.optimizer).run

    @property
    def path(self) -> Path | None:
        """The file by which a command can name the run, if it is stored."""
        return self.store

    def transaction(self) -> AbstractContextManager[None]:
        """Store all calls to the optimizer inside this context together, or none of them."""
        return engine_of(self.optimizer).transaction()

    @functools.cached_property
    def _cache(self) -> dict[object, Any]:
        return {}

    @property
    @_per_problem
    def variables(self) -> dict[str, Variable]:
        space = self.run.space
        names = space.names or [f"x{index + 1}" for index in range(len(space.variables))]
        variables = dict(zip(names, space.variables, strict=True))
        for name, each in variables.items():
            if each.when and space.names is None:  # Its parents are given by their indices.
                when = {names[index]: values for index, values in each.when.items()}
                variables[name] = attrs.evolve(each, when=when)
        return variables

    @property
    @_per_problem
    def space(self) -> Space:
        """The run's space, with a name for every variable."""
        space = self.run.space
        return Space([*self.variables.values()], list(self.variables), dropped=space.dropped)

    def folder_of(self, evaluation: Evaluation) -> Path | None:
        """Return the folder that holds a simulator's files for `evaluation`, if there is one."""
        return None

    @property
    def maximize(self) -> bool | list[bool]:
        """One flag, or one for each objective if they differ."""
        flags = self.run.record.settings.maximized
        return flags if len(set(flags)) > 1 else flags[0]

    @property
    def has_front(self) -> bool:
        return self.run.record.settings.objectives > 1

    @property
    def has_constraint_count(self) -> bool:
        """Whether a declaration or a result has fixed the number of constraint values."""
        record = self.run.record
        return self.declared is not None or bool(record.settings.limits) or record.m is not None

    @property
    @_per_problem
    def named_limits(self) -> Sequence[Limit]:
        """The run's own limits, or the declared ones if those fit the recorded constraints."""
        record, declared = self.run.record, self.declared
        if declared is None or record.m not in (None, constraint_count(declared.limits)):
            return record.settings.limits
        return record.settings.limits or declared.limits

    @property
    @_per_problem
    def limits(self) -> Sequence[Limit]:
        """The `named_limits`, and then g1, g2 and so on for the other constraint values."""
        others = (self.run.record.m or 0) - constraint_count(self.named_limits)
        return (*self.named_limits, *self.numbered_limits(others))

    @property
    @_per_problem
    def named_objectives(self) -> Sequence[str]:
        """The names that the user gave to the objectives, if any."""
        settings = self.run.record.settings
        declared = () if self.declared is None else self.declared.objectives
        fits = len(declared) == settings.objectives and not self.is_fit
        return settings.names or (declared if fits else ())

    @property
    @_per_problem
    def objectives(self) -> Sequence[str]:
        """The names of the objectives. A fit has none."""
        count = 0 if self.is_fit else self.run.record.settings.objectives
        names = default_objectives(count)
        return self.named_objectives or (list(map(self.unique_name, names)) if count > 1 else names)

    def schema(self, count_if_unknown: int = 0) -> ResultSchema:
        """Return the run's schema. `count_if_unknown` applies unless `has_constraint_count`."""
        limits = self.limits
        if not self.has_constraint_count:
            limits = self.numbered_limits(count_if_unknown)
        declared = self.declared or ResultSchema()
        return attrs.evolve(declared, objectives=self.objectives, limits=limits)

    @property
    def excluded_count(self) -> int:
        return int(self.run.record.log.view().excluded.sum())

    @property
    def is_noisy(self) -> bool:
        return self.run.record.settings.noisy

    @property
    def best(self) -> Evaluation | None:
        return self.optimizer.best

    @property
    def outliers(self) -> list[int]:
        """The ids of the results that a noisy run leaves out, as its model cannot explain them."""
        with engine_of(self.optimizer).transaction(write=False):
            estimate = self.run.record.estimate()
        return [] if estimate is None else list(estimate.outliers)

    @property
    def recommends_start(self) -> bool:
        """Whether a noisy run has shown no point to be better than its start."""
        with engine_of(self.optimizer).transaction(write=False):
            estimate = self.run.record.estimate()
        return bool(estimate and estimate.is_start)

    @property
    def is_fit(self) -> bool:
        return self.run.record.settings.residuals

    @property
    def residual_count(self) -> int | None:
        """The number of residuals of a fit, or None if it is not known yet."""
        measured = sum(len(each.values) for each in (self.declared or ResultSchema()).measurements)
        return self.run.record.width or measured or None

    def standard_errors(self) -> tuple[dict[str, float], str]:
        """Return the standard errors of a fit's variables by name, and remarks on them.

        An error is NaN if it was not estimated, and infinite if the data do not determine it.
        """
        if not self.is_fit:
            return {}, ""
        fields, remarks = self.run.record.fit_fields()
        return dict(zip(self.variables, fields["x_stderr"].tolist(), strict=True)), remarks.strip()

    def residual_headings(self, count: int) -> list[str]:
        return [self.unique_name(f"r{index + 1}") for index in range(count)]

    @property
    def outputs(self) -> list[str]:
        """The outputs that are neither objectives nor limited: declared ones, then recorded."""
        told = self._without_simulated(self.optimizer.history.outputs)
        names = dict.fromkeys([*self.schema().outputs, *told])
        return [name for name in names if name not in self._required]

    @property
    @_per_problem
    def _required(self) -> set[str]:
        return {*self.named_objectives, *(limit.name for limit in self.named_limits)}

    @property
    def headings(self) -> dict[str, str]:
        """The column heading of each objective, by its name."""
        names = self.objectives
        return {name: self.unique_name("value") if name == OBJECTIVE else name for name in names}

    @property
    def stderr_headings(self) -> dict[str, str]:
        """The column heading of each objective's standard error, by the objective's name."""
        headings, outputs = {}, self.outputs
        for name, heading in zip(self.objectives, stderr_names(self.objectives), strict=False):
            headings[name] = self.unique_name(heading)
            while headings[name] in outputs:
                headings[name] = self.unique_name(f"_{headings[name]}")
        return headings

    def recorded_stderrs(self) -> dict[int, dict[str, float]]:
        """Return the standard errors that were told, by the result's id and then by objective."""
        history = self.optimizer.history
        table = np.atleast_2d(history.stderrs.T).T
        found: dict[int, dict[str, float]] = {}
        for row, column in np.argwhere(~np.isnan(table)).tolist():
            errors = found.setdefault(int(history.ids[row]), {})
            errors[self.objectives[column]] = float(table[row, column])
        return found

    def best_evaluations(self) -> list[Evaluation]:
        """Return the Pareto front, or else the best evaluation if there is one."""
        front = list(self.optimizer.front) if self.has_front else []
        return front or [each for each in [self.best] if each is not None]

    def objective_values(self, history: History) -> dict[str, Array]:
        """Return each objective's values in `history`, shape (len(history),), by name."""
        columns = history.values.T if self.has_front else [history.values]
        return dict(zip(self.objectives or [OBJECTIVE], columns, strict=True))

    def numbered_limits(self, count: int) -> list[Limit]:
        return [Limit(self.unique_name(f"g{index + 1}")) for index in range(count)]

    def unique_name(self, name: str) -> str:
        """Return `name`, with underscores before it if the user has taken that name."""
        while name in self._taken_names:
            name = f"_{name}"
        return name

    @property
    @_per_problem
    def _taken_names(self) -> set[str]:
        declared, required = self.declared or ResultSchema(), self.run.record.settings.required
        names = [*self.variables, *required, *declared.required, *declared.outputs]
        return set(map(str.casefold, names))

    def describe(self, evaluation: Evaluation) -> dict[str, Any]:
        """Return an evaluation as JSON values, less any empty outputs, seed, note or folder.

        An estimate also has its standard errors, with None for one that is not known.
        """
        status, folder = status_of(evaluation), self.folder_of(evaluation)
        value = None if np.isnan(evaluation.value).any() else evaluation.value
        if value is not None and self.has_front:
            value = dict(zip(self.objectives, value.tolist(), strict=True))
        measured = {} if status == "failed" else self.measured(evaluation)
        # Without a value, any objective that was recorded is one of the outputs.
        shown = {*measured, *(() if value is None else self.objectives)} & self._required
        outputs = self._without_simulated(evaluation.outputs)
        optional = {
            "outputs": _as_json({name: it for name, it in outputs.items() if name not in shown}),
            "seed": evaluation.seed,
            "note": evaluation.note,
            "folder": folder and str(folder),
        }
        return {
            "id": evaluation.id,
            "status": status,
            "params": self.params(evaluation),
            "value": value,
            "constraints": _as_json(measured),
            **{key: each for key, each in optional.items() if each},
            **self._errors_of(evaluation),
        }

    def _errors_of(self, evaluation: Evaluation) -> dict[str, Any]:
        if evaluation.constraint_stderr is None:  # It is no estimate.
            return {}
        errors = list(map(finite_or_none, np.atleast_1d(evaluation.stderr).tolist()))
        stderr = dict(zip(self.objectives, errors, strict=True)) if self.has_front else errors[0]
        limited = {key: finite_or_none(it) for key, it in self.measured_stderrs(evaluation).items()}
        return {"stderr": stderr} | ({"constraint_stderr": limited} if limited else {})

    def measured_stderrs(self, evaluation: Evaluation) -> dict[str, float]:
        """Return the standard error of each `measured` quantity. Only an estimate's is not 0."""
        errors = measured_stderrs(self.limits, evaluation.constraints, evaluation.constraint_stderr)
        return {limit.name: error for limit, error in zip(self.limits, errors, strict=True)}

    def measured(self, evaluation: Evaluation) -> dict[str, float]:
        """Return the quantity of each limit in its own units, but for those that are missing."""
        measured, own = {}, self.run.record.settings.limits
        constraints = iter(evaluation.constraints.tolist())
        for index, limit in enumerate(self.limits):
            ends = [next(constraints, math.nan) for _ in range(constraint_count([limit]))]
            if index < len(own) and limit.name in evaluation.outputs:
                measured[limit.name] = evaluation.outputs[limit.name]
            elif not any(map(math.isnan, ends)):
                measured[limit.name] = limit.measured(ends)
        return measured

    def params(self, point: Candidate | Evaluation) -> dict[str, Any]:
        """Return a point's values by name. An evaluation has them as they were simulated."""
        params = point.params or self.space.params(point.x) or {}
        if isinstance(point, Evaluation) and point.outputs:
            return {
                name: point.outputs.get(SIMULATED_PREFIX + name, each)
                for name, each in params.items()
            }
        return params

    def _without_simulated(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        own = {SIMULATED_PREFIX + name for name in self.variables} if outputs else ()
        return {name: each for name, each in outputs.items() if name not in own}


def status_of(evaluation: Evaluation) -> str:
    if evaluation.excluded:
        return "excluded"
    return "failed" if evaluation.failed else "infeasible" if evaluation.maxcv > 0 else "ok"


def finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _as_json(numbers: Mapping[str, float]) -> dict[str, float | str]:
    """Write infinities and NaN as text, since JSON has none."""
    return {name: each if math.isfinite(each) else str(each) for name, each in numbers.items()}
