"""The result of a run. Importing it loads SciPy, which is slow, so that is put off until needed."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from asktell.arrays import Array
from asktell.core.history import History
from asktell.core.outcome import SUCCESSES, Reason, message_of, reason_of
from asktell.core.run import Run


class Result(OptimizeResult):
    """SciPy's `OptimizeResult`, a dict whose keys are also attributes, with asktell's fields.

    Attributes:
        x: The best point, which was evaluated. A `Choice` is its index.
        fun: Its value. With several objectives an array, which type checkers accept as
            `result["fun"]`.
        success: Whether the run ended at one of its limits, with a feasible point.
        status: 0 for a success, or else the value of `reason`.
        reason: Why the run ended.
        message: The same in words, with advice.
        nfev: The results told, also any that were later discarded.
        nfail: The failures among them.
        nit: The method's finished batches.
        history: Every evaluation, in the order told.
        params: With named variables: `x` as plain Python values by name.
        outputs: With named outputs: those at `x`. With `noisy=True` they are means.
        constraints: With constraints: their values at `x`, feasible at <= 0.
        maxcv: With constraints: the largest violation at `x`.
        front: With several objectives: the feasible evaluations that no other dominates. With
            `noisy=True` it has the estimated means of points, with their `stderrs`.
        stderr: With `noisy=True`: the standard error of `fun`, which is then an estimated mean.
            With several objectives it is an array.
        constraint_stderr: With `noisy=True` and constraints: the standard errors of their means.
        residuals: In a fit: the residuals at `x`.
        jac: In a fit: their derivatives, one column a variable, or None if not measured.
        covariance: In a fit: the estimated covariance of `x`.
        x_stderr: In a fit: the standard errors of `x`.

    Examples:
        >>> import asktell
        >>> bounds = {"n": asktell.Integer(0, 9)}
        >>> result = asktell.minimize(lambda p: abs(p["n"] - 3), bounds=bounds)
        >>> result.params, result.fun, result.reason.name
        ({'n': 3}, 0.0, 'EXHAUSTED')
    """

    x: Array
    fun: float
    success: bool
    status: int
    reason: Reason
    message: str
    nfev: int
    nfail: int
    nit: int
    history: History
    params: dict[str, Any]
    outputs: dict[str, float]
    constraints: Array
    maxcv: float
    front: History
    stderr: float
    constraint_stderr: Array
    residuals: Array
    covariance: Array
    jac: Array | None
    x_stderr: Array


def result_of(run: Run, interruption: Reason | None = None) -> Result:
    """What `run` has found so far. `interruption` is why its driver stopped early, if it did."""
    record, reason = run.record, reason_of(run, interruption)
    # Without a success, the first failure stands for the best point.
    shown = record.recommended() or next(iter(record.log.eligible()), None)
    result = Result()
    result.update(
        x=np.full(len(run.space.variables), np.nan) if shown is None else shown.x.copy(),
        fun=np.nan if shown is None else shown.value,
        nfev=record.paid,
        nfail=record.failures,
        nit=run.planner.batches,
        success=reason in SUCCESSES,
        status=0 if reason in SUCCESSES else reason.value,
        message=message_of(run, reason),
        reason=reason,
        history=record.history(),
    )
    if run.space.names is not None:
        result["params"] = None if shown is None else run.space.params(shown.x)
    if record.settings.required or record.log.outputs:
        result["outputs"] = {} if shown is None else dict(shown.outputs)
    if record.front is not None:
        result["front"] = record.front_history()
        if record.best is None:
            result["fun"] = np.full(record.settings.objectives, np.nan)
    if record.settings.noisy:
        is_estimate = shown is not None and not shown.failed
        result["stderr"] = shown.stderr if shown and is_estimate else np.nan * result["fun"]
        if record.m and shown is not None:
            unknown = np.full(record.m, np.nan)
            result["constraint_stderr"] = shown.constraint_stderr if is_estimate else unknown
    if record.settings.residuals:
        fields, remarks = record.fit_fields()
        result.update(fields, message=result["message"] + remarks)
    if record.m and shown is not None:
        result.update(maxcv=shown.maxcv, constraints=shown.constraints.copy())
    elif run.constraints and shown is not None:
        result["maxcv"] = 0.0  # they are kept feasible
    return result
