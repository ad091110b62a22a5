"""Telling a simulator that has stopped working from a region in which it cannot work."""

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


class OutageWatch:
    """Follows the failures that no later success has cleared. They may not be the points' fault."""

    def __init__(self, named: NamedRun, evaluator: Evaluator) -> None:
        self.named = named
        self.evaluator = evaluator
        self.patience = evaluator.study.policy.give_up_after
        self.suspects: dict[int, _Failure] = {}  # by the order in which they started
        self.last_success = -1
        self.has_seen_failures = False

    @property
    def is_alarmed(self) -> bool:
        return 0 < self.patience <= len(self.suspects)

    def see(self, order: int, candidate: Candidate, attempt: Attempt) -> None:
        """Take the last attempt of the job that was started as number `order`."""
        if not attempt.result.failed:
            self.last_success = max(self.last_success, order)
            self.suspects = {key: each for key, each in self.suspects.items() if key > order}
        elif self.patience and order > self.last_success:
            self.has_seen_failures = True
            self.suspects[order] = _Failure(candidate, attempt.explanation())

    def judge(self) -> None:
        """With no job running, raise ValueError if the simulator is broken."""
        if not self.suspects or self.named.run.record.target_met:
            return
        count, first = len(self.suspects), self.suspects[min(self.suspects)]
        if not (good := self._good_points()):
            self.take_back()
            failed = f"first {count} evaluations all" if count > 1 else "first evaluation"
            raise ValueError(
                f"the {failed} failed.\n\n{first.explanation}\n\nNo budget was spent: {_ADVICE} "
                "If failures are this common, raise give_up_after under [simulator]."
            )
        if count == 1 and not self.is_alarmed:
            return
        if not any(map(self._still_works, good)):
            self.take_back()
            raise ValueError(
                f"the simulator has stopped working: {count} in a row failed, and now so does "
                f"a point that was good before.\n\n{first.explanation}\n\n"
                f"Earlier results are kept, and these failures cost no budget: {_ADVICE}"
            )
        self._try_again(first.candidate)
        # So that a region full of failures costs only a few further simulations.
        self.suspects, self.patience = {}, 2 * self.patience

    def take_back(self) -> None:
        """Have the suspects handed out again."""
        with self.named.transaction():
            history = self.named.optimizer.history
            suspects = {each.candidate.id for each in self.suspects.values()}
            self.named.optimizer.retry(sorted(suspects & set(history.ids[history.failed].tolist())))
        self.suspects = {}

    def _good_points(self) -> list[dict[str, object]]:
        """The latest two: a simulator that fails now and then is not broken."""
        history = self.named.optimizer.history
        rows = np.flatnonzero(~history.failed & ~history.added)[:-3:-1]
        return [self.named.params(history[row]) for row in rows.tolist()]

    def _still_works(self, params: dict[str, object]) -> bool:
        # Under an id of its own, so that nothing kept from the first time can pass for a result.
        attempts = self.evaluator.evaluate(self.named.run.budget.spent, params, "rerun")
        for attempt in attempts:
            shutil.rmtree(attempt.folder, ignore_errors=True)
        return not attempts[-1].result.failed

    def _try_again(self, candidate: Candidate) -> None:
        """The outage may have ended just now. Then a point that failed in it works too."""
        attempt = self.evaluator.attempt(candidate.id, self.named.params(candidate))
        if attempt.result.failed:
            shutil.rmtree(attempt.folder, ignore_errors=True)
            return
        with self.named.transaction():
            self.take_back()
            self.named.optimizer.tell(candidate, attempt.result.value, **attempt.result.keywords)
