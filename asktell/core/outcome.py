"""Why a run stopped, and its result in SciPy's form."""

import enum
from typing import TYPE_CHECKING

import numpy as np

from asktell.core.fits.covariance import fields_of_fit
from asktell.core.fronts.record import FrontRecord
from asktell.core.noise.undeclared import undeclared_noise
from asktell.core.run import Run
from asktell.problems.space.variables import label, open_sides

if TYPE_CHECKING:
    from asktell.core.result import Result


class Reason(enum.Enum):
    """Why a run stopped. The value is the result's `status`, but that is 0 for any success.

    Examples:
        >>> import asktell
        >>> result = asktell.minimize(lambda x: x[0], bounds=[(0, 1)], target=0.5, seed=0)
        >>> result.reason is asktell.Reason.TARGET, result.success
        (True, True)
    """

    RUNNING = 1
    NO_FINITE_VALUE = 2
    INFEASIBLE = 3
    BUDGET = 10
    TARGET = 11
    CONVERGED = 12
    EXHAUSTED = 13
    MAX_TIME = 14
    STALLED = 15
    CALLBACK = 99  # as in SciPy


_SUCCESSES = {
    Reason.BUDGET: "The budget is spent.",
    Reason.TARGET: "The target was reached.",
    Reason.CONVERGED: "The method stopped by its own rule. With restart=True it uses the budget.",
    Reason.EXHAUSTED: "The space is exhausted: every point in it has been evaluated.",
    Reason.MAX_TIME: "The time allowed by max_time is spent.",
    Reason.STALLED: "The run has stalled.",
}
_FAILURES = {
    Reason.RUNNING: "The run has not ended.",
    Reason.NO_FINITE_VALUE: (
        "No finite value: every evaluation failed, giving NaN, an infinity or None. "
        "Check the objective at one point, or pass an x0 at which it works."
    ),
    Reason.INFEASIBLE: (
        "No feasible point was found, so x is the one that violates the constraints least. "
        "Check that they can be met inside the bounds."
    ),
    Reason.CALLBACK: "The callback stopped the run.",
}


def reason_of(run: Run, interruption: Reason | None = None) -> Reason:
    """The state of `run`. `interruption` is why its driver left it unfinished, if it did."""
    if interruption is Reason.CALLBACK:
        return interruption
    if not run.done and interruption is None:
        return Reason.RUNNING
    best = run.record.recommended() if run.record.settings.noisy else run.record.best
    if best is None or best.maxcv > 0:
        if interruption is None and run.pending():  # it is too early to call the run a failure
            return Reason.RUNNING
        return Reason.NO_FINITE_VALUE if best is None else Reason.INFEASIBLE
    return interruption if interruption is not None and not run.done else limit_of(run)


def limit_of(run: Run) -> Reason:
    """Why a run that is done hands out no more, whatever it has found."""
    if run.record.target_met:
        return Reason.TARGET
    if run.exhausted:
        return Reason.EXHAUSTED
    if run.converged:
        return Reason.CONVERGED
    return Reason.STALLED if run.record.stalled else Reason.BUDGET


def trend_of(run: Run, reason: Reason) -> str:
    """Whether the run was still gaining, where more evaluations could be had."""
    record, progress = run.record, run.record.progress
    if reason is Reason.EXHAUSTED and run.cache.used_up:
        return " That is, every feasible one that could be found."
    if reason not in (Reason.BUDGET, Reason.MAX_TIME, Reason.STALLED, Reason.INFEASIBLE):
        return ""
    goal = "front" if isinstance(record, FrontRecord) else "best value"
    what = "violation" if reason is Reason.INFEASIBLE else goal
    if reason is Reason.STALLED or not progress.is_gaining(record.nfev):
        gain = f"no more than tol={progress.tol:g}" if progress.tol else "nothing of note"
        quiet = record.nfev - progress.gained_at
        return f" The {what} gained {gain} in the last {quiet} evaluations."
    advice = "allow more time" if reason is Reason.MAX_TIME else "extend the budget"
    return f" The {what} was still gaining: to search further, {advice}."


def runaways(run: Run) -> str:
    """Names a variable whose best value has gone as far as an open side goes."""
    space, best = run.space, run.record.best
    if best is None or not space.open.any():
        return ""
    for index, (variable, x) in enumerate(zip(space.variables, best.x, strict=True)):
        ends = zip(open_sides(variable), (space.lower[index], space.upper[index]), strict=True)
        if any(is_open and 0.1 < x / end < 10 for is_open, end in ends if end):
            return (
                f" The function may have no optimum: {label(space.labels, index)} ran off to {x:g}."
            )
    return ""


def _noise(run: Run, reason: Reason) -> str:
    if reason is Reason.RUNNING or (scatter := undeclared_noise(run.record)) is None:
        return ""
    return (
        f" The values look noisy: they scatter by about {scatter:.1g} at almost the same point, "
        "so the best one is probably luck. If they are samples, pass noisy=True."
    )


def result_of(run: Run, interruption: Reason | None = None) -> "Result":
    from asktell.core.result import Result  # it loads SciPy

    record, reason = run.record, reason_of(run, interruption)
    shown = record.recommended() or next(iter(record.log.view(run.space)), None)
    result = Result()
    result.update(
        x=np.full(len(run.space.variables), np.nan) if shown is None else shown.x.copy(),
        fun=np.nan if shown is None else shown.value,
        nfev=record.nfev,
        nfail=record.failures,
        nit=run.batches,
        success=reason in _SUCCESSES,
        status=0 if reason in _SUCCESSES else reason.value,
        message=(_SUCCESSES | _FAILURES)[reason]
        + trend_of(run, reason)
        + runaways(run)
        + _noise(run, reason),
        reason=reason,
        history=record.history(),
    )
    if run.space.names is not None:
        result["params"] = None if shown is None else run.space.params(shown.x)
    if isinstance(record, FrontRecord):
        result["front"] = record.front()
        if record.best is None:
            result["fun"] = np.full(record.settings.objectives, np.nan)
    if record.settings.noisy:
        result["stderr"] = np.nan if shown is None or shown.failed else shown.stderr
    if record.settings.residuals:
        fields, remarks = fields_of_fit(run)
        result.update(fields, message=result["message"] + remarks)
    if record.m and shown is not None:
        result.update(maxcv=shown.maxcv, constraints=shown.constraints.copy())
    elif run.constraints and shown is not None:
        result["maxcv"] = 0.0  # they are kept feasible
    return result
