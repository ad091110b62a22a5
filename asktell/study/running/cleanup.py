"""Deleting the evaluations' folders that a study does not want kept."""

import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from asktell.named_run import NamedRun
from asktell.study.running.evaluation import Attempt


class Keeper:
    def __init__(self, named: NamedRun, keep: Collection[str]) -> None:
        self.named = named
        self.keep = keep
        self.best: dict[int, Path] = {}
        if "best" in keep and "all" not in keep:
            for each in named.leaders():
                if folder := named.folder_of(each):
                    self.best[each.id] = folder

    def tidy(self, id: int, attempts: Sequence[Attempt]) -> None:
        """Call it once the result of `id` is stored."""
        if "all" in self.keep:
            return
        for attempt in attempts:
            if not attempt.result.failed:
                self.best[id] = attempt.folder
            elif "failed" not in self.keep:
                shutil.rmtree(attempt.folder, ignore_errors=True)
        # In a noisy run, a point that is behind now may turn out to be the best.
        if not (self.named.is_noisy and "best" in self.keep):
            self.drop_beaten()

    def drop_beaten(self) -> None:
        leaders = [each.id for each in self.named.leaders()] if "best" in self.keep else []
        for beaten in self.best.keys() - leaders:
            shutil.rmtree(self.best.pop(beaten), ignore_errors=True)
