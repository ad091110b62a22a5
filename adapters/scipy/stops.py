"""SciPy's ways to end a run early: the callback, `maxiter` and `tol`."""

import math
from collections.abc import Callable
from typing import Any

from asktell.checks import real_number, whole_number
from asktell.core.outcome import Reason
from asktell.evaluation.watch import Watch


class Stops:
    """A callback for `asktell.minimize`, which calls the user's and applies the two limits."""

    def __init__(
        self,
        callback: Callable[..., Any] | None,
        maxiter: int | None,
        tol: float | None,
        maximize: bool,
    ) -> None:
        self.needed = not (callback is None and maxiter is None and tol is None)
        self.callback = callback
        self.wants_result = Watch(callback, None, False).wants_result
        self.maxiter = math.inf if maxiter is None else whole_number("maxiter", maxiter, 1)
        self.tol = None if tol is None else real_number("tol", tol, 0)
        self.sign = -1 if maximize else 1
        self.record = math.inf  # the best value at the last gain of more than `tol`,
        self.record_nfev = 0  # and when that was
        self.ending: tuple[Reason, str] | None = None

    def __call__(self, intermediate_result: Any) -> bool:
        result = intermediate_result
        # As in SciPy, only StopIteration stops: what the callback returns is ignored.
        if self.callback is not None and self.wants_result:
            self.callback(intermediate_result=result)
        elif self.callback is not None:
            self.callback(result.get("params") or result.x)
        if self.tol is not None and _usable(result) and self._stalled(result, self.tol):
            self.ending = (Reason.CONVERGED, "The best value has stopped gaining more than tol.")
        elif result.nit >= self.maxiter:
            self.ending = (Reason.BUDGET, "The iterations allowed by maxiter are spent.")
        return self.ending is not None

    def explain(self, result: Any) -> None:
        """If a limit ended the run, say so in `result`, which blames the callback."""
        if self.ending is None:
            return
        reason, message = self.ending
        if _usable(result):
            result.update(success=True, status=0, reason=reason, message=message)
            return
        reason = Reason.NO_FINITE_VALUE if math.isnan(result.fun) else Reason.INFEASIBLE
        message += " No point was both feasible and of finite value."
        result.update(status=reason.value, reason=reason, message=message)

    def _stalled(self, result: Any, tol: float) -> bool:
        if self.sign * result.fun < self.record - tol:
            self.record, self.record_nfev = self.sign * result.fun, result.nfev
        # Long enough for several generations of a population, and longer as a run goes on.
        patience = max(100 * (len(result.x) + 3), self.record_nfev)
        return bool(result.nfev - self.record_nfev >= patience)


def _usable(result: Any) -> bool:
    return math.isfinite(result.fun) and not result.get("maxcv")
