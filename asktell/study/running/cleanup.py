"""Deleting the evaluations' folders that a study does not want kept."""

import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from asktell.named_run import NamedRun
from asktell.study.running.evaluation import Attempt


class FolderCleaner:
    """Deletes folders as results come in. `keep` holds "all", "best", "failed" or "none"."""

    def __init__(self, named_run: NamedRun, keep: Collection[str]) -> None:
        self.named_run = named_run
        self.keep = keep
        self.successes: dict[int, Path] = {}  # their folders that still exist, by id
        if "best" in keep and "all" not in keep:
            for each in named_run.best_evaluations():
                if folder := named_run.folder_of(each):
                    self.successes[each.id] = folder

    def after_result(self, id: int, attempts: Sequence[Attempt]) -> None:
        """Delete what is no longer wanted. Call it once the result of `id` is stored."""
        if "all" in self.keep:
            return
        for attempt in attempts:
            if not attempt.result.failed:
                self.successes[id] = attempt.folder
            elif "failed" not in self.keep:
                shutil.rmtree(attempt.folder, ignore_errors=True)
        # In a noisy run, a point that is behind now may turn out to be the best.
        if not (self.named_run.is_noisy and "best" in self.keep):
            self.delete_all_but_best()

    def delete_all_but_best(self) -> None:
        """Delete the folders of all successes, except the best ones if those are kept."""
        kept = self.named_run.best_evaluations() if "best" in self.keep else []
        for id in self.successes.keys() - {each.id for each in kept}:
            shutil.rmtree(self.successes.pop(id), ignore_errors=True)
