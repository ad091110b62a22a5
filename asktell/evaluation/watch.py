"""What `minimize` does between evaluations: the callback, the clock and the progress bar."""

import inspect
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.checks import boolean, real_number
from asktell.core.noise.estimator import Recommendation
from asktell.core.outcome import Reason
from asktell.core.run import Run
from asktell.core.uncertainty import format_estimate
from asktell.errors import expected


class Watch:
    """Checks a run after each tell. `interruption` is set once the run should stop early."""

    def __init__(
        self, callback: Callable[..., Any] | None, max_time: float | None, progress: bool
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(expected("callback", "callable", callback))
        self.callback = callback
        self.wants_result = callback is not None and _wants_result(callback)
        seconds = math.inf if max_time is None else real_number("max_time", max_time, 0, above=True)
        self.deadline = time.monotonic() + seconds
        self.progress = boolean("progress", progress)
        self.bar: Any = None
        self.batches = 0
        self.interruption: Reason | None = None

    def start(self, run: Run) -> None:
        self.batches = run.planner.batches
        if self.progress:
            from tqdm.auto import tqdm

            self.bar = tqdm(total=run.budget.total, initial=run.record.nfev, unit="eval")

    def look(self, run: Run) -> bool:
        """Show the progress, and say whether the run should stop."""
        if self.bar is not None:
            record = run.record
            postfix = f"best={best_values(run) or 'none'}, failed={record.failures}"
            self.bar.set_postfix_str(postfix, refresh=False)
            self.bar.update(record.nfev - self.bar.n)
        if self.interruption is not None:
            return True
        if self.callback is not None and run.planner.batches > self.batches:
            self.batches = run.planner.batches
            if self._callback_stops(self.callback, run):
                self.interruption = Reason.CALLBACK
                return True
        if time.monotonic() >= self.deadline:
            self.interruption = Reason.MAX_TIME
        return self.interruption is not None

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def _callback_stops(self, callback: Callable[..., Any], run: Run) -> bool:
        from asktell.core.result import result_of  # it loads SciPy

        result: Any = result_of(run)
        try:
            if self.wants_result:
                answer = callback(intermediate_result=result)
            else:
                answer = callback(result.get("params") or result.x)
        except StopIteration:
            return True
        return answer is True or (getattr(answer, "dtype", None) == "bool" and bool(answer.all()))


def estimate_for_bar(run: Run) -> Recommendation | None:
    """A noisy run's estimate. A new one costs a fit, so only a run that is done gets that."""
    return run.record.estimate() if run.done else run.record.renewed


def best_values(run: Run) -> str:
    """The best value of each objective for a progress bar, or "" if there is none yet."""
    record = run.record
    if (estimate := estimate_for_bar(run)) is None:
        values = [] if record.best is None else [record.best.value]
        return " / ".join(f"{it:.6g}" for it in (record.front.ideal if record.front else values))
    if record.front is None:
        return format_estimate(estimate.best.value, estimate.best.stderr)
    texts = []
    for index, sign in enumerate(record.settings.signs if estimate.front else ()):
        end = estimate.front[np.argmin([sign * each.value[index] for each in estimate.front])]
        texts.append(format_estimate(end.value[index], end.stderr[index]))
    return " / ".join(texts)


def _wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy's rule: a callback gets the result if its only parameter is `intermediate_result`."""
    keywords: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # By default annotations are evaluated, and may use names that only type checkers import.
        keywords["annotation_format"] = Format.FORWARDREF
    try:
        return set(inspect.signature(callback, **keywords).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-ins have no signature
        return False
