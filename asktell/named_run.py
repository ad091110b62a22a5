"""A view of a run in which every variable, objective, constraint and output has a name."""

import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.core.candidates import Candidate
from asktell.core.history import Evaluation, History
from asktell.core.run import Run
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import Limit, constraint_count, measured_values
from asktell.problems.results.schema import OBJECTIVE, ResultSchema, default_objectives
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable

# The output "simulated x" holds the value of x that a simulator got, if a format rounded it.
SIMULATED_PREFIX = "simulated "


@attrs.frozen
class NamedRun:
    """An optimizer and its names. Unnamed things are called x1, f1, g1, r1 and so on."""

    optimizer: Optimizer
    declared: ResultSchema | None = None  # the names that the user gave, if any
    method: str = ""  # the method's name
    store: Path | None = None  # the file of a stored run

    @property
    def run(self) -> Run:
        """The core's state. Do not keep its parts: a change by another process replaces them."""
        return engine_of(self.optimizer).run

    def transaction(self) -> AbstractContextManager[None]:
        """Store all calls to the optimizer inside this context together, or none of them."""
        return engine_of(self.optimizer).transaction()

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        space = self.run.space
        names = space.names or [f"x{index + 1}" for index in range(len(space.variables))]
        return dict(zip(names, space.variables, strict=True))

    @functools.cached_property
    def space(self) -> Space:
        """The run's space, with a name for every variable."""
        return Space(list(self.variables.values()), list(self.variables))

    def folder_of(self, evaluation: Evaluation) -> Path | None:
        """Return the folder that holds a simulator's files for `evaluation`, if there is one."""
        return None

    @property
    def maximize(self) -> bool | list[bool]:
        """One flag, or one for each objective if they differ."""
        flags = [sign < 0 for sign in self.run.record.settings.signs]
        return flags if len(set(flags)) > 1 else flags[0]

    @property
    def has_front(self) -> bool:
        return self.run.record.settings.objectives > 1

    @property
    def has_constraint_count(self) -> bool:
        """Whether a declaration or a result has fixed the number of constraint values."""
        return self.declared is not None or self.run.record.m is not None

    @property
    def limits(self) -> Sequence[Limit]:
        """The declared limits, or g1, g2 and so on if those do not fit the recorded constraints."""
        m = self.run.record.m
        if self.declared is not None and m in (None, constraint_count(self.declared.limits)):
            return self.declared.limits
        return self.numbered_limits(m or 0)

    def schema(self, count_if_unknown: int = 0) -> ResultSchema:
        """Return the run's schema. `count_if_unknown` applies unless `has_constraint_count`."""
        limits = self.limits
        if not self.has_constraint_count:
            limits = self.numbered_limits(count_if_unknown)
        count = 0 if self.is_fit else self.run.record.settings.objectives
        if self.declared is not None and len(self.declared.objectives) == count:
            objectives = self.declared.objectives
        else:
            names = default_objectives(count)
            objectives = [self.unique_name(name) if count > 1 else name for name in names]
        return attrs.evolve(self.declared or ResultSchema(), objectives=objectives, limits=limits)

    @property
    def is_noisy(self) -> bool:
        return self.run.record.settings.noisy

    @property
    def best(self) -> Evaluation | None:
        return self.optimizer.best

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
        """The names of the declared outputs, and then of any others that were recorded."""
        told = self._without_simulated(self.optimizer.history.outputs)
        return list(dict.fromkeys([*self.schema().outputs, *told]))

    @property
    def headings(self) -> dict[str, str]:
        """The column heading of each objective, by its name."""
        names = self.schema().objectives
        return {name: self.unique_name("value") if name == OBJECTIVE else name for name in names}

    def best_evaluations(self) -> list[Evaluation]:
        """Return the Pareto front, or else the best evaluation if there is one."""
        front = list(self.optimizer.front) if self.has_front else []
        return front or [each for each in [self.best] if each is not None]

    def objective_values(self, history: History) -> dict[str, Array]:
        """Return each objective's values in `history`, shape (len(history),), by name."""
        columns = history.values.T if self.has_front else [history.values]
        return dict(zip(self.schema().objectives or [OBJECTIVE], columns, strict=True))

    def numbered_limits(self, count: int) -> list[Limit]:
        return [Limit(self.unique_name(f"g{index + 1}")) for index in range(count)]

    def unique_name(self, name: str) -> str:
        """Return `name`, with underscores before it if the user has taken that name."""
        while name in self._taken_names:
            name = f"_{name}"
        return name

    @functools.cached_property
    def _taken_names(self) -> set[str]:
        declared = self.declared or ResultSchema()
        return set(map(str.casefold, [*self.variables, *declared.required, *declared.outputs]))

    def describe(self, evaluation: Evaluation) -> dict[str, Any]:
        """Return an evaluation as JSON values. Empty outputs, note and folder are left out."""
        limits, failed, params = self.limits, evaluation.failed, self.params(evaluation)
        measured = [] if failed else measured_values(limits, evaluation.constraints.tolist())
        names, folder = [limit.name for limit in limits], self.folder_of(evaluation)
        optional = {
            "outputs": _as_json(self._without_simulated(evaluation.outputs)),
            "note": evaluation.note,
            "folder": folder and str(folder),
        }
        value = evaluation.value
        if self.has_front:
            value = dict(zip(self.schema().objectives, value.tolist(), strict=True))
        return {
            "id": evaluation.id,
            "status": "failed" if failed else "infeasible" if evaluation.maxcv > 0 else "ok",
            "params": params,
            "value": None if failed else value,
            "constraints": _as_json(dict(zip(names, measured, strict=False))),
            **{key: each for key, each in optional.items() if each},
        }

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


def _as_json(numbers: Mapping[str, float]) -> dict[str, float | str]:
    """Write infinities and NaN as text, since JSON has none."""
    return {name: each if math.isfinite(each) else str(each) for name, each in numbers.items()}
