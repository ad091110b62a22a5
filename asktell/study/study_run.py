"""A named run with what a study adds to it: formulas, and the evaluations' folders."""

import functools
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
from typing_extensions import override

from asktell.core.history import Evaluation
from asktell.named_run import NamedRun
from asktell.optimizer import engine_of
from asktell.problems.results.limits import constraint_values
from asktell.study.definition import Study
from asktell.study.schema import REVISIONS, PointResult, StudySchema
from asktell.study.simulator.folders import Folders


@attrs.frozen
class StudyRun(NamedRun):
    """A run that was opened from a study or a stored file."""

    study: Study | None = None  # None if the run was opened by its stored file
    revisions: int = 0  # how often `asktell revise` had changed it when it was opened

    @property
    @override
    def path(self) -> Path | None:
        return self.store if self.study is None else self.study.path

    @override
    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Also refuse to go on with formulas that a revision has replaced since they were read."""
        engine = engine_of(self.optimizer)
        with engine.transaction():
            notes = {} if engine.store is None else engine.store.description()["notes"]
            if notes.get(REVISIONS, self.revisions) != self.revisions:
                raise ValueError(f"{self.store} has just been revised. Give this command again")
            yield

    def told_schema(self, count_if_unknown: int = 0) -> StudySchema:
        """Return the schema without the linear constraints whose values the run computes itself."""
        schema = self.schema(count_if_unknown)
        if not (count := self._computed_count):
            return schema
        return attrs.evolve(schema, limits=schema.limits[:-count])

    @property
    def _computed_count(self) -> int:
        if self.run.record.m is None:
            return 0
        return sum(len(each.jacobian) for each in self.run.constraints if not each.keep_feasible)

    def arguments_for(self, result: PointResult) -> dict[str, Any]:
        """Return the keyword arguments with which the optimizer takes `result`."""
        settings, numbers = self.run.record.settings, dict(result.numbers)
        if result.failed:
            nothing = dict.fromkeys(["value", "constraints", "stderr"])
            return nothing | {"outputs": numbers, "note": result.note}
        # A run that was begun from Python takes by position whatever it has no names for.
        unnamed = self.limits[len(settings.limits) : len(self.limits) - self._computed_count]
        if not self.has_constraint_count:
            possible = self.numbered_limits(len(numbers))
            unnamed = list(itertools.takewhile(lambda limit: limit.name in numbers, possible))
        constraints = constraint_values(unnamed, [numbers.pop(limit.name) for limit in unnamed])
        value: Any = result.residuals
        if settings.names:
            value, numbers = numbers, {}
        elif not self.is_fit:
            value = [numbers.pop(name) for name in self.schema().objectives]
        return {
            "value": value,
            "constraints": constraints,
            "outputs": numbers,
            "note": result.note,
            "stderr": list(map(result.stderrs.get, self.objectives)) if result.stderrs else None,
        }

    @override
    def schema(self, count_if_unknown: int = 0) -> StudySchema:
        return StudySchema(**attrs.asdict(super().schema(count_if_unknown), recurse=False))

    @override
    def folder_of(self, evaluation: Evaluation) -> Path | None:
        if self._folders is None:
            return None
        return self._folders.find(evaluation.id, self.params(evaluation))

    @functools.cached_property
    def _folders(self) -> Folders | None:
        return None if self.store is None else Folders.beside(self.store)
