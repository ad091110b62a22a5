"""Deciding whether failures in a row are due to their points or to a broken simulator."""

import shutil

import attrs
import numpy as np

from asktell.core.candidates import Candidate
from asktell.named_run import NamedRun
from asktell.study.running.evaluation import Attempt, Evaluator

_ADVICE = "mend the simulator and run the same command again."


@attrs.frozen
class _Failure:
    candidate: Candidate
    explanation: str


class FailureMonitor:
    """Tracks the failures of jobs that started after the last successful one."""

    def __init__(self, named: NamedRun, evaluator: Evaluator) -> None:
        self.named = named
        self.evaluator = evaluator
        self.threshold = evaluator.study.policy.give_up_after
        self.unexplained: dict[int, _Failure] = {}  # by the job's starting order
        self.last_success = -1
        self.has_seen_failures = False

    @property
    def needs_diagnosis(self) -> bool:
        """Whether there are enough such failures to pause the run and call `diagnose`."""
        return 0 < self.threshold <= len(self.unexplained)

    def observe(self, order: int, candidate: Candidate, attempt: Attempt) -> None:
        """Take note of the last attempt of the job that was started as number `order`."""
        if not attempt.result.failed:
            self.last_success = max(self.last_success, order)
            self.unexplained = {key: each for key, each in self.unexplained.items() if key > order}
        elif self.threshold and order > self.last_success:
            self.has_seen_failures = True
            self.unexplained[order] = _Failure(candidate, attempt.explanation())

    def diagnose(self) -> None:
        """Rerun points that worked before, and raise ValueError if the simulator is broken.

        The failures then cost no budget. No job may be running during this call.
        """
        if not self.unexplained or self.named.run.record.target_met:
            return
        count, first = len(self.unexplained), self.unexplained[min(self.unexplained)]
        if not (good := self._good_points()):
            self.retry_failures()
            failed = f"first {count} evaluations all" if count > 1 else "first evaluation"
            raise ValueError(
                f"the {failed} failed.\n\n{first.explanation}\n\nNo budget was spent: {_ADVICE} "
                "If failures are this common, raise give_up_after under [simulator]."
            )
        if count == 1 and not self.needs_diagnosis:
            return
        if not any(map(self._still_works, good)):
            self.retry_failures()
            raise ValueError(
                f"the simulator has stopped working: {count} in a row failed, and now so does "
                f"a point that was good before.\n\n{first.explanation}\n\n"
                f"Earlier results are kept, and these failures cost no budget: {_ADVICE}"
            )
        self._retry_one(first.candidate)
        # Back off, so that a region full of failures costs only a few extra simulations.
        self.unexplained, self.threshold = {}, 2 * self.threshold

    def retry_failures(self) -> None:
        """Withdraw the unexplained failures, so that their points are handed out again."""
        with self.named.transaction():
            history = self.named.optimizer.history
            ids = {each.candidate.id for each in self.unexplained.values()}
            self.named.optimizer.retry(sorted(ids & set(history.ids[history.failed].tolist())))
        self.unexplained = {}

    def _good_points(self) -> list[dict[str, object]]:
        """Return the last two successful points. One would not do if failures come at random."""
        history = self.named.optimizer.history
        rows = np.flatnonzero(~history.failed & ~history.added)[:-3:-1]
        return [self.named.params(history[row]) for row in rows.tolist()]

    def _still_works(self, params: dict[str, object]) -> bool:
        # Use a new id, so that no file from the first time can be mistaken for a result.
        attempts = self.evaluator.evaluate(self.named.run.budget.spent, params, "rerun")
        for attempt in attempts:
            shutil.rmtree(attempt.folder, ignore_errors=True)
        return not attempts[-1].result.failed

    def _retry_one(self, candidate: Candidate) -> None:
        """Rerun one failed point. If it works now, the outage is over, so retry them all."""
        attempt = self.evaluator.attempt(candidate.id, self.named.params(candidate))
        if attempt.result.failed:
            shutil.rmtree(attempt.folder, ignore_errors=True)
            return
        with self.named.transaction():
            self.retry_failures()
            self.named.optimizer.tell(candidate, attempt.result.value, **attempt.result.keywords)
