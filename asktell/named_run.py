"""A run's evaluations as people read them: by name, and with constraints as they were measured."""

import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import attrs

from asktell.arrays import Array
from asktell.core.candidates import Candidate
from asktell.core.fits.covariance import fields_of_fit
from asktell.core.history import Evaluation, History
from asktell.core.run import Run
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.results.limits import Limit, count_of, measured_values
from asktell.problems.results.schema import OBJECTIVE, ResultSchema, default_objectives
from asktell.problems.space.encoding import Space
from asktell.problems.space.variables import Variable

#: Starts the name of an output that holds a variable's value as the simulator got it, rounded.
SIMULATED = "simulated "


@attrs.frozen
class NamedRun:
    optimizer: Optimizer
    declared: ResultSchema | None = None
    """Those of the run's study. None for a run that has none."""
    method: str = ""
    store: Path | None = None

    @property
    def run(self) -> Run:
        """For counts and settings. Keep none of its parts: another process may replace them."""
        return engine_of(self.optimizer).run

    def transaction(self) -> AbstractContextManager[None]:
        """The optimizer's calls inside it are stored all together, or not at all."""
        return engine_of(self.optimizer).transaction()

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        space = self.run.space
        names = space.names or [f"x{index + 1}" for index in range(len(space.variables))]
        return dict(zip(names, space.variables, strict=True))

    @functools.cached_property
    def space(self) -> Space:
        return Space(list(self.variables.values()), list(self.variables))

    def folder_of(self, evaluation: Evaluation) -> Path | None:
        """Return the folder that holds a simulator's files for `evaluation`, if there is one."""
        return None

    @property
    def maximize(self) -> bool | list[bool]:
        """One flag, or one for each objective if they differ."""
        flags = self.run.record.settings.maximize
        return list(flags) if isinstance(flags, tuple) else bool(flags)

    @property
    def has_front(self) -> bool:
        return self.run.record.settings.objectives > 1

    @property
    def constraints_are_known(self) -> bool:
        return self.declared is not None or self.run.record.m is not None

    @property
    def limits(self) -> Sequence[Limit]:
        m = self.run.record.m
        # A Python program may have told other constraints than the study's.
        if self.declared is not None and m in (None, count_of(self.declared.limits)):
            return self.declared.limits
        return self.numbered_limits(m or 0)

    def schema(self, constraint_count: int = 0) -> ResultSchema:
        """The run's. One that cannot know its constraints yet is taken to have so many."""
        limits = (
            self.limits if self.constraints_are_known else self.numbered_limits(constraint_count)
        )
        count = 0 if self.is_fit else self.run.record.settings.objectives
        if self.declared is not None and len(self.declared.objectives) == count:
            objectives = self.declared.objectives
        else:
            names = default_objectives(count)
            objectives = [self.free_name(name) if count > 1 else name for name in names]
        return attrs.evolve(self.declared or ResultSchema(), objectives=objectives, limits=limits)

    @property
    def is_noisy(self) -> bool:
        return self.run.record.settings.noisy

    @property
    def best(self) -> Evaluation | None:
        """In a noisy run it has estimated means, and the outputs of one of its samples."""
        best = self.optimizer.best
        if best is None or not self.is_noisy:
            return best
        history = self.optimizer.history
        sample = history[history.ids == best.id]  # empty with `history=False`
        return attrs.evolve(best, outputs=sample[0].outputs) if len(sample) else best

    @property
    def is_fit(self) -> bool:
        return self.run.record.settings.residuals

    @property
    def residual_count(self) -> int | None:
        """That of a fit, if it is known yet."""
        measured = sum(len(each.values) for each in (self.declared or ResultSchema()).measurements)
        return self.run.record.width or measured or None

    def errors(self) -> tuple[dict[str, float], str]:
        """The standard errors of a fit's variables by name, and remarks on them.

        NaN stands for one that is not estimated, and infinity for one that the data leave open.
        """
        if not self.is_fit:
            return {}, ""
        fields, remarks = fields_of_fit(self.run)
        return dict(zip(self.variables, fields["x_stderr"].tolist(), strict=True)), remarks.strip()

    def residual_headings(self, count: int) -> list[str]:
        return [self.free_name(f"r{index + 1}") for index in range(count)]

    @property
    def outputs(self) -> list[str]:
        """The names of the further numbers that are recorded, or are meant to be."""
        told = self._recorded(self.optimizer.history.outputs)
        return list(dict.fromkeys([*self.schema().outputs, *told]))

    @property
    def headings(self) -> dict[str, str]:
        """What a table calls each objective."""
        names = self.schema().objectives
        return {name: self.free_name("value") if name == OBJECTIVE else name for name in names}

    def leaders(self) -> list[Evaluation]:
        """The front, or else the best evaluation if there is one."""
        front = list(self.optimizer.front) if self.has_front else []
        return front or [each for each in [self.best] if each is not None]

    def objective_values(self, history: History) -> dict[str, Array]:
        """A column for each objective, by name."""
        columns = history.values.T if self.has_front else [history.values]
        return dict(zip(self.schema().objectives or [OBJECTIVE], columns, strict=True))

    def numbered_limits(self, count: int) -> list[Limit]:
        return [Limit(self.free_name(f"g{index + 1}")) for index in range(count)]

    def free_name(self, name: str) -> str:
        """`name`, with underscores before it if the user has given it to something else."""
        while name in self._taken_names:
            name = f"_{name}"
        return name

    @functools.cached_property
    def _taken_names(self) -> set[str]:
        declared = self.declared or ResultSchema()
        return {
            name.casefold() for name in [*self.variables, *declared.required, *declared.outputs]
        }

    def describe(self, evaluation: Evaluation) -> dict[str, Any]:
        """An evaluation as JSON values. It has outputs, a note and a folder only if there are."""
        limits, failed, params = self.limits, evaluation.failed, self.params(evaluation)
        measured = [] if failed else measured_values(limits, evaluation.constraints.tolist())
        folder = self.folder_of(evaluation)
        further = {
            "outputs": _as_json(self._recorded(evaluation.outputs)),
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
            "constraints": _as_json(
                dict(zip([each.name for each in limits], measured, strict=False))
            ),
            **{key: each for key, each in further.items() if each},
        }

    def params(self, point: Candidate | Evaluation) -> dict[str, Any]:
        """The values of a candidate or an evaluation by name, also if the run has no names."""
        params = point.params or self.space.params(point.x) or {}
        if isinstance(point, Evaluation) and point.outputs:
            return {
                name: point.outputs.get(SIMULATED + name, each) for name, each in params.items()
            }
        return params

    def _recorded(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """`outputs` without those that `params` shows."""
        own = {SIMULATED + name for name in self.variables} if outputs else ()
        return {name: each for name, each in outputs.items() if name not in own}


def _as_json(numbers: Mapping[str, float]) -> dict[str, float | str]:
    """JSON has no infinity, so it goes as text."""
    return {name: each if math.isfinite(each) else str(each) for name, each in numbers.items()}
