"""The progress bar of a run."""

import sys
from typing import Self

from tqdm import tqdm

from asktell.evaluation.watch import best_values, estimate_for_bar
from asktell.named_run import NamedRun

_SECONDS_BETWEEN_LOGGED_BARS = 30


class Progress:
    """A bar on standard error, with the best value so far and the number of failures."""

    def __init__(self, named_run: NamedRun, *, shown: bool) -> None:
        self.named_run = named_run
        self.bar = tqdm(
            total=named_run.run.budget.total,
            initial=named_run.run.record.paid,
            postfix=self._summary(),
            unit="eval",
            disable=not shown,
            dynamic_ncols=True,
            miniters=0,
            # On a terminal every result shows at once, since the next may be minutes away.
            mininterval=0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LOGGED_BARS,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.show()
        self.bar.close()

    def show(self) -> None:
        self.bar.total = self.named_run.run.budget.total  # another process may have extended it
        self.bar.set_postfix_str(self._summary(), refresh=False)
        self.bar.update(self.named_run.run.record.paid - self.bar.n)

    def _summary(self) -> str:
        run = self.named_run.run
        record, estimate = run.record, estimate_for_bar(run)
        if self.named_run.has_front:
            front = self.named_run.optimizer.front if estimate is None else estimate.front
            return f"front={len(front)}, failed={record.failures}"
        if (best := record.best if estimate is None else estimate.best) is None:
            return f"best=none, failed={record.failures}"
        remark = " (infeasible)" if best.maxcv > 0 else ""
        return f"best={best_values(run)}{remark}, failed={record.failures}"
