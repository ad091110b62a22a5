"""A named run with what a study adds to it: formulas, and the evaluations' folders."""

import functools
from pathlib import Path

import attrs
from typing_extensions import override

from asktell.core.history import Evaluation
from asktell.named_run import NamedRun
from asktell.study.definition import Study
from asktell.study.schema import StudySchema
from asktell.study.simulator.folders import Folders


@attrs.frozen
class StudyRun(NamedRun):
    """A run that was opened from a study or a stored file."""

    study: Study | None = None  # None if the run was opened by its stored file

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
