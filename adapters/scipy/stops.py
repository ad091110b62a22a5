"""SciPy's ways to end a run early: the callback and `maxiter`."""

import math
from collections.abc import Callable
from typing import Any

from asktell.checks import real_number
from asktell.core.outcome import Reason
from asktell.evaluation.watch import Watch


class Stops:
    """A callback for `asktell.minimize`, which calls the user's and counts the iterations."""

    def __init__(self, callback: Callable[..., Any] | None, maxiter: float | None) -> None:
        self.callback = callback
        self.wants_result = Watch(callback, None, False).wants_result
        self.maxiter = count_limit("maxiter", maxiter)
        self.needed = callback is not None or self.maxiter is not None
        self.spent = False

    def __call__(self, intermediate_result: Any) -> bool:
        result = intermediate_result
        # As in SciPy, only StopIteration stops: what the callback returns is ignored.
        if self.callback is not None and self.wants_result:
            self.callback(intermediate_result=result)
        elif self.callback is not None:
            self.callback(result.get("params") or result.x)
        self.spent = self.maxiter is not None and result.nit >= self.maxiter
        return self.spent

    def explain(self, result: Any) -> None:
        """If `maxiter` ended the run, put that reason in `result` in place of the callback."""
        if not self.spent:
            return
        message = "The iterations allowed by maxiter are spent."
        if math.isfinite(result.fun) and not result.get("maxcv"):
            result.update(success=True, status=0, reason=Reason.BUDGET, message=message)
            return
        reason = Reason.NO_FINITE_VALUE if math.isnan(result.fun) else Reason.INFEASIBLE
        message += " No point was both feasible and of finite value."
        result.update(status=reason.value, reason=reason, message=message)


def count_limit(name: str, given: float | None) -> int | None:
    """SciPy takes any number as a limit on a count, and an infinity for none."""
    return None if given is None or given == math.inf else int(real_number(name, given, 1))
