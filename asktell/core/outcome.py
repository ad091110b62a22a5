"""Why a run has stopped, and the message that says so."""

import enum
import math
from typing import NamedTuple

from asktell.core.caveats import caveats
from asktell.core.history import Evaluation
from asktell.core.noise.undeclared import undeclared_noise
from asktell.core.run import Run
from asktell.core.uncertainty import format_estimate
from asktell.problems.results.limits import measured_stderrs
from asktell.problems.space.variables import label, open_sides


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


SUCCESSES = {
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
    best = _best_of(run)
    if best is None or best.maxcv > 0:
        if interruption is None and run.pending():  # it is too early to call the run a failure
            return Reason.RUNNING
        return Reason.NO_FINITE_VALUE if best is None else Reason.INFEASIBLE
    return interruption if interruption is not None and not run.done else limit_of(run)


def _best_of(run: Run) -> Evaluation | None:
    """The best result. Under noise the record's own may rest on an earlier estimate."""
    return run.record.recommended() if run.record.settings.noisy else run.record.best


def limit_of(run: Run) -> Reason:
    """Why a run that is done hands out no more, whatever it has found."""
    if run.record.missing_residuals is not None:
        return Reason.NO_FINITE_VALUE
    if run.record.target_met:
        return Reason.TARGET
    if run.planner.is_exhausted:
        return Reason.EXHAUSTED
    if run.planner.has_converged:
        return Reason.CONVERGED
    return Reason.STALLED if run.record.stalled else Reason.BUDGET


def message_of(run: Run, reason: Reason) -> str:
    """`reason` in words, with advice on what to do next."""
    if reason is Reason.NO_FINITE_VALUE and (missing := run.record.missing_residuals):
        return (
            f"The fit was stopped, since {missing} is NaN or infinite at point after point. Leave "
            "out any measurement that is missing. If the simulation is at fault, return None for "
            "it, or pass an x0 at which it works."
        )
    if reason is Reason.NO_FINITE_VALUE and run.record.log.view().excluded.any():
        return (
            "No result can be the answer to the problem as it now stands, since each is excluded "
            "or has failed. Extend the budget to search it."
        )
    sentences = [(SUCCESSES | _FAILURES)[reason], _advice(run, reason), runaways(run)]
    if reason is Reason.INFEASIBLE:
        sentences.insert(1, _broken_limits(run))
    if reason is not Reason.RUNNING and (scatter := undeclared_noise(run.record)) is not None:
        sentences.append(
            f"The values look noisy: they scatter by about {scatter:.1g} at almost the same point, "
            "so the best one is probably luck. If they are samples, pass noisy=True."
        )
    return " ".join(filter(None, [*sentences, *caveats(run.record)]))


def _broken_limits(run: Run) -> str:
    """A sentence that names the outputs that break their limits at the best point."""
    if (best := run.record.recommended()) is None:
        return ""
    limits = run.record.settings.limits
    errors = measured_stderrs(limits, best.constraints, best.constraint_stderr)
    broken = [
        f"{limit.name} is {format_estimate(best.outputs[limit.name], error)} and must be {limit}"
        for limit, error in zip(limits, errors, strict=True)
        if max(limit.violations(best.outputs.get(limit.name, math.nan))) > 0
    ]
    return f"There, {'; '.join(broken)}." if broken else ""


def _advice(run: Run, reason: Reason) -> str:
    """Whether the run was still gaining, in the cases where more evaluations could be had."""
    if reason is Reason.EXHAUSTED and run.cache.used_up:
        return "That is, every feasible one that could be found."
    if reason not in (Reason.BUDGET, Reason.MAX_TIME, Reason.STALLED, Reason.INFEASIBLE):
        return ""
    trend = trend_of(run, reason)
    if not trend.is_gaining:
        return f"The {trend.subject} gained {trend.gain} in the last {trend.quiet} evaluations."
    advice = "allow more time" if reason is Reason.MAX_TIME else "extend the budget"
    return f"The {trend.subject} was still gaining: to search further, {advice}."


class Trend(NamedTuple):
    """Whether a run still gains. The message, the status and the report all take it from here."""

    subject: str  # what should gain: the best value, the front or the violation
    is_gaining: bool
    quiet: int  # the evaluations since the last gain
    gain: str  # how little those have gained, in words


def trend_of(run: Run, reason: Reason) -> Trend:
    record, progress = run.record, run.record.current_progress()
    goal = "best value" if record.front is None else "front"
    best = _best_of(run)
    return Trend(
        "violation" if best is not None and best.maxcv > 0 else goal,
        reason is not Reason.STALLED and progress.is_gaining(record.nfev),
        record.nfev - progress.gained_at,
        f"no more than tol={progress.tol:g}" if progress.tol else "nothing of note",
    )


def runaways(run: Run) -> str:
    """A sentence that names a variable whose best value is as far out as an open side goes."""
    space, best = run.space, run.record.recommended()
    if best is None or not space.open.any():
        return ""
    for index, (variable, x) in enumerate(zip(space.variables, best.x, strict=True)):
        ends = zip(open_sides(variable), (space.lower[index], space.upper[index]), strict=True)
        if any(is_open and 0.1 < x / end < 10 for is_open, end in ends if end):
            return (
                f"The function may have no optimum: {label(space.labels, index)} ran off to {x:g}."
            )
    return ""
