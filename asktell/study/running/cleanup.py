"""Deleting the evaluations' folders that a study does not want kept."""

import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from asktell.named_run import NamedRun
from asktell.study.running.evaluation import Attempt


class FolderCleaner:
    """Deletes folders as results come in. `keep` holds "all", "best", "failed" or "none"."""

    def __init__(self, named: NamedRun, keep: Collection[str]) -> None:
        self.named = named
        self.keep = keep
        self.best: dict[int, Path] = {}  # the folders of the successes that still exist, by id
        if "best" in keep and "all" not in keep:
            for each in named.best_evaluations():
                if folder := named.folder_of(each):
                    self.best[each.id] = folder

    def after_result(self, id: int, attempts: Sequence[Attempt]) -> None:
        """Delete what is no longer wanted. Call it once the result of `id` is stored."""
        if "all" in self.keep:
            return
        for attempt in attempts:
            if not attempt.result.failed:
                self.best[id] = attempt.folder
            elif "failed" not in self.keep:
                shutil.rmtree(attempt.folder, ignore_errors=True)
        # In a noisy run, a point that is behind now may turn out to be the best.
        if not (self.named.is_noisy and "best" in self.keep):
            self.delete_beaten()

    def delete_beaten(self) -> None:
        """Delete the folders of all successes, except the best ones if those are kept."""
        kept = [each.id for each in self.named.best_evaluations()] if "best" in self.keep else []
        for beaten in self.best.keys() - kept:
            shutil.rmtree(self.best.pop(beaten), ignore_errors=True)
