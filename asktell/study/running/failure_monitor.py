"""Deciding whether failures in a row are due to their points or to a broken simulator."""

import shutil

import attrs
import numpy as np

from asktell.core.candidates import Candidate
from asktell.core.history import Evaluation
from asktell.study.running.evaluation import Attempt, Evaluator
from asktell.study.study_run import StudyRun

_ADVICE = "mend the simulator and run the same command again."


@attrs.frozen
class _Failure:
    candidate: Candidate
    explanation: str


class FailureMonitor:
    """Tracks the failures of jobs that started after the last successful one."""

    def __init__(self, named_run: StudyRun, evaluator: Evaluator) -> None:
        self.named_run, self.optimizer, self.evaluator = named_run, named_run.optimizer, evaluator
        self.check_after = evaluator.study.policy.give_up_after  # so many failures in a row
        self.is_enabled = self.check_after > 0  # With give_up_after = 0, every failure stands.
        self.unexplained: dict[int, _Failure] = {}  # by the job's starting order
        self.last_success = -1
        self.has_seen_failures = False

    @property
    def needs_check(self) -> bool:
        return self.is_enabled and len(self.unexplained) >= self.check_after

    def observe(self, order: int, candidate: Candidate, attempt: Attempt) -> None:
        """Take note of the last attempt of the job that was started as number `order`."""
        if not attempt.result.failed:
            self.last_success = max(self.last_success, order)
            self.unexplained = {key: each for key, each in self.unexplained.items() if key > order}
        elif self.is_enabled and order > self.last_success:
            self.has_seen_failures = True
            self.unexplained[order] = _Failure(candidate, attempt.explanation())

    def check_simulator(self) -> None:
        """Rerun points that worked before, and raise ValueError if the simulator is broken.

        The failures then cost no budget. No job may be running during this call.
        """
        if not self.unexplained or self.named_run.run.record.target_met:
            return
        count, first = len(self.unexplained), self.unexplained[min(self.unexplained)]
        if not (good := self._good_points()):
            self.withdraw_failures()
            failed = f"first {count} evaluations all" if count > 1 else "first evaluation"
            has_excluded = self.optimizer.history.excluded.any()
            remark = ", and the excluded results are not run again" if has_excluded else ""
            raise ValueError(
                f"the {failed} failed{remark}.\n\n{first.explanation}\n\n"
                f"No budget was spent: {_ADVICE} "
                "If failures are this common, raise give_up_after under [simulator]."
            )
        if count == 1 and not self.needs_check:
            return
        if not any(map(self._still_works, good)):
            self.withdraw_failures()
            raise ValueError(
                f"the simulator has stopped working: {count} in a row failed, and now so does "
                f"a point that was good before.\n\n{first.explanation}\n\n"
                f"Earlier results are kept, and these failures cost no budget: {_ADVICE}"
            )
        self._retry_one(first.candidate)
        # Back off, so that a region full of failures costs only a few extra simulations.
        self.unexplained, self.check_after = {}, 2 * self.check_after

    def withdraw_failures(self) -> None:
        """Take the unexplained failures out of the run, which hands their points out again."""
        with self.named_run.transaction():
            history = self.optimizer.history
            ids = {each.candidate.id for each in self.unexplained.values()}
            self.optimizer.retry(sorted(ids & set(history.ids[history.failed].tolist())))
        self.unexplained = {}

    def _good_points(self) -> list[Evaluation]:
        """Return the last two successful points. One would not do if failures come at random.

        An excluded point is not run again, since the study may now forbid it.
        """
        history = self.optimizer.history
        rows = np.flatnonzero(~(history.failed | history.added | history.excluded))[:-3:-1]
        return [history[row] for row in rows.tolist()]

    def _still_works(self, good: Evaluation) -> bool:
        run, params = self.named_run.run, self.named_run.params(good)
        # A result from before the study was seeded has no seed, and then any will do.
        seed = (good.seed or 1) if run.record.settings.seeded else None
        # Use a new id, so that no file from the first time can be mistaken for a result.
        attempts = self.evaluator.evaluate(run.budget.spent, params, seed, "rerun")
        for attempt in attempts:
            shutil.rmtree(attempt.folder, ignore_errors=True)
        return not attempts[-1].result.failed

    def _retry_one(self, candidate: Candidate) -> None:
        """Rerun one failed point. If it works now, the outage is over, so retry them all."""
        params = self.named_run.params(candidate)
        attempt = self.evaluator.attempt(candidate.id, params, candidate.seed)
        if attempt.result.failed:
            shutil.rmtree(attempt.folder, ignore_errors=True)
            return
        with self.named_run.transaction():
            self.withdraw_failures()
            self.optimizer.tell(candidate, **self.named_run.arguments_for(attempt.result))
